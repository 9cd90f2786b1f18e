//! A reaction whose body runs on an executor. It moves its molecules out, states too, and so has no
//! hold on the word while it runs.

use std::future::poll_fn;
use std::mem;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::body::{Runner, report};
use super::reaction::Reaction;
use super::slots::Slots;
use super::view::{Maker, Making};
use crate::host::executor::{Job, Surroundings};
use crate::host::trace::{self, Span};
use crate::site::reaction::{Plan, Started};
use crate::site::settle::settle;
use crate::site::{self, AnySite, Callers, Rules, Site};
use crate::sync::{Shielded, shielded};
use crate::wait::ErrorKind;

/// If it is dropped before it has been resumed, the site is poisoned.
pub struct Spawned {
    /// `None` once it has been resumed.
    site: Option<Arc<dyn AnySite>>,
    plan: Plan,
    span: Span,
    is_doomed: bool,
    surroundings: Surroundings,
    /// The calls that it has taken.
    pub callers: Callers,
}

impl<S: Slots> Reaction<'_, '_, S> {
    /// Turns a reaction that has begun under the flag, and has taken its states, into one that is
    /// spawned. It will end by `plan`.
    pub fn detach(mut self, plan: Plan, callers: &mut Callers) -> Spawned {
        let is_doomed = self.runner().is_doomed();
        Spawned::new(self.vacated(), plan, is_doomed, callers)
    }
}

impl Spawned {
    fn new(started: &mut Started<'_>, plan: Plan, is_doomed: bool, callers: &mut Callers) -> Self {
        let (site, surroundings) = (started.site(), started.soup().surroundings.clone());
        started.detach();
        Self {
            site: Some(site.share()),
            plan,
            span: site::span(site.rules, plan.rule),
            is_doomed,
            surroundings,
            callers: mem::take(callers),
        }
    }

    /// Takes the reaction up when its body has ended, to put its products.
    pub fn resume<'s>(&mut self, rules: &'s dyn Rules) -> Started<'s> {
        self.site = None;
        Started::resume(Site::of(rules), self.plan)
    }

    /// What was current when the site was made, for `launch`.
    pub fn take_surroundings(&mut self) -> Surroundings {
        mem::take(&mut self.surroundings)
    }

    /// Hands `work` to an executor, by way of `spawn`.
    pub fn launch(
        surroundings: Surroundings,
        is_async: bool,
        work: Pin<Box<dyn Future<Output = ()> + Send>>,
        spawn: &dyn Fn(Job),
    ) {
        let work = Shielded::new(work);
        shielded(|| {
            spawn(Job {
                work,
                is_async,
                surroundings,
            })
        });
    }

    /// What runs the user's code.
    pub fn runner<'s>(&self, rules: &'s dyn Rules) -> Runner<'s> {
        Runner::new(rules, self.plan.rule, self.is_doomed)
    }

    /// Runs a body. Returns whether it has panicked.
    pub fn run(&self, rules: &dyn Rules, mut body: &mut dyn FnMut()) -> bool {
        self.runner(rules).run_in(&mut body, Some(&self.span))
    }

    /// Runs an `async` body. Returns whether it has panicked.
    pub async fn run_async(
        &self,
        rules: &dyn Rules,
        mut body: Pin<&mut impl Future<Output = ()>>,
    ) -> bool {
        let maker = Maker::new();
        poll_fn(|context| self.poll(rules, maker, body.as_mut(), context)).await
    }

    fn poll(
        &self,
        rules: &dyn Rules,
        maker: Maker,
        mut body: Pin<&mut dyn Future<Output = ()>>,
        context: &mut Context<'_>,
    ) -> Poll<bool> {
        let mut polled = Poll::Pending;
        let panic = self.runner(rules).caught(&mut || {
            let _entered = self.span.enter();
            let _making = Making::resume(maker);
            polled = body.as_mut().poll(context);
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
