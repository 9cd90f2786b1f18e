//! Dropping a long line of sites, each holding the last handle to the next, in bounded stack.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::Arc;

use crate::site::{AnySite, Shared};
use crate::sync::{per_thread, shielded};

/// How many sites may be in the middle of their drops before the next is put off.
const DEPTH: u32 = 16;

per_thread! { static DROPPING: Cell<u32> = Cell::new(0); }
per_thread! {
    static PUT_OFF: ManuallyDrop<RefCell<Vec<Arc<dyn AnySite>>>> =
        ManuallyDrop::new(RefCell::new(Vec::new()));
}

/// A field of a site that is dropped before its values.
pub(crate) struct Begin;

/// A site's last field.
pub(crate) struct End;

impl Drop for Begin {
    fn drop(&mut self) {
        DROPPING.with(|depth| depth.set(depth.get() + 1));
    }
}

impl Drop for End {
    fn drop(&mut self) {
        if DROPPING.with(Cell::get) == 1 {
            while let Some(site) = PUT_OFF.with(|sites| sites.borrow_mut().pop()) {
                shielded(|| drop(site));
            }
            PUT_OFF.with(|sites| sites.borrow_mut().shrink_to_fit());
        }
        DROPPING.with(|depth| depth.set(depth.get() - 1));
    }
}

#[inline]
pub(crate) fn is_deep() -> bool {
    DROPPING.with(Cell::get) >= DEPTH
}

/// Keeps a site until the outermost drop on this thread is about to end.
#[cold]
pub(crate) fn put_off(site: &dyn Shared) {
    PUT_OFF.with(|sites| sites.borrow_mut().push(site.share()));
}
