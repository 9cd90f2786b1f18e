//! Turns a hang into a failure.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

/// Far longer than any test takes on any machine.
const DEADLINE: Duration = Duration::from_secs(120);

/// Runs `test` on a thread with a small stack, so that unbounded recursion shows too.
pub fn within_deadline(test: impl FnOnce() + Send + 'static) {
    let (alive, ended) = mpsc::channel::<()>();
    let runner = thread::Builder::new().stack_size(1 << 20).spawn(move || {
        let _alive = alive;
        test();
    });
    assert_ne!(
        ended.recv_timeout(DEADLINE),
        Err(RecvTimeoutError::Timeout),
        "the test hangs"
    );
    if let Err(failure) = runner.unwrap().join() {
        panic::resume_unwind(failure);
    }
}
