//! The values of the states that live in the word.
//!
//! Slot `i` of a site's list belongs to bit `i` of its word. The list and its indices are sealed
//! types, so that this holds whatever a definition's table says.
//!
//! - **S1.** At any moment a slot has at most one owner: the word, while the bit is set; the
//!   reaction that cleared the bit; or the reaction whose swap found `occupied` false. The holder
//!   of the matching flag may read the slots that the word owns (W2). So may a reaction that is in
//!   a slot's count of readers, since the word keeps it until that is 0 (W1), if the value is `Sync`.
//! - **S2.** `occupied` is true while the slot has an owner, and only the owner clears it.
//! - **S3.** Only the owner touches the value. Ownership passes with Release and Acquire, on the
//!   word (W3) or on `occupied`. A value gets in only with proof that it is `Send`.
//! - **S4.** A reaction lends a value at most once, and does not touch the slot afterwards.
//! - **S5.** A [`Claimed`] has the claim and the slots of one site.
//! - **S6.** A slot that the word owns, or whose state is claimed and untouched, holds a value.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::definition::Definition;
use super::site_ref::SiteRef;
use crate::site::reaction::{Plan, Started};
use crate::site::word::MOLECULES;
use crate::site::{Claim, Core, Counts, Matcher, Running, Shape, Wanted};
use crate::sync::sent::Sendable;
use crate::sync::{AtomicBool, Shielded, UnsafeCell, mismatch};

/// A list of slots: one for a `T`, and the rest. `READERS` are the bits of the word that count
/// those who read it, if any may.
pub struct StateSlot<T, Rest, const READERS: u64 = 0> {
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
    /// Whether the value may have changed since the matcher last asked. The word orders it.
    has_changed: AtomicBool,
    value: Shielded<UnsafeCell<Option<T>>>,
}

// SAFETY: by S3 a cell moves a value that is `Send` between threads, and by S1 it shares only one
// that is `Sync`.
unsafe impl<T> Sync for Cell<T> {}
// SAFETY: as above.
unsafe impl<T> Send for Cell<T> {}

// SAFETY: `Definition` requires each part of a site to be both. To have the compiler work that out
// would repeat the error for a field that is not.
unsafe impl<D: Definition> Sync for SiteRef<D> {}
// SAFETY: as above.
unsafe impl<D: Definition> Send for SiteRef<D> {}

/// Sealed, since it cannot be named outside this crate.
pub trait Slots: Send + Sync + 'static {
    /// The bits of all the slots.
    const BITS: u64;
    /// The bits of all their counts of readers. Each count is a run of two or more of its own.
    const READER_BITS: u64;
    const READER_TOPS: u64;
    fn new() -> Self;
    fn clear(&mut self);
    fn vacate(&self, slots: Emptied);
    fn counts(slots: u64) -> Counts;
}

/// Slots that their owner has emptied and gives up. Only this module can make one.
#[derive(Clone, Copy)]
pub struct Emptied(u64);

impl Slots for NoSlots {
    const BITS: u64 = 0;
    const READER_BITS: u64 = 0;
    const READER_TOPS: u64 = 0;

    fn new() -> Self {
        Self
    }

    fn clear(&mut self) {}

    #[inline]
    fn vacate(&self, _: Emptied) {}

    #[inline]
    fn counts(_: u64) -> Counts {
        Counts {
            states: 0,
            all: 0,
            units: 0,
            tops: 0,
        }
    }
}

impl<T: 'static, Rest: Slots, const READERS: u64> Slots for StateSlot<T, Rest, READERS> {
    const BITS: u64 = Rest::BITS << 1 | 1;
    const READER_BITS: u64 = {
        let is_a_run = READERS.wrapping_add(READERS & READERS.wrapping_neg()) & READERS == 0;
        assert!(is_a_run && READERS.count_ones() != 1 && READERS & Rest::READER_BITS == 0);
        READERS | Rest::READER_BITS
    };
    const READER_TOPS: u64 = READERS & !(READERS >> 1) | Rest::READER_TOPS;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn counts(slots: u64) -> Counts {
        if Self::READER_BITS == 0 {
            return NoSlots::counts(slots);
        }
        let (rest, own) = (Rest::counts(slots >> 1), READERS * (slots & 1));
        Counts {
            states: rest.states << 1 | u64::from(own != 0),
            all: rest.all | own,
            units: rest.units | own & !(own << 1),
            tops: rest.tops | own & !(own >> 1),
        }
    }

    fn new() -> Self {
        let cell = Cell {
            occupied: AtomicBool::new(false),
            has_changed: AtomicBool::new(false),
            value: Shielded::new(UnsafeCell::new(None)),
        };
        Self {
            cell,
            rest: Rest::new(),
        }
    }

    fn clear(&mut self) {
        if const { std::mem::needs_drop::<T>() } {
            self.cell.value = Shielded::new(UnsafeCell::new(None));
        }
        self.rest.clear();
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn vacate(&self, slots: Emptied) {
        if slots.0 & 1 != 0 {
            // Release: pairs with the Acquire in `States::put`.
            self.cell.occupied.store(false, Release);
        }
        if slots.0 > 1 {
            self.rest.vacate(Emptied(slots.0 >> 1));
        }
    }
}

