//! The sites that this thread has to settle once the body that it is running ends or waits.
//!
//! Putting a site here, and not settling it on the spot, is what keeps the stack bounded.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{AnySite, Site};
use crate::sync::per_thread;

/// A first-in, first-out list that owns no memory while it is empty.
struct Agenda {
    sites: SmallVec<[Option<Arc<dyn AnySite>>; INLINE]>,
    /// The entries before this one have been taken.
    next: usize,
}

const INLINE: usize = 4;

// It has no destructor, so sites can still be used from the destructors of other thread-locals.
per_thread! {
    static AGENDA: ManuallyDrop<RefCell<Agenda>> = ManuallyDrop::new(RefCell::new(Agenda {
        sites: SmallVec::new_const(),
        next: 0,
    }));
}
per_thread! { static PENDING: Cell<bool> = Cell::new(false); }

#[inline]
pub(crate) fn is_pending() -> bool {
    PENDING.with(Cell::get)
}

pub(crate) fn push(site: Site<'_>) {
    AGENDA.with(|agenda| {
        let sites = &mut agenda.borrow_mut().sites;
        // Settling a site twice does no harm, so a look at the latest few is enough.
        let mut latest = sites.iter().rev().take(INLINE).flatten();
        if !latest.any(|listed| std::ptr::eq(listed.core(), site.core)) {
            sites.push(Some(site.share()));
        }
    });
    PENDING.with(|pending| pending.set(true));
}

pub(crate) fn pop() -> Option<Arc<dyn AnySite>> {
    if !is_pending() {
        return None;
    }
    AGENDA.with(|agenda| {
        let Agenda { sites, next } = &mut *agenda.borrow_mut();
        let site = sites[*next].take();
        *next += 1;
        if *next == sites.len() {
            (*sites, *next) = (SmallVec::new(), 0);
            PENDING.with(|pending| pending.set(false));
        } else if *next * 2 > sites.len() {
            sites.drain(..*next);
            *next = 0;
        }
        site
    })
}
