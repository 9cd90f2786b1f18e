//! The inside of a view: a handle and the view's values, which go back to the site if it is dropped.

use std::cell::Cell;
use std::num::NonZeroU64;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;

use super::definition::Definition;
use crate::site::frames;
use crate::sync::{mismatch, per_thread};

per_thread! { static NEXT_RUN: Cell<u64> = Cell::new(0); }
per_thread! { static CURRENT: Cell<Mark> = Cell::new(Mark::NONE); }

/// One run of a body that makes views.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Maker(NonZeroU64);

impl Maker {
    /// Each thread takes its numbers this many at a time.
    const BLOCK: u64 = 1 << 16;

    #[inline]
    pub(crate) fn new() -> Self {
        static BLOCKS: AtomicU64 = AtomicU64::new(0);
        NEXT_RUN.with(|next| {
            if next.get() % Self::BLOCK == 0 {
                next.set(BLOCKS.fetch_add(Self::BLOCK, Relaxed));
            }
            Self(NonZeroU64::MIN.saturating_add(next.replace(next.get() + 1)))
        })
    }
}

/// The innermost body on this thread that makes views.
#[derive(Clone, Copy)]
struct Mark {
    maker: Option<Maker>,
    frame: usize,
    /// Whether it is leaving with an error, or has been cancelled.
    is_abandoned: bool,
    /// A body that starts while its thread unwinds cannot tell its own panic from that one.
    was_unwinding: bool,
}

impl Mark {
    const NONE: Self = Self {
        maker: None,
        frame: 0,
        is_abandoned: false,
        was_unwinding: false,
    };
}

/// Marks the views made while it lives as this body's. If the body panics, leaves with an error or
/// is cancelled, its products never come, so the views that it still has must emit no drops either.
pub struct Making {
    outer: Mark,
}

impl Making {
    /// Begins a body. One that `is_brief` cannot panic, and needs no mark.
    #[inline]
    pub fn begin(is_brief: bool) -> Option<Self> {
        (!is_brief).then(|| Self::resume(Maker::new()))
    }

    #[inline]
    pub(crate) fn resume(maker: Maker) -> Self {
        let mark = Mark {
            maker: Some(maker),
            frame: frames::innermost(),
            is_abandoned: false,
            was_unwinding: thread::panicking(),
        };
        let outer = CURRENT.with(|current| current.replace(mark));
        Self { outer }
    }

    /// The maker of the body that is running, and not of one that waits further up the stack.
    #[inline]
    fn current() -> Option<Maker> {
        let mark = CURRENT.with(Cell::get);
        mark.maker.filter(|_| mark.frame == frames::innermost())
    }

    /// Notes that the body that is running will come to no ending.
    pub(super) fn abandon() {
        let mut mark = CURRENT.with(Cell::get);
        mark.is_abandoned |= Self::current().is_some();
        CURRENT.with(|current| current.set(mark));
    }

    /// Whether that is so of the body of `maker`.
    fn has_abandoned(maker: Maker) -> bool {
        let mark = CURRENT.with(Cell::get);
        Self::current() == Some(maker)
            && (mark.is_abandoned || (thread::panicking() && !mark.was_unwinding))
    }
}

impl Drop for Making {
    #[inline]
    fn drop(&mut self) {
        CURRENT.with(|current| current.set(self.outer));
    }
}

/// The view with number `V`.
pub trait HasView<const V: usize>: Definition {
    /// A tuple of the values that it carries.
    type Values;

    /// Emits its drop, if it has one.
    fn dropped(handle: &Self::Handle, values: Self::Values);
}

/// What a view holds.
pub struct View<D: HasView<V>, const V: usize> {
    parts: Option<Parts<D::Handle, D::Values>>,
    maker: Option<Maker>,
}

/// A view that is being used up, and so emits no drop.
pub struct Parts<H, Values> {
    /// The view's site.
    pub handle: H,
    /// What it carries.
    pub values: Values,
}

impl<D: HasView<V>, const V: usize> View<D, V> {
    /// Makes a view in a body.
    #[inline]
    pub fn made(handle: D::Handle, values: D::Values) -> Self {
        let mut view = Self::new(handle, values);
        view.maker = Making::current();
        view
    }

    /// Puts a view together again.
    #[inline]
    pub fn new(handle: D::Handle, values: D::Values) -> Self {
        Self {
            parts: Some(Parts { handle, values }),
            maker: None,
        }
    }

    /// The parts, in place.
    #[inline]
    pub fn parts(&self) -> &Parts<D::Handle, D::Values> {
        self.parts.as_ref().unwrap_or_else(|| mismatch())
    }

    /// The values, in place.
    #[inline]
    pub fn values_mut(&mut self) -> &mut D::Values {
        &mut self.parts.as_mut().unwrap_or_else(|| mismatch()).values
    }

    /// Uses the view up.
    #[inline]
    pub fn into_parts(mut self) -> Parts<D::Handle, D::Values> {
        self.parts.take().unwrap_or_else(|| mismatch())
    }
}

impl<D: HasView<V>, const V: usize> Drop for View<D, V> {
    #[inline]
    fn drop(&mut self) {
        if let Some(Parts { handle, values }) = self.parts.take()
            && !self.maker.is_some_and(Making::has_abandoned)
        {
            D::dropped(&handle, values);
        }
    }
}
