//! The stress test's definition, which has every kind of rule.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use join_calculus::{Reply, Tokio, join};

use crate::census::{Census, Counted, fail};

pub const LEASES: u64 = 2;
pub const PAGES: usize = 3;

/// Sums of the numbers of values, as the clients and the bodies each saw them.
#[derive(Default)]
pub struct Books {
    pub inserted: AtomicU64,
    pub removed: AtomicU64,
    pub added: AtomicU64,
    pub posted: AtomicU64,
    pub collected: AtomicU64,
    pub swapped_in: AtomicU64,
    pub swapped_out: AtomicU64,
    pub leased: AtomicU64,
    pub queued: AtomicU64,
    pub hired: AtomicU64,
    pub written: AtomicU64,
    pub flushed: AtomicU64,
    /// How many bodies are reading `Total`, and each `Page`.
    total_readers: AtomicU64,
    page_readers: [AtomicU64; PAGES],
}

/// Counts as one of `readers` for a moment.
fn linger(readers: &AtomicU64) {
    readers.fetch_add(1, SeqCst);
    thread::yield_now();
    readers.fetch_sub(1, SeqCst);
}

join! {
    pub def Mixer {
        pub books: Arc<Books>;
        state Empty;
        state Full(Counted);
        state Total(u64);
        bag Idle(Counted);
        bag Waiting(Reply<Counted>);
        bag Page(usize, Counted);
        bag Room(u64);

        pub call insert(value: Counted);
        pub call remove() -> Counted;
        pub call swap(value: Counted) -> Counted;
        pub call add(value: Counted);
        pub msg post(key: u64, value: Counted);
        pub call collect(key: u64) -> Counted;
        pub call pair(key: Counted);
        pub call lease() -> Lease;
        pub call work(value: Counted) -> Counted;
        pub call ask() -> Counted;
        pub msg answer(value: Counted);
        pub call peek() -> u64;
        pub call grown(seen: u64) -> u64;
        pub call browse(page: usize, fails: bool);
        pub call study(page: usize);
        pub call rewrite(page: usize, value: Counted);
        pub msg job(value: Counted);
        pub call hire(urgency: u8) -> Counted;
        pub call connect(value: Counted) -> Option<Counted>;
        pub call check(value: Counted) -> Option<Counted>;
        pub msg row(value: Counted);
        pub msg ruin();
        pub call never();

        pub view Lease(Counted) { call renew(self) -> Lease; }
        /// It outlasts `close`.
        pub view Auditor {
            call total(&self) -> u64;
            call left(&self) -> Counted;
            call spares(&self) -> usize;
            call backlog(&self) -> u64;
            call rooms(&self) -> u64;
        }

        pub init new(books: Arc<Books>, census: &Census) -> (Mixer, Auditor) => {
            for _ in 0..LEASES {
                emit!(Idle(census.value(0)));
            }
            for page in 0..PAGES {
                emit!(Page(page, census.value(0)));
            }
            Empty & Total(0) & Room(1) & Room(2) & reply((self.clone(), Auditor))
        };

        Empty & insert(value) => Full(value);
        Full(value) & remove() => Empty & reply(value);
        a @ swap(x) & b @ swap(y) => {
            self.books.swapped_out.fetch_add(x.number + y.number, SeqCst);
            a.reply(y) & b.reply(x)
        };

        #[on_panic()]
        keep Total(total) & add(value) => {
            assert_eq!(self.books.total_readers.load(SeqCst), 0);
            if value.number % 5 == 0 { fail() } else { *total += value.number }
        };
        read Total(total) & peek() => { linger(&self.books.total_readers); reply(*total) };
        read Total(total) & grown(seen) if *total > *seen => reply(*total);

        #[on_panic()]
        read Page(page, _) & browse(page, fails) => {
            linger(&self.books.page_readers[page]);
            if fails { fail() }
        };
        #[spawn(Tokio)]
        read Page(page, _) & study(page) => async {
            self.books.page_readers[page].fetch_add(1, SeqCst);
            tokio::task::yield_now().await;
            // It gets past any writer that has come meanwhile.
            _ = self.browse(page, false).await;
            self.books.page_readers[page].fetch_sub(1, SeqCst);
        };
        Page(page, _) & rewrite(page, value) => {
            assert_eq!(self.books.page_readers[page].load(SeqCst), 0);
            Page(page, value)
        };

        job(value).highest(value.number) & hire(urgency).highest(*urgency) => reply(value);

        post(key, value) & collect(key) => reply(value);
        post(_, value).after(Duration::from_micros(500)) => _ = self.books.collected.fetch_add(value.number, SeqCst);
        #[on_panic()]
        pair(key) & pair(key) => ();

        Idle(value) & lease() => reply(Lease(value));
        Lease(value).renew() => reply(Lease(value));
        Lease(value).drop() => Idle(value);

        #[spawn(Tokio)]
        #[on_panic()]
        work(value) => async {
            tokio::task::yield_now().await;
            if value.number % 5 == 0 { fail() } else { reply(value) }
        };

        #[spawn(Tokio)]
        #[on_error(Room(room))] #[on_cancel(Room(room))] #[on_panic(Room(room))]
        Room(room) & connect(value) => async {
            tokio::task::yield_now().await;
            match value.number % 4 {
                0 => fail(),
                1 => std::future::pending().await,
                left => _ = left.checked_sub(3)?,
            }
            Room(room) & reply(Some(value))
        };
        #[on_error(Room(room))]
        Room(room) & check(value) => { (value.number % 2).checked_sub(1)?; Room(room) & reply(Some(value)) };
        row(rows) * (1..) & self.closed() => {
            self.books.flushed.fetch_add(rows.iter().map(|row| row.number).sum(), SeqCst);
        };

        r @ ask() => Waiting(r);
        Waiting(r) & answer(value) => if r.is_closed() { answer(value) } else { r.reply(value) };
        ruin() => fail();
        never() & never() if false => ();

        keep Total(total) & Auditor.total() => reply(*total);
        Full(value) & Auditor.left() => Empty & reply(value);
        keep Idle(spares) * (0..) & Auditor.spares() => reply(spares.len());
        job(values) * (0..) & Auditor.backlog() => reply(values.iter().map(|value| value.number).sum());
        keep Room(rooms) * (0..) & Auditor.rooms() => reply(rooms.into_iter().map(|room| *room).sum());
        _.drop() => ();
    }
}
