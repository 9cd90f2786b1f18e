//! The stored molecules of a site. Only the holder of the matching flag gets here, so nothing in
//! this module is synchronised.

mod calls;
mod comparing;
mod faults;
mod indexing;
mod molecules;
mod offers;
mod ordering;
mod reading;
mod timing;

use std::cell::RefCell;
use std::mem;
use std::sync::Arc;

use smallvec::SmallVec;

pub use self::comparing::Compared;
pub(crate) use self::molecules::Address;
use self::offers::Offers;
pub(super) use self::offers::Precedence;
use self::ordering::Flaws;
pub use self::ordering::{Held, Ordered};
use self::reading::Reading;
use self::timing::Timing;
use super::choose::Seeds;
use super::gauges::Gauges;
use super::table::{Runs, Table};
use super::word::{EXPECTING, LANE};
use crate::store::{Age, Cells, Secret, Store};
use crate::sync::{Mutex, ThreadToken};
use crate::wait::{WaitList, Waiter, Wakeup};

/// A site's stored molecules, and what the matcher remembers about them.
pub struct Soup {
    /// What the word is to say: the bits of the channels that are not empty, and the flags that
    /// only the matcher writes.
    summary: u64,
    /// Whether there is more to giving up the flag than writing the word.
    has_chores: bool,
    next_age: u64,
    channels: Box<[Stock]>,
    pub(crate) gauges: Arc<Gauges>,
    /// The thread that last added a request.
    pub(crate) last_sender: ThreadToken,
    offers: Offers,
    /// The channel whose lane is open.
    lane: Option<usize>,
    /// One whose lane is to be opened when the flag is given up, if it then can be.
    pub(super) wanted_lane: Option<usize>,
    pub(crate) secret: Secret,
    timing: Timing,
    pub(super) table: &'static Table,
    /// By rule.
    pub(super) seeds: Box<[Seeds]>,
    /// How many of the channels that share one bit are not empty.
    sharing: usize,
    /// The sum of the channels' `expected`.
    expected: usize,
    /// How many reactions have been chosen ahead of a rule that waits for them all to end.
    pub(super) overtakes: u32,
    /// The calls that wait inside a body. Some may have ended since.
    nested: Vec<Arc<Waiter>>,
    /// How many calls are woken, and how many spawned reactions have yet to end.
    woken: usize,
    spawned: usize,
    /// The calls that wait for a `Reply`.
    pub(super) deferred: Arc<Mutex<WaitList>>,
    /// Set once the site must be poisoned, to the molecules that user code panicked over.
    suspects: Option<SmallVec<[Age; 4]>>,
    flaws: RefCell<Flaws>,
    reading: Reading,
    /// Whether some store has far more room than it needs.
    is_sparse: bool,
    chores: Chores,
}

/// One channel's part of the soup.
struct Stock {
    store: Store,
    address: Address,
    /// How many more may be on their way, beyond what its promise bit says: running reactions
    /// that keep or may emit one, and woken calls. No rule may rely on its absence meanwhile.
    expected: usize,
}

/// User code that the matcher must not run under the flag.
#[derive(Default)]
pub(super) struct Chores {
    to_wake: SmallVec<[Wakeup; 2]>,
    to_drop: Vec<Cells>,
}

impl Chores {
    pub(super) fn run(self) {
        self.to_wake.into_iter().for_each(Wakeup::deliver);
    }
}

impl Soup {
    pub(super) fn new(
        table: &'static Table,
        gauges: Arc<Gauges>,
        deferred: Arc<Mutex<WaitList>>,
    ) -> Self {
        let secret = Secret::random();
        let stock = |channel| {
            let mut store = Store::new();
            let address = Address::of(table, channel);
            for index in table.channels[channel].indexes {
                store.add_index(index.is_keyed, index.is_timed);
            }
            for order in table.channels[channel].orders {
                store.add_order(order.scope, secret.seed());
            }
            Stock {
                store,
                address,
                expected: 0,
            }
        };
        Self {
            summary: 0,
            has_chores: false,
            next_age: 0,
            channels: (0..table.channels.len()).map(stock).collect(),
            gauges,
            last_sender: ThreadToken::default(),
            offers: Offers::default(),
            lane: None,
            wanted_lane: None,
            secret,
            timing: Timing::new(),
            table,
            seeds: table.rules.iter().map(|_| Seeds::default()).collect(),
            sharing: 0,
            expected: 0,
            overtakes: 0,
            nested: Vec::new(),
            woken: 0,
            spawned: 0,
            deferred,
            suspects: None,
            flaws: RefCell::default(),
            reading: Reading::default(),
            is_sparse: false,
            chores: Chores::default(),
        }
    }

    #[inline]
    pub(super) fn summary(&self) -> u64 {
        self.summary
    }

    /// What others see of it.
    #[inline]
    pub(super) fn shown(&self) -> u64 {
        self.summary & !self.offers.muted
    }

    #[inline]
    pub(crate) fn store(&self, channel: usize) -> &Store {
        &self.channels[channel].store
    }

    #[inline]
    pub(super) fn lane(&self) -> Option<usize> {
        self.lane
    }

    pub(crate) fn ask_for_lane(&mut self, channel: usize) {
        (self.wanted_lane, self.has_chores) = (Some(channel), true);
    }

    pub(super) fn set_lane(&mut self, lane: Option<usize>) {
        self.summary = self.summary & !LANE | if lane.is_some() { LANE } else { 0 };
        self.lane = lane;
    }

    /// Counts a reaction that the word does not tell enough about.
    pub(super) fn note_start(&mut self, rule: usize) {
        self.count(rule, 1);
    }

    pub(super) fn note_end(&mut self, rule: usize) {
        self.count(rule, -1);
    }

    fn count(&mut self, rule: usize, change: isize) {
        let described = self.table.rule(rule);
        if described.runs != Runs::Inline {
            self.spawned = self.spawned.wrapping_add_signed(change);
            self.gauges.add_spawned(rule, change);
        }
        for &channel in described.promises {
            self.expect(channel, change);
        }
    }

    fn expect(&mut self, channel: usize, change: isize) {
        let expected = &mut self.channels[channel].expected;
        *expected = expected.wrapping_add_signed(change);
        self.expected = self.expected.wrapping_add_signed(change);
        self.summary = self.summary & !EXPECTING | if self.expected > 0 { EXPECTING } else { 0 };
    }

    pub(super) fn expects(&self, channel: usize) -> bool {
        self.channels[channel].expected > 0
    }

    /// Whether no reaction is spawned, on offer, or due when a msg's timer is.
    pub(super) fn is_still(&self, is_poisoned: bool) -> bool {
        self.spawned == 0 && (is_poisoned || (self.woken == 0 && !self.timing.holds_a_msg()))
    }

    #[inline]
    pub(super) fn has_chores(&self) -> bool {
        self.has_chores
    }

    /// Has a caller woken once the flag has been given up.
    #[inline]
    fn wake(&mut self, wakeup: Wakeup) {
        self.chores.to_wake.push(wakeup);
        self.has_chores = true;
    }

    /// Gives back spare memory, and takes what there is to do once the flag has been given up.
    pub(super) fn take_chores(&mut self) -> Chores {
        if mem::take(&mut self.is_sparse) {
            self.shrink();
        }
        self.has_chores = false;
        mem::take(&mut self.chores)
    }

    #[cold]
    fn shrink(&mut self) {
        for (channel, described) in self.table.channels.iter().enumerate() {
            if self.store(channel).is_sparse() {
                self.channels[channel].store.shrink();
                described.rules.iter().for_each(|&rule| self.weed(rule));
            }
        }
    }
}
