//! Where the bodies of spawned rules run.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread;

use crossbeam_utils::sync::{Parker, Unparker};

use crate::sync::Shielded;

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
/// [`Unanswered`](crate::ErrorKind::Unanswered) and its site is poisoned, since its products will
/// never come.
#[must_use = "dropping a job fails its calls"]
pub struct Job {
    pub(crate) work: Shielded<Pin<Box<dyn Future<Output = ()> + Send>>>,
    pub(crate) is_async: bool,
    #[cfg_attr(not(feature = "tokio"), expect(dead_code))]
    pub(crate) surroundings: Surroundings,
}

/// What was current when a site was made.
#[derive(Clone, Default)]
pub struct Surroundings {
    #[cfg(feature = "tokio")]
    runtime: Option<tokio::runtime::Handle>,
}

impl Surroundings {
    pub(crate) fn current() -> Self {
        Self {
            #[cfg(feature = "tokio")]
            runtime: tokio::runtime::Handle::try_current().ok(),
        }
    }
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
            let polled = self
                .work
                .as_mut()
                .poll(&mut Context::from_waker(Waker::noop()));
            return debug_assert!(polled.is_ready());
        }
        // The thread's own token will not do, since the body may park too, and use it up.
        let parker = Parker::new();
        let waker = Waker::from(Arc::new(Unpark(parker.unparker().clone())));
        let mut context = Context::from_waker(&waker);
        while self.work.as_mut().poll(&mut context).is_pending() {
            parker.park();
        }
    }
}

impl Future for Job {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        self.work.as_mut().poll(context)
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
        _ = thread::Builder::new().spawn(|| job.run());
    }
}

/// Runs reactions on rayon's current pool. A `rayon::ThreadPool` is an [`Executor`] too.
#[cfg(feature = "rayon")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Rayon;

#[cfg(feature = "rayon")]
impl Executor for Rayon {
    fn spawn(&self, job: Job) {
        rayon_core::spawn(|| job.run());
    }
}

#[cfg(feature = "rayon")]
impl Executor for rayon_core::ThreadPool {
    fn spawn(&self, job: Job) {
        Self::spawn(self, || job.run());
    }
}

/// Runs reactions on the tokio runtime that was current at the site's `init` or, if there was
/// none, on the one that is current at the reaction. With neither, the [`Job`] is dropped,
/// and a panic that no caller sees says why.
///
/// An `async` body becomes a task, and any other goes to the blocking pool. Tokio's `Runtime` and
/// `Handle` are [`Executor`]s too.
#[cfg(feature = "tokio")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Tokio;

#[cfg(feature = "tokio")]
impl Executor for Tokio {
    fn spawn(&self, mut job: Job) {
        let runtime = job.surroundings.runtime.take();
        let Some(runtime) = runtime.or_else(|| Surroundings::current().runtime) else {
            drop(job);
            panic!(
                "`#[spawn(Tokio)]` found no runtime: call the `init` inside one, or spawn on a field that holds its `Handle`"
            );
        };
        Executor::spawn(&runtime, job);
    }
}

#[cfg(feature = "tokio")]
impl Executor for tokio::runtime::Handle {
    fn spawn(&self, job: Job) {
        if job.is_async() {
            drop(Self::spawn(self, job));
        } else {
            drop(self.spawn_blocking(|| job.run()));
        }
    }
}

#[cfg(feature = "tokio")]
impl Executor for tokio::runtime::Runtime {
    fn spawn(&self, job: Job) {
        Executor::spawn(self.handle(), job);
    }
}
