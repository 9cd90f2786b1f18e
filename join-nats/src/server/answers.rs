//! The answers that a client may ask for again.

use std::collections::VecDeque;

use bytes::Bytes;

/// How much is kept for one session, in bytes. The loss of an older answer ends it.
const ROOM: usize = 8 << 20;

/// About what it costs to keep an answer.
fn weight(answer: &Bytes) -> usize {
    answer.len() + 200
}

#[derive(Default)]
pub(super) struct Answers {
    /// The number of the first that is kept.
    first: u64,
    kept: VecDeque<Bytes>,
    weight: usize,
    /// How many the client has. `None` unless it resends, and then none is kept.
    heard: Option<u64>,
}

impl Answers {
    pub(super) fn count(&self) -> u64 {
        self.first + self.kept.len() as u64
    }

    pub(super) fn add(&mut self, answer: &Bytes) {
        while self.weight + weight(answer) > ROOM && self.forget_one() {}
        self.weight += weight(answer);
        self.kept.push_back(answer.clone());
        if self.heard.is_none() {
            self.forget_one();
        }
    }

    pub(super) fn confirm(&mut self, heard: u64) {
        self.heard = self.heard.max(Some(heard));
        while self.first < heard && self.forget_one() {}
    }

    fn forget_one(&mut self) -> bool {
        let Some(oldest) = self.kept.pop_front() else {
            return false;
        };
        self.first += 1;
        self.weight -= weight(&oldest);
        true
    }

    pub(super) fn get(&self, number: u64) -> Option<&Bytes> {
        let place = usize::try_from(number.checked_sub(self.first)?).ok()?;
        self.kept.get(place)
    }

    /// Whether the client lacks that one, and can no longer get it.
    pub(super) fn is_forgotten(&self, number: u64) -> bool {
        (self.heard.unwrap_or(0)..self.first).contains(&number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_unconfirmed_answers_are_kept_and_only_so_much() {
        let mut answers = Answers::default();
        answers.add(&Bytes::new());
        assert_eq!((answers.count(), answers.get(0)), (1, None));
        answers.confirm(1);
        (1..6).for_each(|number| answers.add(&vec![number; ROOM / 4].into()));
        let forgotten =
            |answers: &Answers| Vec::from_iter((0..9).filter(|&n| answers.is_forgotten(n)));
        assert_eq!(
            (forgotten(&answers), answers.get(3).unwrap()[0]),
            (vec![1, 2], 3)
        );
        answers.confirm(4);
        answers.confirm(2);
        assert_eq!(
            (forgotten(&answers), answers.get(3), answers.count()),
            (vec![], None, 6)
        );
    }
}
