//! What is left to do once a reaction's products are in the soup.

use super::flag::Flag;
use super::settle::{go_on, settle};
use super::{Callers, Matcher, Site, agenda};
use crate::wait::ErrorKind;

/// A reaction that has ended.
#[must_use]
pub struct Finished<'s> {
    pub(super) site: Site<'s>,
    /// If this thread has kept it, to match.
    pub(super) flag: Option<Flag<'s>>,
    /// Whether this thread must settle the site.
    pub(super) is_unsettled: bool,
    is_held: bool,
    has_panicked: bool,
}

impl<'s> Finished<'s> {
    #[inline]
    pub(super) fn new(site: Site<'s>, is_held: bool, has_panicked: bool) -> Self {
        Self {
            site,
            flag: None,
            is_unsettled: false,
            is_held,
            has_panicked,
        }
    }

    /// Gives up the flag, so that the user's code may run.
    pub(crate) fn leave(&mut self) {
        if let Some(flag) = self.flag.take() {
            self.is_unsettled = Matcher::holding(flag, self.site.rules).leave();
        }
    }

    /// Tells the callers who have had no reply what has become of the reaction.
    pub fn conclude(&mut self, callers: &mut Callers) {
        if callers.has_any() {
            self.leave();
            callers.conclude(self.has_panicked.then_some(ErrorKind::Panicked));
        }
    }

    /// Returns the flag if this thread has it, and otherwise whether the site is unsettled.
    pub(super) fn into_matcher(mut self) -> Result<Matcher<'s>, bool> {
        if self.is_held {
            self.leave();
            return Err(self.site.core.end_hold());
        }
        let rules = self.site.rules;
        (self.flag.map(|flag| Matcher::holding(flag, rules))).ok_or(self.is_unsettled)
    }

    /// Runs what can react now, or has that done when this thread's body ends.
    #[inline]
    pub fn settle(self) {
        #[cold]
        #[inline(never)]
        fn due(finished: Finished<'_>) {
            let site = finished.site;
            match finished.into_matcher() {
                Ok(matcher) => go_on(matcher),
                Err(unsettled) => settle(site, unsettled),
            }
        }
        if self.flag.is_some() || self.is_unsettled || self.is_held || agenda::is_pending() {
            // A copy, so that the original can live in registers.
            due(Self {
                flag: self.flag,
                ..self
            });
        }
    }
}
