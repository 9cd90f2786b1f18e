//! The fast path for a request whose every rule joins it to one other molecule by a key.
//!
//! On a settled site, whatever can react next includes the new request. So one lookup for each
//! rule decides its fate, and the matcher's search is not needed.

use super::direct::{Attempt, Miss, Outcome};
use crate::definition::{Request, mismatch};
use crate::matcher::Matcher;
use crate::raw::site::Flag;
use crate::reaction::Reaction;
use crate::settle::settle;
use crate::soup::{Age, Lookup, Pick};

/// How many rules such a request may have. The macro knows it too.
const RULES: usize = 4;

/// A request on channel `C`, and what its rules have found. It holds the matching flag.
pub struct Probe<'h, D: Request<C>, const C: usize> {
    handle: &'h D::Handle,
    /// They are taken out at the end, since to move the whole probe would copy it.
    flag: Option<Flag<'h, D>>,
    molecule: Option<D::Molecule>,
    /// The hash of its key for each rule whose pattern it fits.
    hashes: [Option<u64>; RULES],
    best: Option<Match>,
    /// Why it must go to the matcher after all.
    miss: Option<Miss>,
}

struct Match {
    rule: usize,
    partner: Age,
    /// The partner's age if it is a request, since the oldest request goes first.
    rank: Age,
}

impl<'h, D: Request<C>, const C: usize> Probe<'h, D, C> {
    #[inline(always)]
    pub(super) fn new(handle: &'h D::Handle, mut flag: Flag<'h, D>, args: D::Args) -> Self {
        Self {
            handle,
            miss: (!flag.soup().is_indexed()).then_some(Miss::Undecided),
            flag: Some(flag),
            molecule: Some(D::pack(args)),
            hashes: [None; RULES],
            best: None,
        }
    }

    /// Looks for a partner by the channel's rule number `N`. Only if the rule `is_direct` can it
    /// react here.
    #[inline(always)]
    pub fn look<const N: usize>(&mut self, is_direct: bool) {
        let (Some(flag), Some(molecule), None) = (&mut self.flag, &self.molecule, self.miss) else {
            return;
        };
        let pair = const { D::TABLE.pair(C, N) };
        match flag
            .soup()
            .look_up::<C, N>(self.handle, molecule, is_direct)
        {
            Lookup::Unfit => {}
            Lookup::Alone { hash } => self.hashes[N] = Some(hash),
            Lookup::Found(partner) => {
                let rank = if pair.is_request { partner } else { Age::NEVER };
                if self.best.as_ref().is_none_or(|best| rank < best.rank) {
                    self.best = Some(Match {
                        rule: pair.rule,
                        partner,
                        rank,
                    });
                }
            }
            Lookup::Undecided => self.miss = Some(Miss::Undecided),
            Lookup::Panicked => self.miss = Some(Miss::Panicked),
        }
    }

    /// Whether the request is to react by `rule`.
    #[inline(always)]
    pub fn has_chosen(&self, rule: usize) -> bool {
        self.miss.is_none() && self.best.as_ref().is_some_and(|best| best.rule == rule)
    }

    #[inline(always)]
    fn end(&mut self) -> (Flag<'h, D>, D::Molecule) {
        // `Option::zip` is not inlined here, and copies both.
        match (self.flag.take(), self.molecule.take()) {
            (Some(flag), Some(molecule)) => (flag, molecule),
            _ => mismatch(),
        }
    }

    /// Reacts by the channel's rule number `N`, which is rule `R` and has been chosen.
    #[inline(always)]
    pub fn react<const N: usize, const R: usize>(
        &mut self,
        body: impl FnOnce(&D::Handle, Reaction<'_, D>),
    ) -> Outcome<D::Args, D::Reply> {
        let (mut flag, molecule) = self.end();
        let pair = const { D::TABLE.pair(C, N) };
        let from = const { D::TABLE.address(D::TABLE.pair(C, N).channel) };
        let parts = const { D::TABLE.channels[D::TABLE.pair(C, N).channel].parts.len() };
        let age = self.best.as_ref().map_or(Age::NEVER, |best| best.partner);
        let theirs = Some(flag.soup().take_partner(pair, age, from, parts));
        let mine = Some(molecule);
        let mut inputs = if pair.own == 0 {
            [mine, theirs]
        } else {
            [theirs, mine]
        };
        if pair.is_timed {
            // The site's alarm may have been for the partner.
            let claim =
                Matcher::holding(self.handle, flag).start(const { D::TABLE.rules[R].claims });
            return Attempt::<D, C>::run::<R>(self.handle, claim, None, &mut inputs, body);
        }
        Attempt::<D, C>::conclude::<R>(self.handle, flag, &mut inputs, body)
    }

    /// For a request that has found no partner. A msg is stored.
    #[inline(always)]
    pub fn lacking(&mut self) -> Outcome<D::Args, D::Reply> {
        let (mut flag, molecule) = self.end();
        if self.miss.is_some() || const { D::TABLE.channels[C].kind.is_call() } {
            if self.miss == Some(Miss::Panicked) {
                flag.poison();
            }
            settle::<D>(self.handle, flag.release().is_unsettled());
            return Outcome::Missed(self.miss.unwrap_or(Miss::Lacking), D::unpack(molecule));
        }
        let soup = flag.soup();
        let age = soup.add_unindexed(const { D::TABLE.address(C) }, molecule);
        let parts = const { D::TABLE.channels[C].parts };
        #[expect(clippy::needless_range_loop, reason = "a constant bound is unrolled")]
        for place in 0..const { D::TABLE.channels[C].parts.len() } {
            if let Some(hash) = self.hashes[place] {
                soup.index_unpaired(parts[place], Pick { channel: C, age }, hash);
            }
        }
        if flag.release().is_unsettled() {
            settle::<D>(self.handle, true);
        }
        Outcome::Taken
    }
}
