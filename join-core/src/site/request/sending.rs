//! A msg that its first attempt did not take, and `emit!`.

use super::{Outcome, Unsent, enqueue};
use crate::site::arrivals::Arrival;
use crate::site::settle::{go_on, settle};
use crate::site::{Matcher, Rules, Site};
use crate::store::Cells;
use crate::sync::ThreadToken;
use crate::sync::backoff::Backoff;
use crate::wait::Verdict;

#[cold]
pub(crate) fn send(
    rules: &dyn Rules,
    channel: usize,
    mut outcome: Outcome,
    msg: &mut dyn Unsent,
) -> Verdict {
    let (site, mut backoff) = (Site::of(rules), Backoff::before_queueing());
    while outcome == Outcome::Contended && backoff.pause() {
        outcome = msg.attempt();
    }
    match outcome {
        Outcome::Taken => return Ok(()),
        Outcome::Panicked => {
            // It was accepted, and the panic has cost it.
            drop(msg.boxed());
            return Ok(());
        }
        _ => {}
    }
    let matcher = Matcher::within(site, &mut backoff);
    drop(backoff);
    let Some(mut matcher) = matcher else {
        let arrival = || Arrival::Molecule {
            channel,
            value: msg.boxed(),
        };
        let (sent, unsettled) = enqueue(site, channel, arrival);
        settle(site, unsettled);
        return sent;
    };
    if let Some(kind) = matcher.refusal(channel) {
        settle(site, matcher.leave());
        return Err(kind);
    }
    msg.store(&mut matcher);
    follow_up(matcher, channel);
    Ok(())
}

/// The flag, for `emit!`, unless another thread holds it for long.
pub(crate) fn lock(site: Site<'_>) -> Option<Matcher<'_>> {
    Matcher::within(site, &mut Backoff::before_queueing())
}

/// `emit!`, without the flag.
pub(crate) fn queue(site: Site<'_>, channel: usize, value: Cells) {
    settle(
        site,
        Matcher::enqueue(site.core, Arrival::Molecule { channel, value }),
    );
}

/// Runs what a molecule that has just been added to `channel` may have enabled.
pub(crate) fn follow_up(mut matcher: Matcher<'_>, channel: usize) {
    matcher.soup_mut().last_sender = ThreadToken::current();
    let is_quiet =
        matcher.was_settled && !(matcher.soup().has_offers() || matcher.soup().has_fault());
    if is_quiet && matcher.lacks_partners(channel) {
        settle(matcher.site(), matcher.release());
    } else {
        go_on(matcher);
    }
}

impl Matcher<'_> {
    /// Whether none of a channel's rules can react, as far as the word can tell, even with one more
    /// of its molecules.
    #[inline]
    pub(super) fn lacks_partners(&self, channel: usize) -> bool {
        let table = self.site().table();
        let present = self.word().0 | table.channels[channel].bit;
        let mut rules = table.channels[channel].rules.iter();
        rules.all(|&rule| table.rules[rule].needs & !present != 0)
    }
}
