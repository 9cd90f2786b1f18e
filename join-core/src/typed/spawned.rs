//! A reaction whose body runs on an executor. It moves its molecules out, states too, and so has no
//! hold on the word while it runs.

use std::future::poll_fn;
use std::mem;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};

use super::body::{Runner, report};
use super::reaction::Reaction;
use super::slots::Slots;
use super::view::{Maker, Making};
use crate::host::executor::{Job, Owner};
use crate::host::trace::{self, Span};
use crate::site::reaction::{Plan, Started};
use crate::site::settle::settle;
use crate::site::table::Runs;
use crate::site::{self, AnySite, Callers, Rules, Site, refusals};
use crate::sync::{Shielded, shielded};
use crate::wait::ErrorKind;

/// If it is dropped before it has been resumed, the site is poisoned.
pub struct Spawned {
    /// `None` once it has been resumed.
    site: Option<Arc<dyn AnySite>>,
    plan: Plan,
    span: Span,
    is_doomed: bool,
    /// For a rule with `#[on_cancel]`: whether its job has been dropped or its callers have gone.
    is_cancelled: Option<Arc<AtomicBool>>,
    /// The calls that it has taken.
    pub callers: Callers,
}

/// A [`Job`] that has yet to get its work.
pub struct Launch(Job);

impl Launch {
    /// Hands `work` to an executor, by way of `spawn`.
    pub fn spawn(
        self,
        rules: &dyn Rules,
        work: Pin<Box<dyn Future<Output = ()> + Send>>,
        spawn: &dyn Fn(Job),
    ) {
        let Self(mut job) = self;
        job.work = Some(Shielded::new(work));
        job.is_dropped.take_if(|_| refusals::are_too_many());
        let is_dropped = job.is_dropped.clone();
        shielded(|| spawn(job));
        match is_dropped.map(|is_dropped| is_dropped.load(Relaxed)) {
            Some(true) => refusals::note_refusal(Site::of(rules)),
            Some(false) => refusals::reset(),
            None => {}
        }
    }
}

impl<S: Slots> Reaction<'_, '_, S> {
    /// Turns a reaction that has begun under the flag, and has taken its states, into one that is
    /// spawned. It will end by `plan`.
    pub fn detach(
        mut self,
        plan: Plan,
        callers: &mut Callers,
        may_own_executor: bool,
    ) -> (Spawned, Launch) {
        let is_doomed = self.runner().is_doomed();
        let (mut spawned, mut launch) = Spawned::new(self.vacated(), plan, callers);
        spawned.is_doomed = is_doomed;
        if may_own_executor {
            launch.0.site = spawned.site.clone().map(|site| site as Arc<dyn Owner>);
        }
        (spawned, launch)
    }
}

impl Spawned {
    fn new(started: &mut Started<'_>, plan: Plan, callers: &mut Callers) -> (Self, Launch) {
        let site = started.site();
        started.detach();
        let (rule, (span, cause)) = (
            site.table().rule(plan.rule),
            site::job_span(site, plan.rule),
        );
        let is_cancelled = rule.is_cancellable.then(Arc::default);
        let job = Job {
            work: None,
            is_async: rule.runs == Runs::Async,
            surroundings: site.core.surroundings().clone(),
            site_id: site.id(),
            cause,
            is_dropped: is_cancelled.clone(),
            site: None,
            drops_site_elsewhere: false,
        };
        let spawned = Self {
            site: Some(site.share()),
            plan,
            span,
            is_doomed: false,
            is_cancelled,
            callers: mem::take(callers),
        };
        (spawned, Launch(job))
    }

    /// Whether the body is not to go on. Only the thread that polls the job sets that.
    pub fn is_cancelled(&self) -> bool {
        (self.is_cancelled.as_ref()).is_some_and(|is_cancelled| is_cancelled.load(Relaxed))
    }

    /// The same at an `await`, where the callers count too.
    fn cancels(&self, waker: &Waker) -> bool {
        if let Some(is_cancelled) = &self.is_cancelled
            && self.callers.have_given_up(waker)
        {
            is_cancelled.store(true, Relaxed);
        }
        self.is_cancelled()
    }

    /// Takes the reaction up when its body has ended, to put its products.
    pub fn resume<'s>(&mut self, rules: &'s dyn Rules) -> Started<'s> {
        self.site = None;
        Started::resume(Site::of(rules), self.plan)
    }

    /// What runs the user's code.
    pub fn runner<'s>(&self, rules: &'s dyn Rules) -> Runner<'s> {
        Runner::new(rules, self.plan.rule, self.is_doomed)
    }

    /// Runs a body. Returns whether it has panicked.
    pub fn run(&self, rules: &dyn Rules, mut body: &mut dyn FnMut()) -> bool {
        self.runner(rules).run_in(&mut body, Some(&self.span))
    }

    /// Runs an `async` body until it ends or is cancelled. Returns whether it has panicked.
    pub async fn run_async<F: Future<Output = ()>>(
        &self,
        rules: &dyn Rules,
        mut body: Pin<&mut Option<F>>,
    ) -> bool {
        let (maker, mut has_begun) = (Maker::new(), false);
        poll_fn(|context| {
            let has_begun = mem::replace(&mut has_begun, true);
            let waker = context.waker();
            self.poll(rules, maker, has_begun, waker, &mut |goes_on| match body
                .as_mut()
                .as_pin_mut()
                .filter(|_| goes_on)
            {
                Some(body) => body.poll(&mut Context::from_waker(waker)),
                None => {
                    body.set(None);
                    Poll::Ready(())
                }
            })
        })
        .await
    }

    /// `step` polls the body, or drops it. The first poll always happens, since it is the body's own
    /// code that clones the variables of `#[on_cancel]`.
    fn poll(
        &self,
        rules: &dyn Rules,
        maker: Maker,
        has_begun: bool,
        waker: &Waker,
        step: &mut dyn FnMut(bool) -> Poll<()>,
    ) -> Poll<bool> {
        let mut polled = Poll::Pending;
        let panic = self.runner(rules).caught(&mut || {
            let _entered = self.span.enter();
            let _making = Making::resume(maker);
            if !(has_begun && self.cancels(waker)) {
                polled = step(true);
            }
            if polled.is_pending() && self.cancels(waker) {
                Making::abandon();
                polled = step(false);
            }
        });
        if let Some(panic) = panic {
            report(rules, self.plan.rule, &self.span, panic);
            return Poll::Ready(true);
        }
        if polled.is_pending() {
            // What it has sent reacts while it waits.
            settle(Site::of(rules), false);
        }
        polled.map(|()| false)
    }
}

impl Drop for Spawned {
    fn drop(&mut self) {
        let Some(site) = self.site.take() else { return };
        Site::visit(site, &mut |site| {
            trace::note_dropped_job(site.table().subject(self.plan.rule));
            let mut started = Started::resume(site, self.plan);
            started.claim.fail();
            started.publish_outlined();
            started.leave();
            self.callers.conclude(Some(ErrorKind::Unanswered));
            started.settle();
        });
    }
}
