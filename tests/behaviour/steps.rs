//! Values that count how often they are compared, so that growth shows without a clock.

use std::cell::Cell;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

thread_local!(static STEPS: Cell<usize> = const { Cell::new(0) });

/// Counts a step on this thread, and returns `value`.
pub fn step<T>(value: T) -> T {
    STEPS.set(STEPS.get() + 1);
    value
}

/// How many steps `work` takes.
pub fn steps(work: impl FnOnce()) -> usize {
    let before = STEPS.get();
    work();
    STEPS.get() - before
}

/// Checks that `work` on `size` things takes fewer than `each` steps for each.
#[track_caller]
pub fn takes_at_most(each: usize, size: u64, work: impl FnOnce(u64)) {
    let taken = steps(|| work(size));
    assert!(
        (1..each * size as usize).contains(&taken),
        "{taken} steps for {size}"
    );
}

/// The numbers below `size`, in a fixed order that is not theirs.
pub fn shuffled(size: u64) -> Vec<u64> {
    let mut numbers: Vec<_> = (0..size).collect();
    fastrand::Rng::with_seed(size).shuffle(&mut numbers);
    numbers
}

/// A number whose every comparison is a step.
#[derive(Clone, Copy, Debug)]
pub struct N(pub u64);

impl Ord for N {
    fn cmp(&self, other: &Self) -> Ordering {
        step(self.0.cmp(&other.0))
    }
}

impl PartialOrd for N {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for N {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for N {}

impl Hash for N {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}
