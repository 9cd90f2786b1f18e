//! The untyped part of a site: the word, and the data that it guards.
//!
//! Every write to the word is here, in `claim` or in `flag`.
//!
//! - **W1.** A slot's bit is cleared only by a claim that saw it set, and is set only by the
//!   [`Claim`](super::Claim) that owns the slot. A site refuses another site's claim. A slot's
//!   count of readers rises only while its bit is set, and the bit is cleared only at a count of 0.
//! - **W2.** While `MATCHING` is set, one [`Flag`](super::flag::Flag) exists. Only it reaches the
//!   soup, and only it can claim, so the states that it has seen stay in the word.
//! - **W3.** Claims, `try_lock` and `refresh` are Acquire; publishes and releases are Release. All
//!   writes are read-modify-writes, so each Acquire follows every earlier Release.
//! - **W4.** A count of readers neither carries nor borrows. It rises only while its top bit is
//!   clear. A reader that the flag has started is counted only at the release, and an end that comes
//!   before that and finds the count at 0 leaves it alone, and poisons the site.

#![allow(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::arrivals::Arrivals;
use super::gauges::Gauges;
use super::soup::Soup;
use super::table::Table;
use super::word::{
    ARRIVED, AWAITED, CHANGED, CLOSED, EXPECTING, GATED, LANE, MOLECULES, OFFERED, POISONED,
    STALLED, Word,
};
use super::{AnySite, Rules};
use crate::host::runtime::Surroundings;
use crate::host::trace;
use crate::sync::once::OnceBox;
use crate::sync::{AtomicU64, Mutex, UnsafeCell};
use crate::wait::WaitList;

/// Makes a handle for a site, and does some work with it.
pub(crate) type Visit = fn(Arc<dyn AnySite>, &mut dyn FnMut(&dyn Rules));

/// What all sites of one definition have in common.
pub(crate) struct Shape {
    pub(crate) table: &'static Table,
    /// The bits that have slots, and those that count their readers. They come from the slots'
    /// type, whatever the table says.
    pub(crate) slot_bits: u64,
    pub(crate) reader_bits: u64,
    /// The highest bit of each of those counts.
    pub(crate) reader_tops: u64,
    pub(crate) visit: Visit,
}

/// The word is last, so that it shares a cache line with the slots, which follow.
#[repr(C)]
pub struct Core {
    shape: &'static Shape,
    /// A site on which nothing is ever stored does without this part.
    slow: OnceBox<Slow>,
    pub(super) word: AtomicU64,
}

pub(super) struct Slow {
    /// The bits of the word in which the matcher describes the soup. No slot has one (W1).
    pub(super) summary_bits: u64,
    pub(super) soup: UnsafeCell<Soup>,
    /// Only a site on which threads have met has these.
    arrivals: OnceBox<Arc<Arrivals>>,
    /// Those who wait for the site to be idle.
    idlers: Mutex<WaitList>,
    /// What the soup shares with those who do not hold the flag.
    deferred: Arc<Mutex<WaitList>>,
    gauges: Arc<Gauges>,
    surroundings: Surroundings,
}

// SAFETY: by W2 one thread at a time reaches the soup, so it need only be `Send`. The check below
// is of that, and of the parts that are shared.
unsafe impl Sync for Core {}
// SAFETY: every part is `Send`, as is checked below.
unsafe impl Send for Core {}

const _: () = {
    const fn check<Moved: Send, Both: Send + Sync>() {}
    check::<Soup, (Arrivals, Mutex<WaitList>, Gauges, Shape, Surroundings)>();
};

impl Core {
    pub(crate) fn new(shape: &'static Shape) -> Self {
        let core = Self {
            shape,
            slow: OnceBox::new(),
            word: AtomicU64::new(0),
        };
        if shape.table.has_surroundings {
            // This notes which runtime is current.
            core.slow();
        }
        core
    }

