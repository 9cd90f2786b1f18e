//! Waiting calls in the soup. A channel of calls stores their waiters.

use std::mem;
use std::sync::Arc;

use super::Soup;
use crate::site::Rules;
use crate::store::{Pick, Slot};
use crate::sync::ThreadToken;
use crate::sync::sent::sent;
use crate::wait::{Caller, Place, Waiter};

impl Soup {
    #[inline]
    pub(crate) fn waiter(&self, channel: usize, slot: Slot) -> &Arc<Waiter> {
        self.store(channel).get(slot)
    }

    /// Puts a call in the soup, or brings a woken one back. Returns where it is, unless its key
    /// has panicked and it has been turned away. `searched` is as for `note_arrival`.
    pub(crate) fn add_call(
        &mut self,
        rules: &dyn Rules,
        waiter: &Arc<Waiter>,
        searched: u64,
    ) -> Option<Pick> {
        let (to, mut state) = (self.channels[waiter.channel].address, waiter.lock());
        let (pick, is_new) = match state.place {
            Place::Outside | Place::Released => {
                if let Place::Released = state.place {
                    self.gauges.channels[to.channel].add_released(-1);
                }
                self.offers.threads += usize::from(waiter.is_of_a_thread);
                self.offers.solos += usize::from(to.is_solo);
                if to.is_timed {
                    self.read_clock(rules);
                }
                (self.push(to, Arc::clone(waiter), sent()), true)
            }
            Place::Hidden(was) => (self.show_call(to.channel, was), false),
            Place::Stored(_) => crate::sync::mismatch(),
        };
        state.place = Place::Stored(pick);
        let (caller, is_inner) = (state.caller, state.within.is_some());
        drop(state);
        if is_inner {
            self.note_inner(waiter);
        }
        if let Caller::Nested(thread) = caller {
            self.offers.lapse_on(thread);
            self.nested.retain(|nested| nested.lock().is_waiting());
            self.nested.push(Arc::clone(waiter));
        }
        if is_new && !self.index(rules, to, pick) {
            return None;
        }
        self.note_arrival(to, pick, searched);
        Some(pick)
    }

    /// Removes every trace of a call.
    pub(crate) fn remove_waiter(&mut self, waiter: &Waiter) {
        let (channel, place) = (
            waiter.channel,
            mem::replace(&mut waiter.lock().place, Place::Outside),
        );
        let slot = match place {
            Place::Outside => return,
            Place::Released => return self.gauges.channels[channel].add_released(-1),
            Place::Stored(was) => self.store(channel).relocate(was),
            Place::Hidden(was) => self.show_call(channel, was).slot,
        };
        self.take_call(channel, slot);
    }

    pub(crate) fn take_call(&mut self, channel: usize, slot: Slot) -> Arc<Waiter> {
        let from = self.channels[channel].address;
        let waiter: Arc<Waiter> = self.take(from, slot);
        self.offers.solos -= usize::from(from.is_solo);
        self.offers.threads -= usize::from(waiter.is_of_a_thread);
        waiter
    }

    /// Takes a call out of the matching while its caller is woken. It keeps its age.
    pub(super) fn hide_call(&mut self, channel: usize, slot: Slot) {
        self.reorder(self.channels[channel].address, slot, false);
        self.channels[channel].store.hide(slot);
        self.note_fewer(self.channels[channel].address, self.store(channel).len());
        self.count_woken(channel, 1);
    }

    fn show_call(&mut self, channel: usize, was: Pick) -> Pick {
        let slot = self.store(channel).relocate(was);
        self.offers.retract(was.age);
        self.count_woken(channel, -1);
        self.channels[channel].store.show(slot);
        self.note_more(self.channels[channel].address, self.store(channel).len());
        Pick::one(was.age, slot)
    }

    fn count_woken(&mut self, channel: usize, change: isize) {
        self.woken = self.woken.wrapping_add_signed(change);
        self.gauges.channels[channel].add_woken(change);
        if self.table.channels[channel].is_watched {
            self.expect(channel, change);
        }
    }

    /// Whether some body is waiting for a call on this site.
    pub(crate) fn has_nested_calls(&mut self) -> bool {
        self.nested.retain(|nested| nested.lock().is_waiting());
        !self.nested.is_empty()
    }

    /// Whether `thread` is waiting inside a body, and so cannot poll a future.
    pub(super) fn is_blocked(&mut self, thread: ThreadToken) -> bool {
        let is_on_it = |nested: &Arc<Waiter>| nested.lock().caller == Caller::Nested(thread);
        !self.nested.is_empty() && self.has_nested_calls() && self.nested.iter().any(is_on_it)
    }
}
