//! A reaction whose body runs on an executor. Its states are all stored, so it owns its molecules
//! outright and has no hold on the word.

use std::future::poll_fn;
use std::mem;
use std::task::Poll;

use super::matched::{Answers, Taken};
use super::{Completion, Products, Reaction, caught, finish, forget_answers, put_back};
use crate::definition::Definition;
use crate::error::ErrorKind;
use crate::executor::Job;
use crate::matcher::Matcher;
use crate::raw::site::Receipt;
use crate::raw::slots::Access;
use crate::settle::settle;
use crate::site_ref::site_of;
use crate::sync::{discard_panic, shielded};
use crate::table::Runs;
use crate::trace::{self, Span};
use crate::view::{Maker, Making};

/// Gives up the flag, and hands the reaction to its executor. Returns whether the site is unsettled.
pub(super) fn spawn<D: Definition>(mut matcher: Matcher<'_, D>, taken: Taken<D>) -> bool {
    let (handle, rule) = (matcher.handle, taken.rule);
    let surroundings = matcher.soup().surroundings.clone();
    let site = site_of::<D>(handle);
    site.tally(rule).add(1);
    let unsettled = matcher.leave();
    let spawned = Spawned {
        handle: D::handle(D::site(handle).clone()),
        answers: taken.calls.blank_answers(),
        taken,
        products: Products::new(),
        fault: Some(ErrorKind::Unanswered),
        has_recovered: false,
    };
    let job = Job {
        is_async: D::TABLE.rules[rule].runs == Runs::Async,
        work: Box::pin(spawned.run(Span::of::<D>(Some(rule)))),
        surroundings,
    };
    shielded(|| D::spawn(handle, rule, job));
    unsettled
}

/// The reaction ends when this is dropped, whether or not its body has run.
struct Spawned<D: Definition> {
    handle: D::Handle,
    taken: Taken<D>,
    products: Products<D>,
    answers: Answers<D>,
    fault: Option<ErrorKind>,
    has_recovered: bool,
}

impl<D: Definition> Spawned<D> {
    async fn run(mut self, span: Span) {
        let handle = D::handle(D::site(&self.handle).clone());
        let (site, index) = (D::site(&handle), self.taken.rule);
        let (rule, mut claim) = (&D::TABLE.rules[index], site.0.no_claim());
        let reaction = self.reaction(claim.access());
        let ended = if rule.runs == Runs::Async {
            let (mut body, maker) = (D::react_async(&handle, index, reaction), Maker::new());
            let (handle, span) = (&handle, &span);
            poll_fn(move |context| {
                let polled = caught(site, rule, || {
                    let _entered = span.enter();
                    let _making = Making::resume(maker);
                    body.as_mut().poll(context)
                });
                if matches!(polled, Ok(Poll::Pending)) {
                    // What it has sent reacts while it waits.
                    settle::<D>(handle, false);
                }
                polled.map_or_else(|panic| Poll::Ready(Err(panic)), |polled| polled.map(Ok))
            })
            .await
        } else {
            caught(site, rule, || {
                let _entered = span.enter();
                D::react(&handle, index, reaction);
            })
        };
        self.fault = ended.is_err().then_some(ErrorKind::Panicked);
        if let Err(panic) = ended {
            span.note_panic(rule, &*panic);
            discard_panic(panic);
            forget_answers::<D>(&mut self.answers);
            let reaction = self.reaction(claim.access());
            let recover = || D::recover(&handle, index, reaction);
            self.has_recovered =
                rule.recovers && caught(site, rule, recover).map_err(discard_panic).is_ok();
        }
    }

    fn reaction<'r>(&'r mut self, states: Access<'r, D::Slots>) -> Reaction<'r, D> {
        Reaction {
            states,
            inputs: self.taken.inputs.iter_mut(),
            products: &mut self.products,
            answers: &mut self.answers,
            calls: Some(&mut self.taken.calls),
        }
    }
}

impl<D: Definition> Drop for Spawned<D> {
    fn drop(&mut self) {
        let rule = &D::TABLE.rules[self.taken.rule];
        if self.fault == Some(ErrorKind::Unanswered) {
            trace::note_dropped_job(D::TABLE.name, rule);
        }
        let mut products = mem::take(&mut self.products);
        put_back(&self.taken.picks, &mut self.taken.inputs, &mut products);
        // The arguments of calls, if the body never began.
        for input in self.taken.inputs.drain(..) {
            shielded(|| drop(input));
        }
        let completion = Completion {
            rule,
            receipt: Receipt::of_spawned(self.fault.is_some() && !self.has_recovered),
            products,
        };
        // The site is not idle until the callers have been told.
        let site = site_of::<D>(&self.handle);
        let hold = site.hold();
        site.tally(self.taken.rule).add(-1);
        finish(&self.handle, completion);
        (self.taken.calls).answer(mem::take(&mut self.answers), self.fault);
        settle::<D>(&self.handle, hold.release());
    }
}
