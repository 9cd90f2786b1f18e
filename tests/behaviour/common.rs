//! Definitions and values that several groups of tests use.

use std::sync::{Arc, Mutex, mpsc};

use join_calculus::{Error, ErrorKind, join};

join! {
    pub def Buffer<T> {
        state Empty;
        state Full(T);

        pub call insert(value: T);
        pub call remove() -> T;
        pub msg put(value: T);

        pub init new() => Empty;

        Empty & insert(x) => Full(x);
        Empty & put(x) => Full(x);
        Full(x) & remove() => Empty & reply(x);
    }

    pub def Permits {
        bag Permit;

        pub call acquire();
        pub msg release(count: usize);

        pub init new() => ();

        Permit & acquire() => ();
        release(count) => for _ in 0..count { emit!(Permit) };
    }

    pub def Exchange<T> {
        pub call swap(mine: T) -> T;
        pub init new() => ();
        a @ swap(x) & b @ swap(y) => a.reply(y) & b.reply(x);
    }
}

#[track_caller]
pub fn kind<R, A>(result: Result<R, Error<A>>) -> ErrorKind {
    result.err().expect("the request succeeded").kind()
}

/// What bodies have done, in order.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    pub fn add(&self, entry: impl ToString) {
        self.0.lock().unwrap().push(entry.to_string());
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

/// Stops a body half-way.
pub struct Pause {
    reached: mpsc::Sender<()>,
    resume: mpsc::Receiver<()>,
}

/// The test's end of a [`Pause`]. Dropping it lets the body go on.
pub struct Paused {
    reached: mpsc::Receiver<()>,
    _resume: mpsc::Sender<()>,
}

pub fn pause() -> (Pause, Paused) {
    let ((reached, seen), (_resume, resume)) = (mpsc::channel(), mpsc::channel());
    (
        Pause { reached, resume },
        Paused {
            reached: seen,
            _resume,
        },
    )
}

impl Pause {
    pub fn here(self) {
        self.linger();
    }

    /// For a guard, which may run again after the test has let it go.
    pub fn linger(&self) {
        _ = self.reached.send(());
        self.resume.recv().unwrap_err();
    }
}

impl Paused {
    pub fn until_reached(&self) {
        self.reached.recv().unwrap();
    }
}
