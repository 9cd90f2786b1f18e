//! One reaction, as a rule's generated code sees it: it starts, takes its states, runs its body,
//! puts its products and ends.

use super::body::Runner;
use super::channel::ChannelOf;
use super::slots::{Activity, At, Claimed, Guarded, Slots, States, wanted};
use crate::site::products::Products;
use crate::site::reaction::{Plan, Started};
use crate::site::{Doom, Finished, Matcher, Outcome, Rules, Running, Site, Word};

/// A reaction on a site with slots `S`.
pub struct Reaction<'s, S> {
    pub(super) claimed: Claimed<'s, S>,
    activity: &'s [Running],
    is_doomed: bool,
}

/// The ways to start one.
impl<S: Slots, A: Activity> Guarded<S, A> {
    /// Without the flag, for a rule whose other molecules are in the word, if that is still `seen`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn claim<'s>(
        &'s self,
        rules: &'s dyn Rules,
        seen: Word,
        plan: Plan,
    ) -> Option<Reaction<'s, S>> {
        let claim = self.core().try_claim(seen, wanted::<S>(plan))?;
        Some(self.shown(Started::new(claim, rules, plan)))
    }

    /// For a new request that has taken its partners under the flag.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn start<'s>(&'s self, matcher: Matcher<'s>, plan: Plan) -> Reaction<'s, S> {
        self.check(matcher.site().core);
        self.shown(Started::matched(matcher, plan, wanted::<S>(plan)))
    }

    /// For a match that the matcher has chosen.
    pub fn start_chosen<'s>(&'s self, matcher: Matcher<'s>, plan: Plan) -> Reaction<'s, S> {
        self.check(matcher.site().core);
        self.shown(Started::chosen(matcher, plan, wanted::<S>(plan)))
    }

    /// For an `init`.
    pub fn start_init<'s>(&'s self, rules: &'s dyn Rules, plan: Plan) -> Reaction<'s, S> {
        self.reaction(Started::init(self.site(rules), plan))
    }

    #[inline]
    pub(super) fn site<'s>(&'s self, rules: &'s dyn Rules) -> Site<'s> {
        Site {
            core: self.core(),
            rules,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn shown<'s>(&'s self, mut started: Started<'s>) -> Reaction<'s, S> {
        started.show(self.activity());
        self.reaction(started)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn reaction<'s>(&'s self, started: Started<'s>) -> Reaction<'s, S> {
        Reaction {
            claimed: self.claimed(started),
            activity: self.activity(),
            is_doomed: false,
        }
    }
}

/// Testing claimed states, before a rule is settled on.
impl<S: Slots> Reaction<'_, S> {
    /// A claimed state's value.
    #[inline]
    pub fn look<I>(&self) -> &S::Value
    where
        S: At<I>,
    {
        self.claimed.look()
    }

    /// Goes over to a later rule that needs no other state. `alerts` are those of the claimed ones.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn switch(&mut self, plan: Plan, alerts: u64) {
        self.claimed.started.switch(plan, wanted::<S>(plan), alerts);
        self.claimed.started.show(self.activity);
    }

    /// Puts the states back as they are. A `doom` that poisons the site does so.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn cancel(mut self, doom: Doom, alerts: u64) -> Outcome {
        self.claimed.started.plan.alerts = alerts;
        if doom == Doom::Site {
            self.poison();
        }
        self.publish().settle();
        if doom == Doom::Site {
            Outcome::Panicked
        } else {
            Outcome::Lacking
        }
    }

    /// Has the body fail before it begins, if its guard has panicked.
    #[inline]
    pub fn set_doom(&mut self, doom: Doom) {
        self.is_doomed = doom != Doom::No;
    }
}

/// The body, and the end.
impl<'s, S: Slots> Reaction<'s, S> {
    /// What runs the user's code.
    #[inline]
    pub fn runner(&self) -> Runner<'s> {
        let started = &self.claimed.started;
        Runner::new(started.rules, started.plan.rule, self.is_doomed)
    }

    /// The states in the word.
    #[inline]
    pub fn states(&mut self) -> States<'_, 's, S> {
        self.claimed.states()
    }

    /// Produces the state in slot `I`.
    #[inline]
    pub fn put<I>(&mut self, channel: ChannelOf<S::Value>, value: S::Value)
    where
        S: At<I>,
    {
        self.states().put(value, channel.proof);
    }

    /// Produces a state that carries nothing.
    #[inline]
    pub fn put_bit(&mut self, bit: u64) {
        self.states().raise(bit);
    }

    /// What the word is likely to be.
    #[inline]
    pub fn guess(&self) -> Word {
        self.claimed.started.claim.guess()
    }

    /// Takes the result of another rule's test of a state that this reaction gives. Unless that has
    /// failed, `alert` is one of the plan's.
    #[inline]
    pub fn forecast(&mut self, tested: Option<Doom>, alert: u64) {
        match tested {
            None => {}
            Some(Doom::Site) => self.poison(),
            Some(_) => self.claimed.started.plan.alerts |= alert,
        }
    }

    /// Notes that the body has panicked, so that its callers are told.
    #[inline]
    pub fn note_panic(&mut self) {
        self.claimed.started.has_panicked = true;
    }

    /// Has the end poison the site.
    #[inline]
    pub fn poison(&mut self) {
        self.claimed.started.claim.fail();
    }

    /// Keeps the site from being idle until the reaction's callers have been told.
    #[inline]
    pub fn hold(&mut self) {
        self.claimed.started.hold();
    }

    /// For a reaction whose one stored product may go on from where it is: the word as it would be
    /// after the end, unless that has one of `alerts` or is not settled.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn preview(&mut self, alerts: u64) -> Option<Word> {
        self.states().give_up(0, u64::MAX);
        self.claimed.started.preview(alerts)
    }

    /// Becomes the reaction that takes that product, unless the word has changed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn go_on(&mut self, plan: Plan) -> bool {
        self.states().give_up(0, u64::MAX);
        let has_started = self.claimed.started.relay(plan, wanted::<S>(plan));
        if has_started {
            self.claimed.started.show(self.activity);
        }
        has_started
    }

    /// Ends a reaction that has nothing for the soup.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn publish(self) -> Finished<'s> {
        self.close().publish()
    }

    /// Begins the end of any other.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn store(self) -> Products<'s> {
        self.close().store()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn close(mut self) -> Started<'s> {
        self.states().give_up(0, u64::MAX);
        self.claimed.started
    }
}
