//! A site's way to its definition's clock, whose code may be the user's.

use std::time::Duration;

use super::Site;
use crate::host::clock::{Alarm, Clock, Timer};
use crate::sync::shielded;

impl Site<'_> {
    /// `None` if the clock panics.
    fn with_clock<R>(self, work: impl FnOnce(&dyn Clock) -> R) -> Option<R> {
        let (mut work, mut result) = (Some(work), None);
        let mut run = |clock: &dyn Clock| result = work.take().map(|work| work(clock));
        shielded(|| self.rules.with_clock(&mut run));
        result
    }

    /// The same, in a runtime, whose time may be paused.
    pub(super) fn read_clock<R>(self, read: impl FnOnce(&dyn Clock) -> R) -> Option<R> {
        match self.table().has_clock {
            true => self
                .core
                .surroundings()
                .within_any(|| self.with_clock(read)),
            false => self.with_clock(read),
        }
    }

    /// The time by a definition's own clock, for less than `read_clock` takes.
    #[inline]
    pub(super) fn now(self) -> Option<Duration> {
        let mut now = None;
        let mut read = || self.rules.with_clock(&mut |clock| now = Some(clock.now()));
        self.core.surroundings().within_any(|| shielded(&mut read));
        now
    }

    pub(super) fn alarm(self, action: impl FnOnce() + Send + Sync + 'static) -> Alarm {
        Alarm::new(self.core.surroundings().clone(), action)
    }

    pub(super) fn set_alarm(self, due: Duration, alarm: Alarm) -> Option<Timer> {
        self.with_clock(|clock| Timer::new(clock.set(due, alarm)))
    }
}
