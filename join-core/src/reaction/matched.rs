//! A reaction whose molecules the matcher took.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Ended, Started, spawned};
use crate::definition::Definition;
use crate::error::{Error, ErrorKind};
use crate::matcher::Matcher;
use crate::reply::Delivery;
use crate::roster::Roster;
use crate::site_ref::site_of;
use crate::soup::Picks;
use crate::sync::{discard_panic, shielded};
use crate::table::Runs;
use crate::waiter::{Verdict, Waiter};

/// The stored molecules of one reaction, out of the soup.
pub(crate) struct Taken<D: Definition> {
    pub(crate) rule: usize,
    pub(crate) picks: Picks,
    pub(crate) inputs: SmallVec<[Option<D::Molecule>; 4]>,
    pub(crate) calls: Calls<D>,
    /// The matcher's own call, if the reply may come after the reaction.
    pub(crate) own: Option<Arc<Waiter<D>>>,
}

/// What only a matched reaction has.
pub(crate) struct Calls<D: Definition> {
    /// For each call, who waits for the reply. `None` is the matcher itself.
    pub(crate) callers: SmallVec<[Option<Arc<Waiter<D>>>; 2]>,
    /// How many molecules each counted part has taken, the last first.
    pub(crate) counts: SmallVec<[usize; 2]>,
    pub(crate) deliveries: Vec<Delivery>,
    /// Where to list the calls that are left to a `Reply`.
    pub(crate) deferred: Option<Arc<Roster<D>>>,
    pub(crate) is_doomed: bool,
}

pub(super) type Answers<D> = SmallVec<[Option<<D as Definition>::Answer>; 2]>;

impl<D: Definition> Calls<D> {
    pub(super) fn blank_answers(&self) -> Answers<D> {
        let mut answers = Answers::<D>::new();
        self.callers.iter().for_each(|_| answers.push(None));
        answers
    }

    /// Tells the callers, once the products are in the soup. Returns the matcher's own verdict.
    #[inline]
    pub(super) fn answer(
        &mut self,
        answers: Answers<D>,
        fault: Option<ErrorKind>,
    ) -> Option<Verdict<D>> {
        let mut own = None;
        for (caller, answer) in self.callers.drain(..).zip(answers) {
            let verdict = answer
                .map(Ok)
                .or(fault.map(|kind| Err(Error::new(kind, None))));
            match (caller, verdict) {
                (Some(waiter), Some(verdict)) => waiter.finish(verdict),
                (Some(waiter), None) => waiter.leave_to_reply(),
                (None, verdict) => own = verdict,
            }
        }
        for Delivery(deliver) in self.deliveries.drain(..) {
            shielded(deliver);
        }
        own
    }
}

/// What running a matched reaction leaves to do.
pub(crate) struct Reacted<D: Definition> {
    pub(crate) unsettled: bool,
    /// The result of the matcher's own call, if the reaction took it as a plain value.
    pub(crate) own: Option<Verdict<D>>,
}

/// Gives up the flag, runs the reaction that the matcher took, and answers its calls.
pub(crate) fn react<D: Definition>(matcher: Matcher<'_, D>, mut taken: Taken<D>) -> Reacted<D> {
    let (handle, rule) = (matcher.handle, &D::TABLE.rules[taken.rule]);
    if const { D::TABLE.spawns } && rule.runs != Runs::Inline {
        let unsettled = spawned::spawn(matcher, taken);
        return Reacted {
            unsettled,
            own: None,
        };
    }
    let mut answers = taken.calls.blank_answers();
    // A closed site gives up on its `Reply`s when it is idle, which must not be before this
    // reaction has answered some and left its calls to others.
    let site = site_of::<D>(handle);
    let hold = rule.is_counted().then(|| {
        site.tally(taken.rule).add(1);
        site.hold()
    });
    let (claim, flag) = if rule.is_brief {
        matcher.start_brief(rule.claims)
    } else {
        (matcher.start(rule.claims), None)
    };
    let started = Started {
        handle,
        rule,
        stores: rule.stores,
        // The matcher has yet to look at what the reaction leaves.
        alerts: if rule.is_brief { u64::MAX } else { rule.alerts },
        recovers: rule.recovers,
        shows: !(rule.is_brief || rule.is_counted()),
        index: Some(taken.rule),
        claim,
        inputs: &mut taken.inputs,
        picks: &taken.picks,
        answers: &mut answers,
        calls: Some(&mut taken.calls),
    };
    let Ended { unsettled, panic } =
        started.run(flag, |reaction| D::react(handle, taken.rule, reaction));
    let own = taken
        .calls
        .answer(answers, panic.is_some().then_some(ErrorKind::Panicked));
    if let Some(panic) = panic {
        discard_panic(panic);
    }
    let unsettled = hold.map_or(unsettled, |hold| {
        site.tally(taken.rule).add(-1);
        hold.release()
    });
    Reacted { unsettled, own }
}
