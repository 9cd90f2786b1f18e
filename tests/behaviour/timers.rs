//! `after`. These tests check that nothing happens early, and wait as long as it takes for the rest.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use join_calculus::{ErrorKind, join};

use crate::common::kind;

const SHORT: Duration = Duration::from_millis(20);
const LONG: Duration = Duration::from_secs(100_000);

join! {
    def Alarms {
        rung: mpsc::Sender<u32>;
        bag Nap(Arc<()>);
        msg set(id: u32, delay: Duration);
        msg cancel(id: u32);
        msg nap(witness: Arc<()>);
        call patient(give_up: bool) -> u8;
        init new(rung: mpsc::Sender<u32>) => ();
        set(id, _) & cancel(id) => ();
        set(id, delay).after(delay) => self.rung.send(id).unwrap();
        nap(witness) => Nap(witness);
        Nap(_).after(LONG) => ();
        patient(give_up).after(SHORT) if *give_up => reply(u8::from(give_up));
    }

    def Lease {
        state Held;
        state Lapsed;
        call touch() -> bool;
        call lapsed();
        init new() => Held;
        Held.after(SHORT) => Lapsed;
        keep Held & touch() => reply(true);
        keep Lapsed & touch() => reply(false);
        keep Lapsed & lapsed() => ();
    }
}

fn alarms() -> (Alarms, mpsc::Receiver<u32>) {
    let (rung, heard) = mpsc::channel();
    (Alarms::new(rung), heard)
}

tests! {
    fn a_timer_never_fires_early() {
        let ((alarms, heard), start) = (alarms(), Instant::now());
        alarms.set(0, LONG).unwrap();
        (1..=4).rev().for_each(|id| alarms.set(id, SHORT * id).unwrap());
        for id in heard.iter().take(4) {
            assert!(id > 0 && start.elapsed() >= SHORT * id);
        }
    }

    fn a_timers_body_may_wait_for_another_timer() {
        join! {
            def Relay {
                msg start(alarms: Alarms, done: mpsc::Sender<u8>);
                init new() => ();
                start(alarms, done).after(SHORT) => _ = done.send(alarms.patient(true).wait().unwrap());
            }
        }
        let (done, heard) = mpsc::channel();
        Relay::new().start(alarms().0, done).unwrap();
        assert_eq!(heard.recv(), Ok(1));
    }

    fn any_duration_will_do() {
        let (alarms, heard) = alarms();
        alarms.set(1, Duration::MAX).unwrap();
        alarms.set(2, Duration::from_nanos(u64::MAX - (1 << 40))).unwrap();
        alarms.set(3, Duration::ZERO).unwrap();
        [1, 2].into_iter().for_each(|id| alarms.cancel(id).unwrap());
        drop(alarms);
        assert!(heard.iter().eq([3]));
    }

    fn a_msgs_timer_outlives_the_last_handle() {
        let (alarms, heard) = alarms();
        alarms.set(1, SHORT).unwrap();
        drop(alarms);
        assert!(heard.iter().eq([1]), "it fires, and then the site goes");
    }

    fn a_timer_keeps_nothing_alive_once_its_msg_is_taken_or_if_it_is_a_bags() {
        let ((alarms, heard), witness) = (alarms(), Arc::new(()));
        alarms.nap(Arc::clone(&witness)).unwrap();
        alarms.set(1, LONG).unwrap();
        alarms.cancel(1).unwrap();
        drop(alarms);
        assert_eq!(heard.try_recv(), Err(mpsc::TryRecvError::Disconnected));
        assert_eq!(Arc::strong_count(&witness), 1);
    }

    fn keep_does_not_restart_the_clock() {
        let (start, lease) = (Instant::now(), Lease::new());
        while lease.touch().wait().unwrap() {}
        assert!(start.elapsed() >= SHORT);
        futures_executor::block_on(Lease::new().lapsed()).unwrap();
    }

    fn a_call_may_have_a_timer_and_a_guard() {
        let ((alarms, _heard), start) = (alarms(), Instant::now());
        assert_eq!(alarms.patient(true).wait().unwrap(), 1);
        assert_eq!(futures_executor::block_on(alarms.patient(true)).unwrap(), 1);
        assert!(start.elapsed() >= 2 * SHORT);
        assert_eq!(kind(alarms.patient(false).wait_timeout(2 * SHORT)), ErrorKind::TimedOut);
    }

    fn many_timers_all_fire() {
        let (alarms, heard) = alarms();
        (0..20_000).for_each(|id| alarms.set(id, SHORT).unwrap());
        drop(alarms);
        let mut rung: Vec<_> = heard.iter().collect();
        rung.sort_unstable();
        assert!(rung.into_iter().eq(0..20_000));
    }
}
