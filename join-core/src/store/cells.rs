//! An array of values of one type, which it does not name, each with its age.
//!
//! All that moves or drops the values is compiled once. What reads or writes one checks its type.
//!
//! - **C1.** `start` points to `capacity` times `Cell<T>`, where `T` is the type that `id` and
//!   `ty` describe. It is allocated unless `capacity` is 0. Every header is initialised.
//! - **C2.** A cell's value is initialised exactly when its header is `FILLED`.
//! - **C3.** A value gets in only with proof that it is `Send`, or from other `Cells`.

#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::any::TypeId;
use std::mem::{self, MaybeUninit};
use std::ptr::{self, NonNull};

use super::{Age, Slot};
use crate::sync::sent::Sendable;
use crate::sync::{mismatch, shielded};

#[repr(C)]
struct Cell<T> {
    header: Header,
    value: MaybeUninit<T>,
}

/// An age, above two bits. A cell keeps its age when it is emptied.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Header(u64);

const FILLED: u64 = 1;
/// The molecule has its place, but is not in the soup.
const HIDDEN: u64 = 2;

impl Header {
    #[inline]
    pub(super) fn age(self) -> Age {
        Age(self.0 >> 2)
    }

    #[inline]
    pub(super) fn is_visible(self) -> bool {
        self.0 & (FILLED | HIDDEN) == FILLED
    }

    #[inline]
    pub(super) fn is_vacant(self) -> bool {
        self.0 & (FILLED | HIDDEN) == 0
    }
}

/// What there is to know about a type of value.
pub(crate) struct ValueType {
    id: fn() -> TypeId,
    /// That of a cell.
    layout: Layout,
    /// `None` if there is nothing to do.
    drop: Option<unsafe fn(*mut u8)>,
}

impl ValueType {
    #[inline]
    pub(crate) const fn of<T: 'static>() -> &'static Self {
        /// # Safety
        ///
        /// `cell` is a `Cell<T>` whose value is initialised, and is not used again.
        unsafe fn drop<T>(cell: *mut u8) {
            // SAFETY: the caller's promise.
            unsafe { (*cell.cast::<Cell<T>>()).value.assume_init_drop() }
        }
        const {
            &Self {
                id: TypeId::of::<T>,
                layout: Layout::new::<Cell<T>>(),
                drop: if mem::needs_drop::<T>() {
                    Some(drop::<T>)
                } else {
                    None
                },
            }
        }
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.layout.size()
    }

    fn array(&self, capacity: usize) -> Layout {
        let size = self.size().checked_mul(capacity);
        let layout = size.and_then(|size| Layout::from_size_align(size, self.layout.align()).ok());
        layout.expect("too many molecules")
    }
}

pub(crate) struct Cells {
    start: NonNull<u8>,
    capacity: usize,
    stride: usize,
    id: TypeId,
    ty: &'static ValueType,
}

// SAFETY: it owns its values, which are `Send` (C3).
unsafe impl Send for Cells {}

impl Cells {
    pub(crate) fn new(ty: &'static ValueType, capacity: usize) -> Self {
        let mut start = NonNull::dangling();
        if capacity > 0 {
            let layout = ty.array(capacity);
            // SAFETY: a cell has a header, so the size is not zero. Zero is a vacant header (C1).
            let memory = unsafe { alloc::alloc_zeroed(layout) };
            start = NonNull::new(memory).unwrap_or_else(|| alloc::handle_alloc_error(layout));
        }
        Self {
            start,
            capacity,
            stride: ty.size(),
            id: (ty.id)(),
            ty,
        }
    }

