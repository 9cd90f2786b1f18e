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
use std::mem::MaybeUninit;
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
    drop: unsafe fn(*mut u8),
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
                drop: drop::<T>,
            }
        }
    }

    pub(super) fn size(&self) -> usize {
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
    pub(super) fn new(ty: &'static ValueType, capacity: usize) -> Self {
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

    /// Moves a cell, as it is, to an empty one of `others`, which have the same type.
    pub(super) fn move_to(&mut self, from: Slot, others: &mut Self, to: Slot) {
        if self.id != others.id {
            mismatch();
        }
        let (source, target) = (self.untyped(from), others.untyped(to));
        // SAFETY: both are in bounds, have one type (C1), and lie in different allocations. The
        // source is marked empty below, so the value keeps one owner (C2).
        unsafe { ptr::copy_nonoverlapping(source.cast::<u8>(), target.cast(), self.stride) };
        self.header_mut(from).0 &= !(FILLED | HIDDEN);
    }

    pub(super) fn set_age(&mut self, slot: Slot, age: Age) {
        let header = self.header_mut(slot);
        header.0 = age.0 << 2 | header.0 & (FILLED | HIDDEN);
    }

    /// Drops a cell's value, if it has one.
    pub(super) fn clear(&mut self, slot: Slot) {
        if self.header(slot).0 & FILLED != 0 {
            self.header_mut(slot).0 &= !FILLED;
            // SAFETY: the cell has the type of `ty` (C1). It was filled, and is no longer (C2).
            shielded(|| unsafe { (self.ty.drop)(self.untyped(slot).cast()) });
        }
    }
}

impl Drop for Cells {
    fn drop(&mut self) {
        (0..self.capacity).for_each(|index| self.clear(Slot::at(index)));
        if self.capacity > 0 {
            // SAFETY: `new` allocated it with this layout (C1).
            unsafe { alloc::dealloc(self.start.as_ptr(), self.ty.array(self.capacity)) };
        }
    }
}
