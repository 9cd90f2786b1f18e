//! `#[clock]`, and calls with a timeout. Nothing here sleeps for longer than a moment.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use futures_executor::block_on;
use join_calculus::{Alarm, Call, Clock, ErrorKind, Reply, Site, Tokio, join};

use crate::clock::Manual;
use crate::common::{Buffer, Exchange, Log, kind};
use crate::polling::Task;

const HOUR: Duration = Duration::from_secs(3_600);
const TICK: Duration = Duration::from_nanos(1);
const MOMENT: Duration = Duration::from_millis(2);

struct Broken;

impl Clock for Broken {
    fn now(&self) -> Duration {
        Duration::ZERO
    }

    fn set(&self, _: Duration, _: Alarm) -> Box<dyn Send> {
        panic!("on purpose");
    }
}

join! {
    #[clock(self.clock)]
    def Orders<C: Clock + Sync> {
        clock: C;
        log: Log;
        bag Parked(Reply<()>);
        msg order(id: u8, patience: Duration);
        call pay(id: u8);
        call park();
        call nap() -> Option<String>;
        call open() -> Till<C>;
        view Till { call close(self, id: u8); }
        init new(clock: C, log: Log) => ();
        order(id, _) & pay(id) => ();
        order(id, patience).after(*patience) => self.log.add(id);
        #[allow(may_hang)]
        caller @ park() => Parked(caller);
        nap().after(HOUR) => reply(thread::current().name().map(String::from));
        open() => reply(Till);
        order(id, _) & Till.close(id) => ();
        Till.drop() => ();
    }
}

fn manual() -> Orders<Manual> {
    Orders::new(Manual::default(), Log::default())
}

fn paused(test: impl Future<Output = ()>) {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap()
        .block_on(test);
}

fn timed_out<R, A>(result: Result<R, join_calculus::Error<A>>) -> Option<A> {
    let error = result.err().expect("the call succeeded");
    assert_eq!(error.kind(), ErrorKind::TimedOut);
    error.into_args()
}

