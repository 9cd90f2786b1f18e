//! Threads and tasks that send, wait, time out, cancel and panic on one site, until it is closed
//! or poisoned under them. Every value is counted.
//!
//! `JOIN_SCALE` multiplies the rounds. A round's number is the seed of its choices.

#[path = "support/census.rs"]
#[allow(dead_code, reason = "shared with other tests")]
mod census;
#[path = "support/deadline.rs"]
mod deadline;
#[path = "support/mixer.rs"]
mod mixer;
#[path = "support/scale.rs"]
mod scale;

use std::future::poll_fn;
use std::hint::spin_loop;
use std::ops::Range;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::task::Poll;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use join_calculus::{Call, Error, ErrorKind, Site};

use crate::census::{Census, Counted, Flaw};
use crate::mixer::{Auditor, Books, LEASES, Mixer, PAGES};

const ROUNDS: u64 = 40;
const STEPS: u64 = 150;
const THREADS: u64 = 3;
const TASKS: u64 = 3;

/// What ends a round.
#[derive(Clone, Copy, PartialEq)]
enum Finale {
    Close,
    EarlyClose,
    Poison,
}

struct Client {
    site: Mixer,
    census: Census,
    random: Rng,
    is_task: bool,
}

/// A call's result. `None` is a future that was dropped.
type Ended<R, A> = Option<Result<R, Error<A>>>;

impl Client {
    /// Makes a call in one of the ways that give up.
    async fn make<A: 'static, R: 'static>(&self, way: u8, call: Call<'_, A, R>) -> Ended<R, A> {
        let patience = Duration::from_micros(u64::from(way) * 2);
        match (way % 3, self.is_task) {
            (0, _) => Some(call.try_now()),
            (1, _) if way.is_multiple_of(2) => {
                Some(self.insist(call.timeout(patience).into_owned()).await)
            }
            (1, false) => Some(call.wait_timeout(patience)),
            (1, true) => tokio::time::timeout(patience, call).await.ok(),
            _ => {
                let (mut call, mut polls) = (pin!(call), 0..way % 4);
                poll_fn(|context| match call.as_mut().poll(context) {
                    Poll::Pending if polls.next().is_some() => {
                        thread::yield_now();
                        context.waker().wake_by_ref();
                        Poll::Pending
                    }
                    Poll::Pending => Poll::Ready(None),
                    Poll::Ready(result) => Poll::Ready(Some(result)),
                })
                .await
            }
        }
    }

    /// Makes a call that must end by itself.
    async fn insist<A, R>(&self, call: Call<'_, A, R>) -> Result<R, Error<A>> {
        if self.is_task {
            call.await
        } else {
            call.wait()
        }
    }

    async fn step(&mut self) {
        let (way, number) = (self.random.u8(..), self.random.u64(1..1 << 20));
        let (choice, key) = (self.random.u8(0..22), self.random.u64(0..3));
        let flaw = [Flaw::Hash, Flaw::Eq, Flaw::None, Flaw::None][self.random.usize(0..4)];
        let (site, books, value) = (&self.site, &self.site.books, self.census.value(number));
        let is_mine = |error: Error<Counted>| assert_eq!(error.into_args().unwrap().number, number);
        let is_my_page = |error: Error<(usize, Counted)>| {
            assert_eq!(error.into_args().unwrap().1.number, number)
        };
        let page = key as usize % PAGES;
        let book = |entry: &AtomicU64, amount| _ = entry.fetch_add(amount, SeqCst);
        match choice {
            0 => match self.make(way, site.insert(value)).await {
                Some(Ok(())) => book(&books.inserted, number),
                Some(Err(error)) => is_mine(error),
                None => {}
            },
            1 => {
                if let Some(Ok(value)) = self.make(way, site.remove()).await {
                    book(&books.removed, value.number);
                }
            }
            2 => match site
                .swap(value)
                .wait_timeout(Duration::from_micros(way.into()))
            {
                Ok(theirs) => book(&books.swapped_in, theirs.number),
                Err(error) => is_mine(error),
            },
            3 => match self.insist(site.add(value)).await {
                Ok(()) => book(&books.added, number),
                Err(error) if error.kind() == ErrorKind::Panicked => assert_eq!(number % 5, 0),
                Err(error) => is_mine(error),
            },
            4 => match site.post(key, value) {
                Ok(()) => book(&books.posted, number),
                Err(error) => assert_eq!(error.into_args().unwrap().1.number, number),
            },
            5 => {
                if let Some(Ok(value)) = self.make(way, site.collect(key)).await {
                    book(&books.collected, value.number);
                }
            }
            6 => {
                _ = self
                    .make(way, site.pair(self.census.flawed(key, flaw)))
                    .await
            }
            7 => {
                if let Ok(lease) = self.insist(site.lease()).await {
                    assert!(books.leased.fetch_add(1, SeqCst) < LEASES);
                    thread::yield_now();
                    books.leased.fetch_sub(1, SeqCst);
                    drop(self.make(way, lease.renew()).await);
                }
            }
            8 => {
                if let Some(Ok(value)) = self.make(way, site.work(value)).await {
                    assert_eq!(value.number, number);
                }
            }
            9 => _ = self.make(way, site.ask()).await,
            10 => site.answer(value).unwrap_or_else(is_mine),
            11 | 12 => {
                // Each sum that has been booked is in the total already.
                let added = books.added.load(SeqCst);
                let (call, least) = match choice {
                    11 => (self.make(way, site.peek()).await.map(Result::ok), added),
                    _ => (
                        self.make(way, site.grown(added)).await.map(Result::ok),
                        added + 1,
                    ),
                };
                assert!(call.flatten().is_none_or(|total| total >= least));
            }
            13 => _ = self.make(way, site.browse(page, number % 5 == 0)).await,
            14 => _ = self.make(way, site.study(page)).await,
            15 if way % 2 == 0 => self
                .insist(site.rewrite(page, value))
                .await
                .unwrap_or_else(is_my_page),
            15 => {
                if let Some(Err(error)) = self.make(way, site.rewrite(page, value)).await {
                    is_my_page(error);
                }
            }
            16 => match site.job(value) {
                Ok(()) => book(&books.queued, number),
                Err(error) => is_mine(error),
            },
            17 => {
                if let Some(Ok(value)) = self.make(way, site.hire(way)).await {
                    book(&books.hired, value.number);
                }
            }
            18 | 19 => {
                let (call, modulus) = match choice {
                    18 => (site.connect(value), 4),
                    _ => (site.check(value), 2),
                };
                if let Some(Ok(reply)) = self.make(way, call).await {
                    let succeeds = number % modulus == modulus - 1;
                    assert_eq!(reply.map(|value| value.number), succeeds.then_some(number));
                }
            }
            20 => site
                .row(value)
                .map_or_else(is_mine, |()| book(&books.written, number)),
            _ => _ = self.make(way, Site::idle(site)).await,
        }
    }

