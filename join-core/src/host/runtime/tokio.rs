//! Finding a runtime that is running, and tokio as an executor.

use std::any::Any;
use std::cell::Cell;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::runtime::{EnterGuard, Handle, Runtime};

use crate::host::executor::{Executor, Job};

/// The tokio runtime that was current at the site's `init`. If there was none, or it has shut down,
/// it is the one that is current when one is needed.
///
/// As an [`Executor`], it makes a task of an `async` body, and gives any other to the blocking pool.
/// If it finds no runtime, the [`Job`] is dropped, and a panic that no caller sees says why. Tokio's
/// `Runtime` and `Handle` are executors too.
///
/// As a [`Clock`](crate::Clock), it follows `tokio::time::pause`, and timed bodies run in a task. The runtime must
/// have its timer enabled. The system's clock stands in if there is no runtime, or it shuts down.
/// That also ends the timeout of a call that blocks one of a runtime's own threads.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tokio;

/// The runtime that was current when a site was made.
#[derive(Clone, Default)]
pub struct Surroundings(Option<Arc<Mutex<Runtimes>>>);

struct Runtimes {
    own: Handle,
    /// The one that was current when an alarm was last set, for the timer thread to fall back on.
    latest: Option<Handle>,
}

impl Surroundings {
    pub(crate) fn current() -> Self {
        let runtimes = |own| Arc::new(Mutex::new(Runtimes { own, latest: None }));
        Self(Handle::try_current().ok().map(runtimes))
    }

    fn runtime(&self) -> Option<Handle> {
        self.0.as_ref().map(|runtimes| runtimes.lock().own.clone())
    }

    /// One that `within` has entered does not count, since it may have shut down.
    pub(crate) fn note_current(&self) {
        if let (Some(runtimes), Ok(current), false) =
            (&self.0, Handle::try_current(), HAS_ENTERED.get())
        {
            let earlier = runtimes.lock().latest.replace(current);
            drop(earlier);
        }
    }

    /// Does `work` with that runtime as the current one.
    pub(crate) fn within<R>(&self, work: impl FnOnce() -> R) -> R {
        let runtime = self.runtime().filter(|_| may_enter());
        let _entered = runtime.as_ref().map(Entered::new);
        work()
    }

    /// The same, unless some runtime is current already.
    #[inline]
    pub(crate) fn within_any<R>(&self, work: impl FnOnce() -> R) -> R {
        // To ask for the task is cheaper than to ask for the runtime.
        match tokio::task::try_id().is_some() || self.0.is_none() || Handle::try_current().is_ok() {
            true => work(),
            false => self.within(work),
        }
    }

    /// Has `spawn` give `work` to a runtime that is running, or hands it back.
    pub(super) fn spawn<W: 'static, T>(
        &self,
        mut work: W,
        spawn: impl Fn(&Handle, Unstarted<W>) -> T,
    ) -> Result<T, W> {
        let latest = || self.0.as_ref()?.lock().latest.clone();
        let choices: [&dyn Fn() -> Option<Handle>; 3] =
            [&|| self.runtime(), &|| Handle::try_current().ok(), &latest];
        for (choice, runtime) in choices.into_iter().enumerate() {
            let Some(runtime) = runtime() else { continue };
            let task = match Unstarted::hand_over(work, |work| spawn(&runtime, work)) {
                Ok(task) => task,
                Err(refused) => {
                    work = refused;
                    continue;
                }
            };
            if let Some(runtimes) = self.0.as_ref().filter(|_| choice > 0) {
                let dead = std::mem::replace(&mut runtimes.lock().own, runtime);
                drop(dead);
            }
            return Ok(task);
        }
        Err(work)
    }
}

std::thread_local!(static HAS_ENTERED: Cell<bool> = const { Cell::new(false) });

/// Keeps a site's runtime current.
struct Entered<'r> {
    _guard: EnterGuard<'r>,
    had_entered: bool,
}

impl<'r> Entered<'r> {
    fn new(runtime: &'r Handle) -> Self {
        Self {
            _guard: runtime.enter(),
            had_entered: HAS_ENTERED.replace(true),
        }
    }
}

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        HAS_ENTERED.set(self.had_entered);
    }
}

/// Tokio panics if a runtime is entered while the thread's locals are being destroyed.
fn may_enter() -> bool {
    !Handle::try_current().is_err_and(|error| error.is_thread_local_destroyed())
}

/// What a task is to do. A runtime that has shut down drops a task inside `spawn`, which is the only
/// way to tell.
pub(super) struct Unstarted<W: 'static>(Option<W>);

enum Handover {
    None,
    Open,
    Refused(Box<dyn Any>),
}

// It has no destructor, and holds nothing between two of them.
std::thread_local! {
    static HANDOVER: Cell<std::mem::ManuallyDrop<Handover>> =
        const { Cell::new(std::mem::ManuallyDrop::new(Handover::None)) };
}

impl Handover {
    fn replace(self) -> Self {
        std::mem::ManuallyDrop::into_inner(HANDOVER.replace(std::mem::ManuallyDrop::new(self)))
    }
}

impl<W> Unstarted<W> {
    fn hand_over<T>(work: W, spawn: impl FnOnce(Self) -> T) -> Result<T, W> {
        /// Ends the handover if `spawn` panics.
        struct Closing;
        impl Drop for Closing {
            fn drop(&mut self) {
                Handover::None.replace();
            }
        }
        let (_closing, _) = (Closing, Handover::Open.replace());
        let task = spawn(Self(Some(work)));
        match Handover::None.replace() {
            Handover::Refused(work) => work.downcast().map_or(Ok(task), |work| Err(*work)),
            Handover::None | Handover::Open => Ok(task),
        }
    }

    pub(super) fn start(mut self) -> W {
        self.0.take().unwrap_or_else(|| crate::sync::mismatch())
    }
}

impl<W> Drop for Unstarted<W> {
    fn drop(&mut self) {
        let Some(work) = self.0.take() else { return };
        match Handover::None.replace() {
            Handover::Open => Handover::Refused(Box::new(work)).replace(),
            other => other.replace(),
        };
    }
}

fn spawn_job(runtime: &Handle, job: Unstarted<Job>) {
    if job.0.as_ref().is_some_and(Job::is_async) {
        drop(runtime.spawn(async { job.start().await }));
    } else {
        drop(runtime.spawn_blocking(|| job.start().run()));
    }
}

impl Executor for Tokio {
    fn spawn(&self, mut job: Job) {
        let surroundings = std::mem::take(&mut job.surroundings);
        let is_refused = surroundings.spawn(job, spawn_job).is_err();
        assert!(
            !is_refused || surroundings.0.is_some() || Handle::try_current().is_ok(),
            "`#[spawn(Tokio)]` found no runtime: call the `init` inside one, or spawn on a field that holds its `Handle`"
        );
    }
}

impl Executor for Handle {
    fn spawn(&self, mut job: Job) {
        // The site may own the runtime, which cannot be dropped on one of its own threads.
        job.drops_site_elsewhere = true;
        spawn_job(self, Unstarted(Some(job)));
    }
}

impl Executor for Runtime {
    fn spawn(&self, job: Job) {
        Executor::spawn(self.handle(), job);
    }
}
