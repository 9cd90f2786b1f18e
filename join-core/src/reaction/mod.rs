//! One reaction: running its body, publishing its products, and answering its calls.

mod matched;
mod spawned;

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::slice::IterMut;

use smallvec::SmallVec;

pub(crate) use self::matched::{Calls, Reacted, Taken, react};
use crate::arrivals::Arrival;
use crate::backoff::Backoff;
use crate::definition::{Definition, mismatch};
use crate::gauges::Activity;
use crate::matcher::Matcher;
use crate::raw::frames;
use crate::raw::site::{Claim, Flag, Receipt};
use crate::raw::slots::{Access, At};
use crate::reply::{Delivery, Reply};
use crate::site_ref::{SiteRef, site_of};
use crate::soup::{Age, Pick};
use crate::sync::{discard_panic, shielded};
use crate::table::Rule;
use crate::trace::Span;

/// Where a rule's generated code gets its molecules and leaves its products.
pub struct Reaction<'r, D: Definition> {
    states: Access<'r, D::Slots>,
    inputs: IterMut<'r, Option<D::Molecule>>,
    products: &'r mut Products<D>,
    answers: &'r mut [Option<D::Answer>],
    calls: Option<&'r mut Calls<D>>,
}

pub(crate) type Products<D> = SmallVec<[Product<D>; 2]>;

/// What a reaction unwinds with in place of its guard's panic, which the hook has reported.
pub(crate) struct Doomed;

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

    /// How many molecules the pattern's next counted part has.
    pub fn count(&mut self) -> usize {
        self.calls().counts.pop().unwrap_or_else(|| mismatch())
    }

    /// The right to answer call number `call` later.
    pub fn later<R: 'static>(&mut self, call: usize, wrap: fn(R) -> D::Answer) -> Reply<R> {
        let calls = self.calls();
        let listed = calls.callers[call].clone().zip(calls.deferred.clone());
        let (waiter, roster) = listed.unwrap_or_else(|| mismatch());
        Reply::new(waiter, roster, wrap)
    }

    /// Fails as the body would, if the guard has panicked over these molecules.
    pub fn fail_if_doomed(&mut self) {
        if self.calls().is_doomed {
            panic::resume_unwind(Box::new(Doomed));
        }
    }

    /// Answers some `Reply`, once the products are in the soup.
    pub fn deliver(&mut self, delivery: Delivery) {
        self.calls().deliveries.push(delivery);
    }

    fn calls(&mut self) -> &mut Calls<D> {
        self.calls.as_mut().unwrap_or_else(|| mismatch())
    }
}

/// A reaction that has its molecules and has yet to run.
pub(crate) struct Started<'a, D: Definition> {
    pub(crate) handle: &'a D::Handle,
    pub(crate) rule: &'static Rule,
    /// Copies of the rule's fields, which are constants on the fast path.
    pub(crate) stores: bool,
    pub(crate) alerts: u64,
    pub(crate) recovers: bool,
    /// Whether it says in the site's activity that it is running. A brief one cannot be held up.
    pub(crate) shows: bool,
    /// `None` for an `init`.
    pub(crate) index: Option<usize>,
    pub(crate) claim: Claim<'a, D>,
    /// The stored molecules, in the order of the pattern.
    pub(crate) inputs: &'a mut [Option<D::Molecule>],
    /// Where they were, if the rule may keep one.
    pub(crate) picks: &'a [Pick],
    pub(crate) calls: Option<&'a mut Calls<D>>,
    pub(crate) answers: &'a mut [Option<D::Answer>],
}

/// A reaction whose products are in the soup.
pub(crate) struct Ended {
    /// Whether this thread must now settle the site.
    pub(crate) unsettled: bool,
    pub(crate) panic: Option<Box<dyn Any + Send>>,
}

