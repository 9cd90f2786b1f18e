//! What the soup keeps for the sake of readers. `choose::reading` says why.

use std::mem;
use std::sync::Arc;

use super::Soup;
use crate::site::Rules;
use crate::site::word::STALLED;
use crate::store::Pick;
use crate::wait::{Waiter, Waiters};

#[derive(Default)]
pub(super) struct Reading {
    /// The molecules that are out of their indexes until the next pass, with their channels.
    withheld: Vec<(usize, Pick)>,
    /// The calls from inside readers. Some may have ended since.
    inner: Waiters,
}

impl Soup {
    /// Has each reader's end, and each new request that may concern them, bring the matcher.
    pub(crate) fn note_stalled(&mut self) {
        self.summary |= STALLED;
    }

    /// Hides a molecule from all searches but those for its absence.
    pub(crate) fn withhold(&mut self, channel: usize, pick: Pick) {
        let address = self.channels[channel].address;
        self.reorder(address, pick.slot, false);
        for (index, described) in self.table.channels[channel].indexes.iter().enumerate() {
            if !described.is_for_absence && self.channels[channel].store.unindex(index, pick.slot) {
                self.note_timer_gone(address);
            }
        }
        self.reading.withheld.push((channel, pick));
    }

    pub(crate) fn withholds(&self, channel: usize) -> bool {
        self.reading.withheld.iter().any(|&(own, _)| own == channel)
    }

    /// Brings back all that are withheld.
    #[inline]
    pub(crate) fn restore(&mut self, rules: &dyn Rules) {
        if !self.reading.withheld.is_empty() {
            for (channel, was) in mem::take(&mut self.reading.withheld) {
                let pick = Pick::one(was.age, self.store(channel).relocate(was));
                self.readmit(rules, channel, pick);
            }
        }
    }

    pub(super) fn note_inner(&mut self, call: &Arc<Waiter>) {
        (self.reading.inner).retain(|known| !Arc::ptr_eq(known, call) && known.lock().is_pending());
        self.reading.inner.push(Arc::clone(call));
    }

    pub(crate) fn inner_calls(&mut self) -> Waiters {
        self.reading.inner.retain(|call| call.lock().is_pending());
        self.reading.inner.clone()
    }
}
