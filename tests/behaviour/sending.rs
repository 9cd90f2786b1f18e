//! Msgs that find the site busy, and so go by their channel's queue.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use join_calculus::{ErrorKind, Site, join};

use crate::common::{Log, Pause, kind, pause};
use crate::polling::Task;

join! {
    def Mailbox<T> {
        log: Log;
        bag Token;
        msg push(value: T);
        msg note(number: u32);
        msg ruin();
        call pop() -> T;
        call hold(pause: Pause);
        init new(log: Log) => Token;
        push(value) & pop() => reply(value);
        note(number) => self.log.add(number);
        ruin() => panic!("ruined");
        Token & hold(pause) if { pause.linger(); false } => ();
    }

    def Account {
        state Balance(u64);
        msg deposit(cents: u64);
        call withdraw(cents: u64) -> u64;
        init new() => Balance(0);
        keep Balance(b) & deposit(cents) => *b += cents;
        Balance(b) & withdraw(cents) if *cents <= *b => Balance(b - cents) & reply(b - cents);
    }
}

/// Does `work` while another thread is held up in a guard.
fn while_busy<T: Send + 'static>(mailbox: &Mailbox<T>, work: impl FnOnce()) {
    let (pause, paused) = pause();
    thread::scope(|scope| {
        scope.spawn(|| mailbox.hold(pause).try_now().unwrap_err());
        paused.until_reached();
        work();
        drop(paused);
    });
}

/// A mailbox whose first sender has met another thread, so that later ones use the lane.
fn with_lane<T: Send + 'static>(first: T) -> Mailbox<T> {
    let mailbox = Mailbox::new(Log::default());
    while_busy(&mailbox, || mailbox.push(first).unwrap());
    mailbox
}

fn drain<T: Send + 'static>(mailbox: &Mailbox<T>) -> Vec<T> {
    std::iter::from_fn(|| mailbox.pop().try_now().ok()).collect()
}

/// How often this thread has gone to sleep.
#[cfg(target_os = "linux")]
fn sleeps() -> u64 {
    let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
    let mut lines = status.lines();
    let count = lines.find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
    count.unwrap().trim().parse().unwrap()
}

/// The kernel may put a thread to sleep now and then for a page of memory.
#[test]
#[cfg(target_os = "linux")]
fn sends_to_a_busy_site_do_not_sleep() {
    crate::deadline::within_deadline(|| {
        let mailbox = Mailbox::new(Log::default());
        while_busy(&mailbox, || {
            let before = sleeps();
            for number in 0..5_000 {
                mailbox.push(number).unwrap();
                mailbox.note(number).unwrap();
            }
            let slept = sleeps() - before;
            assert!(slept < 50, "{slept} sleeps");
        });
        assert!(drain(&mailbox).into_iter().eq(0..5_000));
        assert_eq!(mailbox.log.take().len(), 5_000);
    });
}

tests! {
    fn a_busy_site_holds_up_no_try_and_no_timeout() {
        let mailbox = Mailbox::new(Log::default());
        while_busy(&mailbox, || {
            mailbox.push(1).unwrap();
            assert_eq!(kind(mailbox.pop().try_now()), ErrorKind::WouldBlock);
            assert_eq!(kind(mailbox.pop().wait_timeout(Duration::from_millis(1))), ErrorKind::TimedOut);
        });
        assert_eq!(drain(&mailbox), [1]);
    }

    fn msgs_on_a_lane_keep_their_order() {
        let mailbox = with_lane(0);
        let mut popped = Vec::new();
        for number in 1..3_000 {
            mailbox.push(number).unwrap();
            if number % 3 == 0 {
                popped.push(mailbox.pop().wait().unwrap());
            }
        }
        popped.extend(drain(&mailbox));
        assert!(popped.into_iter().eq(0..3_000));
    }

    fn a_call_that_waits_shuts_the_lane() {
        let mailbox = with_lane(0);
        assert_eq!(mailbox.pop().wait().unwrap(), 0);
        let waiting = Task::waiting(mailbox.pop());
        mailbox.push(1).unwrap();
        assert_eq!(waiting.result().unwrap(), 1);
    }

    fn a_lane_takes_nothing_once_the_site_is_closed_or_poisoned() {
        let (closed, poisoned) = (with_lane(0), with_lane(0));
        Site::close(&closed);
        poisoned.ruin().unwrap();
        for (mailbox, kind) in [(closed, ErrorKind::Closed), (poisoned, ErrorKind::Poisoned)] {
            let error = mailbox.push(1).unwrap_err();
            assert_eq!((error.kind(), error.into_args()), (kind, Some(1)));
        }
    }

    fn msgs_on_a_lane_are_counted_and_dropped_with_the_site() {
        let value = Arc::new(());
        let mailbox = with_lane(Arc::clone(&value));
        (1..300).for_each(|_| mailbox.push(Arc::clone(&value)).unwrap());
        assert_eq!(Site::soup(&mailbox).count("push"), Some(300));
        drop(mailbox);
        assert_eq!(Arc::strong_count(&value), 1);
    }

    fn a_value_larger_than_a_block_passes_through_a_queue() {
        let mailbox = with_lane([1_u8; 20_000]);
        mailbox.push([2; 20_000]).unwrap();
        assert!(drain(&mailbox).iter().map(|value| value[19_999]).eq([1, 2]));
    }

    fn a_msg_does_not_overtake_a_thread_that_has_been_woken() {
        for _ in 0..200 {
            let account = Account::new();
            thread::scope(|scope| {
                let withdrawal = scope.spawn(|| account.withdraw(5).wait().unwrap());
                while Site::soup(&account).count("withdraw") == Some(0) {
                    thread::yield_now();
                }
                account.deposit(5).unwrap();
                account.deposit(100).unwrap();
                assert_eq!(withdrawal.join().unwrap(), 0);
            });
        }
    }
}
