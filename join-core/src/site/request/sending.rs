//! A msg that its first attempt did not take, and `emit!`.

use super::{Outcome, Unsent, enqueue};
use crate::site::arrivals::Arrival;
use crate::site::settle::{go_on, settle};
use crate::site::{Matcher, Site};
use crate::store::Cells;
use crate::sync::ThreadToken;
use crate::sync::backoff::Backoff;
use crate::wait::Verdict;

pub(crate) fn send(
    site: Site<'_>,
    channel: usize,
    mut outcome: Outcome,
    msg: &mut dyn Unsent,
) -> Verdict {
    let mut backoff = Backoff::before_queueing();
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
    if matcher.is_quiet_for(channel) {
        settle(matcher.site(), matcher.release());
    } else {
        go_on(matcher);
    }
}

impl Matcher<'_> {
    /// Whether the site is settled although `channel` has one more molecule, as far as the word
    /// can tell.
    pub(super) fn is_quiet_for(&self, channel: usize) -> bool {
        let (soup, table) = (self.soup(), self.site().table());
        let present = self.word().0 | table.channels[channel].bit;
        let mut rules = table.channels[channel].rules.iter();
        self.was_settled
            && !(soup.has_offers() || soup.has_fault())
            && rules.all(|&rule| table.rules[rule].needs & !present != 0)
    }
}
