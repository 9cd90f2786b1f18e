//! A msg that its first attempt did not take, and `emit!`.

use super::{Outcome, Unsent, enqueue};
use crate::site::settle::{go_on, settle};
use crate::site::word::{ARRIVED, LANE};
use crate::site::{Matcher, Rules, Site, frames};
use crate::store::{Age, Cells, Item, Slot};
use crate::sync::ThreadToken;
use crate::sync::backoff::Backoff;
use crate::wait::Verdict;

/// A stored msg costs several times as much as one that reacts at once, so its sender spins first.
/// But once this many have spun in vain, whoever has the flag is not about to give it up.
const HELD_UP: usize = 32;

#[cold]
pub(crate) fn send(
    rules: &dyn Rules,
    channel: usize,
    mut outcome: Outcome,
    msg: &mut dyn Unsent,
) -> Verdict {
    let site = Site::of(rules);
    let described = &site.table().channels[channel];
    let has_met_a_thread = outcome.has_met_a_thread();
    let mut backoff = match described.has_lane {
        true => Backoff::brief(),
        false => Backoff::patient(),
    };
    let is_held_up = || {
        site.core.peek().any(ARRIVED)
            && (described.has_lane || site.core.queued(channel) >= HELD_UP)
    };
    let may_pass = |outcome| match outcome {
        _ if described.has_lane || is_held_up() => false,
        Outcome::Contended | Outcome::Busy => true,
        Outcome::Undecided | Outcome::Lacking => site.core.peek().is_busy() && !frames::is_nested(),
        _ => false,
    };
    while may_pass(outcome) && outcome.pause(&mut backoff) {
        outcome = msg.attempt();
    }
    match outcome {
        Outcome::Taken => return Ok(()),
        Outcome::Panicked => {
            // It was accepted, and the panic has cost it.
            msg.exchange(
                Cells::new(msg.value_type(), 1).loose(Slot::FIRST),
                Age::FIRST,
            );
            return Ok(());
        }
        _ => {}
    }
    let mut matcher = loop {
        let is_open = described.has_lane && site.core.peek().any(LANE);
        if is_open && site.core.arrivals().send_by_lane(channel, msg) {
            return Ok(());
        } else if let Some(matcher) = Matcher::try_new(site) {
            break matcher;
        } else if is_held_up() || !backoff.pause() {
            let (sent, unsettled) = enqueue(site, channel, |arrivals| {
                arrivals.push_molecule(channel, msg)
            });
            settle(site, unsettled);
            return sent;
        }
    };
    if let Some(kind) = matcher.refusal(channel) {
        settle(site, matcher.leave());
        return Err(kind);
    }
    msg.store(&mut matcher);
    if has_met_a_thread && described.has_lane {
        matcher.soup_mut().ask_for_lane(channel);
    }
    follow_up(matcher, channel);
    Ok(())
}

/// The flag, for `emit!`, unless another thread holds it for long.
pub(crate) fn lock(site: Site<'_>) -> Option<Matcher<'_>> {
    Matcher::within(site, &mut Backoff::patient())
}

/// `emit!`, without the flag.
pub(crate) fn queue(site: Site<'_>, channel: usize, value: &mut dyn Item) {
    site.core.arrivals().push_molecule(channel, value);
    settle(site, site.core.announce());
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
