//! A site's time, and its one alarm with the clock.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Address, Soup};
use crate::host::clock::{Alarm, NoThread, Sleeper};
use crate::site::{AnySite, Rules, Site};
use crate::store::Tick;
use crate::sync::LOOM;

pub(super) struct Timing {
    /// When the clock was first read.
    epoch: Option<Instant>,
    /// When it was last read.
    pub(super) now: Tick,
    /// No timer is due before this. The alarm is left set when a timer stops, so that most
    /// molecules do not touch the clock's lock.
    due: Tick,
    /// Whether the alarm has yet to be set for then.
    is_unset: bool,
    alarm: Alarm,
    /// How many timers there are, and how many of them are for msgs.
    timers: usize,
    msgs: usize,
    /// An accepted msg's timer fires even if every handle has gone.
    life: Option<Arc<dyn AnySite>>,
}

impl Timing {
    pub(super) fn new() -> Self {
        Self {
            epoch: None,
            now: Tick::FIRST,
            due: Tick::NEVER,
            is_unset: false,
            alarm: Alarm::default(),
            timers: 0,
            msgs: 0,
            life: None,
        }
    }

    pub(super) fn holds_a_msg(&self) -> bool {
        self.msgs > 0
    }
}

impl Soup {
    /// Returns whether a timer may be due.
    pub(crate) fn read_clock(&mut self) -> bool {
        let now = Instant::now();
        // It takes a century to outgrow an age.
        let nanoseconds = (now - *self.timing.epoch.get_or_insert(now)).as_nanos() as u64;
        self.timing.now = Tick::FIRST.after(nanoseconds);
        self.timing.now >= self.timing.due
    }

    /// The same answer, for less where the time itself is not needed.
    #[inline]
    pub(crate) fn is_late(&self) -> bool {
        self.timing.timers > 0 && self.timing.alarm.is_due()
    }

    #[inline]
    pub(crate) fn has_alarm(&self) -> bool {
        self.timing.due != Tick::NEVER
    }

    #[inline]
    pub(super) fn note_timer(&mut self, of: Address, due: Tick) {
        let timing = &mut self.timing;
        timing.timers += 1;
        if of.is_msg {
            timing.msgs += 1;
            self.has_chores |= timing.msgs == 1;
        }
        if due < timing.due {
            (timing.due, timing.is_unset, self.has_chores) = (due, true, true);
        }
    }

    #[inline]
    pub(super) fn note_timer_gone(&mut self, of: Address) {
        self.timing.timers -= 1;
        if of.is_msg {
            self.timing.msgs -= 1;
            self.has_chores |= self.timing.msgs == 0;
        }
    }

    /// Puts the molecules that have waited long enough in their indexes.
    #[inline]
    pub(crate) fn ripen(&mut self, rules: &dyn Rules) {
        if self.has_alarm() && self.read_clock() {
            self.ripen_all(rules);
        }
    }

    fn ripen_all(&mut self, rules: &dyn Rules) {
        let mut next = Tick::NEVER;
        for (channel, described) in self.table.channels.iter().enumerate() {
            for index in 0..described.indexes.len() {
                while let Some((pick, other)) =
                    self.channels[channel].store.ripen(index, self.timing.now)
                {
                    self.note_timer_gone(self.channels[channel].address);
                    other.inspect(|&other| self.compare(rules, channel, index, pick.slot, other));
                    // One that a reaction keeps is put in order when it comes back.
                    let is_there = self.store(channel).is_visible(pick.slot);
                    self.reorder(self.channels[channel].address, pick.slot, is_there);
                    self.sow_arrival(channel, pick, 0);
                }
                next = next.min(self.store(channel).next_due(index).unwrap_or(Tick::NEVER));
            }
        }
        (self.timing.due, self.timing.is_unset, self.has_chores) = (next, true, true);
    }

    /// Has the clock come back for the next timer.
    pub(crate) fn set_alarm(&mut self, site: Site<'_>, is_poisoned: bool) -> Result<(), NoThread> {
        let timing = &mut self.timing;
        // Loom has no time, and its sites must not meet a real thread.
        let is_running = !(is_poisoned || LOOM);
        if (is_running && timing.msgs > 0) != timing.life.is_some() {
            // The caller has a handle, so this drops no site.
            timing.life = timing.life.is_none().then(|| site.share());
        }
        if !std::mem::take(&mut timing.is_unset) || !is_running || timing.due == Tick::NEVER {
            return Ok(());
        }
        let due =
            (timing.epoch).and_then(|epoch| epoch.checked_add(Duration::from_nanos(timing.due.0)));
        let sleeper: Arc<dyn Sleeper> = site.share();
        due.map_or(Ok(()), |due| {
            timing.alarm.set(Arc::downgrade(&sleeper), due)
        })
    }
}
