//! The waiting calls that one reaction has taken.

use std::sync::Arc;
use std::task::Waker;

use smallvec::SmallVec;

use super::{Found, Matcher, Soup};
use crate::store::{Age, Pick, Slot};
use crate::sync::{Mutex, mismatch};
use crate::wait::{ErrorKind, Gone, Place, Progress, WaitList, Waiter};

/// In the order of the rule's `takes`. A new request is not among them.
#[derive(Default)]
pub struct Callers {
    /// `None` once a caller has its reply.
    waiters: SmallVec<[Option<Arc<Waiter>>; 2]>,
    /// Where to list those that are left to a `Reply`.
    deferred: Option<Arc<Mutex<WaitList>>>,
}

impl Matcher<'_> {
    /// Takes all the waiting calls of a match out of the soup, or none if a caller has just given
    /// up.
    #[inline]
    pub fn seize(&mut self, rule: usize, picks: &[Pick], found: &Found) -> Option<Callers> {
        let mut callers = Callers::default();
        (self.seize_into(rule, picks, found, &mut callers)).then_some(callers)
    }

    pub(super) fn seize_into(
        &mut self,
        rule: usize,
        picks: &[Pick],
        found: &Found,
        callers: &mut Callers,
    ) -> bool {
        let soup = self.soup_mut();
        let rule = &soup.table.rules[rule];
        let progress = match rule.detaches() {
            true => Progress::Detached,
            false => Progress::Inline,
        };
        let mut takes = (rule.takes.iter().zip(picks))
            .filter(|(take, pick)| take.kind.is_call() && pick.age != Age::NEW);
        let all = takes.clone();
        let is_seized = match (takes.next(), takes.next()) {
            (Some((take, pick)), None) if !take.is_counted => {
                callers.seize_one(soup, take.channel, pick.slot, progress)
            }
            _ => {
                let mut calls = SmallVec::<[(usize, Slot); 2]>::new();
                for (take, pick) in all {
                    let slots = found.slots_of(take, pick);
                    calls.extend(slots.iter().map(|&slot| (take.channel, slot)));
                }
                callers.seize_all(soup, &calls, progress)
            }
        };
        if is_seized && rule.answers_later {
            callers.deferred = Some(Arc::clone(&soup.deferred));
        }
        is_seized
    }
}

/// A call whose caller has given up is cleared away.
impl Callers {
    #[inline]
    fn seize_one(
        &mut self,
        soup: &mut Soup,
        channel: usize,
        slot: Slot,
        progress: Progress,
    ) -> bool {
        let waiter = soup.take_call(channel, slot);
        let mut state = waiter.lock();
        state.place = Place::Outside;
        if !state.is_waiting() {
            return false;
        }
        state.take(progress);
        drop(state);
        self.waiters.push(Some(waiter));
        true
    }

    #[inline(never)]
    fn seize_all(&mut self, soup: &mut Soup, calls: &[(usize, Slot)], progress: Progress) -> bool {
        // Only the matcher ever holds two of these locks, so their order does not matter.
        let mut locked = SmallVec::<[_; 2]>::new();
        for &(channel, slot) in calls {
            locked.push(soup.waiter(channel, slot).lock());
        }
        if let Some(gone) = locked.iter().position(|state| !state.is_waiting()) {
            drop(locked);
            let (channel, slot) = calls[gone];
            soup.remove_waiter(&soup.waiter(channel, slot).clone());
            return false;
        }
        for mut state in locked {
            state.take(progress);
            state.place = Place::Outside;
        }
        for &(channel, slot) in calls {
            self.waiters.push(Some(soup.take_call(channel, slot)));
        }
        true
    }
}

impl Callers {
    pub(crate) fn waiter(&self, number: usize) -> &Arc<Waiter> {
        self.waiters[number].as_ref().unwrap_or_else(|| mismatch())
    }

    /// For a caller who is about to get its reply.
    pub(crate) fn remove(&mut self, number: usize) -> Arc<Waiter> {
        self.waiters[number].take().unwrap_or_else(|| mismatch())
    }

    pub(crate) fn deferred(&self) -> &Arc<Mutex<WaitList>> {
        self.deferred.as_ref().unwrap_or_else(|| mismatch())
    }

    /// Whether there were some, and all have given up. If not, `waker` is woken when that may be so.
    pub(crate) fn have_given_up(&self, waker: &Waker) -> bool {
        let mut waiters = self.waiters.iter().flatten();
        self.has_any() && waiters.all(|waiter| waiter.has_gone(Gone::GivenUp, Some(waker)))
    }

    pub(super) fn has_any(&self) -> bool {
        self.waiters.iter().any(Option::is_some)
    }

    /// Tells those who have no reply what has become of the reaction. If nothing has gone wrong,
    /// each has a `Reply` somewhere.
    pub(crate) fn conclude(&mut self, fault: Option<ErrorKind>) {
        for waiter in self.waiters.iter_mut().filter_map(Option::take) {
            match fault {
                Some(kind) => waiter.fail(kind),
                None => waiter.leave_to_reply(),
            }
        }
    }
}
