//! One reaction: running its body, publishing its products, and answering its calls.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::slice::IterMut;

use smallvec::SmallVec;

use crate::arrivals::Arrival;
use crate::definition::{Definition, mismatch};
use crate::error::Error;
use crate::matcher::{Matcher, Taken};
use crate::raw::frames;
use crate::raw::site::{Claim, Receipt, Site};
use crate::raw::slots::{Access, At};
use crate::site_ref::SiteRef;
use crate::soup::Age;
use crate::sync::discard_panic;
use crate::table::Rule;
use crate::waiter::Verdict;

/// Where a rule's generated code gets its molecules and leaves its products.
pub struct Reaction<'r, D: Definition> {
    states: Access<'r, D::Slots>,
    inputs: IterMut<'r, Option<D::Molecule>>,
    products: &'r mut Products<D>,
    answers: &'r mut [Option<D::Answer>],
}

pub(crate) type Products<D> = SmallVec<[Product<D>; 2]>;

/// A molecule on its way to the soup.
pub(crate) struct Product<D: Definition> {
    pub(crate) channel: usize,
    pub(crate) molecule: D::Molecule,
    /// The age that it goes back with, if it was kept.
    pub(crate) kept: Option<Age>,
}

/// All that the end of a reaction does to its site.
pub(crate) struct Completion<D: Definition> {
    pub(crate) rule: &'static Rule,
    pub(crate) receipt: Receipt,
    pub(crate) products: Products<D>,
}

impl<'r, D: Definition> Reaction<'r, D> {
    /// Takes the pattern's next stored molecule.
    #[inline(always)]
    pub fn take(&mut self) -> D::Molecule {
        let input = self.inputs.next().and_then(Option::take);
        input.unwrap_or_else(|| mismatch())
    }

    /// Keeps the pattern's next stored molecule.
    #[inline(always)]
    pub fn keep(&mut self) -> &'r mut D::Molecule {
        let input = self.inputs.next().and_then(Option::as_mut);
        input.unwrap_or_else(|| mismatch())
    }

    /// Takes the state in slot `I`.
    #[inline(always)]
    pub fn take_slot<I>(&mut self) -> <D::Slots as At<I>>::Value
    where
        D::Slots: At<I>,
    {
        self.states.take()
    }

    /// Keeps the state in slot `I`.
    #[inline(always)]
    pub fn keep_slot<I>(&mut self) -> &'r mut <D::Slots as At<I>>::Value
    where
        D::Slots: At<I>,
    {
        self.states.keep()
    }

    /// Takes states that carry nothing, and lets go of the slots in `vacated`, which another
    /// reaction may fill while this one runs.
    #[inline(always)]
    pub fn begin(&mut self, consumed: u64, vacated: u64) {
        self.states.consume(consumed);
        self.states.vacate(vacated);
    }

    /// Produces the state in slot `I`.
    #[inline(always)]
    pub fn put_slot<I>(&mut self, value: <D::Slots as At<I>>::Value)
    where
        D::Slots: At<I>,
    {
        self.states.put(value);
    }

    /// Produces a state that carries nothing.
    #[inline(always)]
    pub fn put_bit(&mut self, bit: u64) {
        self.states.raise(bit);
    }

    /// Produces a stored molecule.
    #[inline(always)]
    pub fn put(&mut self, channel: usize, molecule: D::Molecule) {
        self.products.push(Product {
            channel,
            molecule,
            kept: None,
        });
    }

    /// Answers the pattern's call number `call`.
    #[inline(always)]
    pub fn reply(&mut self, call: usize, answer: D::Answer) {
        self.answers[call] = Some(answer);
    }
}

