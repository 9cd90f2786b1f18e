//! A site's time, and its one alarm with the clock.

use std::sync::{Arc, Weak};
use std::time::Duration;

use super::{Address, Soup};
use crate::host::clock::system::System;
use crate::host::clock::{Clock, Timer};
use crate::site::table::IndexOf;
use crate::site::{AnySite, Rules, Site, settle};
use crate::store::Tick;
use crate::sync::LOOM;

/// Later times are taken to be this one, which leaves room for the ages after it.
const LATEST: Duration = Duration::from_nanos(1 << 62);

pub(super) struct Timing {
    /// When the clock was last read.
    pub(super) now: Tick,
    /// No timer is due before this. The alarm is left set when a timer stops, so that most
    /// molecules do not touch the clock's lock.
    due: Tick,
    /// Whether the alarm has yet to be set for then.
    is_unset: bool,
    alarm: Option<Setting>,
    /// How many timers there are, and how many of them are for msgs.
    timers: usize,
    msgs: usize,
    /// An accepted msg's timer fires even if every handle has gone.
    life: Option<Arc<dyn AnySite>>,
}

struct Setting {
    _timer: Timer,
    /// It dies when the alarm rings, or its clock drops it.
    life: Weak<()>,
}

impl Timing {
    pub(super) fn new() -> Self {
        Self {
            now: Tick::FIRST,
            due: Tick::NEVER,
            is_unset: false,
            alarm: None,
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
    pub(crate) fn read_clock(&mut self, rules: &dyn Rules) -> bool {
        if self.table.has_clock {
            return self.read_own_clock(rules);
        }
        self.note_time(System.now())
    }

    #[inline]
    fn note_time(&mut self, now: Duration) -> bool {
        self.timing.now = Tick::FIRST.after(now.min(LATEST).as_nanos() as u64);
        self.timing.now >= self.timing.due
    }

    /// An alarm that has gone before its time, as with a runtime that shuts down, is set again.
    #[inline(never)]
    fn read_own_clock(&mut self, rules: &dyn Rules) -> bool {
        let Some(now) = Site::of(rules).now() else {
            self.fail(&[]);
            return true;
        };
        let has_gone = |alarm: &Setting| alarm.life.strong_count() == 0;
        self.note_time(now)
            || (self.has_alarm() && self.timing.alarm.as_ref().is_some_and(has_gone))
    }

    /// The same answer, with no look at the clock if there is no timer.
    #[inline]
    pub(crate) fn is_late(&mut self, rules: &dyn Rules) -> bool {
        self.timing.timers > 0 && self.read_clock(rules)
    }

    #[inline]
    pub(crate) fn has_alarm(&self) -> bool {
        self.timing.due != Tick::NEVER
    }

    /// All bits if a molecule of that channel has waited out an `after`, and otherwise none.
    #[inline]
    pub(crate) fn timed_alerts(&self, of: Address) -> u64 {
        let is_ripe = |(number, index): (usize, &IndexOf)| {
            index.is_timed && self.store(of.channel).has_members(number)
        };
        let indexes = || self.table.channels[of.channel].indexes.iter().enumerate();
        u64::MAX * u64::from(of.is_timed && indexes().any(is_ripe))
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
        if self.has_alarm() && self.read_clock(rules) {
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

    /// Has the clock come back for the next timer. Returns false if it has panicked.
    pub(crate) fn set_alarm(&mut self, site: Site<'_>, is_poisoned: bool) -> bool {
        let timing = &mut self.timing;
        // Under loom, a site must not meet the real timer thread.
        let is_running = !is_poisoned && (self.table.has_clock || !LOOM);
        if (is_running && timing.msgs > 0) != timing.life.is_some() {
            // The caller has a handle, so this drops no site.
            timing.life = timing.life.is_none().then(|| site.share());
        }
        if !std::mem::take(&mut timing.is_unset) {
            return true;
        }
        timing.alarm = None;
        if !is_running || timing.due == Tick::NEVER {
            return true;
        }
        site.core.surroundings().note_current();
        let (sleeper, token) = (Arc::downgrade(&site.share()), Arc::new(()));
        let life = Arc::downgrade(&token);
        let alarm = site.alarm(move || {
            drop(token);
            sleeper.upgrade().into_iter().for_each(settle::ring);
        });
        let timer = site.set_alarm(Duration::from_nanos(timing.due.0 - Tick::FIRST.0), alarm);
        timing.alarm = timer.map(|_timer| Setting { _timer, life });
        timing.alarm.is_some()
    }
}
