//! Values that are counted, so that a test can tell that each was dropped exactly once.

use std::hash::{Hash, Hasher};
use std::panic;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

/// Panics without a message, so that thousands of faults print nothing.
pub fn fail() -> ! {
    panic::resume_unwind(Box::new("a fault that a test has asked for"))
}

/// Counts the values that it has made, and that are still alive.
#[derive(Clone, Default)]
pub struct Census(Arc<AtomicIsize>);

/// Which of a value's own functions panics.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Flaw {
    None,
    Drop,
    Clone,
    Hash,
    Eq,
}

#[derive(Debug)]
pub struct Counted {
    pub number: u64,
    pub flaw: Flaw,
    /// On the heap, so that a sanitizer sees a second drop too.
    alive: Arc<AtomicIsize>,
}

impl Census {
    pub fn value(&self, number: u64) -> Counted {
        self.flawed(number, Flaw::None)
    }

    pub fn flawed(&self, number: u64, flaw: Flaw) -> Counted {
        self.0.fetch_add(1, SeqCst);
        let alive = Arc::clone(&self.0);
        Counted {
            number,
            flaw,
            alive,
        }
    }

    pub fn alive(&self) -> isize {
        self.0.load(SeqCst)
    }
}

impl Counted {
    fn trip(&self, flaw: Flaw) {
        // A second panic would abort, in any Rust program.
        if self.flaw == flaw && !std::thread::panicking() {
            fail();
        }
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.alive.fetch_sub(1, SeqCst);
        self.trip(Flaw::Drop);
    }
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        self.trip(Flaw::Clone);
        Census(Arc::clone(&self.alive)).value(self.number)
    }
}

impl Hash for Counted {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.trip(Flaw::Hash);
        self.number.hash(hasher);
    }
}

impl PartialEq for Counted {
    fn eq(&self, other: &Self) -> bool {
        self.trip(Flaw::Eq);
        other.trip(Flaw::Eq);
        self.number == other.number
    }
}

impl Eq for Counted {}
