//! A reaction whose body runs on an executor. Its states are all stored, so it owns its molecules
//! outright and has no hold on the word.

use std::future::poll_fn;
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::task::Poll;

use super::matched::{Answers, Taken};
use super::{Completion, Products, Reaction, finish, put_back};
use crate::definition::Definition;
use crate::error::ErrorKind;
use crate::executor::Job;
use crate::matcher::Matcher;
use crate::raw::frames;
use crate::raw::site::Receipt;
use crate::settle::settle;
use crate::site_ref::site_of;
use crate::sync::{discard_panic, shielded};
use crate::table::Runs;

/// Gives up the flag, and hands the reaction to its executor. Returns whether the site is unsettled.
pub(super) fn spawn<D: Definition>(mut matcher: Matcher<'_, D>, taken: Taken<D>) -> bool {
    let (handle, rule) = (matcher.handle, taken.rule);
    let surroundings = matcher.soup().surroundings.clone();
    let unsettled = matcher.leave();
    let spawned = Spawned {
        handle: D::handle(D::site(handle).clone()),
        answers: taken.calls.blank_answers(),
        taken,
        products: Products::new(),
        fault: Some(ErrorKind::Unanswered),
    };
    let job = Job {
        is_async: D::TABLE.rules[rule].runs == Runs::Async,
        work: Box::pin(spawned.run()),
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
}

impl<D: Definition> Spawned<D> {
    async fn run(mut self) {
        let (handle, index) = (&self.handle, self.taken.rule);
        let (rule, mut claim) = (&D::TABLE.rules[index], site_of::<D>(handle).no_claim());
        let reaction = Reaction {
            states: claim.access(),
            inputs: self.taken.inputs.iter_mut(),
            products: &mut self.products,
            answers: &mut self.answers,
            calls: Some(&mut self.taken.calls),
        };
        let ended = if rule.runs == Runs::Async {
            let mut body = D::react_async(handle, index, reaction);
            poll_fn(move |context| {
                match panic::catch_unwind(AssertUnwindSafe(|| body.as_mut().poll(context))) {
                    Ok(polled) => polled.map(Ok),
                    Err(panic) => Poll::Ready(Err(panic)),
                }
            })
            .await
        } else {
            let body = AssertUnwindSafe(|| D::react(handle, index, reaction));
            frames::within(D::site(handle), rule, || panic::catch_unwind(body))
        };
        self.fault = ended
            .map_err(discard_panic)
            .err()
            .map(|()| ErrorKind::Panicked);
    }
}

impl<D: Definition> Drop for Spawned<D> {
    fn drop(&mut self) {
        let mut products = mem::take(&mut self.products);
        put_back(&self.taken.picks, &mut self.taken.inputs, &mut products);
        let completion = Completion {
            rule: &D::TABLE.rules[self.taken.rule],
            receipt: Receipt::of_spawned(self.fault.is_some()),
            products,
        };
        let unsettled = finish(&self.handle, completion);
        self.taken
            .calls
            .answer(mem::take(&mut self.answers), self.fault);
        settle::<D>(&self.handle, unsettled);
    }
}
