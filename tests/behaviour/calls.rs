//! The ways to make a request, and its errors.

use std::cell::Cell;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use join_calculus::{Error, ErrorKind, join};

use crate::common::{Buffer, Exchange, Pause, kind, pause};

const BRIEF: Duration = Duration::from_millis(5);

join! {
    def Gate {
        state Open;
        call pass(pause: Pause) -> u8;
        call never(a: u8, b: String);
        msg key();
        init new() => Open;
        keep Open & pass(pause) => { pause.here(); reply(7) };
        key() & never(_, _) => ();
    }
}

tests! {
    fn a_call_does_nothing_until_it_is_waited_for() {
        let buffer = Buffer::new();
        drop(buffer.insert(1));
        assert_eq!(kind(buffer.remove().try_now()), ErrorKind::WouldBlock);
    }

    fn a_timeout_hands_back_the_same_value_and_changes_nothing() {
        let buffer = Buffer::new();
        buffer.insert("first".to_owned()).wait().unwrap();
        let second = "second".to_owned();
        let (address, start) = (second.as_ptr(), Instant::now());
        let error = buffer.insert(second).wait_timeout(BRIEF).unwrap_err();
        assert!(start.elapsed() >= BRIEF);
        assert_eq!(error.kind(), ErrorKind::TimedOut);
        let second = error.into_args().unwrap();
        assert_eq!(second.as_ptr(), address);
        assert_eq!(buffer.remove().try_now().unwrap(), "first");
        assert_eq!(kind(buffer.remove().try_now()), ErrorKind::WouldBlock);
    }

    fn a_call_that_timed_out_is_nobodys_partner() {
        let exchange = Exchange::new();
        let error = exchange.swap(1).wait_deadline(Instant::now() + BRIEF).unwrap_err();
        assert_eq!(error.into_args(), Some(1));
        assert_eq!(exchange.swap(2).try_now().unwrap_err().into_args(), Some(2));
    }

    fn several_arguments_come_back_as_a_tuple() {
        let error = Gate::new().never(1, "b".into()).try_now().unwrap_err();
        assert_eq!(error.into_args(), Some((1, "b".to_owned())));
    }

    fn a_deadline_that_has_passed_still_allows_a_reaction() {
        let buffer = Buffer::new();
        buffer.insert(1).wait_timeout(Duration::ZERO).unwrap();
        assert_eq!(buffer.remove().wait_deadline(Instant::now()).unwrap(), 1);
        assert_eq!(kind(buffer.remove().wait_timeout(Duration::ZERO)), ErrorKind::TimedOut);
    }

    fn the_longest_timeout_waits() {
        let exchange = Exchange::new();
        thread::scope(|scope| {
            scope.spawn(|| assert_eq!(exchange.swap(1).wait_timeout(Duration::MAX).unwrap(), 2));
            assert_eq!(exchange.swap(2).wait_timeout(Duration::MAX).unwrap(), 1);
        });
    }

    fn giving_up_does_not_wait_for_a_running_body() {
        let (gate, (stop, stopped)) = (Gate::new(), pause());
        thread::scope(|scope| {
            let first = scope.spawn(|| gate.pass(stop).wait_timeout(Duration::ZERO).unwrap());
            stopped.until_reached();
            assert_eq!(kind(gate.pass(pause().0).try_now()), ErrorKind::WouldBlock);
            assert_eq!(kind(gate.pass(pause().0).wait_timeout(BRIEF)), ErrorKind::TimedOut);
            drop(stopped);
            assert_eq!(first.join().unwrap(), 7, "a call that was taken is seen through");
        });
    }

    fn errors_work_with_the_question_mark() {
        fn is_error<E: std::error::Error + Send + Sync + 'static>() {}
        is_error::<Error<Cell<u8>>>();
        let buffer = Buffer::new();
        let gathered = || -> Result<Cell<u8>, ErrorKind> {
            buffer.insert(Cell::new(1)).try_now()?;
            buffer.insert(Cell::new(2)).try_now()?;
            Ok(buffer.remove().try_now()?)
        };
        assert_eq!(gathered(), Err(ErrorKind::WouldBlock));
        let boxed = || -> anyhow::Result<()> { Ok(buffer.insert(Cell::new(3)).try_now()?) };
        assert_eq!(boxed().unwrap_err().to_string(), "no rule could take the call at once");
    }

    fn what_is_left_is_dropped_with_the_last_handle() {
        let (buffer, value) = (Buffer::new(), Arc::new(()));
        (0..3).for_each(|_| buffer.put(Arc::clone(&value)).unwrap());
        let clone = buffer.clone();
        drop(buffer);
        assert_eq!(Arc::strong_count(&value), 4);
        drop(clone);
        assert_eq!(Arc::strong_count(&value), 1);
    }

    fn a_site_can_be_used_while_its_thread_ends() {
        struct Farewell(Buffer<u8>);
        impl Drop for Farewell {
            fn drop(&mut self) {
                self.0.put(1).unwrap();
                self.0.insert(2).wait().unwrap();
            }
        }
        thread_local!(static FAREWELL: Cell<Option<Farewell>> = const { Cell::new(None) });
        let buffer = Buffer::new();
        let farewell = Farewell(buffer.clone());
        thread::spawn(|| FAREWELL.set(Some(farewell)));
        assert_eq!([1, 2], [(); 2].map(|()| buffer.remove().wait().unwrap()));
    }
}
