//! The fast path: a request whose fate the word alone decides.
//!
//! While the word is settled, no rule can react without the new request. So its own rules' masks
//! say whether it reacts, and by which rule. If it does it is never queued: one exchange claims
//! the states, the body runs on the sender's stack, and one more publishes the products. Partners
//! or products that are stored cost one more, since they take the matching flag, unless the body
//! is brief and runs under it.
//!
//! Everything here is inlined into the method. The table is read only in `const` items, because
//! the optimiser cannot see into a table that another codegen unit holds.

use super::pairing::Probe;
use crate::definition::Request;
use crate::matcher::Matcher;
use crate::raw::site::{Claim, Flag, Site};
use crate::reaction::{Ended, Reaction, Started};
use crate::settle::settle;
use crate::site_ref::site_of;
use crate::sync::{ThreadToken, discard_panic};
use crate::table::{Address, Rule};
use crate::word::{CLOSED, GATED, MATCHING, OFFERED, POISONED, STALE, Word};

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
    /// A guard or a key has panicked over it, and the site is poisoned.
    Panicked,
}

/// Tries the fast path.
#[inline(always)]
pub(crate) fn attempt<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    args: D::Args,
) -> Outcome<D::Args, D::Reply> {
    let site = site_of::<D>(handle);
    let seen = site.peek();
    // Only a call may overtake one that has been woken.
    let offered = const {
        match &D::TABLE.channels[C] {
            channel if channel.is_apart => 0,
            channel if channel.kind.is_call() => GATED,
            _ => GATED | OFFERED,
        }
    };
    let closed = const {
        if D::TABLE.channels[C].is_closable {
            CLOSED
        } else {
            0
        }
    };
    if seen.any(MATCHING | STALE | POISONED | offered | closed) {
        return barred(seen, args);
    }
    D::direct(Attempt {
        handle,
        site,
        seen,
        args,
    })
}

