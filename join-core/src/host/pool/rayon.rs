//! Rayon as an executor.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rayon_core::{ThreadPool, Yield};

use crate::host::executor::{Executor, Job, SiteId};

/// Runs reactions on rayon's current pool. A `rayon::ThreadPool` is an [`Executor`] too.
///
/// A pool's thread that waits for a call runs the reactions that it has spawned and that no other
/// thread has started. If a thread outside any pool has spawned one, it may run other jobs of its
/// pool to get to that, as it would in `rayon::join`. So it should hold no lock that a job
/// takes. Either can outlast its timeout, and neither begins with less than a second of that left.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rayon;

/// How many of a pool's other jobs may be on one worker's stack.
const NESTING: u8 = 24;

type Unstarted = Mutex<Option<Job>>;

std::thread_local! {
    /// The jobs that this worker has given to its own pool, oldest first.
    static OWN: RefCell<VecDeque<Weak<Unstarted>>> = const { RefCell::new(VecDeque::new()) };
    static DEPTH: Cell<u8> = const { Cell::new(0) };
}

/// How many jobs of each site have come from outside any pool, and have yet to start.
static INJECTED: Mutex<BTreeMap<SiteId, usize>> = Mutex::new(BTreeMap::new());

struct Injected(SiteId);

impl Injected {
    fn new(site: SiteId) -> Self {
        *INJECTED.lock().entry(site).or_default() += 1;
        Self(site)
    }
}

impl Drop for Injected {
    fn drop(&mut self) {
        let mut injected = INJECTED.lock();
        match injected.get_mut(&self.0) {
            Some(count @ 2..) => *count -= 1,
            _ => _ = injected.remove(&self.0),
        }
    }
}

/// What the pool gets. It runs the job, unless a waiting worker has.
fn token(job: Job, is_own_pool: bool) -> impl FnOnce() + Send {
    let injected = (!is_worker()).then(|| Injected::new(job.site_id));
    let job = Arc::new(Mutex::new(Some(job)));
    if is_own_pool {
        _ = OWN.try_with(|own| {
            let mut own = own.borrow_mut();
            own.push_back(Arc::downgrade(&job));
            if own.len() == own.capacity() {
                own.retain(|job| job.strong_count() > 0);
            }
        });
    }
    move || {
        drop(injected);
        run(&job);
    }
}

fn run(unstarted: &Unstarted) -> bool {
    let job = unstarted.lock().take();
    job.map(Job::run).is_some()
}

impl Executor for Rayon {
    fn spawn(&self, job: Job) {
        rayon_core::spawn(token(job, is_worker()));
    }
}

impl Executor for ThreadPool {
    fn spawn(&self, job: Job) {
        Self::spawn(self, token(job, self.current_thread_index().is_some()));
    }
}

pub(crate) fn is_worker() -> bool {
    rayon_core::current_thread_index().is_some()
}

/// Runs the latest job that this worker has spawned. Returns false if another has started it.
pub(crate) fn run_latest() -> bool {
    pop().is_some_and(|job| job.upgrade().is_some_and(|job| run(&job)))
}

fn pop() -> Option<Weak<Unstarted>> {
    OWN.try_with(|own| own.borrow_mut().pop_back()).ok()?
}

/// Runs any that it has spawned, or else a job of its pool that may lead to one of that site's.
pub(crate) fn run_any(site: SiteId) -> bool {
    if std::iter::from_fn(pop).any(|job| job.upgrade().is_some_and(|job| run(&job))) {
        return true;
    }
    let depth = DEPTH.get();
    if depth == NESTING || !INJECTED.lock().contains_key(&site) {
        return false;
    }
    DEPTH.set(depth + 1);
    let has_run = rayon_core::yield_now() == Some(Yield::Executed);
    DEPTH.set(depth);
    has_run
}
