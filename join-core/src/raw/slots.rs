//! The values of the states that live in the word.
//!
//! Slot `i` of a site's list belongs to bit `i` of its word. The list and its indices are sealed
//! types, so that this holds whatever a definition's table says.
//!
//! - **S1.** At any moment a slot has at most one owner: the word, while the bit is set; the
//!   reaction that cleared the bit; or the reaction whose swap found `occupied` false.
//! - **S2.** `occupied` is true while the slot has an owner, and only the owner clears it.
//! - **S3.** Only the owner touches the value. Ownership passes with Release and Acquire, on the
//!   word (see `site`) or on `occupied`.
//! - **S4.** A reaction lends a value at most once, and does not touch the slot afterwards.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::shielded::Shielded;
use crate::definition::mismatch;
use crate::sync::{AtomicBool, UnsafeCell};

/// A list of slots: one for a `T`, and the rest.
pub struct Slot<T, Rest> {
    cell: Cell<T>,
    rest: Rest,
}

/// The empty list of slots.
pub struct NoSlots;

/// The index of a list's first slot.
pub struct First;

/// The index after `I`.
pub struct Next<I>(PhantomData<I>);

pub struct Cell<T> {
    occupied: AtomicBool,
    value: Shielded<UnsafeCell<Option<T>>>,
}

// SAFETY: by S3 a cell moves its value between threads, and never shares it.
unsafe impl<T: Send> Sync for Cell<T> {}

/// Sealed, since it cannot be named outside this crate.
pub trait Slots: Send + Sync {
    /// The bits of all the slots.
    const BITS: u64;

    fn new() -> Self;
    fn vacate(&self, slots: Emptied);
}

/// Slots that their owner has emptied and gives up. Only this module can make one.
#[derive(Clone, Copy)]
pub struct Emptied(u64);

impl Slots for NoSlots {
    const BITS: u64 = 0;

    fn new() -> Self {
        Self
    }

    #[inline(always)]
    fn vacate(&self, _: Emptied) {}
}

impl<T: Send, Rest: Slots> Slots for Slot<T, Rest> {
    const BITS: u64 = Rest::BITS << 1 | 1;

    fn new() -> Self {
        let (occupied, value) = (AtomicBool::new(false), Shielded::new(UnsafeCell::new(None)));
        Self {
            cell: Cell { occupied, value },
            rest: Rest::new(),
        }
    }

    #[inline(always)]
    fn vacate(&self, slots: Emptied) {
        if slots.0 & 1 != 0 {
            // Release: pairs with the Acquire in `Access::put`.
            self.cell.occupied.store(false, Release);
        }
        self.rest.vacate(Emptied(slots.0 >> 1));
    }
}

/// A list that has a slot at index `I`. Sealed, like [`Slots`].
pub trait At<I> {
    type Value: 'static;
    const BIT: u64;

    fn cell(&self) -> &Cell<Self::Value>;
}

impl<T: 'static, Rest> At<First> for Slot<T, Rest> {
    type Value = T;
    const BIT: u64 = 1;

    #[inline(always)]
    fn cell(&self) -> &Cell<T> {
        &self.cell
    }
}

impl<T, Rest: At<I>, I> At<Next<I>> for Slot<T, Rest> {
    type Value = Rest::Value;
    const BIT: u64 = Rest::BIT << 1;

    #[inline(always)]
    fn cell(&self) -> &Cell<Rest::Value> {
        self.rest.cell()
    }
}

/// What one reaction has done with the word's states. Once a body is inlined these are all
/// constants, and every check on them disappears.
pub(super) struct Ledger {
    /// Claimed, and not touched yet.
    claimed: u64,
    /// Slots that the reaction still owns after moving the value out.
    emptied: u64,
    /// Kept or emitted: the states to publish.
    staged: u64,
    /// The reaction emitted a state that already exists.
    doubled: bool,
}

