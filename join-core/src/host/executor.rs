//! Where the bodies of spawned rules run.

use std::fmt;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker, ready};
use std::thread;
use std::time::Duration;

use crossbeam_utils::sync::{Parker, Unparker};
use parking_lot::Mutex;

use super::runtime::Surroundings;
use super::trace::Cause;
use crate::sync::Shielded;

/// How long a job waits for the drop of a site that may own its runtime. If it does, that drop is
/// waiting for the job's thread.
const DROPPING: Duration = Duration::from_secs(1);

/// Runs the bodies of rules marked `#[spawn(..)]`.
///
/// ```
/// # use join_core as join_calculus;
/// use join_calculus::{Executor, Job};
///
/// struct BigStacks;
///
/// impl Executor for BigStacks {
///     fn spawn(&self, job: Job) {
///         // If no thread can be had, the job is dropped and its callers are told.
///         _ = std::thread::Builder::new().stack_size(64 << 20).spawn(|| job.run());
///     }
/// }
/// ```
pub trait Executor {
    /// Has `job` run somewhere, without waiting for it.
    fn spawn(&self, job: Job);
}

/// The body of one spawned reaction. [`run`](Self::run) it on a thread, or await it as a future.
///
/// It never panics. If it is dropped before its end, its calls get
/// [`Unanswered`](crate::ErrorKind::Unanswered). The products of its rule's `#[on_cancel]` then
/// appear, which may run bodies. Without that attribute, its site is poisoned.
#[must_use = "dropping a job fails its calls"]
pub struct Job {
    /// `None` once it has ended.
    pub(crate) work: Option<Shielded<Pin<Box<dyn Future<Output = ()> + Send>>>>,
    pub(crate) is_async: bool,
    #[cfg_attr(not(feature = "tokio"), expect(dead_code))]
    pub(crate) surroundings: Surroundings,
    #[cfg_attr(not(feature = "rayon"), expect(dead_code))]
    pub(crate) site_id: SiteId,
    pub(crate) cause: Cause,
    /// For a rule with `#[on_cancel]`. Once it is set, one poll ends the work.
    pub(crate) is_dropped: Option<Arc<AtomicBool>>,
    /// Its site, if that may own the executor.
    pub(crate) site: Option<Arc<dyn Owner>>,
    pub(crate) drops_site_elsewhere: bool,
}

/// Tells the sites that are alive apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SiteId(pub(crate) usize);

/// A site, as something that may have to be dropped on another thread.
pub trait Owner: Send + Sync {
    /// The site itself, if this was the last reference.
    fn into_last(self: Arc<Self>) -> Option<Box<dyn Send>>;
}

impl Job {
    /// Whether the body is an `async` block. If not, it runs to its end in one poll, and may block.
    #[must_use]
    pub fn is_async(&self) -> bool {
        self.is_async
    }

    /// Runs the job to its end on this thread.
    pub fn run(mut self) {
        struct Unpark(Unparker);
        impl Wake for Unpark {
            fn wake(self: Arc<Self>) {
                self.0.unpark();
            }
        }
        if !self.is_async {
            let polled = self.step(Waker::noop());
            return debug_assert!(polled.is_ready());
        }
        // The thread's own token will not do, since the body may park too, and use it up.
        let parker = Parker::new();
        let waker = Waker::from(Arc::new(Unpark(parker.unparker().clone())));
        while self.step(&waker).is_pending() {
            parker.park();
        }
    }

    fn step(&mut self, waker: &Waker) -> Poll<()> {
        if let Some(work) = &mut self.work {
            let context = &mut Context::from_waker(waker);
            ready!(self.cause.within(|| work.as_mut().poll(context)));
            self.end();
        }
        Poll::Ready(())
    }

    fn end(&mut self) {
        (self.work, self.cause) = (None, Cause::default());
        if let Some(site) = self.site.take().filter(|_| self.drops_site_elsewhere)
            && let Some(site) = site.into_last()
        {
            // If no thread can be had, it is dropped here after all.
            let surroundings = Surroundings::current();
            let (alive, ended) = mpsc::channel::<()>();
            detach(move || surroundings.within(|| drop((site, alive))));
            _ = ended.recv_timeout(DROPPING);
        }
    }
}

impl Future for Job {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        self.step(context.waker())
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        if let Some(is_dropped) = self.is_dropped.take() {
            is_dropped.store(true, Relaxed);
            _ = self.step(Waker::noop());
        }
        self.end();
    }
}

impl fmt::Debug for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Job").finish_non_exhaustive()
    }
}

impl<E: Executor + ?Sized> Executor for &E {
    fn spawn(&self, job: Job) {
        E::spawn(self, job);
    }
}

impl<E: Executor + ?Sized> Executor for Box<E> {
    fn spawn(&self, job: Job) {
        E::spawn(self, job);
    }
}

impl<E: Executor + ?Sized> Executor for Arc<E> {
    fn spawn(&self, job: Job) {
        E::spawn(self, job);
    }
}

/// Starts a thread for each reaction.
#[derive(Clone, Copy, Debug, Default)]
pub struct Threads;

impl Executor for Threads {
    fn spawn(&self, job: Job) {
        // A failure drops the job, which tells its callers.
        detach(|| job.run());
    }
}

/// Does `work` on a new thread, or drops it if none can be had.
///
/// The thread outlives its handle. glibc's `pthread_detach` reads a thread's memory after it has
/// allowed that thread to free it, and can crash if the thread ends in between.
fn detach(work: impl FnOnce() + Send + 'static) {
    let gate = Arc::new(Mutex::new(()));
    let (_shut, exit) = (gate.lock(), Arc::clone(&gate));
    drop(thread::Builder::new().spawn(move || {
        work();
        drop(exit.lock());
    }));
}
