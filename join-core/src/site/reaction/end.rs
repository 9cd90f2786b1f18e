//! The end of a reaction. All its products appear at once, and only then are its callers told.

use super::{BARRIERS, Started};
use crate::site::arrivals::Arrival;
use crate::site::claim::Ending;
use crate::site::flag::Flag;
use crate::site::settle::{go_on, settle};
use crate::site::word::{LANE, STALE, STALLED};
use crate::site::{Callers, Core, Matcher, Rules, Site, Soup};
use crate::store::{Cells, Pick, Slot};
use crate::sync::backoff::Backoff;

/// How many reactions may hand the flag on, one inside another. The matcher then takes over.
const DEPTH: u8 = 4;

/// All that the end of a reaction does to its site, for the thread that has the flag to apply.
pub(crate) struct Completion {
    ending: Ending,
    /// Its rule, if the soup counts the reaction.
    counted: Option<usize>,
    products: Vec<Product>,
    /// Its shares of the stored molecules that it reads, which go as the products come.
    read: Vec<Cells>,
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
            read: Vec::new(),
        })
    }

    #[cold]
    fn send(self: Box<Self>, core: &Core) -> bool {
        Matcher::enqueue(core, Arrival::Completion(self))
    }

    pub(crate) fn apply(self, matcher: &mut Matcher<'_>) {
        redeem(&mut matcher.flag, self.ending, self.counted);
        let (rules, soup) = (matcher.rules, matcher.soup_mut());
        for Product {
            channel,
            mut value,
            kept,
        } in self.products
        {
            match kept {
                Some(place) => soup.give_back_boxed(rules, channel, place, value),
                None => soup.add_loose(rules, channel, value.loose(Slot::FIRST)),
            }
        }
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn redeem(flag: &mut Flag<'_>, ending: Ending, counted: Option<usize>) {
    flag.redeem(ending);
    if let Some(rule) = counted {
        flag.soup_mut().note_end(rule);
    }
}

/// Takes the flag, unless another thread holds it for long.
#[inline(never)]
fn lock<'s>(core: &'s Core, rules: &'s dyn Rules) -> Option<Flag<'s>> {
    let matcher = Matcher::within(Site { core, rules }, &mut Backoff::patient())?;
    let mut flag = matcher.flag;
    if !matcher.was_settled {
        flag.leave_unsettled();
    }
    Some(flag)
}

/// The matcher comes by value, so that the reaction that had it can live in registers.
#[inline(never)]
fn leave(matcher: Matcher<'_>) -> bool {
    matcher.leave()
}

impl<'s> Started<'s> {
    /// Ends a reaction that has nothing for the soup.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn publish(&mut self) {
        if self.flag.is_some() || self.is_counted {
            self.open();
            self.close();
        } else {
            self.hide();
            self.is_unsettled = self.claim.take().publish(self.alerts);
        }
    }

    /// Begins the end of any other, which then puts its stored products in its `target`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn open(&mut self) {
        self.hide();
        let (site, guess) = (self.site(), self.claim.guess());
        if self.flag.is_none() {
            self.was_settled = true;
            self.flag = if guess.any(STALE | LANE) {
                None
            } else {
                site.core.try_lock(guess)
            };
            if self.flag.is_none() {
                self.flag = lock(site.core, site.rules).map(Flag::moved);
            }
        }
        let (ending, counted) = (
            self.claim.take().into_ending(),
            self.is_counted.then_some(self.rule),
        );
        if ending.may_unstall() || self.is_counted {
            self.alerts |= STALLED;
        }
        match &mut self.flag {
            Some(flag) => redeem(flag, ending, counted),
            None => *self.completion = Some(Completion::new(ending, counted)),
        }
    }

    /// The soup or, if another thread has the flag, the list of products for that thread.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn target(&mut self) -> Result<&mut Soup, &mut Vec<Product>> {
        match (&mut self.flag, &mut *self.completion) {
            (Some(flag), _) => Ok(flag.soup_mut()),
            (None, Some(completion)) => Err(&mut completion.products),
            (None, None) => crate::sync::mismatch(),
        }
    }

    /// Where its shares of what it reads must wait, if another thread has the flag.
    #[inline]
    pub(crate) fn shares(&mut self) -> Option<&mut Vec<Cells>> {
        Some(&mut self.completion.as_mut()?.read)
    }

    /// Ends it by giving the flag to its one stored product, which makes an attempt as a new request
    /// does. That takes a word with one of the product's `partners`, and none of the `alerts` by
    /// which a rule might react without it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn hand_on(&mut self, partners: u64, alerts: u64) -> Option<Matcher<'s>> {
        let flag = self.flag.as_ref()?;
        let word = flag.word_with(flag.soup().summary());
        let is_settled = self.was_settled && !word.is_alerted(alerts | BARRIERS);
        if !(word.is_alerted(partners) && is_settled && self.depth < DEPTH) {
            return None;
        }
        let mut matcher = Matcher::holding(self.flag.take()?, self.rules);
        (matcher.was_settled, matcher.depth) = (true, self.depth + 1);
        Some(matcher)
    }

    /// Ends it. If a rule may be able to react, this thread keeps the flag to go on.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn close(&mut self) {
        if let Some(flag) = self.flag.take() {
            let matcher = Matcher::holding(flag, self.rules);
            if self.was_settled && !matcher.word().is_alerted(self.alerts | STALE) {
                self.is_unsettled = matcher.release();
            } else {
                self.flag = Some(matcher.flag);
            }
        } else if let Some(completion) = self.completion.take() {
            self.is_unsettled = completion.send(self.claim.core());
        }
    }

    #[inline(never)]
    pub(crate) fn publish_outlined(&mut self) {
        self.publish();
    }

    #[inline(never)]
    pub(crate) fn open_outlined(&mut self) {
        self.open();
    }

    #[inline(never)]
    pub(crate) fn close_outlined(&mut self) {
        self.close();
    }

    /// Gives up the flag if this thread has kept it, so that the user's code may run.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn leave(&mut self) {
        if let Some(flag) = self.flag.take() {
            self.is_unsettled = leave(Matcher::resumed(flag, self.rules).moved());
        }
    }

    /// Tells the callers who have had no reply what has become of the reaction.
    #[inline]
    pub fn conclude(&mut self, callers: &mut Callers) {
        if callers.has_any() {
            self.leave();
            callers.conclude(self.fault);
        }
    }

    /// Returns the flag if this thread has it, and otherwise whether the site is unsettled.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn next(&mut self) -> Result<Matcher<'s>, bool> {
        if std::mem::take(&mut self.is_held) {
            self.leave();
            return Err(self.claim.core().end_hold(false));
        }
        match self.flag.take() {
            Some(flag) => Ok(Matcher::resumed(flag, self.rules)),
            None => Err(self.is_unsettled),
        }
    }

    /// Runs what can react now, or has that done when this thread's body ends.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn settle(&mut self) {
        match self.next() {
            Ok(matcher) => go_on(matcher.moved()),
            Err(unsettled) => settle(self.site(), unsettled),
        }
    }
}
