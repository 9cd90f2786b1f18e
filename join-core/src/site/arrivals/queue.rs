//! A lock-free queue of blocks, with many senders and one reader at a time.
//!
//! A sender reserves a place by a compare-and-swap on the tail, fills it, and marks it. The queues
//! on crates.io have their reader wait for a sender that was stopped in between. Here the reader
//! marks that place as skipped, and the sender takes its item back and reserves another.
//!
//! - **Q1.** The tail has the address of the newest block, if there is one, and how many of its
//!   places are reserved. Each block has the value that the tail had before it. An address is that
//!   of a count from `Counted::into_raw`, which is the queue's until the reader adopts it, once.
//! - **Q2.** The reader keeps a block until it has passed all its reserved places. Before it skips
//!   one it adds a count, which is then the sender's. So a sender may use the block from its
//!   reservation until it has marked its place or, if that was skipped, given up that count.
//! - **Q3.** A place's cell is its sender's, unless the sender's mark has come before the reader's.
//!   It is then the reader's. It passes with Release and Acquire on the mark.
//! - **Q4.** An address may be reused under a sender that has yet to reserve. It is then right as
//!   an address but not as a pointer, so the tail has exposed addresses.

#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::{mem, ptr};

use crossbeam_utils::CachePadded;

use crate::store::{Age, Cells, Item, Loose, Slot, ValueType};
use crate::sync::{AtomicU8, AtomicU64, Counted, LOOM, Mutex, MutexGuard, UnsafeCell};

/// The most places in a block, and about the most bytes that they take.
const PLACES: usize = if LOOM { 2 } else { 127 };
const BYTES: usize = 16 * 1024;

/// The marks of a place.
const RESERVED: u8 = 0;
const FILLED: u8 = 1;
const SKIPPED: u8 = 2;

/// A value of the tail.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Tail(u64);

impl Tail {
    const RESERVED: u64 = 127;
    /// The queue is a lane.
    const OPEN: u64 = 128;
    /// It will never be one again.
    const SEALED: u64 = 256;
    const FLAGS: u64 = Self::OPEN | Self::SEALED;

    #[inline]
    fn block(self) -> *const Block {
        ptr::with_exposed_provenance((self.0 & !(Self::RESERVED | Self::FLAGS)) as usize)
    }

    #[inline]
    fn reserved(self) -> usize {
        (self.0 & Self::RESERVED) as usize
    }

    #[inline]
    fn is_open(self) -> bool {
        self.0 & Self::FLAGS == Self::OPEN
    }

    fn without_flags(self) -> Self {
        Self(self.0 & !Self::FLAGS)
    }
}

/// Its alignment leaves room in the tail.
#[repr(align(512))]
struct Block {
    marks: [AtomicU8; PLACES],
    /// Loom cannot see a cell's bytes, so each use of one is shown to it here.
    uses: [UnsafeCell<()>; PLACES],
    /// Written only before the block is in the queue.
    contents: UnsafeCell<Contents>,
}

struct Contents {
    cells: Cells,
    before: Tail,
}

// SAFETY: each cell has one user at a time (Q3), and its value is `Send`. The rest is only read.
unsafe impl Sync for Block {}

impl Block {
    #[inline]
    fn contents(&self) -> &Contents {
        // SAFETY: nobody writes them any more.
        unsafe { &*self.contents.shared_pointer() }
    }
}

/// Which sends a queue takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Way {
    Always,
    IfOpen,
}

pub(super) struct Queue {
    senders: CachePadded<Senders>,
    head: Mutex<Head>,
    /// The tail as it was when the reader last passed all its places, or 0 once that block has gone.
    pub(super) drained: AtomicU64,
    /// How many places the reader has passed. Only onlookers go by it.
    passed: AtomicUsize,
}

struct Senders {
    tail: AtomicU64,
    /// How many places were reserved in all blocks but the newest. Only onlookers go by it.
    earlier: AtomicUsize,
}

#[derive(Default)]
struct Head {
    /// Those that the reader has adopted, oldest first.
    blocks: VecDeque<Adopted>,
    /// The next place in the first.
    next: usize,
}

struct Adopted {
    block: Counted<Block>,
    reserved: usize,
}

