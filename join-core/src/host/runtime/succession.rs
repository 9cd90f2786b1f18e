//! A task that ends one job of a site goes on with the next that its end starts.
//!
//! That saves a spawn, and above all the wake-up of another of the runtime's threads. The successor
//! waits only for the engine: before this thread runs a body, it gets a task of its own.

use std::cell::Cell;
use std::future::poll_fn;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::task::Poll;

use super::Tokio;
use crate::host::executor::{Executor, Job, SiteId};

/// How many jobs a task runs before it lets others have a turn.
const RUN: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Shut,
    /// This thread is in a task's poll of one of the site's jobs.
    Running(SiteId),
    /// That job has nothing left to do but settle its site.
    Open(SiteId),
    /// `NEXT` has its successor.
    Taken,
}

// They have no destructor, and hold nothing between two polls.
std::thread_local! {
    static TURN: Cell<Turn> = const { Cell::new(Turn::Shut) };
    static NEXT: Cell<ManuallyDrop<Option<Job>>> = const { Cell::new(ManuallyDrop::new(None)) };
}

/// Shuts the turn. Returns the successor, if there is one.
fn shut() -> Option<Job> {
    let is_taken = TURN.replace(Turn::Shut) == Turn::Taken;
    is_taken.then(|| ManuallyDrop::into_inner(NEXT.take()))?
}

/// Runs a job and its successors.
pub(super) fn run(mut job: Job) -> impl Future<Output = ()> {
    poll_fn(move |context| {
        for _ in 0..RUN {
            TURN.set(Turn::Running(job.site_id));
            let polled = Pin::new(&mut job).poll(context);
            match shut() {
                Some(next) if polled.is_ready() => job = next,
                next => {
                    next.into_iter().for_each(|next| Tokio.spawn(next));
                    return polled;
                }
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
}

/// Lets the next job of `site` follow the one that is ending on this thread.
pub(crate) fn open(site: SiteId) {
    if TURN.get() == Turn::Running(site) {
        TURN.set(Turn::Open(site));
    }
}

/// Makes `job` the successor, or hands it back.
pub(super) fn follow(job: Job) -> Option<Job> {
    if TURN.get() == Turn::Taken {
        // Tokio leaves the latest task to this thread, so only the earlier can run beside it.
        forgo();
    }
    if !job.is_async || TURN.get() != Turn::Open(job.site_id) {
        return Some(job);
    }
    TURN.set(Turn::Taken);
    NEXT.set(ManuallyDrop::new(Some(job)));
    None
}

/// For a thread that is about to run a body, which may take any time.
#[inline]
pub(crate) fn forgo() {
    #[cold]
    fn spawn() {
        shut().into_iter().for_each(|next| Tokio.spawn(next));
    }
    if matches!(TURN.get(), Turn::Open(_) | Turn::Taken) {
        spawn();
    }
}
