//! What generated searches call to go through molecules by their values.

use std::any::Any;
use std::cmp::Ordering;

use super::channel::ChannelOf;
use crate::site::{Compared, Held, Ordered, Soup};
use crate::store::{List, Pick, Slot};

/// A list no longer than this is not worth a tree.
const FEW: usize = 4;

/// One loop of a search, over a list or else over the tree that has its molecules.
pub struct Walk<'s> {
    list: List<'s>,
    /// How many more to take from the list.
    listed: usize,
    /// The one that the list has given, which the tree need not.
    tried: Slot,
    /// Where it is in the tree.
    last: Option<Slot>,
}

impl<'s> Walk<'s> {
    /// Oldest first. Where the oldest will do, the tree is not needed.
    #[inline]
    pub fn by_age(list: List<'s>) -> Self {
        let listed = if list.most() <= FEW { usize::MAX } else { 1 };
        Self::new(list, listed)
    }

    /// Best first.
    #[inline]
    pub fn by_rank(list: List<'s>) -> Self {
        let listed = if list.most() <= 1 { usize::MAX } else { 0 };
        Self::new(list, listed)
    }

    #[inline]
    fn new(list: List<'s>, listed: usize) -> Self {
        Self {
            list,
            listed,
            tried: Slot::NONE,
            last: None,
        }
    }

    /// The next molecule that may pass the comparison, for which `versus` is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn next(
        &mut self,
        tree: Ordered<'_>,
        mut versus: impl FnMut(Slot) -> Compared,
    ) -> Option<Pick> {
        if self.listed > 0 {
            let pick = self.list.next()?;
            (self.listed, self.tried) = (self.listed - 1, pick.slot);
            return Some(pick);
        }
        loop {
            let pick = tree.next(self.last, &mut versus)?;
            self.last = Some(pick.slot);
            if pick.slot != self.tried {
                return Some(pick);
            }
        }
    }
}

/// Two molecules, for a comparator to look at.
impl<T: 'static, R: 'static> ChannelOf<T, R> {
    /// States, bags or msgs.
    #[inline]
    pub fn compare_values(
        self,
        soup: &Soup,
        [first, second]: [Slot; 2],
        compare: impl FnOnce(&T, &T) -> Compared,
    ) -> Compared {
        let store = soup.store(self.address.channel);
        compare(store.get(first), store.get(second))
    }

    /// Calls.
    pub fn compare_args(
        self,
        soup: &Soup,
        [first, second]: [Slot; 2],
        held: Held<'_>,
        compare: impl Fn(&T, &T) -> Compared,
    ) -> Compared {
        self.with_args(soup, first, held, &|args| match first == second {
            true => compare(args, args),
            false => self.with_args(soup, second, held, &|other| compare(args, other)),
        })
    }

    fn with_args(
        self,
        soup: &Soup,
        slot: Slot,
        held: Held<'_>,
        look: &dyn Fn(&T) -> Compared,
    ) -> Compared {
        let held = held.iter().find(|&&(own, _)| own == slot);
        match held.and_then(|&(_, args)| <dyn Any>::downcast_ref(args)) {
            Some(args) => look(args),
            None => self
                .args(soup, slot)
                .map_or(Compared::Gone(slot), |args| look(&args)),
        }
    }
}

/// A field of a packed struct can be compared but not borrowed, and the macro cannot know which
/// fields those are. Called on a field, this gives a copy if it is `Copy`. Otherwise Rust borrows
/// the field to find a method, and this gives that reference.
pub trait Side: Copy {
    /// The value, or a reference to it.
    #[inline]
    fn __join_side(self) -> Self {
        self
    }
}

impl<T: Copy> Side for T {}

/// The two sides of a clause. The macro cannot know their types, so it calls a method of `&Sides`,
/// and gets that of the first of the traits below whose bounds they meet.
pub struct Sides<'s, A: ?Sized, B: ?Sized>(pub &'s A, pub &'s B);

/// A type whose values are in the order of some numbers.
pub trait Integer {
    /// That of this value.
    fn number(&self) -> u64;
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl Integer for $integer {
            #[inline]
            fn number(&self) -> u64 {
                self.abs_diff(Self::MIN) as u64
            }
        }
    )*};
}

integers!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize);

impl<T: Integer> Integer for &T {
    #[inline]
    fn number(&self) -> u64 {
        T::number(self)
    }
}

/// For sides of one integer type.
pub trait IntegerSides {
    /// How to compare them.
    #[inline]
    fn __join_order(&self) -> ByNumber {
        ByNumber
    }

    /// How to compare them.
    #[inline]
    fn __join_equality(&self) -> ByNumber {
        ByNumber
    }
}

impl<T: Integer> IntegerSides for Sides<'_, T, T> {}

/// For sides of one type that has a total order.
pub trait TotalOrder {
    /// How to compare them.
    #[inline]
    fn __join_order(&self) -> ByOrder {
        ByOrder
    }
}

impl<T: Ord + ?Sized> TotalOrder for &Sides<'_, T, T> {}

/// For sides of one type whose equality is total.
pub trait TotalEquality {
    /// How to compare them.
    #[inline]
    fn __join_equality(&self) -> ByEquality {
        ByEquality
    }
}

impl<T: Eq + ?Sized> TotalEquality for &Sides<'_, T, T> {}

/// For any others.
pub trait AnySides {
    /// They cannot be compared.
    #[inline]
    fn __join_order(&mut self) -> ByNothing {
        ByNothing
    }

    /// They cannot be compared.
    #[inline]
    fn __join_equality(&mut self) -> ByNothing {
        ByNothing
    }
}

impl<A: ?Sized, B: ?Sized> AnySides for &Sides<'_, A, B> {}

/// By numbers, which spare a tree most of its calls of generated code.
#[derive(Default)]
pub struct ByNumber;

/// By `PartialOrd`, as the clause does.
#[derive(Default)]
pub struct ByOrder;

/// Values that differ count as `Less`.
#[derive(Default)]
pub struct ByEquality;

/// Not at all.
#[derive(Default)]
pub struct ByNothing;

impl ByNumber {
    /// How the first stands to the second.
    #[inline]
    pub fn compare<T: Integer>(self, first: &T, second: &T) -> Compared {
        Compared::Numbers(first.number(), second.number())
    }
}

impl ByOrder {
    /// How the first stands to the second.
    #[inline]
    pub fn compare<T: PartialOrd + ?Sized>(self, first: &T, second: &T) -> Compared {
        first
            .partial_cmp(second)
            .map_or(Compared::Unordered, Compared::Ordered)
    }
}

impl ByEquality {
    /// How the first stands to the second.
    #[inline]
    pub fn compare<T: PartialEq + ?Sized>(self, first: &T, second: &T) -> Compared {
        Compared::Ordered(if first == second {
            Ordering::Equal
        } else {
            Ordering::Less
        })
    }
}

impl ByNothing {
    /// How the first stands to the second.
    #[inline]
    pub fn compare<A: ?Sized, B: ?Sized>(self, _: &A, _: &B) -> Compared {
        Compared::Unordered
    }
}
