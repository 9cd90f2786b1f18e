//! What the models share.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};

use join_calculus::join;
use loom::alloc::Track;
use loom::cell::UnsafeCell;
use loom::model::Builder;
use loom::thread::{self, JoinHandle};

join! {
    pub def Buffer {
        state Empty;
        state Full(Value);
        pub call insert(value: Value);
        pub call remove() -> Value;
        pub msg put(value: Value);
        pub init new() => Empty;
        Empty & insert(x) => Full(x);
        Empty & put(x) => Full(x);
        Full(x) & remove() => Empty & reply(x);
    }

    pub def Exchange {
        pub call swap(mine: Value) -> Value;
        pub init new() => ();
        a @ swap(x) & b @ swap(y) => a.reply(y) & b.reply(x);
    }
}

/// A payload. Loom fails the model if it leaks, or if two threads use it without an ordering.
pub struct Value(Track<UnsafeCell<u32>>);

impl Value {
    pub fn new(number: u32) -> Self {
        Self(Track::new(UnsafeCell::new(number)))
    }

    pub fn add(&mut self, amount: u32) -> u32 {
        let cell = self.0.get_mut();
        // Loom records the access; the number itself is reached without its pointer.
        cell.with_mut(|_| ());
        let sum = std::mem::replace(cell, UnsafeCell::new(0)).into_inner() + amount;
        *cell = UnsafeCell::new(sum);
        sum
    }

    pub fn get(mut self) -> u32 {
        self.add(0)
    }
}

/// Checks `model`. `LOOM_MAX_PREEMPTIONS` overrides the bound.
pub fn check(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    builder(preemptions).check(model);
}

/// The same for a model with too many interleavings, of which it tries only so many.
pub fn check_first(tries: usize, preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = builder(preemptions);
    builder.max_permutations.get_or_insert(tries);
    builder.checkpoint_interval = 1_000;
    builder.check(model);
}

fn builder(preemptions: usize) -> Builder {
    let mut builder = Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 10_000;
    builder
}

/// Checks `model`, and that it has each of the first `outcomes` outcomes in some interleaving.
pub fn check_outcomes(preemptions: usize, outcomes: u32, model: fn() -> u32) {
    let seen = std::sync::Arc::new(AtomicU32::new(0));
    let record = std::sync::Arc::clone(&seen);
    check(preemptions, move || {
        _ = record.fetch_or(1 << model(), Relaxed)
    });
    assert_eq!(
        seen.load(Relaxed),
        (1 << outcomes) - 1,
        "the outcomes that were seen"
    );
}

/// Runs `work` on another thread, with a handle of its own.
pub fn spawn<H: Clone + Send + 'static, T: Send + 'static>(
    handle: &H,
    work: impl FnOnce(&H) -> T + Send + 'static,
) -> JoinHandle<T> {
    let handle = handle.clone();
    thread::Builder::new()
        .stack_size(1 << 17)
        .spawn(move || work(&handle))
        .unwrap()
}

pub fn poll_once<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// Runs two futures as one task.
pub fn both<F: Future>(first: F, second: F) -> [F::Output; 2] {
    let (mut futures, mut outputs) = ([first, second].map(Box::pin), [None, None]);
    loom::future::block_on(poll_fn(|context| {
        for (future, output) in futures.iter_mut().zip(&mut outputs) {
            if output.is_none()
                && let Poll::Ready(ready) = future.as_mut().poll(context)
            {
                *output = Some(ready);
            }
        }
        if outputs.iter().all(Option::is_some) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }));
    outputs.map(Option::unwrap)
}

/// Panics without a message.
pub fn fail() -> ! {
    std::panic::resume_unwind(Box::new(()))
}
