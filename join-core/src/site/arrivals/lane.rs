//! Sending without the word, while a msg can start nothing.
//!
//! A msg *has a lane* if each of its rules takes just the oldest, together with a call. While none
//! of those calls waits, one more msg changes no decision as long as an older one is stored. So a
//! sender that has met another thread on the site opens the lane, and senders then push on the
//! channel's queue and tell nobody. The word says `LANE`, and:
//!
//! - one of those calls makes its usual attempt while the store has a msg, and otherwise *refills*
//!   the store from the queue;
//! - any other request takes the slow way, as does the end of a reaction that needs the flag;
//! - whoever takes the flag that way, or begins a pass, shuts the lane and collects the queue.
//!
//! So at most one lane is open. Closing or poisoning a site seals its lanes first.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Arrivals;
use super::queue::{Holes, Way};
use crate::site::word::{ATTENDED, LANE, MATCHING, STALE};
use crate::site::{Core, Matcher, Site};
use crate::store::Item;
use crate::sync::once::OnceBox;

/// How many msgs a refill stores. A lane that has fewer is not worth keeping open, and more would
/// only be copied again as the store grows.
const REFILL: RangeInclusive<usize> = 2..=256;

/// The senders' way to a site's queues, on a cache line of its own.
#[repr(C)]
pub struct Lane {
    before: [u8; 64],
    arrivals: OnceBox<Arc<Arrivals>>,
    after: [u8; 64],
}

/// In place of a [`Lane`], in a definition whose msgs have none.
pub struct NoLane;

/// One of the two.
pub trait Lanes: Send + Sync + 'static {
    fn new() -> Self;
    fn lane(&self) -> Option<&Lane>;
}

impl Lanes for NoLane {
    fn new() -> Self {
        Self
    }

    #[inline]
    fn lane(&self) -> Option<&Lane> {
        None
    }
}

impl Lanes for Lane {
    fn new() -> Self {
        Self {
            before: [0; 64],
            arrivals: OnceBox::new(),
            after: [0; 64],
        }
    }

    #[inline]
    fn lane(&self) -> Option<&Lane> {
        Some(self)
    }
}

impl Lane {
    /// The site's queues, if that channel's is likely to be open.
    #[inline]
    pub(crate) fn if_open(&self, channel: usize) -> Option<&Arrivals> {
        let arrivals = self.arrivals.get()?;
        arrivals.queues.get(channel)?.is_open().then_some(arrivals)
    }
}

impl Arrivals {
    /// Returns false if the lane has been shut.
    pub(crate) fn send_by_lane(&self, channel: usize, msg: &mut dyn Item) -> bool {
        self.queues[channel].push(msg, Way::IfOpen, || self.current_ticket())
    }
}

impl Core {
    /// For a site that is about to refuse msgs, which senders on a lane would not see.
    #[cold]
    pub(in crate::site) fn seal_lanes(&self) {
        for (number, channel) in self.table().channels.iter().enumerate() {
            if channel.has_lane {
                self.arrivals().queues[number].seal();
            }
        }
    }
}

impl Matcher<'_> {
    /// Opens a channel's lane, unless a call waits for its msgs.
    pub(in crate::site) fn open_lane(&mut self, channel: usize) {
        let (site, soup) = (self.site(), self.soup());
        let (table, described) = (site.table(), &site.table().channels[channel]);
        let mut calls = described
            .rules
            .iter()
            .filter_map(|&rule| table.rules[rule].solo_take());
        if !self.word().any(ATTENDED | LANE)
            && calls.all(|call| soup.store(call.channel).len() == 0)
            && let Some(lane) = site.rules.shared().site().lane()
        {
            let arrivals = lane
                .arrivals
                .get_or_init(|| Arc::clone(site.core.arrivals()));
            arrivals.queues[channel].open();
            self.soup_mut().set_lane(Some(channel));
        }
    }

    /// Shuts the lane, if one is open. Its queue must be collected next.
    pub(in crate::site) fn shut_lane(&mut self) {
        if let Some(channel) = self.soup().lane() {
            self.site().core.arrivals().queues[channel].shut();
            self.soup_mut().set_lane(None);
        }
    }

    /// Stores what has come by the lane, for a call on `channel` whose attempt it has held up. Returns
    /// whether that has left the site unsettled.
    pub(in crate::site) fn refill(site: Site<'_>, channel: usize) -> bool {
        let (seen, feed) = (site.core.peek(), site.table().channels[channel].feed);
        if !seen.any(LANE) || seen.any(MATCHING | STALE | feed) {
            return false;
        }
        let Some(mut matcher) = Matcher::try_settled(site, seen) else {
            return false;
        };
        let lane = matcher
            .soup()
            .lane()
            .filter(|&lane| site.table().channels[lane].bit == feed);
        let reader = lane.and_then(|lane| site.core.arrivals().queues[lane].read());
        // What a sender has announced before it used the lane must be stored first.
        let count = match lane.zip(reader).filter(|_| !site.core.peek().any(STALE)) {
            None => 0,
            Some((lane, mut reader)) => matcher.soup_mut().add_plain(lane, |add| {
                for _ in 0..*REFILL.end() {
                    let Some(msg) = reader.front(Holes::Stop) else {
                        return;
                    };
                    add.one(msg);
                    reader.pass();
                }
            }),
        };
        if REFILL.contains(&count) {
            return matcher.release();
        }
        matcher.admit_all();
        matcher.leave()
    }
}
