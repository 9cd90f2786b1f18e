//! One reaction, whatever its types: how it starts, and in `end` how it ends.
//!
//! A request's first attempt inlines all this, and the reaction then lives in registers. So no cold
//! path here takes its address. Any other reaction is *outlined*: it calls the one copy.

mod end;

use std::mem::ManuallyDrop;

pub(super) use self::end::Completion;
pub(crate) use self::end::Product;
use super::flag::Flag;
use super::word::{GATED, LANE, MATCHING, OFFERED, POISONED, STALE, STALLED};
use super::{Claim, Matcher, Rules, Running, Site, Soup, Wanted, Word};
use crate::sync::mismatch;
use crate::wait::ErrorKind;

/// With any of these in the word, a product must be stored and wait its turn.
const BARRIERS: u64 = STALE | POISONED | OFFERED | GATED | STALLED | LANE;

/// What the macro has worked out about a rule's reactions. It is passed by value, so that all of
/// it is constant once the engine's part is inlined.
#[derive(Clone, Copy)]
pub struct Plan {
    /// The rule's number.
    pub rule: usize,
    /// The states in the word that it takes or keeps.
    pub claims: u64,
    /// The bits of what it reads. Any that is no slot's stands for stored molecules.
    pub reads: u64,
    /// The promise bits of the watched channels that it keeps or may emit.
    pub promises: u64,
    /// Whether the soup must count it: it is spawned, or one of those channels has no such bit.
    pub is_counted: bool,
    /// If none of these bits is set when it starts, what it takes has enabled no rule by going.
    pub frees: u64,
    /// If none of these bits is set when it ends, its products have enabled no rule.
    pub alerts: u64,
    /// Whether its body runs none of the user's code, so that it need not give up the flag.
    pub is_brief: bool,
}

/// A reaction, from its match until its thread has settled the site.
pub struct Started<'s> {
    pub(crate) claim: Claim<'s>,
    pub(crate) rules: &'s dyn Rules,
    pub(crate) rule: usize,
    pub(crate) alerts: u64,
    is_counted: bool,
    /// While this thread has it, and what the matcher knows with it.
    flag: Option<Flag<'s>>,
    was_settled: bool,
    pub(crate) has_read_clock: bool,
    depth: u8,
    /// Its end, if another thread has the flag then. Only the engine runs while it is here, and a
    /// destructor for it would take the reaction's address.
    completion: ManuallyDrop<Option<Box<Completion>>>,
    /// Where it has told onlookers that it is running.
    shown: Option<&'s Running>,
    /// Whether it has a hold, which lasts until its callers have been told.
    is_held: bool,
    /// What its callers are told, if it leaves them no reply.
    pub(crate) fault: Option<ErrorKind>,
    /// Whether its end has left the site for this thread to settle.
    is_unsettled: bool,
}