/// A reaction that has its molecules and has yet to run.
pub(crate) struct Started<'a, D: Definition> {
    pub(crate) site: &'a SiteRef<D>,
    pub(crate) rule: &'static Rule,
    /// Copies of the rule's fields, which are constants on the fast path.
    pub(crate) stores: bool,
    pub(crate) alerts: u64,
    pub(crate) claim: Claim<'a, D>,
    /// The stored molecules, in the order of the pattern.
    pub(crate) inputs: &'a mut [Option<D::Molecule>],
    /// Their ages, if the rule may keep one.
    pub(crate) ages: &'a [Age],
    pub(crate) answers: &'a mut [Option<D::Answer>],
}

/// A reaction whose products are in the soup.
pub(crate) struct Ended {
    /// Whether this thread must now settle the site.
    pub(crate) unsettled: bool,
    pub(crate) panic: Option<Box<dyn Any + Send>>,
}

impl<D: Definition> Started<'_, D> {
    /// Runs `body` and publishes what it produced. A panic poisons the site.
    #[inline(always)]
    pub(crate) fn run(mut self, body: impl FnOnce(Reaction<'_, D>)) -> Ended {
        let (site, rule, left) = (self.claim.site(), self.rule, self.claim.left);
        let mut products = Products::new();
        let reaction = Reaction {
            states: self.claim.access(),
            inputs: self.inputs.iter_mut(),
            products: &mut products,
            answers: self.answers,
        };
        let panic = frames::within(
            self.site,
            rule,
            #[inline(always)]
            || {
                panic::catch_unwind(AssertUnwindSafe(
                    #[inline(always)]
                    || body(reaction),
                ))
                .err()
            },
        );
        let receipt = self.claim.close(panic.is_some());
        if !self.stores {
            // It is empty, and this way the optimiser need not prove that.
            std::mem::forget(products);
            let unsettled = site.publish(receipt, left, self.alerts);
            return Ended { unsettled, panic };
        }
        for ((take, &age), input) in rule.takes.iter().zip(self.ages).zip(self.inputs) {
            products.extend(input.take().map(|molecule| Product {
                channel: take.channel,
                molecule,
                kept: Some(age),
            }));
        }
        let completion = Completion {
            rule,
            receipt,
            products,
        };
        let unsettled = finish(site, completion);
        Ended { unsettled, panic }
    }
}

/// Ends a reaction that has something for the soup. Returns whether the site is unsettled.
fn finish<D: Definition>(site: &Site<D>, completion: Completion<D>) -> bool {
    match Matcher::soon(site) {
        Some(mut matcher) => {
            matcher.complete(completion);
            matcher.leave()
        }
        None => Matcher::enqueue(site, Arrival::Completion(Box::new(completion))),
    }
}

/// What running a matched reaction leaves to do.
pub(crate) struct Reacted<D: Definition> {
    pub(crate) unsettled: bool,
    /// The result of the matcher's own call, if the reaction took it.
    pub(crate) own: Option<Verdict<D>>,
}

/// Gives up the flag, runs the reaction that the matcher took, and answers its calls.
pub(crate) fn react<D: Definition>(
    handle: &D::Handle,
    matcher: Matcher<'_, D>,
    mut taken: Taken<D>,
) -> Reacted<D> {
    let rule = &D::TABLE.rules[taken.rule];
    let mut answers: SmallVec<[_; 2]> = (0..rule.calls).map(|_| None).collect();
    let started = Started {
        site: D::site(handle),
        rule,
        stores: rule.stores,
        alerts: rule.alerts,
        claim: matcher.start(rule.claims),
        inputs: &mut taken.inputs,
        ages: &taken.ages,
        answers: &mut answers,
    };
    let Ended { unsettled, panic } = started.run(|reaction| D::react(handle, taken.rule, reaction));
    let mut own = None;
    for (caller, answer) in taken.callers.into_iter().zip(answers) {
        let verdict = answer.ok_or_else(Error::panicked);
        match caller {
            Some(waiter) => waiter.finish(verdict),
            None => own = Some(verdict),
        }
    }
    if let Some(panic) = panic {
        discard_panic(panic);
    }
    Reacted { unsettled, own }
}
