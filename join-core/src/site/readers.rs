//! What the bodies on this thread's stack are reading.

use std::cell::RefCell;
use std::mem::ManuallyDrop;

use smallvec::SmallVec;

use super::{Site, frames};
use crate::sync::per_thread;
use crate::wait::{Identity, Within};

// It has no destructor, so sites can still be used from the destructors of other thread-locals.
per_thread! {
    static STORED: ManuallyDrop<RefCell<SmallVec<[Identity; 4]>>> =
        ManuallyDrop::new(RefCell::new(SmallVec::new_const()));
}

/// Has how many there were before.
pub struct Noted(usize);

/// Notes that the body which is about to run reads these stored molecules.
pub(crate) fn note(molecules: &[Identity]) -> Noted {
    STORED.with(|stored| {
        let stored = &mut *stored.borrow_mut();
        stored.extend(molecules.iter().copied());
        Noted(stored.len() - molecules.len())
    })
}

impl Drop for Noted {
    fn drop(&mut self) {
        STORED.with(|stored| {
            let stored = &mut *stored.borrow_mut();
            stored.truncate(self.0);
            if stored.is_empty() && stored.spilled() {
                *stored = SmallVec::new();
            }
        });
    }
}

/// What a call on `site` from here would be made within, if any of its molecules is being read.
pub(super) fn within(site: Site<'_>) -> Option<Box<Within>> {
    let mut reads = 0;
    frames::for_each(|other, rule| {
        let rule = rule.filter(|_| std::ptr::eq(other.core, site.core));
        reads |= rule.map_or(0, |rule| rule.reads);
    });
    (reads != 0).then(|| {
        Box::new(Within {
            states: reads & site.table().state_bits,
            stored: STORED.with(|stored| stored.borrow().to_vec()),
        })
    })
}
