//! The end of a reaction that has something for the soup. All its products appear at once.

use super::arrivals::Arrival;
use super::claim::Ending;
use super::reaction::Plan;
use super::word::{STALE, STALLED};
use super::{Claim, Finished, Matcher, Site, Word};
use crate::store::{Cells, Pick};
use crate::sync::backoff::Backoff;

/// Where a reaction puts its stored products: in the soup or, if another thread holds the flag, on
/// a list for that thread.
pub struct Products<'s> {
    pub(crate) target: Target<'s>,
    alerts: u64,
    finished: Finished<'s>,
}

pub(crate) enum Target<'s> {
    Soup(Matcher<'s>),
    Queue(Box<Completion>),
}

/// All that the end of a reaction does to its site.
pub(crate) struct Completion {
    ending: Ending,
    /// Its rule, if the soup counts the reaction.
    counted: Option<usize>,
    pub(crate) products: Vec<Product>,
}

pub(crate) struct Product {
    pub(crate) channel: usize,
    pub(crate) value: Cells,
    /// Where it goes back to, if it was kept.
    pub(crate) kept: Option<Pick>,
}

impl Completion {
    #[cold]
    fn new(ending: Ending, counted: Option<usize>) -> Box<Self> {
        let products = Vec::new();
        Box::new(Self {
            ending,
            counted,
            products,
        })
    }

    pub(super) fn apply(self, matcher: &mut Matcher<'_>) {
        end(matcher, self.ending, self.counted);
        let (rules, soup) = (matcher.rules, matcher.soup_mut());
        for Product {
            channel,
            value,
            kept,
        } in self.products
        {
            match kept {
                Some(place) => soup.give_back_boxed(rules, channel, place, value),
                None => soup.add_boxed(rules, channel, value),
            }
        }
    }
}

#[inline]
fn end(matcher: &mut Matcher<'_>, ending: Ending, counted: Option<usize>) {
    matcher.flag.redeem(ending);
    if let Some(rule) = counted {
        matcher.soup_mut().note_end(rule);
    }
}

impl<'s> Products<'s> {
    /// Takes the flag, unless another thread holds it for long.
    #[inline]
    pub(super) fn lock(site: Site<'s>, guess: Word) -> Option<Matcher<'s>> {
        #[inline(never)]
        fn contended(site: Site<'_>) -> Option<Matcher<'_>> {
            Matcher::within(site, &mut Backoff::before_queueing())
        }
        match Matcher::try_settled(site, guess) {
            Some(matcher) => Some(matcher),
            None => contended(site),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn new(
        matcher: Option<Matcher<'s>>,
        claim: Claim<'s>,
        plan: Plan,
        finished: Finished<'s>,
    ) -> Self {
        let (ending, counted) = (claim.into_ending(), plan.is_counted.then_some(plan.rule));
        let stalled = if ending.promises != 0 || plan.is_counted {
            STALLED
        } else {
            0
        };
        let target = match matcher {
            Some(mut matcher) => {
                end(&mut matcher, ending, counted);
                Target::Soup(matcher)
            }
            None => Target::Queue(Completion::new(ending, counted)),
        };
        Self {
            target,
            alerts: plan.alerts | stalled | STALE,
            finished,
        }
    }

    /// Ends the reaction. If a rule may be able to react, this thread keeps the flag to go on.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn finish(self) -> Finished<'s> {
        let mut finished = self.finished;
        match self.target {
            Target::Soup(matcher)
                if !matcher.was_settled || matcher.word().is_alerted(self.alerts) =>
            {
                finished.flag = Some(matcher.flag);
            }
            Target::Soup(matcher) => finished.is_unsettled = matcher.release(),
            Target::Queue(completion) => finished.is_unsettled = enqueue(finished.site, completion),
        }
        finished
    }
}

#[cold]
fn enqueue(site: Site<'_>, completion: Box<Completion>) -> bool {
    Matcher::enqueue(site.core, Arrival::Completion(completion))
}
