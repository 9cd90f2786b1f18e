//! Bodies that fail or are cancelled, callers who go, and rules that run at close.

use std::future::pending;
use std::pin::pin;
use std::sync::Arc;

use join_calculus::{Executor, Job, Reply, Site, join};
use loom::future::block_on;
use loom::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::support::{Value, check, check_outcomes, poll_once, spawn};

/// Awaits each job on a thread of the model.
struct Tasks;

impl Executor for Tasks {
    fn spawn(&self, job: Job) {
        spawn(&(), |()| block_on(job));
    }
}

join! {
    def Pool {
        bag Room(u32);
        bag Parked(Reply<()>);
        call fail(value: Value) -> Option<u32>;
        call hang(value: Value);
        call room() -> u32;
        call park();
        call parked() -> Reply<()>;
        init new() => Room(7);
        #[on_error(Room(number))]
        Room(number) & fail(value) => reply(Some(value.get().checked_sub(number)?));
        #[spawn(Tasks)] #[on_cancel(Room(number))]
        Room(number) & hang(_value) => async { pending::<()>().await };
        Room(number) & room() => reply(number);
        caller @ park() => Parked(caller);
        Parked(caller) & parked() => reply(caller);
    }

    def Writer {
        flushed: Arc<AtomicU32>;
        msg row(value: Value);
        init new(flushed: Arc<AtomicU32>) => ();
        row(rows) * (1..) & self.closed() => {
            self.flushed.fetch_add(rows.into_iter().map(Value::get).sum(), Relaxed);
        };
    }
}

#[test]
fn the_products_of_an_error_wake_the_next_caller() {
    check(2, || {
        let pool = Pool::new();
        let other = spawn(&pool, |pool| pool.fail(Value::new(0)).wait().unwrap());
        assert_eq!(block_on(pool.fail(Value::new(0))).unwrap(), None);
        assert_eq!(other.join().unwrap(), None);
        assert_eq!(pool.room().try_now().unwrap(), 7);
    });
}

#[test]
fn a_job_hears_that_its_caller_has_gone_whenever_that_is() {
    check(2, || {
        let pool = Pool::new();
        assert!(poll_once(pin!(pool.hang(Value::new(1)))).is_pending());
        assert_eq!(pool.room().wait().unwrap(), 7);
    });
}

#[test]
fn so_does_a_reply() {
    check(3, || {
        let pool = Pool::new();
        let mut call = Box::pin(pool.park());
        assert!(poll_once(call.as_mut()).is_pending());
        let other = spawn(&pool, |pool| {
            block_on(pool.parked().wait().unwrap().closed())
        });
        drop(call);
        other.join().unwrap();
    });
}

#[test]
fn a_msg_that_races_close_is_flushed_or_handed_back() {
    check_outcomes(3, 2, || {
        let writer = Writer::new(Arc::default());
        let other = spawn(&writer, |writer| writer.row(Value::new(1)).is_ok());
        Site::close(&writer);
        let accepted = other.join().unwrap().into();
        assert_eq!(writer.flushed.load(Relaxed), accepted);
        accepted
    });
}

#[test]
fn whoever_drops_the_last_handle_flushes_what_both_have_sent() {
    check(3, || {
        let flushed = Arc::<AtomicU32>::default();
        let writer = Writer::new(Arc::clone(&flushed));
        let other = spawn(&writer, |writer| writer.row(Value::new(1)).unwrap());
        writer.row(Value::new(2)).unwrap();
        drop(writer);
        other.join().unwrap();
        assert_eq!(flushed.load(Relaxed), 3);
    });
}
