//! Rules that look at their molecules: guards, refutable patterns, shared variables, `!`, counts
//! and `after`. A definition without any has none of this.

mod index;
mod oracle;
mod pairs;
mod search;
mod selector;
mod timers;

use std::hash::RandomState;

use self::oracle::Oracle;
pub(super) use self::oracle::Suspects;
pub(crate) use self::pairs::Lookup;
use self::search::Found;
use self::selector::{Seed, Selector};
use self::timers::Timers;
use super::{Age, Pick, Stock};
use crate::clock::{Alarm, NoThread};
use crate::definition::Definition;
use crate::query::Topic;
use crate::table::PartOf;

pub(super) struct Selection {
    /// By rule.
    selectors: Box<[Option<Selector>]>,
    /// Molecules that no pattern has looked at yet.
    unseen: Vec<Pick>,
    /// Keys may come from the network, so the hash is one that cannot be made to collide.
    hasher: RandomState,
    timers: Timers,
    alarm: Alarm,
    pub(super) fault: Option<Suspects>,
}

impl Selection {
    pub(super) fn new<D: Definition>() -> Self {
        let rules = D::TABLE.rules.iter().enumerate();
        let selectors = rules.map(|(index, rule)| Some(Selector::new(index, rule.form?)));
        Self {
            selectors: selectors.collect(),
            unseen: Vec::new(),
            hasher: RandomState::new(),
            timers: Timers::new(),
            alarm: Alarm::new(),
            fault: None,
        }
    }

    /// The least age for a molecule whose clock starts now.
    pub(super) fn now(&self) -> Age {
        Age(self.timers.now())
    }

    pub(super) fn note_arrival<D: Definition>(&mut self, pick: Pick) {
        if !D::TABLE.channels[pick.channel].parts.is_empty() {
            self.unseen.push(pick);
        }
    }

    pub(super) fn note_removal<D: Definition>(&mut self, Pick { channel, age }: Pick) {
        let described = &D::TABLE.channels[channel];
        for &of in described.parts {
            let was_unripe = described.is_timed && self.timers.stop(of, age).is_some();
            if let (false, Some(selector)) = (was_unripe, &mut self.selectors[of.rule]) {
                selector.remove(of.part, age);
            }
        }
    }

    /// Indexes what has arrived, and what has waited long enough. Returns the requests over which
    /// a rule that recovers has panicked; a state or bag just does not fit such a rule.
    pub(super) fn catch_up<D: Definition>(
        &mut self,
        handle: &D::Handle,
        channels: &[Stock<D>],
    ) -> Vec<Pick> {
        let Self {
            selectors,
            timers,
            hasher,
            fault,
            unseen,
            ..
        } = self;
        let mut oracle = Oracle::new(handle, channels, hasher, fault);
        let mut culprits = Vec::new();
        for pick @ Pick { channel, age } in unseen.drain(..) {
            let described = &D::TABLE.channels[channel];
            if channels[channel].store.get(age).is_none() {
                continue;
            }
            for &of @ PartOf { rule, part } in described.parts {
                let Some(selector) = &mut selectors[rule] else {
                    continue;
                };
                // A call that left and came back is listed twice.
                let is_known = described.kind.is_call()
                    && (selector.indexes[part].hashes(age).is_some() || timers.is_running(of, age));
                let inspect = || oracle.ask(rule, Topic::Inspect(part), (&[], &[]), Some(pick));
                let Some(found) = (!is_known).then(inspect).flatten() else {
                    if oracle.take_tripped() && described.kind.is_request() {
                        culprits.push(pick);
                    }
                    continue;
                };
                match found.delay {
                    Some(delay) => timers.start(of, age, delay, described.kind, found.hashes),
                    None => selector.insert(&mut oracle, part, age, found.hashes),
                }
            }
        }
        unseen.shrink_to(64);
        timers.ripen(|timer, hashes| {
            if let Some(selector) = &mut selectors[timer.of.rule] {
                selector.insert(&mut oracle, timer.of.part, timer.age, hashes);
            }
        });
        culprits
    }

    /// Finds `rule`'s best combination. With `own`, it must have that molecule for that part.
    pub(super) fn select<D: Definition>(
        &mut self,
        (handle, channels): (&D::Handle, &[Stock<D>]),
        rule: usize,
        own: Option<(usize, Age)>,
    ) {
        let Self {
            selectors,
            hasher,
            fault,
            ..
        } = self;
        let mut oracle = Oracle::new(handle, channels, hasher, fault);
        let Some(selector) = selectors[rule].as_mut().filter(|s| !s.is_inhibited()) else {
            return;
        };
        match own {
            Some((part, age)) => {
                let seed = selector.indexes[part]
                    .hashes(age)
                    .map(|h| Seed::of(part, age, h));
                selector.own = seed.and_then(|seed| selector.search(&mut oracle, Some(seed)));
            }
            None => selector.update(&mut oracle),
        }
    }

    /// What [`select`](Self::select) found.
    pub(super) fn selected(&self, rule: usize, is_own: bool) -> Option<&Found> {
        let selector = self.selectors[rule]
            .as_ref()
            .filter(|s| !s.is_inhibited())?;
        if is_own {
            &selector.own
        } else {
            &selector.best
        }
        .as_ref()
    }

    pub(super) fn is_timing_a_msg(&self) -> bool {
        self.timers.holds_a_msg()
    }

    /// Has the clock come back for the next timer.
    pub(super) fn set_alarm<D: Definition>(
        &mut self,
        handle: &D::Handle,
        is_poisoned: bool,
    ) -> Result<(), NoThread> {
        let due = self.timers.next_due().filter(|_| !is_poisoned);
        self.alarm
            .set(D::site(handle), due, self.timers.holds_a_msg())
    }
}