tests! {
    fn timers_fire_at_their_times_and_no_sooner() {
        let orders = manual();
        [(1, 2), (2, 1), (3, 2), (4, 2)].into_iter().for_each(|(id, n)| orders.order(id, HOUR * n).unwrap());
        orders.clock.advance(HOUR - TICK);
        assert!(orders.log.take().is_empty());
        orders.clock.advance(TICK);
        assert_eq!(orders.log.take(), ["2"]);
        orders.pay(3).try_now().unwrap();
        orders.clock.advance(HOUR);
        assert_eq!(orders.log.take(), ["1", "4"]);
        Site::idle(&orders).try_now().unwrap();
    }

    fn an_alarm_that_its_clock_has_dropped_is_set_again() {
        let orders = manual();
        orders.order(1, HOUR).unwrap();
        orders.clock.forget();
        orders.pay(2).try_now().unwrap_err();
        orders.clock.advance(HOUR);
        assert_eq!(orders.log.take(), ["1"]);
    }

    fn a_clock_that_panics_poisons_the_site_or_ends_the_timeout() {
        let orders = Orders::new(Broken, Log::default());
        assert_eq!(timed_out(block_on(orders.pay(1).timeout(HOUR))), Some(1));
        orders.order(1, HOUR).unwrap();
        assert_eq!(kind(orders.pay(1).wait()), ErrorKind::Poisoned);
    }

    fn an_awaited_call_times_out_with_its_arguments() {
        let orders = manual();
        let call = Task::waiting(orders.pay(7).timeout(HOUR));
        orders.clock.advance(HOUR - TICK);
        assert!(!call.is_woken());
        orders.clock.advance(TICK);
        assert_eq!(timed_out(call.result()), Some(7));
        assert_eq!(Site::soup(&orders).count("pay"), Some(0));
    }

    fn a_thread_times_out_by_the_same_clock() {
        let orders = manual();
        thread::scope(|scope| {
            let call = scope.spawn(|| orders.pay(7).timeout(HOUR).wait());
            while orders.clock.alarms() == 0 {
                thread::yield_now();
            }
            orders.clock.advance(HOUR);
            assert_eq!(timed_out(call.join().unwrap()), Some(7));
        });
        assert_eq!(timed_out(orders.pay(8).wait_timeout(MOMENT)), Some(8));
    }

    fn a_call_sets_an_alarm_only_while_it_waits() {
        let orders = manual();
        let till = orders.open().timeout(HOUR).wait().unwrap();
        assert_eq!(orders.clock.alarms(), 0);
        let (dropped, answered) = (Task::waiting(orders.pay(1).timeout(HOUR)), Task::waiting(till.close(2).timeout(HOUR)));
        assert_eq!(orders.clock.alarms(), 2);
        drop(dropped);
        orders.order(2, Duration::MAX).unwrap();
        answered.result().unwrap();
        assert_eq!(orders.clock.alarms(), 0);
    }

    fn a_timeout_covers_a_later_reply_a_view_and_idle() {
        let orders = manual();
        orders.order(1, HOUR * 2).unwrap();
        let parked = Task::waiting(orders.park().timeout(HOUR));
        let closing = Task::waiting(orders.open().wait().unwrap().close(2).timeout(HOUR));
        let idle = Task::waiting(Site::idle(&orders).timeout(HOUR));
        orders.clock.advance(HOUR);
        assert_eq!([parked, idle].map(|call| timed_out(call.result())), [None, Some(())]);
        let (till, _) = timed_out(closing.result()).unwrap();
        till.close(1).try_now().unwrap();
    }

    fn the_default_clock_needs_no_runtime() {
        let (buffer, exchange) = (Buffer::new(), Exchange::new());
        block_on(buffer.insert(1).timeout(Duration::ZERO)).unwrap();
        assert_eq!(timed_out(block_on(buffer.insert(2).timeout(Duration::ZERO))), Some(2));
        assert_eq!(timed_out(block_on(buffer.insert(3).timeout(MOMENT))), Some(3));
        assert_eq!(timed_out(buffer.insert(4).timeout(MOMENT).wait()), Some(4));
        let deadline = Instant::now() + MOMENT;
        assert_eq!(timed_out(block_on(exchange.swap(5).deadline(deadline))), Some(5));
        assert!(Instant::now() >= deadline);
        let endless = Task::waiting(buffer.insert(6).timeout(Duration::MAX));
        buffer.remove().wait().unwrap();
        endless.result().unwrap();
    }

    fn an_owned_call_keeps_its_site_alive() {
        let (buffer, value) = (Buffer::new(), Arc::new(()));
        buffer.put(Arc::clone(&value)).unwrap();
        let call: Call<'static, (), Arc<()>> = buffer.remove().into_owned();
        let idle = Site::idle(&buffer).into_owned();
        drop(buffer);
        let removed = thread::spawn(|| block_on(call)).join().unwrap().unwrap();
        assert!(Arc::ptr_eq(&removed, &value));
        idle.wait().unwrap();
    }

    fn tokios_clock_follows_paused_time() {
        paused(async {
            let (orders, start) = (Orders::new(Tokio, Log::default()), tokio::time::Instant::now());
            orders.order(1, HOUR * 2).unwrap();
            let thread = orders.nap().await.unwrap();
            assert_eq!((start.elapsed(), thread.as_deref()), (HOUR, thread::current().name()));
            let call = tokio::spawn(orders.pay(2).timeout(HOUR * 2).into_owned());
            assert_eq!(timed_out(call.await.unwrap()), Some(2));
            assert_eq!((start.elapsed(), orders.log.take()), (HOUR * 3, vec!["1".to_owned()]));
            timed_out(orders.pay(3).deadline((start + HOUR * 4).into_std()).await);
            assert_eq!(start.elapsed(), HOUR * 4);
        });
    }

    fn with_no_runtime_it_is_the_systems() {
        let orders = Orders::new(Tokio, Log::default());
        orders.order(1, MOMENT).unwrap();
        Site::idle(&orders).wait().unwrap();
        assert_eq!(orders.log.take(), ["1"]);
    }
}