impl<'s> Started<'s> {
    /// For a claim that was made without the flag.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn new(claim: Claim<'s>, rules: &'s dyn Rules, plan: Plan) -> Self {
        Self {
            claim,
            rules,
            rule: plan.rule,
            alerts: plan.alerts,
            is_counted: plan.is_counted,
            flag: None,
            was_settled: false,
            has_read_clock: false,
            depth: 0,
            completion: ManuallyDrop::new(None),
            shown: None,
            is_held: false,
            fault: None,
            is_unsettled: false,
        }
    }

    /// For a match, whose stored molecules are yet to be taken.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn of(matcher: Matcher<'s>) -> Self {
        const UNPLANNED: Plan = Plan {
            rule: 0,
            claims: 0,
            reads: 0,
            promises: 0,
            is_counted: false,
            frees: 0,
            alerts: 0,
            is_brief: false,
        };
        let claim = Claim::none(matcher.flag.core());
        Self {
            was_settled: matcher.was_settled,
            has_read_clock: matcher.has_read_clock,
            depth: matcher.depth,
            flag: Some(matcher.flag),
            ..Self::new(claim, matcher.rules, UNPLANNED)
        }
    }

    /// For an `init`, on a site that nobody else has yet.
    pub fn init(rules: &'s dyn Rules, mut plan: Plan) -> Self {
        let site = Site::of(rules);
        plan.is_counted |= plan.promises != 0;
        if plan.is_counted {
            let mut matcher = Matcher::try_new(site).expect("nobody else has the site yet");
            matcher.soup_mut().note_start(plan.rule);
            matcher.release();
        }
        Self::new(site.core.hold(), rules, plan)
    }

    /// For a spawned reaction whose body has ended, or never will.
    pub(crate) fn resume(site: Site<'s>, plan: Plan) -> Self {
        let mut started = Self::new(site.core.hold(), site.rules, plan);
        started.hold();
        started
    }

    #[inline]
    pub(crate) fn site(&self) -> Site<'s> {
        Site {
            core: self.claim.core(),
            rules: self.rules,
        }
    }

    /// The stored molecules, while this thread has the flag.
    #[inline]
    pub fn soup(&mut self) -> &mut Soup {
        let Some(flag) = &mut self.flag else {
            mismatch()
        };
        flag.soup_mut()
    }

    /// Claims the states of a match whose stored molecules have been taken, and gives up the flag
    /// unless the body is brief.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn begin(&mut self, plan: Plan, mut wanted: Wanted) {
        let (site, Some(mut flag)) = (self.site(), self.flag.take()) else {
            mismatch()
        };
        (self.rule, self.alerts) = (plan.rule, plan.alerts);
        if plan.is_brief {
            // Nobody can see what it would promise.
            self.claim = flag.claim(wanted.without_promises());
            self.alerts |= plan.frees;
            self.flag = Some(flag);
            return;
        }
        if plan.is_counted || wanted.is_promised(flag.word()) {
            (self.is_counted, wanted) = (true, wanted.without_promises());
            flag.soup_mut().note_start(plan.rule);
        }
        self.claim = flag.claim(wanted);
        self.has_read_clock = false;
        let matcher = Matcher::holding(flag, site.rules);
        if self.was_settled && !matcher.word().is_alerted(plan.frees) {
            let left = matcher.unlock();
            self.claim.expect(left);
            if left.is_unsettled() {
                Matcher::nudge(site.rules);
            }
        } else {
            self.claim.expect(matcher.moved().make_way());
        }
    }

    #[inline(never)]
    pub(crate) fn begin_outlined(&mut self, plan: Plan, wanted: Wanted, activity: &'s [Running]) {
        self.begin(plan, wanted);
        self.show(plan, activity);
    }

    /// Tells onlookers that the rule is running. A brief body cannot be held up, and does not.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn show(&mut self, plan: Plan, activity: &'s [Running]) {
        self.hide();
        if !plan.is_brief {
            activity[plan.rule].set(true);
            self.shown = Some(&activity[plan.rule]);
        }
    }

    #[inline]
    fn hide(&mut self) {
        if let Some(running) = self.shown.take() {
            running.set(false);
        }
    }

    /// Keeps the site from being idle until the reaction's callers have been told. A closed site
    /// gives up on its `Reply`s when it is idle.
    #[inline]
    pub(crate) fn hold(&mut self) {
        if !std::mem::replace(&mut self.is_held, true) {
            // `end_hold` ends it.
            _ = self.claim.core().hold();
        }
    }

    /// Goes over to a rule that needs no more than was claimed, when a test has failed. `alerts`
    /// are those of the claimed states.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn switch(&mut self, plan: Plan, wanted: Wanted, alerts: u64) {
        (self.rule, self.alerts) = (plan.rule, plan.alerts);
        if plan.is_brief {
            // What it does not touch goes back with its products.
            self.alerts |= alerts;
        } else if self.claim.narrow(wanted, alerts) {
            Matcher::nudge(self.rules);
        }
    }

    /// The word as it would be if the reaction ended now, unless it must end the usual way: the
    /// site is not settled, or its states give cause to match by `alerts`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn preview(&mut self, alerts: u64) -> Option<Word> {
        let word = self.claim.preview();
        let is_plain = self.flag.is_none() && !self.is_counted;
        (is_plain && !word.is_alerted(alerts | BARRIERS | MATCHING)).then_some(word)
    }

    /// Ends this reaction and starts the next, if the word is still as `preview` saw it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn relay(&mut self, plan: Plan, wanted: Wanted) -> bool {
        let has_started = self.flag.is_none() && self.claim.relay(wanted);
        if has_started {
            (self.rule, self.alerts) = (plan.rule, plan.alerts);
        }
        has_started
    }

    /// Ends the word's part in a spawned reaction, which has moved its states' values out. The
    /// soup counts it from now on.
    pub(crate) fn detach(&mut self) {
        let rule = self.rule;
        self.soup().note_start(rule);
        self.was_settled = false;
        self.publish_outlined();
        self.leave();
    }
}
