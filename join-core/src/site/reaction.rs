//! The start and the end of one reaction, whatever its types.

use super::flag::Flag;
use super::products::Products;
use super::word::{GATED, MATCHING, OFFERED, POISONED, STALE, STALLED};
use super::{Claim, Finished, Matcher, Rules, Running, Site, Wanted, Word};

/// What the macro has worked out about a rule's reactions. It is passed by value, so that all of
/// it is constant once the engine's part is inlined.
#[derive(Clone, Copy)]
pub struct Plan {
    /// The rule's number.
    pub rule: usize,
    /// The states in the word that it takes or keeps.
    pub claims: u64,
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

/// A reaction that has its molecules.
pub(crate) struct Started<'s> {
    pub(crate) claim: Claim<'s>,
    pub(crate) rules: &'s dyn Rules,
    pub(crate) plan: Plan,
    /// If the reaction runs under it.
    flag: Option<Flag<'s>>,
    /// Whether the soup's time was read under that flag.
    has_read_clock: bool,
    /// Where it has told onlookers that it is running.
    shown: Option<&'s Running>,
    /// Whether it has a hold, which lasts until its callers have been told.
    is_held: bool,
    pub(crate) has_panicked: bool,
}

impl<'s> Started<'s> {
    /// For a claim that was made without the flag.
    #[inline]
    pub(crate) fn new(claim: Claim<'s>, rules: &'s dyn Rules, plan: Plan) -> Self {
        Self {
            claim,
            rules,
            plan,
            flag: None,
            has_read_clock: false,
            shown: None,
            is_held: false,
            has_panicked: false,
        }
    }

    /// Starts a reaction whose stored molecules have been taken, and gives up the flag unless its
    /// body is brief.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn matched(mut matcher: Matcher<'s>, mut plan: Plan, mut wanted: Wanted) -> Self {
        let site = matcher.site();
        if plan.is_brief {
            // Nobody can see what it would promise.
            let mut started = Self::new(
                matcher.flag.claim(wanted.without_promises()),
                site.rules,
                plan,
            );
            started.plan.is_counted = false;
            started.plan.alerts |= if matcher.was_settled {
                plan.frees
            } else {
                u64::MAX
            };
            (started.flag, started.has_read_clock) = (Some(matcher.flag), matcher.has_read_clock);
            return started;
        }
        if plan.is_counted || wanted.is_promised(matcher.flag.word()) {
            (plan.is_counted, wanted) = (true, wanted.without_promises());
            matcher.soup_mut().note_start(plan.rule);
        }
        let mut claim = matcher.flag.claim(wanted);
        let left = if matcher.was_settled && !matcher.word().is_alerted(plan.frees) {
            let left = matcher.unlock();
            if left.is_unsettled() {
                Matcher::nudge(site);
            }
            left
        } else {
            Matcher::holding(matcher.flag, site.rules).make_way()
        };
        claim.expect(left);
        Self::new(claim, site.rules, plan)
    }

    /// The same, as the one copy that the matcher uses.
    #[inline(never)]
    pub(crate) fn chosen(mut matcher: Matcher<'s>, plan: Plan, wanted: Wanted) -> Self {
        matcher.was_settled = false;
        Self::matched(matcher, plan, wanted)
    }

    /// Starts an `init`, on a site that nobody else has yet.
    pub(crate) fn init(site: Site<'s>, mut plan: Plan) -> Self {
        plan.is_counted |= plan.promises != 0;
        if plan.is_counted {
            let mut matcher = Matcher::try_new(site).expect("nobody else has the site yet");
            matcher.soup_mut().note_start(plan.rule);
            matcher.release();
        }
        Self::new(site.core.hold(), site.rules, plan)
    }

    #[inline]
    pub(crate) fn site(&self) -> Site<'s> {
        Site {
            core: self.claim.core(),
            rules: self.rules,
        }
    }

    /// Tells onlookers that the rule is running. A brief body cannot be held up, and does not.
    #[inline]
    pub(crate) fn show(&mut self, activity: &'s [Running]) {
        self.hide();
        self.shown = (!self.plan.is_brief).then(|| &activity[self.plan.rule]);
        self.shown.inspect(|running| running.set(true));
    }

    #[inline]
    fn hide(&mut self) {
        self.shown.take().inspect(|running| running.set(false));
    }

    /// Keeps the site from being idle until the reaction's callers have been told. A closed site
    /// gives up on its `Reply`s when it is idle.
    pub(crate) fn hold(&mut self) {
        if !std::mem::replace(&mut self.is_held, true) {
            self.claim.core().hold().into_hold();
        }
    }

    /// Goes over to a rule that needs no more than was claimed, when a test has failed. `alerts`
    /// are those of the claimed states.
    #[inline]
    pub(crate) fn switch(&mut self, plan: Plan, wanted: Wanted, alerts: u64) {
        self.plan = plan;
        if plan.is_brief {
            // What it does not touch goes back with its products.
            self.plan.alerts |= alerts;
        } else if self.claim.narrow(wanted, alerts) {
            Matcher::nudge(self.site());
        }
    }

    /// The word as it would be if the reaction ended now, unless it must end the usual way: the
    /// site is not settled, or its states give cause to match by `alerts`.
    #[inline]
    pub(crate) fn preview(&mut self, alerts: u64) -> Option<Word> {
        const BARRIERS: u64 = MATCHING | STALE | POISONED | OFFERED | GATED | STALLED;
        let word = self.claim.preview();
        let is_plain = self.flag.is_none() && !self.plan.is_counted;
        (is_plain && !word.is_alerted(alerts | BARRIERS)).then_some(word)
    }

    /// Ends this reaction and starts the next, if the word is still as `preview` saw it.
    #[inline]
    pub(crate) fn relay(&mut self, plan: Plan, wanted: Wanted) -> bool {
        let has_started = self.flag.is_none() && self.claim.relay(wanted);
        if has_started {
            self.plan = plan;
        }
        has_started
    }

    /// Ends a reaction that has nothing for the soup.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn publish(mut self) -> Finished<'s> {
        if self.flag.is_some() || self.plan.is_counted {
            return self.store().finish();
        }
        self.hide();
        let mut finished = Finished::new(self.site(), self.is_held, self.has_panicked);
        finished.is_unsettled = self.claim.publish(self.plan.alerts);
        finished
    }

    /// Begins the end of any other.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn store(mut self) -> Products<'s> {
        self.hide();
        let site = self.site();
        let matcher = match self.flag {
            Some(flag) => {
                let mut matcher = Matcher::holding(flag, site.rules);
                (matcher.was_settled, matcher.has_read_clock) = (true, self.has_read_clock);
                Some(matcher)
            }
            None => Products::lock(site, self.claim.guess()),
        };
        let finished = Finished::new(site, self.is_held, self.has_panicked);
        Products::new(matcher, self.claim, self.plan, finished)
    }

    /// Ends the word's part in a spawned reaction, which has moved its states' values out. The
    /// soup counts it from now on.
    pub(crate) fn detach(mut self) -> Finished<'s> {
        let Some(flag) = &mut self.flag else {
            crate::sync::mismatch()
        };
        flag.soup_mut().note_start(self.plan.rule);
        let mut finished = self.publish();
        finished.leave();
        finished
    }
}