impl<D: Definition> Started<'_, D> {
    /// Runs `body` and publishes what it produced. A panic poisons the site, unless the rule
    /// recovers. With `flag`, the claim was made under it.
    #[inline(always)]
    pub(crate) fn run(
        mut self,
        flag: Option<Flag<'_, D>>,
        body: impl FnOnce(Reaction<'_, D>),
    ) -> Ended {
        let (site, rule, left) = (self.claim.site(), self.rule, self.claim.left);
        let mut products = Products::new();
        let running = self
            .index
            .filter(|_| self.shows)
            .map(|index| site.activity.of(index));
        running.inspect(|running| running.set(true));
        let span = Span::of::<D>(self.index);
        let panic = self.attempt(
            &mut products,
            #[inline(always)]
            |reaction| {
                let _entered = span.enter();
                body(reaction);
            },
        );
        let mut has_failed = panic.is_some();
        if let Some(panic) = &panic {
            forget_answers::<D>(self.answers);
            span.note_panic(rule, &**panic);
            if let Some(index) = self.index.filter(|_| self.recovers) {
                let handle = self.handle;
                let recover = |reaction: Reaction<'_, D>| D::recover(handle, index, reaction);
                has_failed = self
                    .attempt(&mut products, recover)
                    .map(discard_panic)
                    .is_some();
            }
        }
        span.close();
        running.inspect(|running| running.set(false));
        let receipt = self.claim.close(has_failed);
        if !self.stores {
            // It is empty, and this way the optimiser need not prove that.
            std::mem::forget(products);
            let unsettled = match flag {
                None => site.publish(receipt, left, self.alerts),
                Some(mut flag) => {
                    flag.redeem(receipt);
                    Matcher::holding(self.handle, flag).leave_after(self.alerts)
                }
            };
            return Ended { unsettled, panic };
        }
        put_back(self.picks, self.inputs, &mut products);
        let completion = Completion {
            rule,
            receipt,
            products,
        };
        let unsettled = match flag {
            None => finish(self.handle, completion),
            Some(flag) => {
                let mut matcher = Matcher::holding(self.handle, flag);
                matcher.complete(completion);
                matcher.leave_after(self.alerts)
            }
        };
        Ended { unsettled, panic }
    }

    /// Runs user code as this reaction. Returns its panic.
    #[inline(always)]
    fn attempt(
        &mut self,
        products: &mut Products<D>,
        code: impl FnOnce(Reaction<'_, D>),
    ) -> Option<Box<dyn Any + Send>> {
        let reaction = Reaction {
            states: self.claim.access(),
            inputs: self.inputs.iter_mut(),
            products,
            answers: self.answers,
            calls: self.calls.as_deref_mut(),
        };
        caught(
            D::site(self.handle),
            self.rule,
            #[inline(always)]
            || code(reaction),
        )
        .err()
    }
}

/// Runs user code as a reaction of `rule`, and catches its panic.
#[inline(always)]
fn caught<D: Definition, R>(
    site: &SiteRef<D>,
    rule: &'static Rule,
    code: impl FnOnce() -> R,
) -> std::thread::Result<R> {
    frames::within(
        site,
        Some(rule),
        #[inline(always)]
        || panic::catch_unwind(AssertUnwindSafe(code)),
    )
}

/// Drops the replies that a reaction made before the clone of one panicked.
#[inline(always)]
fn forget_answers<D: Definition>(answers: &mut [Option<D::Answer>]) {
    for answer in answers.iter_mut().filter_map(Option::take) {
        shielded(|| drop(answer));
    }
}

/// Adds the molecules that a reaction has kept, or never got to, to its products.
#[inline(always)]
fn put_back<D: Definition>(
    picks: &[Pick],
    inputs: &mut [Option<D::Molecule>],
    products: &mut Products<D>,
) {
    for (&Pick { channel, age }, input) in picks.iter().zip(inputs) {
        if let Some(molecule) = input.take_if(|_| !D::TABLE.channels[channel].kind.is_call()) {
            let kept = Some(age);
            products.push(Product {
                channel,
                molecule,
                kept,
            });
        }
    }
}

/// Ends a reaction that has something for the soup. Returns whether the site is unsettled.
fn finish<D: Definition>(handle: &D::Handle, completion: Completion<D>) -> bool {
    let matcher = Matcher::within(handle, &mut Backoff::before_queueing());
    match matcher {
        Some(mut matcher) => {
            let alerts = completion.rule.alerts;
            matcher.complete(completion);
            matcher.leave_after(alerts)
        }
        None => Matcher::enqueue(
            site_of::<D>(handle),
            Arrival::Completion(Box::new(completion)),
        ),
    }
}