    async fn run(mut self, finale: Finale, running: Arc<AtomicU64>) {
        let last = self.random.u64(0..STEPS * 2);
        for step in 0..STEPS {
            match finale {
                Finale::EarlyClose if step == last => Site::close(&self.site),
                Finale::Poison if step == last => _ = self.site.ruin(),
                _ => self.step().await,
            }
        }
        if running.fetch_sub(1, SeqCst) == 1 {
            Site::close(&self.site);
        }
        let kind = self.insist(self.site.never()).await.unwrap_err().kind();
        assert!(
            kind == ErrorKind::Closed || (kind, finale) == (ErrorKind::Poisoned, Finale::Poison)
        );
    }
}

fn round(runtime: &tokio::runtime::Runtime, seed: u64) {
    let (_current, census) = (runtime.enter(), Census::default());
    let (site, auditor) = Mixer::new(Arc::default(), &census);
    let finale = [Finale::Close, Finale::EarlyClose, Finale::Poison][(seed % 3) as usize];
    let (mut random, running) = (
        Rng::with_seed(seed),
        Arc::new(AtomicU64::new(THREADS + TASKS)),
    );
    let mut client = |is_task| {
        let (site, census, random) = (site.clone(), census.clone(), random.fork());
        Client {
            site,
            census,
            random,
            is_task,
        }
        .run(finale, Arc::clone(&running))
    };
    let tasks: Vec<_> = (0..TASKS).map(|_| runtime.spawn(client(true))).collect();
    thread::scope(|scope| {
        for client in (0..THREADS).map(|_| client(false)) {
            scope.spawn(|| futures_executor::block_on(client));
        }
    });
    tasks
        .into_iter()
        .for_each(|task| runtime.block_on(task).unwrap());

    match Site::idle(&site).wait() {
        Ok(()) => audit(&site.books, &auditor),
        Err(error) => assert!((error.kind(), finale) == (ErrorKind::Poisoned, Finale::Poison)),
    }
    drop((site, auditor));
    // A worker or the timer thread may hold the last handle for a moment.
    while census.alive() > 0 {
        thread::yield_now();
    }
    assert_eq!(census.alive(), 0, "round {seed}");
}

fn audit(books: &Books, auditor: &Auditor) {
    let read = |entry: &AtomicU64| entry.load(SeqCst);
    let left = auditor.left().wait().map_or(0, |value| value.number);
    assert_eq!(read(&books.inserted), read(&books.removed) + left);
    assert_eq!(read(&books.added), auditor.total().wait().unwrap());
    assert_eq!(read(&books.posted), read(&books.collected));
    assert_eq!(read(&books.swapped_in), read(&books.swapped_out));
    assert_eq!(read(&books.written), read(&books.flushed));
    assert_eq!(auditor.rooms().wait().unwrap(), 3);
    let backlog = auditor.backlog().wait().unwrap();
    assert_eq!(read(&books.queued), read(&books.hired) + backlog);
    assert_eq!(auditor.spares().wait().unwrap() as u64, LEASES);
}

fn rounds(seeds: Range<u64>) {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = Arc::new(builder.worker_threads(2).enable_time().build().unwrap());
    for seed in seeds {
        let runtime = Arc::clone(&runtime);
        deadline::within_deadline(move || round(&runtime, seed));
    }
}

#[test]
fn every_value_is_accounted_for() {
    rounds(0..scale::scaled(ROUNDS));
}

/// Threads are then often stopped in the middle of a send, or while they have the flag.
#[test]
fn every_value_is_accounted_for_beside_spinning_threads() {
    let (alive, first) = (Arc::new(()), scale::scaled(ROUNDS));
    for _ in 0..2 * thread::available_parallelism().map_or(2, usize::from) {
        let test = Arc::downgrade(&alive);
        thread::spawn(move || {
            while test.strong_count() > 0 {
                spin_loop();
            }
        });
    }
    rounds(first..first + first / 4);
}