/// A list that has a slot at index `I`. Sealed, like [`Slots`].
pub trait At<I>: Slots {
    type Value: 'static;
    const BIT: u64;
    fn cell(&self) -> &Cell<Self::Value>;
}

impl<T: 'static, Rest: Slots, const READERS: u64> At<First> for StateSlot<T, Rest, READERS> {
    type Value = T;
    const BIT: u64 = 1;

    #[inline]
    fn cell(&self) -> &Cell<T> {
        &self.cell
    }
}

impl<T: 'static, Rest: At<I>, I, const READERS: u64> At<Next<I>> for StateSlot<T, Rest, READERS> {
    type Value = Rest::Value;
    const BIT: u64 = Rest::BIT << 1;

    #[inline]
    fn cell(&self) -> &Cell<Rest::Value> {
        self.rest.cell()
    }
}

/// A [`Running`] for each rule.
pub trait Activity: AsRef<[Running]> + Send + Sync + 'static {
    fn new() -> Self;
}

impl<const RULES: usize> Activity for [Running; RULES] {
    fn new() -> Self {
        [const { Running::no() }; RULES]
    }
}

/// A word and its slots, in this order so that what each reaction writes shares a cache line.
#[repr(C)]
pub struct Guarded<S: Slots, A> {
    core: Core,
    activity: A,
    slots: S,
}

impl<S: Slots, A> Drop for Guarded<S, A> {
    /// States go before the stored molecules.
    fn drop(&mut self) {
        self.slots.clear();
    }
}

impl<S: Slots, A: Activity> Guarded<S, A> {
    pub(super) fn new(shape: &'static Shape) -> Self {
        const { assert!(S::BITS & S::READER_BITS == 0 && S::BITS | S::READER_BITS <= MOLECULES) };
        assert!((shape.slot_bits, shape.reader_bits) == (S::BITS, S::READER_BITS));
        assert!(shape.reader_tops == S::READER_TOPS);
        Self {
            core: Core::new(shape),
            activity: A::new(),
            slots: S::new(),
        }
    }

    #[inline]
    pub(crate) fn core(&self) -> &Core {
        &self.core
    }

    #[inline]
    pub(super) fn activity(&self) -> &[Running] {
        self.activity.as_ref()
    }

    /// Joins a reaction that has started on this site to its slots.
    #[inline]
    pub(super) fn claimed<'r, 's>(&'s self, started: &'r mut Started<'s>) -> Claimed<'r, 's, S> {
        self.check(started.claim.core());
        Claimed {
            started,
            slots: &self.slots,
            emptied: 0,
        }
    }

    /// Only hand-written `Rules` could bring another site's claim or flag.
    #[inline]
    fn check(&self, core: &Core) {
        assert!(ptr::eq(core, &self.core), "a claim on another site");
    }

    /// The value of a state that is in the word, for the matcher to look at.
    #[inline]
    pub fn look<'m, I>(&'m self, matcher: &'m Matcher<'_>) -> &'m S::Value
    where
        S: At<I>,
    {
        self.check(matcher.site().core);
        if !matcher.word().any(S::BIT) {
            mismatch();
        }
        // SAFETY: the word owns the slot, and the borrow of the matcher keeps it so (S1, S6).
        unsafe {
            (*self.slots.cell().value.shared_pointer())
                .as_ref()
                .unwrap_unchecked()
        }
    }

    /// Whether a state that is in the word may have changed since this was last asked.
    pub fn take_change<I>(&self) -> bool
    where
        S: At<I>,
    {
        let has_changed = self.slots.cell().has_changed.load(Relaxed);
        if has_changed {
            self.slots.cell().has_changed.store(false, Relaxed);
        }
        has_changed
    }
}

/// The bits that a rule's reaction changes, on a site with slots `S`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn wanted<S: Slots>(plan: Plan) -> Wanted {
    // SAFETY: each caller uses it on the site whose slots these are.
    unsafe { Wanted::new(plan, S::BITS, S::counts) }
}

/// A reaction, and the slots that it may own.
pub(super) struct Claimed<'r, 's, S> {
    /// Its claim is only ever replaced by another on the same site (S5).
    pub(super) started: &'r mut Started<'s>,
    slots: &'s S,
    /// Slots that the reaction still owns after moving the value out.
    emptied: u64,
}

