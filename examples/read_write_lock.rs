//! A read-write lock that starves nobody. Readers share the value, a writer waits only for those
//! who came before it, and those who come after wait for the writer.

use std::sync::{Arc, Barrier};
use std::thread;

use join_calculus::{ErrorKind, Site, join};

join! {
    def Lock<T: Sync> {
        state Value(T);

        call read(look: Box<dyn FnOnce(&T) + Send>);
        call write(change: fn(&mut T));

        init new(value: T) => Value(value);

        read Value(value) & read(look) => look(value);
        keep Value(value) & write(change) => change(value);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let lock = Lock::new(1);
    let until_waiting = |name| {
        while Site::soup(&lock).count(name) != Some(1) {
            thread::yield_now();
        }
    };
    // Two readers meet this thread twice, and hold the lock in between.
    let meeting = Arc::new(Barrier::new(3));
    let linger = || {
        let meeting = Arc::clone(&meeting);
        let look = move |value: &u32| {
            meeting.wait();
            meeting.wait();
            assert_eq!(*value, 1);
        };
        lock.read(Box::new(look)).wait()
    };
    thread::scope(|scope| {
        let (first, second) = (scope.spawn(linger), scope.spawn(linger));
        meeting.wait();
        let writer = scope.spawn(|| lock.write(|value| *value += 1).wait());
        until_waiting("write");
        let late = scope.spawn(|| lock.read(Box::new(|value| assert_eq!(*value, 2))).wait());
        until_waiting("read");
        meeting.wait();
        for reader in [first, second, late] {
            reader.join().expect("it does not panic")?;
        }
        Ok::<(), ErrorKind>(writer.join().expect("it does not panic")?)
    })?;
    println!("two readers shared the lock, and a third waited behind the writer");
    Ok(())
}
