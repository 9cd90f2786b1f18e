//! The layout of a site's atomic word.
//!
//! | bits | name | meaning | written by |
//! |---|---|---|---|
//! | 0..37 | states | the state is in the soup | claims clear, publishes set |
//! | 0..37 | promises | a running reaction keeps or may emit a molecule whose absence a rule relies on | claims set, publishes clear |
//! | 0..37 | readers | for each state that a rule reads, how many reactions are reading it | claims add, publishes subtract |
//! | 0..37 | channels | a stored channel is not empty | the matcher |
//! | 37 | `LANE` | a channel's queue may hold msgs that nobody has announced | the matcher |
//! | 38 | `EXPECTING` | the soup counts promises that have no bit, or woken calls whose absence a rule relies on | the matcher |
//! | 39 | `STALLED` | a rule waits for a promise or a reader to end | the matcher |
//! | 40 | `MATCHING` | a thread has the soup to itself | that thread, the *matcher* |
//! | 41 | `CHANGED` | a rule may be able to react | anyone sets, the next matcher clears |
//! | 42 | `ARRIVED` | the queues hold something | anyone sets, the next matcher clears |
//! | 43 | `OFFERED` | msgs may not overtake a caller who has been woken | the matcher |
//! | 44 | `GATED` | calls may not overtake those that wait | the matcher |
//! | 45 | `POISONED` | the site takes no more requests | anyone sets |
//! | 46 | `CLOSED` | the site takes no more requests from handles | anyone sets |
//! | 47 | `AWAITED` | somebody waits for the site to be idle | whoever has locked their list |
//! | 48..64 | running | how many reactions and holds there are | claims add, publishes subtract |
//!
//! No wake-up is lost because of one rule: a thread whose own write leaves the word
//! [unsettled](Word::is_unsettled) must settle the site, or see another thread begin to.

use super::table::Channel;
use crate::wait::ErrorKind;

pub(crate) const MOLECULES: u64 = (1 << 37) - 1;
pub(crate) const LANE: u64 = 1 << 37;
pub(crate) const EXPECTING: u64 = 1 << 38;
pub(crate) const STALLED: u64 = 1 << 39;
pub(crate) const MATCHING: u64 = 1 << 40;
pub(crate) const CHANGED: u64 = 1 << 41;
pub(crate) const ARRIVED: u64 = 1 << 42;
pub(crate) const OFFERED: u64 = 1 << 43;
pub(crate) const GATED: u64 = 1 << 44;
pub(crate) const POISONED: u64 = 1 << 45;
pub(crate) const CLOSED: u64 = 1 << 46;
pub(crate) const AWAITED: u64 = 1 << 47;
/// One running reaction. The count is on top so that it cannot overflow into another bit.
pub(crate) const RUNNING: u64 = 1 << 48;

/// The site needs matching.
pub(crate) const STALE: u64 = CHANGED | ARRIVED;

/// The matcher must see each reaction end.
pub(crate) const ATTENDED: u64 = POISONED | CLOSED | AWAITED;

/// A value that the word had at some moment.
#[derive(Clone, Copy)]
pub struct Word(pub(crate) u64);

impl Word {
    /// Whether one of the bits is set.
    #[inline]
    pub fn any(self, bits: u64) -> bool {
        self.0 & bits != 0
    }

    /// Whether all the bits are set.
    #[inline]
    pub fn all(self, bits: u64) -> bool {
        self.0 & bits == bits
    }

    /// Whether a molecule may be on its way, on a channel that has one of these promise bits or
    /// none.
    #[inline]
    pub fn is_expecting(self, promises: u64) -> bool {
        self.any(promises | EXPECTING)
    }

    /// Whether the word has one of a plan's `alerts`, which are all bits if it cannot tell.
    #[inline]
    pub(crate) fn is_alerted(self, alerts: u64) -> bool {
        alerts == u64::MAX || self.any(alerts)
    }

    /// The site needs matching, and nobody is at it.
    #[inline]
    pub(crate) fn is_unsettled(self) -> bool {
        self.any(STALE) && !self.any(MATCHING)
    }

    /// Why a request would be turned away, if it would.
    #[inline]
    pub(crate) fn refusal(self, channel: &Channel) -> Option<ErrorKind> {
        if self.any(POISONED) {
            Some(ErrorKind::Poisoned)
        } else {
            (!channel.is_of_a_view && self.any(CLOSED)).then_some(ErrorKind::Closed)
        }
    }

    /// `RUNNING` for each reaction and hold.
    #[inline]
    pub(crate) fn running(self) -> u64 {
        self.0 & !(RUNNING - 1)
    }

    /// Some thread is in the middle of using the site.
    #[inline]
    pub(crate) fn is_busy(self) -> bool {
        self.0 >= RUNNING || self.any(MATCHING)
    }
}