/// The senders' end.
impl Queue {
    pub(super) fn new() -> Self {
        Self {
            senders: CachePadded::new(Senders {
                tail: AtomicU64::new(0),
                earlier: AtomicUsize::new(0),
            }),
            head: Mutex::new(Head::default()),
            drained: AtomicU64::new(0),
            passed: AtomicUsize::new(0),
        }
    }

    #[inline]
    pub(super) fn is_open(&self) -> bool {
        Tail(self.senders.tail.load(Relaxed)).is_open()
    }

    /// Adds an item, with the next `ticket`. Returns false if that `way` is shut.
    #[inline]
    pub(super) fn push(&self, item: &mut dyn Item, way: Way, ticket: impl Fn() -> Age) -> bool {
        loop {
            let ticket = ticket();
            let Some(tail) = self.reserve(item.value_type(), way) else {
                return false;
            };
            let place = tail.reserved() - 1;
            // SAFETY: Q1 and Q2. The block was published by a Release that `reserve` has acquired.
            let (cells, mark) = unsafe {
                (*tail.block()).uses[place].pointer();
                (
                    &(*tail.block()).contents().cells,
                    &(*tail.block()).marks[place],
                )
            };
            // SAFETY: the place is ours (Q3).
            item.exchange(unsafe { cells.loose_shared(Slot::at(place)) }, ticket);
            // Release: pairs with the Acquire in `Reader::front`. Acquire: with `Reader::skip`.
            if mark.swap(FILLED, AcqRel) != SKIPPED {
                return true;
            }
            // SAFETY: the cell is still ours (Q3), and so is a count of the block (Q2).
            unsafe {
                item.exchange(cells.loose_shared(Slot::at(place)), ticket);
                drop(Counted::from_raw(tail.block()));
            }
        }
    }

    /// Returns the tail whose last place is the caller's.
    #[inline]
    fn reserve(&self, ty: &'static ValueType, way: Way) -> Option<Tail> {
        let (tail, backoff) = (&self.senders.tail, crossbeam_utils::Backoff::new());
        loop {
            let seen = Tail(tail.load(Relaxed));
            if way == Way::IfOpen && !seen.is_open() {
                return None;
            }
            let has_room = (1..PLACES).contains(&seen.reserved())
                && (seen.reserved() + 1) * ty.size() <= BYTES;
            let next = match has_room {
                true => self.replace(seen, Tail(seen.0 + 1)),
                false => self.extend(seen, ty),
            };
            if next.is_some() {
                return next;
            }
            backoff.spin();
        }
    }

    #[inline]
    fn replace(&self, seen: Tail, next: Tail) -> Option<Tail> {
        // Acquire, for the block. Release, for a new block, and for what the sender did before.
        let replaced = (self.senders.tail).compare_exchange(seen.0, next.0, AcqRel, Relaxed);
        replaced.is_ok().then_some(next)
    }

    /// Reserves the first place of a new block, if the tail is still `seen`.
    #[cold]
    fn extend(&self, seen: Tail, ty: &'static ValueType) -> Option<Tail> {
        let block = Counted::into_raw(Counted::new(Block {
            marks: std::array::from_fn(|_| AtomicU8::new(RESERVED)),
            uses: std::array::from_fn(|_| UnsafeCell::new(())),
            contents: UnsafeCell::new(Contents {
                cells: Cells::new(ty, (BYTES / ty.size()).clamp(1, PLACES)),
                before: seen,
            }),
        }));
        let next = self.replace(
            seen,
            Tail(block.expose_provenance() as u64 | seen.0 & Tail::FLAGS | 1),
        );
        match next {
            Some(_) => _ = self.senders.earlier.fetch_add(seen.reserved(), Relaxed),
            // SAFETY: it comes from `into_raw`, and was never shared.
            None => drop(unsafe { Counted::from_raw(block) }),
        }
        next
    }
}

/// The reader's end. The next `read` finds every place that was reserved before a flag was changed.
impl Queue {
    pub(super) fn open(&self) {
        // Release: a sender that uses the lane no longer sees the word from before this matcher.
        self.senders.tail.fetch_or(Tail::OPEN, Release);
    }

    pub(super) fn shut(&self) {
        // Acquire: the tickets that those senders had seen are before the next horizon.
        self.senders.tail.fetch_and(!Tail::OPEN, Acquire);
    }

    pub(super) fn seal(&self) {
        self.senders.tail.fetch_or(Tail::SEALED, Relaxed);
    }