    /// One value, on its way to a store.
    #[cold]
    #[inline(never)]
    pub(crate) fn boxed<T: 'static>(value: T, proof: Sendable<T>) -> Self {
        let mut cells = Self::new(ValueType::of::<T>(), 1);
        cells.put(Slot::FIRST, Age::FIRST, value, proof);
        cells
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(super) fn ty(&self) -> &'static ValueType {
        self.ty
    }

    #[inline]
    fn untyped(&self, slot: Slot) -> *mut Header {
        if slot.index() >= self.capacity {
            mismatch();
        }
        (self.start.as_ptr())
            .wrapping_add(slot.index() * self.stride)
            .cast()
    }

    #[inline]
    fn typed<T: 'static>(&self, slot: Slot) -> *mut Cell<T> {
        if slot.index() >= self.capacity || self.id != TypeId::of::<T>() {
            mismatch();
        }
        (self.start.as_ptr().cast::<Cell<T>>()).wrapping_add(slot.index())
    }

    #[inline]
    pub(super) fn header(&self, slot: Slot) -> Header {
        // SAFETY: the slot is in bounds, and a cell begins with its header (C1).
        unsafe { *self.untyped(slot) }
    }

    #[inline]
    fn header_mut(&mut self, slot: Slot) -> &mut Header {
        // SAFETY: as in `header`, and `&mut self` keeps the borrow unique.
        unsafe { &mut *self.untyped(slot) }
    }

    #[inline]
    pub(super) fn set_hidden(&mut self, slot: Slot, is_hidden: bool) {
        let header = self.header_mut(slot);
        header.0 = header.0 & !HIDDEN | if is_hidden { HIDDEN } else { 0 };
    }

    /// Fills an empty cell, and makes it visible.
    #[inline]
    pub(super) fn put<T: 'static>(&mut self, slot: Slot, age: Age, value: T, _: Sendable<T>) {
        // SAFETY: the slot is in bounds and the type is right (C1).
        let cell = unsafe { &mut *self.typed::<T>(slot) };
        cell.value.write(value);
        cell.header = Header(age.0 << 2 | FILLED);
    }

    #[inline]
    pub(super) fn get<T: 'static>(&self, slot: Slot) -> &T {
        // SAFETY: the slot is in bounds and the type is right (C1).
        let cell = unsafe { &*self.typed::<T>(slot) };
        if cell.header.0 & FILLED == 0 {
            mismatch();
        }
        // SAFETY: C2.
        unsafe { cell.value.assume_init_ref() }
    }

    /// Leaves the cell vacant, or hidden if it `is_lent`.
    #[inline]
    pub(super) fn take<T: 'static>(&mut self, slot: Slot, is_lent: bool) -> T {
        // SAFETY: the slot is in bounds and the type is right (C1).
        let cell = unsafe { &mut *self.typed::<T>(slot) };
        if cell.header.0 & FILLED == 0 {
            mismatch();
        }
        cell.header.0 = cell.header.0 & !(FILLED | HIDDEN) | if is_lent { HIDDEN } else { 0 };
        // SAFETY: it was filled, and is no longer (C2).
        unsafe { cell.value.assume_init_read() }
    }

    #[inline]
    pub(crate) fn loose(&mut self, slot: Slot) -> Loose<'_> {
        // SAFETY: `&mut self` keeps the borrow unique.
        unsafe { self.loose_shared(slot) }
    }

    /// # Safety
    ///
    /// Nothing else touches that cell while the result lives.
    #[inline]
    pub(crate) unsafe fn loose_shared(&self, slot: Slot) -> Loose<'_> {
        Loose { cells: self, slot }
    }

    #[inline]
    pub(super) fn set_age(&mut self, slot: Slot, age: Age) {
        let header = self.header_mut(slot);
        header.0 = age.0 << 2 | header.0 & (FILLED | HIDDEN);
    }

    /// Drops a cell's value, if it has one.
    #[inline]
    pub(super) fn clear(&mut self, slot: Slot) {
        if let Some(drop) = self.ty.drop.filter(|_| self.header(slot).0 & FILLED != 0) {
            self.header_mut(slot).0 &= !FILLED;
            // SAFETY: the cell has the type of `ty` (C1). It was filled, and is no longer (C2).
            shielded(|| unsafe { drop(self.untyped(slot).cast()) });
        }
    }
}

/// One cell, which its holder has to itself.
pub(crate) struct Loose<'c> {
    cells: &'c Cells,
    slot: Slot,
}

impl Loose<'_> {
    #[inline]
    pub(crate) fn age(&self) -> Age {
        self.cells.header(self.slot).age()
    }

    pub(super) fn ty(&self) -> &'static ValueType {
        self.cells.ty
    }

    /// Exchanges its value, if it has one, with that in `other`, and gives it that age.
    #[inline]
    pub(crate) fn exchange<T: 'static>(self, other: &mut Option<T>, age: Age, _: Sendable<T>) {
        // SAFETY: the slot is in bounds, the type is right (C1), and the cell is ours.
        let cell = unsafe { &mut *self.cells.typed::<T>(self.slot) };
        // SAFETY: it is filled (C2), and is marked below as what it then is.
        let own = (cell.header.0 & FILLED != 0).then(|| unsafe { cell.value.assume_init_read() });
        cell.header = Header(age.0 << 2);
        if let Some(value) = mem::replace(other, own) {
            cell.value.write(value);
            cell.header.0 |= FILLED;
        }
    }

    /// Moves it, as it is, to an empty one of `others`, which have the same type.
    #[inline]
    pub(super) fn move_to(self, others: &mut Cells, to: Slot) {
        if self.cells.id != others.id {
            mismatch();
        }
        let (source, target) = (self.cells.untyped(self.slot), others.untyped(to));
        // SAFETY: both are in bounds, have one type (C1), and lie in different allocations. The
        // source is ours, and is marked empty so that the value keeps one owner (C2).
        unsafe {
            let copy = |size| ptr::copy_nonoverlapping(source.cast::<u8>(), target.cast(), size);
            // A copy of a constant size needs no call.
            match others.stride {
                16 => copy(16),
                size => copy(size),
            }
            (*source).0 &= !(FILLED | HIDDEN);
        }
    }
}

/// A value on its way to a cell, with its type hidden.
pub(crate) trait Item {
    fn value_type(&self) -> &'static ValueType;

    /// Puts the value in an empty cell, or takes it back.
    fn exchange(&mut self, cell: Loose<'_>, age: Age);
}

/// The value that is in that place.
pub(crate) struct Given<'v, T>(pub(crate) &'v mut Option<T>, pub(crate) Sendable<T>);

impl<T: 'static> Item for Given<'_, T> {
    fn value_type(&self) -> &'static ValueType {
        ValueType::of::<T>()
    }

    fn exchange(&mut self, cell: Loose<'_>, age: Age) {
        cell.exchange(self.0, age, self.1);
    }
}

impl Drop for Cells {
    fn drop(&mut self) {
        if self.ty.drop.is_some() {
            (0..self.capacity).for_each(|index| self.clear(Slot::at(index)));
        }
        if self.capacity > 0 {
            // SAFETY: `new` allocated it with this layout (C1).
            unsafe { alloc::dealloc(self.start.as_ptr(), self.ty.array(self.capacity)) };
        }
    }
}
