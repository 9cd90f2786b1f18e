//! Polls futures one step at a time.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};

#[derive(Default)]
pub struct Wakes(AtomicUsize);

impl Wakes {
    /// Whether there has been one since the last poll.
    pub fn any(&self) -> bool {
        self.0.load(SeqCst) > 0
    }
}

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

/// A future, with a waker that counts.
pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + Send + 'a>>,
    wakes: Arc<Wakes>,
}

impl<'a, T> Task<'a, T> {
    pub fn new(future: impl Future<Output = T> + Send + 'a) -> Self {
        Self {
            future: Box::pin(future),
            wakes: Arc::default(),
        }
    }

    /// Polls a future that must have to wait.
    #[track_caller]
    pub fn waiting(future: impl Future<Output = T> + Send + 'a) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_pending(), "the call did not wait");
        task
    }

    /// Polls until the future is ready, or has not asked to be polled again.
    pub fn poll(&mut self) -> Poll<T> {
        let waker = Waker::from(Arc::clone(&self.wakes));
        loop {
            self.wakes.0.store(0, SeqCst);
            let polled = self.future.as_mut().poll(&mut Context::from_waker(&waker));
            if polled.is_ready() || !self.is_woken() {
                return polled;
            }
        }
    }

    pub fn is_woken(&self) -> bool {
        self.wakes.any()
    }

    pub fn wakes(&self) -> Arc<Wakes> {
        Arc::clone(&self.wakes)
    }

    /// The result of a future that must have been woken and be ready.
    #[track_caller]
    pub fn result(mut self) -> T {
        assert!(self.is_woken(), "the call was not woken");
        match self.poll() {
            Poll::Ready(result) => result,
            Poll::Pending => panic!("the call is still waiting"),
        }
    }

    /// Moves the future to another task. Returns whether the old one has been woken, when asked.
    pub fn migrate(&mut self) -> impl Fn() -> bool + use<T> {
        let old = self.wakes();
        self.wakes = Arc::default();
        move || old.any()
    }
}
