//! The fast path: a request whose fate the word alone decides.
//!
//! While the word is settled, no rule can react without the new request. So its own rules' masks
//! say whether it reacts, and by which rule. If it does it is never queued: one exchange claims
//! the states, the body runs on the sender's stack, and one more publishes the products. Partners
//! that are stored cost two more, to take and give up the matching flag.
//!
//! Everything here is inlined into the method, where the table is a constant.

use crate::definition::Request;
use crate::matcher::Matcher;
use crate::raw::site::{Claim, Site};
use crate::reaction::{Ended, Reaction, Started};
use crate::settle::settle;
use crate::site_ref::site_of;
use crate::sync::{ThreadToken, discard_panic};
use crate::table::{Channel, Rule};
use crate::word::{GATED, MATCHING, OFFERED, POISONED, STALE, Word};

/// How many stored molecules a direct rule may take, the request included.
const INPUTS: usize = 4;

/// A request on channel `C`, and the word that it found.
pub struct Attempt<'h, D: Request<C>, const C: usize> {
    handle: &'h D::Handle,
    site: &'h Site<D>,
    seen: Word,
    args: D::Args,
}

/// How an attempt ended.
pub enum Outcome<A, R> {
    /// The call reacted.
    Replied(R),
    /// The msg reacted or was stored; or the call reacted, and its body panicked.
    Taken,
    /// Nothing happened.
    Missed(Miss, A),
}

/// Why the fast path did not take a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    /// Another thread got in the way. Trying again may work.
    Contended,
    /// No rule has its molecules.
    Lacking,
    /// It takes the matcher to decide.
    Undecided,
}

/// Tries the fast path.
#[inline(always)]
pub(crate) fn attempt<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    args: D::Args,
) -> Outcome<D::Args, D::Reply> {
    let site = site_of::<D>(handle);
    let seen = site.peek();
    D::direct(Attempt {
        handle,
        site,
        seen,
        args,
    })
}

/// The same, for the slow paths that try again: they share one copy.
#[inline(never)]
pub(super) fn reattempt<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    args: D::Args,
) -> Outcome<D::Args, D::Reply> {
    attempt::<D, C>(handle, args)
}

impl<'h, D: Request<C>, const C: usize> Attempt<'h, D, C> {
    const CHANNEL: &'static Channel = &D::TABLE.channels[C];
    const IS_CALL: bool = Self::CHANNEL.kind.is_call();
    /// The flags that close the fast path. Only a call may overtake one that has been woken.
    const BARS: u64 = MATCHING | STALE | GATED | POISONED | if Self::IS_CALL { 0 } else { OFFERED };

    /// The rule that takes the request, if the word is enough to tell.
    #[inline(always)]
    pub fn rule(&self) -> Option<usize> {
        if self.seen.any(Self::BARS) {
            return None;
        }
        let mut first = None;
        for route in Self::CHANNEL.routes {
            if !self.seen.all(route.partners) {
                continue;
            }
            match first {
                None if route.direct => first = Some(route.rule),
                // A later rule goes first if it has an older request.
                Some(_) if !route.joins_requests => {}
                _ => return None,
            }
        }
        first
    }

    /// Reacts by rule `R`, whose body is `body`.
    #[inline(always)]
    pub fn react<const R: usize>(
        self,
        body: impl FnOnce(&D::Handle, Reaction<'_, D>),
    ) -> Outcome<D::Args, D::Reply> {
        let rule = const { &D::TABLE.rules[R] };
        let site = self.site;
        if rule.takes.len() == 1 {
            let Some(claim) = site.try_claim(self.seen, rule.claims) else {
                return Outcome::Missed(Miss::Contended, self.args);
            };
            let mut inputs = [Some(D::pack(self.args))];
            return Self::run(self.handle, rule, claim, &mut inputs, body);
        }
        let Some(mut flag) = site.try_lock(self.seen) else {
            return Outcome::Missed(Miss::Contended, self.args);
        };
        // The request is the youngest of its channel, so it has that channel's last place.
        let own = rule.takes.iter().rposition(|take| take.channel == C);
        let mut args = Some(self.args);
        let mut input = |place: usize| match rule.takes.get(place) {
            Some(_) if own == Some(place) => args.take().map(D::pack),
            Some(take) => Some(flag.soup().pop(take.channel)),
            None => None,
        };
        let mut inputs: [_; INPUTS] = [input(0), input(1), input(2), input(3)];
        flag.reserve(rule.claims);
        let claim = flag.release_into();
        Matcher::nudge(site, claim.left);
        Self::run(self.handle, rule, claim, &mut inputs, body)
    }

    #[inline(always)]
    fn run(
        handle: &D::Handle,
        rule: &'static Rule,
        claim: Claim<'_, D>,
        inputs: &mut [Option<D::Molecule>],
        body: impl FnOnce(&D::Handle, Reaction<'_, D>),
    ) -> Outcome<D::Args, D::Reply> {
        let mut answers = [None];
        let started = Started {
            site: D::site(handle),
            rule,
            claim,
            inputs,
            ages: &[],
            answers: &mut answers,
        };
        let Ended { unsettled, panic } = started.run(|reaction| body(handle, reaction));
        if let Some(panic) = panic {
            discard_panic(panic);
        }
        settle::<D>(handle, unsettled);
        match answers {
            [Some(answer)] if Self::IS_CALL => Outcome::Replied(D::reply(answer)),
            _ => Outcome::Taken,
        }
    }

    /// For a request that [`rule`](Self::rule) found no rule for. A msg that no rule can take
    /// goes straight to its store.
    #[inline(always)]
    pub fn otherwise(self) -> Outcome<D::Args, D::Reply> {
        let mut routes = Self::CHANNEL.routes.iter();
        let miss = if self.seen.any(MATCHING) {
            Miss::Contended
        } else if self.seen.any(Self::BARS) || routes.any(|route| self.seen.all(route.partners)) {
            Miss::Undecided
        } else {
            Miss::Lacking
        };
        if Self::IS_CALL || Self::CHANNEL.watched || miss != Miss::Lacking {
            return Outcome::Missed(miss, self.args);
        }
        let Some(mut flag) = self.site.try_lock(self.seen) else {
            return Outcome::Missed(Miss::Contended, self.args);
        };
        flag.soup().add(C, D::pack(self.args));
        flag.soup().last_sender = ThreadToken::current();
        if flag.release().is_unsettled() {
            settle::<D>(self.handle, true);
        }
        Outcome::Taken
    }
}
