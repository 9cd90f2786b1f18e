//! A set of slots, in which the next member is quick to find however far away it is.

use super::Slot;

#[derive(Default)]
pub(super) struct Bits {
    words: Box<[u64]>,
    /// A bit for each word that is not zero.
    summary: Box<[u64]>,
}

impl Bits {
    pub(super) fn none(capacity: usize) -> Self {
        Self {
            words: vec![0; capacity.div_ceil(64)].into(),
            summary: vec![0; capacity.div_ceil(64 * 64)].into(),
        }
    }

    pub(super) fn all(capacity: usize) -> Self {
        let ones = |bits: usize| {
            let word = |index: usize| u64::MAX >> (64 - (bits - index * 64).min(64));
            (0..bits.div_ceil(64)).map(word).collect()
        };
        Self {
            words: ones(capacity),
            summary: ones(capacity.div_ceil(64)),
        }
    }

    /// The same members in a slab that has been rebuilt.
    pub(super) fn rebuilt(&self, capacity: usize, filled: &[Slot]) -> Self {
        let mut bits = Self::none(capacity);
        for (index, &from) in filled.iter().enumerate() {
            if self.contains(from) {
                bits.insert(Slot::at(index));
            }
        }
        bits
    }

    #[inline]
    pub(super) fn contains(&self, slot: Slot) -> bool {
        self.words[slot.index() / 64] >> (slot.index() % 64) & 1 != 0
    }

    #[inline]
    pub(super) fn insert(&mut self, slot: Slot) {
        let word = slot.index() / 64;
        let before = self.words[word];
        self.words[word] = before | 1 << (slot.index() % 64);
        if before == 0 {
            self.summary[word / 64] |= 1 << (word % 64);
        }
    }

    /// Returns whether it was there.
    #[inline]
    pub(super) fn remove(&mut self, slot: Slot) -> bool {
        let (word, bit) = (slot.index() / 64, 1 << (slot.index() % 64));
        let before = self.words[word];
        self.words[word] = before & !bit;
        if before == bit {
            self.summary[word / 64] &= !(1 << (word % 64));
        }
        before & bit != 0
    }

    /// The first member from `slot` on, going round at the end.
    #[inline]
    pub(super) fn next(&self, slot: Slot) -> Option<Slot> {
        let word = slot.index() / 64;
        match self.words[word] >> (slot.index() % 64) {
            0 => self.first_from(word + 1).or_else(|| self.first_from(0)),
            rest => Some(Slot::at(slot.index() + rest.trailing_zeros() as usize)),
        }
    }

    fn first_from(&self, word: usize) -> Option<Slot> {
        let mut group = word / 64;
        let mut rest = self.summary.get(group)? & u64::MAX << (word % 64);
        while rest == 0 {
            group += 1;
            rest = *self.summary.get(group)?;
        }
        let word = group * 64 + rest.trailing_zeros() as usize;
        Some(Slot::at(
            word * 64 + self.words[word].trailing_zeros() as usize,
        ))
    }
}