    #[inline]
    pub(crate) fn shape(&self) -> &'static Shape {
        self.shape
    }

    #[inline]
    pub(crate) fn table(&self) -> &'static Table {
        self.shape.table
    }

    /// A look at the word, which grants nothing.
    #[inline]
    pub(crate) fn peek(&self) -> Word {
        Word(self.word.load(Relaxed))
    }

    #[inline]
    pub(super) fn slow(&self) -> &Slow {
        match self.slow.get() {
            Some(slow) => slow,
            None => self.make_slow(),
        }
    }

    #[cold]
    fn make_slow(&self) -> &Slow {
        self.slow.get_or_init(|| {
            let table = self.table();
            let gauges = Arc::new(Gauges::new(table.channels.len(), table.rules.len()));
            let deferred = Arc::new(Mutex::new(WaitList::default()));
            let stored =
                table.stored_bits & MOLECULES & !(self.shape.slot_bits | self.shape.reader_bits);
            Slow {
                summary_bits: stored | OFFERED | GATED | STALLED | EXPECTING | LANE,
                soup: UnsafeCell::new(Soup::new(table, gauges.clone(), deferred.clone())),
                arrivals: OnceBox::new(),
                idlers: Mutex::new(WaitList::default()),
                deferred,
                gauges,
                surroundings: (table.has_surroundings.then(Surroundings::current))
                    .unwrap_or_default(),
            }
        })
    }

    pub(super) fn arrivals(&self) -> &Arc<Arrivals> {
        let make = || Arc::new(Arrivals::new(self.table().channels.len()));
        self.slow().arrivals.get_or_init(make)
    }

    /// About how many molecules a channel's queue has.
    pub(super) fn queued(&self, channel: usize) -> usize {
        let arrivals = self.slow.get().and_then(|slow| slow.arrivals.get());
        arrivals.map_or(0, |arrivals| arrivals.len(channel))
    }

    /// `None` if nothing has ever been stored.
    pub(crate) fn gauges(&self) -> Option<&Gauges> {
        Some(&self.slow.get()?.gauges)
    }

    /// Tells onlookers that the caller of a call that was released from the soup has come back.
    pub(super) fn note_return(&self, channel: usize) {
        self.slow().gauges.channels[channel].add_released(-1);
    }

    /// The calls that wait for a `Reply`, unless nothing has ever been stored.
    pub(crate) fn deferred(&self) -> Option<&Mutex<WaitList>> {
        Some(&self.slow.get()?.deferred)
    }

    pub(crate) fn surroundings(&self) -> &Surroundings {
        &self.slow().surroundings
    }

    pub(super) fn idlers(&self) -> &Mutex<WaitList> {
        &self.slow().idlers
    }

    /// Announces what was just pushed on the queues. Returns whether the site is unsettled.
    pub(super) fn announce(&self) -> bool {
        // Release: the matcher that clears the bit must find the push.
        Word(self.word.fetch_or(ARRIVED, Release) | ARRIVED).is_unsettled()
    }

    /// Sets `CLOSED` or `AWAITED`. Returns whether that left the site unsettled.
    pub(crate) fn summon(&self, bit: u64) -> bool {
        let bits = bit & (CLOSED | AWAITED) | CHANGED;
        if bit == CLOSED {
            self.seal_lanes();
        }
        // Relaxed: the bits vouch for no data, and the list of idlers has a lock of its own.
        Word(self.word.fetch_or(bits, Relaxed) | bits).is_unsettled()
    }

    /// Notes that nobody waits for the site to be idle.
    pub(super) fn clear_awaited(&self) {
        self.word.fetch_and(!AWAITED, Relaxed);
    }

    /// Prepares for a write to the word.
    #[inline]
    pub(super) fn before_write(&self, before: Word, after: Word) {
        if after.any(POISONED) && !before.any(POISONED) {
            self.seal_lanes();
        }
    }

    /// Notes a write to the word, of which one at most poisons the site.
    pub(super) fn note_write(&self, before: Word, after: Word) {
        if after.any(POISONED) && !before.any(POISONED) {
            trace::note_poisoning(self.table().name);
        }
    }
}