#[cold]
#[inline(always)]
fn barred<A, R>(seen: Word, args: A) -> Outcome<A, R> {
    let is_held = seen.any(MATCHING);
    Outcome::Missed(
        if is_held {
            Miss::Contended
        } else {
            Miss::Undecided
        },
        args,
    )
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
    const IS_CALL: bool = D::TABLE.channels[C].kind.is_call();

    /// Whether the word had all the bits of a rule's other molecules.
    #[inline(always)]
    pub fn has(&self, partners: u64) -> bool {
        self.seen.all(partners)
    }

    /// Reacts by rule `R`, whose body is `body`. It takes at most four stored molecules.
    #[inline(always)]
    pub fn react<const R: usize>(
        self,
        body: impl FnOnce(&D::Handle, Reaction<'_, D>),
    ) -> Outcome<D::Args, D::Reply> {
        let claims = const { D::TABLE.rules[R].claims };
        if const {
            let rule = &D::TABLE.rules[R];
            rule.takes.len() == 1 && !(rule.is_brief && rule.stores)
        } {
            let Some(claim) = self.site.try_claim(self.seen, claims) else {
                return Outcome::Missed(Miss::Contended, self.args);
            };
            return Self::run::<R>(
                self.handle,
                claim,
                None,
                &mut [Some(D::pack(self.args))],
                body,
            );
        }
        let Some(mut flag) = self.site.try_lock(self.seen) else {
            return Outcome::Missed(Miss::Contended, self.args);
        };
        let mut args = Some(self.args);
        let mut inputs = [
            Self::input::<R, 0>(&mut flag, &mut args),
            Self::input::<R, 1>(&mut flag, &mut args),
            Self::input::<R, 2>(&mut flag, &mut args),
            Self::input::<R, 3>(&mut flag, &mut args),
        ];
        Self::conclude::<R>(self.handle, flag, &mut inputs, body)
    }

    /// Reacts by rule `R`, whose stored molecules have been taken under `flag`.
    #[inline(always)]
    pub(super) fn conclude<const R: usize>(
        handle: &D::Handle,
        mut flag: Flag<'_, D>,
        inputs: &mut [Option<D::Molecule>],
        body: impl FnOnce(&D::Handle, Reaction<'_, D>),
    ) -> Outcome<D::Args, D::Reply> {
        let claims = const { D::TABLE.rules[R].claims };
        if const { D::TABLE.rules[R].is_brief } {
            return Self::run::<R>(handle, flag.claim(claims), Some(flag), inputs, body);
        }
        flag.reserve(claims);
        let claim = flag.release_into();
        Matcher::<D>::nudge(handle, claim.left);
        Self::run::<R>(handle, claim, None, inputs, body)
    }

    /// Takes the flag to look partners up by key, if the word had all the states in `gates`.
    #[inline(always)]
    pub fn probe(self, gates: u64) -> Result<Probe<'h, D, C>, Outcome<D::Args, D::Reply>> {
        if !self.has(gates) || self.seen.any(OFFERED) {
            return Err(self.undecided());
        }
        match self.site.try_lock(self.seen) {
            Some(flag) => Ok(Probe::new(self.handle, flag, self.args)),
            None => Err(Outcome::Missed(Miss::Contended, self.args)),
        }
    }

    /// The stored molecule number `PLACE` of rule `R`.
    #[inline(always)]
    fn input<const R: usize, const PLACE: usize>(
        flag: &mut Flag<'_, D>,
        args: &mut Option<D::Args>,
    ) -> Option<D::Molecule> {
        if const { PLACE >= D::TABLE.rules[R].takes.len() } {
            None
        } else if const { is_last_of(&D::TABLE.rules[R], C, PLACE) } {
            // The request is the youngest of its channel.
            args.take().map(D::pack)
        } else {
            Some(flag.soup().pop(const { address_of::<D>(R, PLACE) }))
        }
    }

    #[inline(always)]
    pub(super) fn run<const R: usize>(
        handle: &D::Handle,
        claim: Claim<'_, D>,
        flag: Option<Flag<'_, D>>,
        inputs: &mut [Option<D::Molecule>],
        body: impl FnOnce(&D::Handle, Reaction<'_, D>),
    ) -> Outcome<D::Args, D::Reply> {
        let mut answers = [None];
        let started = Started {
            handle,
            rule: const { &D::TABLE.rules[R] },
            stores: const { D::TABLE.rules[R].stores },
            alerts: const { D::TABLE.rules[R].alerts },
            recovers: const { D::TABLE.rules[R].recovers },
            shows: const { !D::TABLE.rules[R].is_brief },
            index: Some(R),
            claim,
            inputs,
            picks: &[],
            calls: None,
            answers: &mut answers,
        };
        let Ended { unsettled, panic } = started.run(
            flag,
            #[inline(always)]
            |reaction| body(handle, reaction),
        );
        if let Some(panic) = panic {
            discard_panic(panic);
        }
        settle::<D>(handle, unsettled);
        match answers {
            [Some(answer)] if Self::IS_CALL => Outcome::Replied(D::reply(answer)),
            _ => Outcome::Taken,
        }
    }

    /// Leaves the request to the matcher.
    #[inline(always)]
    pub fn undecided(self) -> Outcome<D::Args, D::Reply> {
        Outcome::Missed(Miss::Undecided, self.args)
    }

    /// For a request that no rule can take. A msg goes straight to its store.
    #[inline(always)]
    pub fn lacking(self) -> Outcome<D::Args, D::Reply> {
        if Self::IS_CALL || const { D::TABLE.channels[C].watched } {
            return Outcome::Missed(Miss::Lacking, self.args);
        }
        let Some(mut flag) = self.site.try_lock(self.seen) else {
            return Outcome::Missed(Miss::Contended, self.args);
        };
        let soup = flag.soup();
        soup.add(const { D::TABLE.address(C) }, D::pack(self.args));
        soup.last_sender = ThreadToken::current();
        if flag.release().is_unsettled() {
            settle::<D>(self.handle, true);
        }
        Outcome::Taken
    }
}

const fn is_last_of(rule: &Rule, channel: usize, place: usize) -> bool {
    let mut last = rule.takes.len();
    while last > 0 {
        last -= 1;
        if rule.takes[last].channel == channel {
            return last == place;
        }
    }
    false
}

/// Evaluated for every `place`, so one past the end must give some address.
const fn address_of<D: crate::definition::Definition>(rule: usize, place: usize) -> Address {
    let takes = D::TABLE.rules[rule].takes;
    D::TABLE.address(takes[place % takes.len()].channel)
}