impl Ledger {
    /// # Safety
    ///
    /// The caller has cleared `claimed` in the word, with Acquire, and uses the ledger only with
    /// that word's slots.
    #[inline(always)]
    pub(super) unsafe fn new(claimed: u64) -> Self {
        Self {
            claimed,
            emptied: 0,
            staged: 0,
            doubled: false,
        }
    }

    /// Ends the reaction's use of the slots. Returns the states that go back to the word, and
    /// whether one was doubled.
    #[inline(always)]
    pub(super) fn close<S: Slots>(mut self, slots: &S) -> (u64, bool) {
        self.access(slots).vacate(u64::MAX);
        (self.claimed | self.staged, self.doubled)
    }

    #[inline(always)]
    pub(super) fn access<'r, S>(&'r mut self, slots: &'r S) -> Access<'r, S> {
        Access {
            ledger: self,
            slots,
        }
    }
}

/// A running reaction's access to the states in the word.
pub(crate) struct Access<'r, S> {
    ledger: &'r mut Ledger,
    slots: &'r S,
}

impl<'r, S: Slots> Access<'r, S> {
    /// Moves a claimed state's value out. The slot stays the reaction's until it is vacated, so
    /// that putting the state back needs no atomic operation.
    #[inline(always)]
    pub(crate) fn take<I>(&mut self) -> S::Value
    where
        S: At<I>,
    {
        let value = self.open::<I>().take();
        self.ledger.emptied |= S::BIT;
        value.unwrap_or_else(|| mismatch())
    }

    /// Lends a claimed state's value for the rest of the reaction.
    #[inline(always)]
    pub(crate) fn keep<I>(&mut self) -> &'r mut S::Value
    where
        S: At<I>,
    {
        let value = self.open::<I>();
        self.ledger.staged |= S::BIT;
        value.as_mut().unwrap_or_else(|| mismatch())
    }

    #[inline(always)]
    fn open<I>(&mut self) -> &'r mut Option<S::Value>
    where
        S: At<I>,
    {
        if self.ledger.claimed & S::BIT == 0 {
            mismatch();
        }
        self.ledger.claimed &= !S::BIT;
        // SAFETY: the claim makes this reaction the owner (S1, S3) until the ledger is closed,
        // which is after `'r`. The bit has left `claimed`, so this is the only loan (S4).
        (self.slots.cell().value).with_mut(|value| unsafe { &mut *value })
    }

    /// Stages a state that carries a value.
    #[inline(always)]
    pub(crate) fn put<I>(&mut self, value: S::Value)
    where
        S: At<I>,
    {
        let cell = self.slots.cell();
        // Acquire: pairs with the Release in `vacate`.
        if self.ledger.emptied & S::BIT == 0 && cell.occupied.swap(true, Acquire) {
            self.ledger.doubled = true;
            return;
        }
        self.ledger.emptied &= !S::BIT;
        self.ledger.staged |= S::BIT;
        // SAFETY: the reaction emptied the slot and still owns it, or the swap made it the owner
        // (S1, S2). A lent slot is occupied and not emptied, so it cannot get here (S4). The slot
        // holds `None`, so there is nothing to drop.
        (cell.value).with_mut(|slot| unsafe { slot.write(Some(value)) });
    }

    /// Gives up the emptied slots among `bits`.
    #[inline(always)]
    pub(crate) fn vacate(&mut self, bits: u64) {
        self.slots.vacate(Emptied(self.ledger.emptied & bits));
        self.ledger.emptied &= !bits;
    }

    /// Uses up claimed states that carry nothing.
    #[inline(always)]
    pub(crate) fn consume(&mut self, bits: u64) {
        self.ledger.claimed &= !(bits & !S::BITS);
    }

    /// Stages states that carry nothing.
    #[inline(always)]
    pub(crate) fn raise(&mut self, bits: u64) {
        let bits = bits & !S::BITS;
        self.ledger.doubled |= (self.ledger.claimed | self.ledger.staged) & bits != 0;
        self.ledger.staged |= bits;
    }
}
