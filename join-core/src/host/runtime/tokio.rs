//! Tokio as an executor and as a clock.

use std::any::Any;
use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::runtime::{Handle, Runtime};
use tokio::task::AbortHandle;

use crate::host::clock::system::{self, System};
use crate::host::clock::{Alarm, Clock};
use crate::host::executor::{Executor, Job};

/// The tokio runtime that was current at the site's `init`. If there was none, or it has shut down,
/// it is the one that is current when one is needed.
///
/// As an [`Executor`], it makes a task of an `async` body, and gives any other to the blocking pool.
/// If it finds no runtime, the [`Job`] is dropped, and a panic that no caller sees says why. Tokio's
/// `Runtime` and `Handle` are executors too.
///
/// As a [`Clock`], it follows `tokio::time::pause`, and timed bodies run in a task. The runtime must
/// have its timer enabled. If it finds no runtime, it is the system's clock.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tokio;

/// The runtime that was current when a site was made.
#[derive(Clone, Default)]
pub struct Surroundings(Option<Arc<Mutex<Handle>>>);

impl Surroundings {
    pub(crate) fn current() -> Self {
        Self(Handle::try_current().ok().map(Mutex::new).map(Arc::new))
    }

    fn runtime(&self) -> Option<Handle> {
        self.0.as_ref().map(|runtime| runtime.lock().clone())
    }

    /// Does `work` with that runtime as the current one.
    pub(crate) fn within<R>(&self, work: impl FnOnce() -> R) -> R {
        let runtime = self.runtime().filter(|_| may_enter());
        let _entered = runtime.as_ref().map(Handle::enter);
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
    fn spawn<W: 'static, T>(
        &self,
        work: W,
        spawn: impl Fn(&Handle, Unstarted<W>) -> T,
    ) -> Result<T, W> {
        let work = match self.runtime() {
            Some(own) => match Unstarted::offer(work, |work| spawn(&own, work)) {
                Ok(task) => return Ok(task),
                Err(work) => work,
            },
            None => work,
        };
        let Ok(current) = Handle::try_current() else {
            return Err(work);
        };
        let task = Unstarted::offer(work, |work| spawn(&current, work))?;
        let replaced = (self.0.as_ref()).map(|own| std::mem::replace(&mut *own.lock(), current));
        drop(replaced);
        Ok(task)
    }
}

/// Tokio panics if a runtime is entered while the thread's locals are being destroyed.
fn may_enter() -> bool {
    !Handle::try_current().is_err_and(|error| error.is_thread_local_destroyed())
}

/// What a task is to do. A runtime that has shut down drops a task inside `spawn`, which is the only
/// way to tell.
struct Unstarted<W: 'static>(Option<W>);

enum Offer {
    None,
    Open,
    Refused(Box<dyn Any>),
}

// It has no destructor, and holds nothing between two offers.
std::thread_local! {
    static OFFER: Cell<std::mem::ManuallyDrop<Offer>> =
        const { Cell::new(std::mem::ManuallyDrop::new(Offer::None)) };
}

impl Offer {
    fn replace(self) -> Self {
        std::mem::ManuallyDrop::into_inner(OFFER.replace(std::mem::ManuallyDrop::new(self)))
    }
}

impl<W> Unstarted<W> {
    fn offer<T>(work: W, spawn: impl FnOnce(Self) -> T) -> Result<T, W> {
        /// Ends the offer if `spawn` panics.
        struct Closing;
        impl Drop for Closing {
            fn drop(&mut self) {
                Offer::None.replace();
            }
        }
        let (_closing, _) = (Closing, Offer::Open.replace());
        let task = spawn(Self(Some(work)));
        match Offer::None.replace() {
            Offer::Refused(work) => work.downcast().map_or(Ok(task), |work| Err(*work)),
            Offer::None | Offer::Open => Ok(task),
        }
    }

    fn start(mut self) -> W {
        self.0.take().unwrap_or_else(|| crate::sync::mismatch())
    }
}

impl<W> Drop for Unstarted<W> {
    fn drop(&mut self) {
        let Some(work) = self.0.take() else { return };
        match Offer::None.replace() {
            Offer::Open => Offer::Refused(Box::new(work)).replace(),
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
    fn spawn(&self, job: Job) {
        spawn_job(self, Unstarted(Some(job)));
    }
}

impl Executor for Runtime {
    fn spawn(&self, mut job: Job) {
        // A runtime cannot be dropped on one of its own threads.
        job.drops_site_elsewhere = true;
        Executor::spawn(self.handle(), job);
    }
}

struct Abort(AbortHandle);

impl Drop for Abort {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Clock for Tokio {
    fn now(&self) -> Duration {
        tokio::time::Instant::now().into_std() - system::epoch()
    }

    fn set(&self, due: Duration, mut alarm: Alarm) -> Box<dyn Send> {
        let Some(deadline) = system::epoch().checked_add(due) else {
            return Box::new(alarm);
        };
        let surroundings = std::mem::take(&mut alarm.surroundings);
        let task = surroundings.spawn(alarm, |runtime, alarm| {
            runtime.spawn(async move {
                let alarm = alarm.start();
                tokio::time::sleep_until(deadline.into()).await;
                alarm.ring();
            })
        });
        match task {
            Ok(task) => Box::new(Abort(task.abort_handle())),
            Err(alarm) => System.set(System.now() + due.saturating_sub(self.now()), alarm),
        }
    }

    fn until(&self, deadline: Instant) -> Duration {
        deadline.saturating_duration_since(tokio::time::Instant::now().into_std())
    }
}
