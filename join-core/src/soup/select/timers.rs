//! Molecules that fit a part with `after`, and have yet to be in the soup for long enough.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::query::Hashes;
use crate::soup::Age;
use crate::soup::store::Store;
use crate::table::{Kind, PartOf};

/// Nanoseconds since the soup was made. The age of a molecule on a timed channel is the tick at
/// which it came, so it keeps its clock wherever it keeps its age.
pub(super) type Tick = u64;

/// Sorted by when it is due.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Timer {
    due: Tick,
    pub(super) age: Age,
    pub(super) of: PartOf,
}

pub(super) struct Timers {
    epoch: Instant,
    pending: BTreeMap<Timer, (Kind, Hashes)>,
    /// For each timed part, when each of its molecules is due.
    dues: BTreeMap<PartOf, Store<Tick>>,
    /// How many are for msgs, which keep the site alive.
    msgs: usize,
}

impl Timers {
    pub(super) fn new() -> Self {
        Self {
            epoch: Instant::now(),
            pending: BTreeMap::new(),
            dues: BTreeMap::new(),
            msgs: 0,
        }
    }

    pub(super) fn now(&self) -> Tick {
        // It takes 584 years to overflow.
        self.epoch.elapsed().as_nanos() as Tick
    }

    /// A delay too long to count never ends, and needs no timer.
    pub(super) fn start(
        &mut self,
        of: PartOf,
        age: Age,
        delay: Duration,
        kind: Kind,
        hashes: Hashes,
    ) {
        let delay = Tick::try_from(delay.as_nanos()).ok();
        if let Some(due) = delay.and_then(|delay| age.0.checked_add(delay)) {
            self.dues
                .entry(of)
                .or_insert_with(Store::new)
                .insert(age, due);
            self.pending.insert(Timer { due, age, of }, (kind, hashes));
            self.msgs += usize::from(kind == Kind::Msg);
        }
    }

    /// Returns the molecule's hashes, if it had a timer.
    pub(super) fn stop(&mut self, of: PartOf, age: Age) -> Option<Hashes> {
        let due = self.dues.get_mut(&of)?.remove(age)?;
        let (kind, hashes) = self.pending.remove(&Timer { due, age, of })?;
        self.msgs -= usize::from(kind == Kind::Msg);
        Some(hashes)
    }

    pub(super) fn is_running(&self, of: PartOf, age: Age) -> bool {
        self.dues
            .get(&of)
            .is_some_and(|dues| dues.get(age).is_some())
    }

    /// Removes the timers that are due.
    pub(super) fn ripen(&mut self, mut each: impl FnMut(Timer, Hashes)) {
        let now = if self.pending.is_empty() {
            return;
        } else {
            self.now()
        };
        while let Some((&timer, _)) = self.pending.first_key_value().filter(|(t, _)| t.due <= now) {
            if let Some(hashes) = self.stop(timer.of, timer.age) {
                each(timer, hashes);
            }
        }
    }

    pub(super) fn next_due(&self) -> Option<Instant> {
        let (first, _) = self.pending.first_key_value()?;
        self.epoch.checked_add(Duration::from_nanos(first.due))
    }

    pub(super) fn holds_a_msg(&self) -> bool {
        self.msgs > 0
    }
}