impl<'s, S: Slots> Claimed<'_, 's, S> {
    #[inline]
    pub(super) fn states(&mut self) -> States<'_, 's, S> {
        States {
            claim: &mut self.started.claim,
            slots: self.slots,
            emptied: &mut self.emptied,
            one_thread: PhantomData,
        }
    }
}

/// A running reaction's access to the states in the word. Once its rule is inlined every check here
/// is on constants, and disappears.
pub struct States<'r, 's, S> {
    claim: &'r mut Claim<'s>,
    slots: &'r S,
    emptied: &'r mut u64,
    one_thread: PhantomData<*mut ()>,
}

impl<'r, S: Slots> States<'r, '_, S> {
    /// The value of a state that is claimed and untouched.
    #[inline]
    pub fn look<I>(&self) -> &S::Value
    where
        S: At<I>,
    {
        if !self.claim.has(S::BIT) {
            mismatch();
        }
        // SAFETY: the claim makes this reaction the owner (S1, S5, S6), and the borrow keeps it so.
        unsafe {
            (*self.slots.cell().value.pointer())
                .as_ref()
                .unwrap_unchecked()
        }
    }

    /// Moves a claimed state's value out. The slot stays the reaction's until it is vacated, so
    /// that putting the state back needs no atomic operation.
    #[inline]
    pub fn take<I>(&mut self) -> Option<S::Value>
    where
        S: At<I>,
    {
        let value = self.open::<I>();
        *self.emptied |= S::BIT;
        // SAFETY: S6. To know it spares the body a check, and with that its frame.
        Some(unsafe { value.take().unwrap_unchecked() })
    }

    /// Lends a claimed state's value for the rest of the reaction.
    #[inline]
    pub fn keep<I>(&mut self) -> &'r mut S::Value
    where
        S: At<I>,
    {
        let value = self.open::<I>();
        // SAFETY: the reaction owns the slot, which holds a value (S6) and will when the loan ends.
        // That is before the claim can (S4).
        unsafe {
            self.claim.stage(S::BIT);
            value.as_mut().unwrap_unchecked()
        }
    }

    /// Lends the value of a state that the reaction reads.
    #[inline]
    pub fn read<I>(&self) -> &'r S::Value
    where
        S: At<I, Value: Sync>,
    {
        if !self.claim.reads(S::BIT) {
            mismatch();
        }
        // SAFETY: the word keeps the slot while the claim is in its count (S1, S5, S6), which is
        // until after `'r`. Other threads may look too, and the value is `Sync`.
        unsafe {
            (*self.slots.cell().value.shared_pointer())
                .as_ref()
                .unwrap_unchecked()
        }
    }

    #[inline]
    fn open<I>(&mut self) -> &'r mut Option<S::Value>
    where
        S: At<I>,
    {
        if !self.claim.has(S::BIT) {
            mismatch();
        }
        self.claim.consume(S::BIT);
        // SAFETY: the claim makes this reaction the owner (S1, S3, S5) until it ends, which is
        // after `'r`. The state is no longer untouched, so this is the only loan (S4).
        unsafe { &mut *self.slots.cell().value.pointer() }
    }

    /// Stages a state that carries a value.
    #[inline]
    pub(super) fn put<I>(&mut self, value: S::Value, _: Sendable<S::Value>)
    where
        S: At<I>,
    {
        let cell = self.slots.cell();
        // Acquire: pairs with the Release in `vacate`.
        if *self.emptied & S::BIT == 0 && cell.occupied.swap(true, Acquire) {
            self.claim.fail();
            return drop(Shielded::new(value));
        }
        *self.emptied &= !S::BIT;
        // SAFETY: the reaction emptied the slot and still owns it, or the swap made it the owner
        // (S1, S2). A lent slot is occupied and not emptied, so it cannot get here (S4). The slot
        // holds `None`, so there is nothing to drop.
        unsafe {
            cell.value.pointer().write(Some(value));
            self.claim.stage(S::BIT);
        }
    }

    /// Notes that a state which rules look at may have a new value.
    #[inline]
    pub fn touch<I>(&mut self)
    where
        S: At<I>,
    {
        self.slots.cell().has_changed.store(true, Relaxed);
    }

    /// Uses up the `consumed` states that carry nothing, and lets go of the emptied slots among
    /// `vacated`, which another reaction may then fill.
    #[inline]
    pub fn give_up(&mut self, consumed: u64, vacated: u64) {
        self.claim.consume(consumed & !S::BITS);
        self.slots.vacate(Emptied(*self.emptied & vacated));
        *self.emptied &= !vacated;
    }

    /// Stages states that carry nothing.
    #[inline]
    pub(super) fn raise(&mut self, bits: u64) {
        // SAFETY: none of them has a slot, or is part of a count (W1).
        unsafe { self.claim.stage(bits & !(S::BITS | S::READER_BITS)) };
    }
}