    /// About how many items it has.
    pub(super) fn len(&self) -> usize {
        let reserved = Tail(self.senders.tail.load(Relaxed)).reserved();
        let pushed = self.senders.earlier.load(Relaxed).wrapping_add(reserved);
        usize::try_from(pushed.wrapping_sub(self.passed.load(Relaxed)).cast_signed()).unwrap_or(0)
    }

    /// The places that are reserved by now, unless there are none to pass.
    #[inline]
    pub(super) fn read(&self) -> Option<Reader<'_>> {
        let is_drained =
            Tail(self.senders.tail.load(Relaxed)).without_flags().0 == self.drained.load(Relaxed);
        (!is_drained).then(|| self.adopt())
    }

    fn adopt(&self) -> Reader<'_> {
        let mut head = self.head.lock();
        // Acquire: pairs with the Release in `replace`. It is read under the lock, so it is no older
        // than the last one that was adopted.
        let tail = Tail(self.senders.tail.load(Acquire)).without_flags();
        let newest =
            (head.blocks.back()).map_or(ptr::null(), |known| Counted::as_ptr(&known.block));
        let (known, mut next) = (head.blocks.len(), tail);
        while next.block() != newest {
            // SAFETY: it is younger than any that has been adopted, so its count is the queue's (Q1).
            let block = unsafe { Counted::from_raw(next.block()) };
            let reserved = mem::replace(&mut next, block.contents().before).reserved();
            head.blocks.push_back(Adopted { block, reserved });
        }
        let all = head.blocks.len();
        (0..(all - known) / 2).for_each(|nth| head.blocks.swap(known + nth, all - 1 - nth));
        if let Some(last_known) = known.checked_sub(1) {
            head.blocks[last_known].reserved = next.reserved();
        }
        Reader {
            queue: self,
            head,
            tail,
            passed: 0,
        }
    }
}

impl Drop for Queue {
    /// A block drops the items that it has.
    fn drop(&mut self) {
        // Loom does not know that this thread is the last, and could give a load an old tail.
        self.seal();
        self.read();
    }
}

/// What to do about a place that its sender has yet to fill.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holes {
    Skip,
    Stop,
}

pub(super) struct Reader<'q> {
    queue: &'q Queue,
    head: MutexGuard<'q, Head>,
    tail: Tail,
    passed: usize,
}

impl Reader<'_> {
    /// The first item. It stays the first until the reader has [passed](Self::pass) it.
    #[inline]
    pub(super) fn front(&mut self, holes: Holes) -> Option<Loose<'_>> {
        loop {
            let (first, place) = (self.head.blocks.front()?, self.head.next);
            if place >= first.reserved {
                self.leave_block()?;
            } else if first.block.marks[place].load(Acquire) == FILLED {
                first.block.uses[place].shared_pointer();
                break;
            } else if holes == Holes::Stop {
                return None;
            } else if Self::skip(&first.block, place) {
                self.pass();
            }
        }
        let cells = &self.head.blocks[0].block.contents().cells;
        // SAFETY: the sender's mark has come first (Q3), and `&mut self` keeps the borrow unique.
        Some(unsafe { cells.loose_shared(Slot::at(self.head.next)) })
    }

    /// Passes the item that `front` has given.
    #[inline]
    pub(super) fn pass(&mut self) {
        self.head.next += 1;
        self.passed += 1;
    }

    /// Returns false if the place has been filled after all.
    #[cold]
    fn skip(block: &Counted<Block>, place: usize) -> bool {
        let senders = block.clone();
        // Release: the count is added before the sender gives it up.
        let is_skipped =
            (block.marks[place].compare_exchange(RESERVED, SKIPPED, Release, Relaxed)).is_ok();
        if is_skipped {
            _ = Counted::into_raw(senders);
        }
        is_skipped
    }

    /// Goes on to the next block, if there is one.
    #[cold]
    fn leave_block(&mut self) -> Option<()> {
        if self.head.blocks.len() == 1 {
            self.head.blocks.shrink_to(4);
            self.queue.drained.store(self.tail.0, Relaxed);
            return None;
        }
        // A later block may get this one's address.
        self.queue.drained.store(0, Relaxed);
        self.head.blocks.pop_front();
        self.head.next = 0;
        Some(())
    }
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        let passed = &self.queue.passed;
        passed.store(passed.load(Relaxed).wrapping_add(self.passed), Relaxed);
    }
}
