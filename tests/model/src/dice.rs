//! Random numbers that do not depend on the width of `usize`. The build script and the tests must
//! draw the same definitions, and may run on different targets.

use std::ops::{Deref, DerefMut, Range};

pub struct Rng(fastrand::Rng);

impl Rng {
    pub fn with_seed(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    pub fn usize(&mut self, range: Range<usize>) -> usize {
        self.0.u64(range.start as u64..range.end as u64) as usize
    }

    pub fn choice<I: IntoIterator<IntoIter: ExactSizeIterator>>(
        &mut self,
        all: I,
    ) -> Option<I::Item> {
        let mut all = all.into_iter();
        let place = (all.len() > 0).then(|| self.usize(0..all.len()))?;
        all.nth(place)
    }

    pub fn shuffle<T>(&mut self, all: &mut [T]) {
        (1..all.len()).for_each(|last| all.swap(last, self.usize(0..last + 1)));
    }
}

impl Deref for Rng {
    type Target = fastrand::Rng;

    fn deref(&self) -> &fastrand::Rng {
        &self.0
    }
}

impl DerefMut for Rng {
    fn deref_mut(&mut self) -> &mut fastrand::Rng {
        &mut self.0
    }
}
