//! The steps that the server is not known to have read.
//!
//! Every "it did not happen" that the client says by itself rests on one count: a step's copies are
//! the times that it was sent, less those that are known to have gone unread. A step without copies
//! has had no effect, and neither has any later one, since the server reads steps in order.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::Bytes;

use crate::wire::Seq;

#[derive(Default)]
pub(super) struct Outbox {
    /// How many steps the server is known to have read.
    confirmed: Seq,
    steps: VecDeque<Unconfirmed>,
}

struct Unconfirmed {
    message: Bytes,
    copies: u32,
}

impl Outbox {
    /// Its end is the next step's number.
    pub(super) fn seqs(&self) -> Range<Seq> {
        self.confirmed..self.confirmed + self.steps.len() as Seq
    }

    /// The number of the first step that has no copies, or of the next.
    pub(super) fn unsent(&self) -> Seq {
        let sent = self.steps.iter().take_while(|step| step.copies > 0);
        self.confirmed + sent.count() as Seq
    }

    /// The length of the longest step before `end`.
    pub(super) fn longest(&self, end: Seq) -> usize {
        let steps = (self.confirmed..end).zip(&self.steps);
        steps.map(|(_, step)| step.message.len()).max().unwrap_or(0)
    }

    fn get(&mut self, seq: Seq) -> Option<&mut Unconfirmed> {
        let place = usize::try_from(seq.checked_sub(self.confirmed)?).ok()?;
        self.steps.get_mut(place)
    }

    pub(super) fn push(&mut self, message: Bytes) {
        self.steps.push_back(Unconfirmed { message, copies: 0 });
    }

    /// A copy to send.
    pub(super) fn copy(&mut self, seq: Seq) -> Option<Bytes> {
        let step = self.get(seq)?;
        step.copies += 1;
        Some(step.message.clone())
    }

    /// One copy is known to have gone unread.
    pub(super) fn write_off(&mut self, seq: Seq) {
        if let Some(step) = self.get(seq) {
            step.copies = step.copies.saturating_sub(1);
        }
    }

    /// The server has read the steps before `read`.
    pub(super) fn confirm(&mut self, read: Seq) {
        while self.confirmed < read && self.steps.pop_front().is_some() {
            self.confirmed += 1;
        }
    }

    /// Takes a step back, if it has no copies. Unless it is the last, `filler` gets its number.
    pub(super) fn retract(&mut self, seq: Seq, filler: Bytes) -> bool {
        let is_last = seq + 1 == self.seqs().end;
        let Some(step) = self.get(seq).filter(|step| step.copies == 0) else {
            return false;
        };
        if is_last {
            self.steps.pop_back();
        } else {
            step.message = filler;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sent(steps: u8) -> Outbox {
        let mut outbox = Outbox::default();
        for step in 0..steps {
            outbox.push(vec![step].into());
            outbox.copy(step.into());
        }
        outbox
    }

    #[test]
    fn a_step_is_in_doubt_until_every_copy_is_written_off() {
        let mut outbox = sent(3);
        outbox.copy(1);
        outbox.write_off(1);
        assert_eq!(
            (outbox.unsent(), outbox.retract(1, Bytes::new())),
            (3, false)
        );
        outbox.write_off(1);
        assert_eq!(
            (outbox.unsent(), outbox.retract(1, Bytes::new())),
            (1, true)
        );
        assert_eq!((outbox.seqs(), outbox.copy(1)), (0..3, Some(Bytes::new())));
    }

    #[test]
    fn what_the_server_has_read_cannot_be_taken_back() {
        let mut outbox = sent(3);
        outbox.confirm(2);
        (1..3).for_each(|seq| outbox.write_off(seq));
        assert!(!outbox.retract(1, Bytes::new()));
        assert!(outbox.retract(2, Bytes::new()));
        outbox.confirm(9);
        assert_eq!(outbox.seqs(), 2..2);
    }
}
