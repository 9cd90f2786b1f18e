//! One reaction, as a rule's generated code sees it: it starts, takes its states, runs its body,
//! puts its products and ends.

use super::body::Runner;
use super::channel::ChannelOf;
use super::slots::{Activity, At, Claimed, Guarded, Slots, States, wanted};
use crate::site::reaction::{Plan, Started};
use crate::site::{Doom, Matcher, Outcome, Rules, Running, Site, Word};
use crate::wait::ErrorKind;

/// A reaction on a site with slots `S`.
pub struct Reaction<'r, 's, S> {
    pub(super) claimed: Claimed<'r, 's, S>,
    activity: &'s [Running],
    is_doomed: bool,
    /// Whether it is no request's first attempt, and so calls the one copy of the engine's part.
    pub(super) is_outlined: bool,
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
    ) -> Option<Started<'s>> {
        let claim = self.core().try_claim(seen, wanted::<S>(plan))?;
        let mut started = Started::new(claim, rules, plan);
        started.show(plan, self.activity());
        Some(started)
    }

    /// For a match whose stored molecules have been taken under the flag.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn begin<'r, 's>(
        &'s self,
        started: &'r mut Started<'s>,
        plan: Plan,
        is_outlined: bool,
    ) -> Reaction<'r, 's, S> {
        let reaction = self.reaction(started, is_outlined);
        let started = &mut *reaction.claimed.started;
        if is_outlined {
            started.begin_outlined(plan, wanted::<S>(plan), self.activity());
        } else {
            started.begin(plan, wanted::<S>(plan));
            started.show(plan, self.activity());
        }
        reaction
    }

    /// For one that has its claim.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn reaction<'r, 's>(
        &'s self,
        started: &'r mut Started<'s>,
        is_outlined: bool,
    ) -> Reaction<'r, 's, S> {
        Reaction {
            claimed: self.claimed(started),
            activity: self.activity(),
            is_doomed: false,
            is_outlined,
        }
    }

    #[inline]
    pub(super) fn site<'s>(&'s self, rules: &'s dyn Rules) -> Site<'s> {
        Site {
            core: self.core(),
            rules,
        }
    }
}

/// Testing claimed states, before a rule is settled on.
impl<S: Slots> Reaction<'_, '_, S> {
    /// Goes over to a later rule that needs no other state. `alerts` are those of the claimed ones.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn switch(&mut self, plan: Plan, alerts: u64) {
        self.claimed.started.switch(plan, wanted::<S>(plan), alerts);
        self.claimed.started.show(plan, self.activity);
    }

    /// Puts the states back as they are. A `doom` that poisons the site does so.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn cancel(mut self, doom: Doom, alerts: u64) -> Outcome {
        self.claimed.started.alerts = alerts;
        if doom == Doom::Site {
            self.poison();
        }
        self.publish();
        self.claimed.started.settle();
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
impl<'s, S: Slots> Reaction<'_, 's, S> {
    /// What runs the user's code.
    #[inline]
    pub fn runner(&self) -> Runner<'s> {
        let started = &self.claimed.started;
        Runner::new(started.rules, started.rule, self.is_doomed)
    }

    /// The states in the word.
    #[inline]
    pub fn states(&mut self) -> States<'_, 's, S> {
        self.claimed.states()
    }

    /// Produces the state in slot `I`.
    #[cfg_attr(not(debug_assertions), inline(always))]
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
            Some(_) => self.claimed.started.alerts |= alert,
        }
    }

    /// Notes that the body has panicked, so that its callers are told.
    #[inline]
    pub fn note_panic(&mut self) {
        self.claimed.started.fault = Some(ErrorKind::Panicked);
    }

    /// The same for a body that has been cancelled.
    pub fn note_cancel(&mut self) {
        self.claimed.started.fault = Some(ErrorKind::Unanswered);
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
        self.claimed.started.preview(alerts)
    }

    /// Becomes the reaction that takes that product, unless the word has changed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn go_on(&mut self, plan: Plan) -> bool {
        let has_started = self.vacated().relay(plan, wanted::<S>(plan));
        if has_started {
            self.claimed.started.show(plan, self.activity);
        }
        has_started
    }

    /// Ends a reaction that has nothing for the soup.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn publish(&mut self) {
        match self.is_outlined {
            true => self.vacated().publish_outlined(),
            false => self.vacated().publish(),
        }
    }

    /// Begins the end of any other. Its stored products follow, and then `close`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn open(&mut self) {
        match self.is_outlined {
            true => self.vacated().open_outlined(),
            false => self.vacated().open(),
        }
    }

    /// Gives the flag to the one stored product, in place of `close`, if the word has one of its
    /// `partners` and none of the `alerts`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn hand_on(&mut self, partners: u64, alerts: u64) -> Option<Matcher<'s>> {
        match self.is_outlined {
            true => None,
            false => self.claimed.started.hand_on(partners, alerts),
        }
    }

    /// Ends it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn close(&mut self) {
        match self.is_outlined {
            true => self.claimed.started.close_outlined(),
            false => self.claimed.started.close(),
        }
    }

    /// Gives up the flag, if this thread has kept it after the end.
    #[inline]
    pub(crate) fn leave(&mut self) {
        self.claimed.started.leave();
    }

    /// Lets go of the slots that the reaction has emptied.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn vacated(&mut self) -> &mut Started<'s> {
        self.states().give_up(0, u64::MAX);
        self.claimed.started
    }
}
