//! The answers that a client may ask for again.

use std::collections::VecDeque;

use bytes::Bytes;

use super::Limits;

#[derive(Default)]
pub(super) struct Answers {
    /// The number of the first that is kept.
    first: u64,
    kept: VecDeque<Bytes>,
    /// How many the client has. `None` unless it resends, and then none is kept.
    heard: Option<u64>,
}

impl Answers {
    pub(super) fn count(&self) -> u64 {
        self.first + self.kept.len() as u64
    }

    /// It keeps as many as the client may wait for, so a client that confirms none costs no more.
    pub(super) fn add(&mut self, answer: &Bytes, limits: &Limits) {
        self.kept.push_back(answer.clone());
        let room = self
            .heard
            .map_or(0, |_| limits.requests.saturating_add(limits.views));
        self.forget_before(self.count().saturating_sub(room as u64));
    }

    pub(super) fn confirm(&mut self, heard: u64) {
        self.heard = self.heard.max(Some(heard));
        self.forget_before(heard);
    }

    fn forget_before(&mut self, number: u64) {
        while self.first < number && self.kept.pop_front().is_some() {
            self.first += 1;
        }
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
    fn only_unconfirmed_answers_are_kept_and_only_so_many() {
        let limits = Limits {
            requests: 2,
            views: 1,
            ..Limits::default()
        };
        let mut answers = Answers::default();
        answers.add(&Bytes::new(), &limits);
        assert_eq!((answers.count(), answers.get(0)), (1, None));
        answers.confirm(1);
        (1..6).for_each(|number| answers.add(&vec![number].into(), &limits));
        let forgotten =
            |answers: &Answers| Vec::from_iter((0..9).filter(|&n| answers.is_forgotten(n)));
        assert_eq!(
            (forgotten(&answers), answers.get(3)),
            (vec![1, 2], Some(&vec![3].into()))
        );
        answers.confirm(4);
        answers.confirm(2);
        assert_eq!(
            (forgotten(&answers), answers.get(3), answers.count()),
            (vec![], None, 6)
        );
    }
}
