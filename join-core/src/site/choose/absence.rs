//! Rules that rely on an absence, and must wait while a molecule may be on its way.

use super::{Choice, Pass};
use crate::site::Matcher;
use crate::site::table::Preferred;
use crate::sync::LOOM;

/// How many reactions may start ahead of a rule that waits for an absence to be certain, each of
/// them making it wait longer.
const OVERTAKES: u32 = if LOOM { 1 } else { 64 };

impl Matcher<'_> {
    /// Whether a rule cannot yet rely on the absences that it needs.
    #[inline(never)]
    pub(super) fn must_wait(&self, pass: &mut Pass, choice: Choice) -> bool {
        let rule = &self.soup().table.rules[choice.rule];
        let mut preferred = rule.preferred.iter();
        if preferred
            .clone()
            .any(|preferred| pass.leaves_out(preferred.rule))
        {
            return true;
        }
        let is_stalled = preferred.any(|preferred| self.may_yet_react(preferred))
            || rule.absent.iter().any(|&channel| self.is_expected(channel));
        if is_stalled {
            pass.stalled = Some(pass.stalled.map_or(choice, |known| known.min(choice)));
        }
        is_stalled
    }

    /// Whether a molecule of that channel may be on its way.
    fn is_expected(&self, channel: usize) -> bool {
        let promise = self.soup().table.channels[channel].promise;
        self.flag.word().any(promise) || self.soup().expects(channel)
    }

    /// Whether a rule lacks only molecules that are on their way, so that its fallback must wait.
    fn may_yet_react(&self, preferred: &Preferred) -> bool {
        let (soup, word) = (self.soup(), self.flag.word());
        let (table, mut extra) = (soup.table, preferred.extra.iter().copied());
        let is_there = |channel: usize| word.all(table.channels[channel].bit & table.state_bits);
        table.rules[preferred.rule].suits(word)
            && extra
                .clone()
                .any(|channel| self.is_expected(channel) || soup.withholds(channel))
            && extra.all(|channel| is_there(channel) || self.is_expected(channel))
            && table.rules[preferred.rule].takes.iter().all(|take| {
                soup.store(take.channel).len() >= take.needed || self.is_expected(take.channel)
            })
    }

    /// Whether `choice` must give way to an older rule that waits for reactions like it to end.
    /// They could otherwise overlap for ever. A body that waits may need one, and so lifts the ban.
    #[cold]
    pub(super) fn would_starve(&mut self, stalled: Choice, choice: Choice) -> bool {
        let soup = self.soup_mut();
        let (waiting, promises) = (
            &soup.table.rules[stalled.rule],
            soup.table.rules[choice.rule].promises,
        );
        if choice < stalled
            || !waiting
                .absences()
                .any(|channel| promises.contains(&channel))
        {
            return false;
        }
        soup.overtakes = soup.overtakes.saturating_add(1);
        soup.overtakes > OVERTAKES && !soup.has_nested_calls()
    }
}
