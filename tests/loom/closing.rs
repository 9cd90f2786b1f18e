//! `close`, `idle`, weak handles and teardown, against requests on other threads.

use join_calculus::{ErrorKind, Reply, Site, join};
use loom::future::block_on;

use crate::support::{Buffer, Value, check, check_outcomes, poll_once, spawn};

join! {
    def Tally {
        state Sum(Value);
        msg add(value: Value);
        call reader() -> Reader;
        view Reader { call sum(&self) -> u32; }
        init new() => Sum(Value::new(0));
        keep Sum(sum) & add(value) => _ = sum.add(value.get());
        keep Sum(sum) & Reader.sum() => reply(sum.add(0));
        reader() => reply(Reader);
        _.drop() => ();
    }

    def Later {
        bag Waiting(Reply<Value>);
        call get() -> Value;
        msg give(value: Value);
        msg fail();
        init new() => ();
        r @ get() => Waiting(r);
        Waiting(r) & give(value) => r.reply(value);
        fail() => crate::support::fail();
    }
}

#[test]
fn a_msg_that_races_close_is_handed_back_or_has_reacted_by_idle() {
    check_outcomes(2, 2, || {
        let tally = Tally::new();
        let reader = tally.reader().wait().unwrap();
        let other = spawn(&tally, |tally| tally.add(Value::new(5)).err());
        Site::close(&tally);
        Site::idle(&tally).wait().unwrap();
        let sum = reader.sum().wait().unwrap();
        let back = other.join().unwrap().map(|error| {
            assert_eq!(error.kind(), ErrorKind::Closed);
            error.into_args().unwrap().get()
        });
        assert_eq!(sum + back.unwrap_or(0), 5);
        u32::from(back.is_some())
    });
}

#[test]
fn a_call_that_races_close_is_never_left_waiting() {
    for is_awaited in [false, true] {
        check(3, move || {
            let buffer = Buffer::new();
            buffer.put(Value::new(1)).unwrap();
            let other = spawn(&buffer, Site::close);
            let call = buffer.insert(Value::new(2));
            let error = if is_awaited {
                block_on(call)
            } else {
                call.wait()
            }
            .unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Closed);
            assert_eq!(error.into_args().unwrap().get(), 2);
            other.join().unwrap();
        });
    }
}

#[test]
fn a_call_that_can_react_is_not_turned_away_by_close() {
    check(2, || {
        let buffer = Buffer::new();
        let mut call = Box::pin(buffer.remove());
        assert!(poll_once(call.as_mut()).is_pending());
        let other = spawn(&buffer, |buffer| {
            buffer.put(Value::new(1)).unwrap();
            Site::close(buffer);
        });
        assert_eq!(block_on(call).unwrap().get(), 1);
        other.join().unwrap();
    });
}

#[test]
fn idle_comes_after_what_this_thread_has_sent() {
    check(2, || {
        let tally = Tally::new();
        let reader = tally.reader().wait().unwrap();
        let other = spawn(&tally, |tally| {
            tally.add(Value::new(1)).unwrap();
            block_on(Site::idle(tally)).unwrap();
        });
        tally.add(Value::new(10)).unwrap();
        Site::idle(&tally).wait().unwrap();
        other.join().unwrap();
        assert_eq!(reader.sum().try_now().unwrap(), 11);
    });
}

#[test]
fn what_a_body_has_done_is_seen_after_idle() {
    use loom::sync::atomic::{AtomicU32, Ordering::Relaxed};
    join! {
        def Writer {
            stage: AtomicU32;
            call write();
            init new(stage: AtomicU32) => ();
            write() => for stage in 1..=2 { self.stage.store(stage, Relaxed) };
        }
    }
    check_outcomes(3, 2, || {
        let writer = Writer::new(AtomicU32::new(0));
        let other = spawn(&writer, |writer| writer.write().wait().unwrap());
        let has_begun = writer.stage.load(Relaxed) > 0;
        Site::idle(&writer).wait().unwrap();
        assert!(!has_begun || writer.stage.load(Relaxed) == 2);
        other.join().unwrap();
        u32::from(has_begun)
    });
}

#[test]
fn a_call_left_to_a_reply_is_answered_or_closed() {
    check_outcomes(2, 2, || {
        let site = Later::new();
        let other = spawn(&site, |site| {
            site.give(Value::new(1)).unwrap();
            Site::close(site);
        });
        let got = site.get().wait().map(Value::get).map_err(ErrorKind::from);
        other.join().unwrap();
        assert!([Ok(1), Err(ErrorKind::Closed)].contains(&got));
        u32::from(got.is_ok())
    });
}

#[test]
fn a_call_left_to_a_reply_hears_of_close_and_of_poison() {
    for kind in [ErrorKind::Closed, ErrorKind::Poisoned] {
        check(2, move || {
            let site = Later::new();
            let other = spawn(&site, move |site| match kind {
                ErrorKind::Closed => Site::close(site),
                _ => site.fail().unwrap(),
            });
            assert_eq!(site.get().wait().err().map(ErrorKind::from), Some(kind));
            other.join().unwrap();
        });
    }
}

#[test]
fn whoever_lets_go_last_drops_what_is_left() {
    check(3, || {
        let buffer = Buffer::new();
        let weak = Site::downgrade(&buffer);
        buffer.put(Value::new(1)).unwrap();
        let other = spawn(&weak.upgrade().unwrap(), |buffer| buffer.put(Value::new(2)));
        buffer.put(Value::new(3)).unwrap();
        drop(buffer);
        other.join().unwrap().unwrap();
        assert!(weak.upgrade().is_none());
    });
}
