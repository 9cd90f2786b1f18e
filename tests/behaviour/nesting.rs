//! Requests made from bodies, and the depth of the stack.

use std::sync::{Arc, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use join_calculus::{ErrorKind, join};

use crate::common::{Buffer, Exchange, kind};

const LONG: u32 = 200_000;

join! {
    def Countdown {
        done: mpsc::Sender<u32>;
        next: Arc<OnceLock<Countdown>>;
        bag Left(u32);
        msg by_product(n: u32);
        msg by_method(n: u32);
        msg by_emit(n: u32);
        msg by_bag(n: u32);
        msg by_neighbour(n: u32);

        init new(done: mpsc::Sender<u32>, next: Arc<OnceLock<Countdown>>) => ();

        by_product(n) => if n > 0 { by_product(n - 1) } else { self.finish(1) };
        by_method(n) => if n > 0 { self.by_method(n - 1).unwrap() } else { self.finish(2) };
        by_emit(n) => if n > 0 { emit!(by_emit(n - 1)) } else { self.finish(3) };
        by_bag(n) => Left(n);
        Left(n) => if n > 0 { Left(n - 1) } else { self.finish(4) };
        by_neighbour(n) => match self.next.get() {
            Some(next) if n > 0 => next.by_neighbour(n - 1).unwrap(),
            _ => self.finish(5),
        };
    }

    def Script {
        state Token;
        msg run(step: Box<dyn FnOnce() + Send>);
        call hold(step: Box<dyn FnOnce() + Send>);
        init new() => Token;
        run(step) => step();
        keep Token & hold(step) => step();
    }
}

impl Countdown {
    fn finish(&self, way: u32) {
        self.done.send(way).unwrap();
    }
}

/// What `step` returns when a body runs it.
fn in_a_body<T: Send + 'static>(step: impl FnOnce(&Script) -> T + Send + 'static) -> T {
    let (script, (sender, result)) = (Script::new(), mpsc::channel());
    let inner = script.clone();
    script
        .hold(Box::new(move || sender.send(step(&inner)).unwrap()))
        .wait()
        .unwrap();
    result.try_recv().unwrap()
}

tests! {
    fn long_chains_on_one_site_run_in_bounded_stack() {
        let (done, ways) = mpsc::channel();
        let site = Countdown::new(done, Arc::default());
        site.by_product(LONG).unwrap();
        site.by_method(LONG).unwrap();
        site.by_emit(LONG).unwrap();
        site.by_bag(LONG).unwrap();
        assert!(ways.try_iter().eq(1..=4));
    }

    fn a_long_chain_across_sites_runs_in_bounded_stack() {
        let (done, ways) = mpsc::channel();
        let ring: Vec<_> = (0..1_000).map(|_| Countdown::new(done.clone(), Arc::default())).collect();
        for (site, next) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            site.next.set(next.clone()).unwrap();
        }
        ring[0].by_neighbour(LONG).unwrap();
        assert!(ways.try_iter().eq([5]));
    }

    fn a_long_line_of_sites_is_dropped_in_bounded_stack() {
        let (done, ways) = mpsc::channel();
        let link = |next| Countdown::new(done.clone(), Arc::new(OnceLock::from(next)));
        let first = (0..50_000).fold(Countdown::new(done.clone(), Arc::default()), |next, _| link(next));
        first.by_neighbour(u32::MAX).unwrap();
        drop((first, done));
        assert!(ways.iter().eq([5]), "every site is gone, and its sender with it");
    }

    fn what_a_body_sends_reacts_when_it_waits() {
        let got = in_a_body(|_| {
            let (buffer, other) = (Buffer::new(), Script::new());
            buffer.put(1).unwrap();
            let first = buffer.remove().wait().unwrap();
            let relay = |n| {
                let buffer = buffer.clone();
                other.run(Box::new(move || buffer.put(n).unwrap())).unwrap();
            };
            relay(2);
            let second = buffer.remove().wait().unwrap();
            relay(3);
            let third = buffer.remove().try_now().unwrap();
            relay(4);
            [first, second, third, futures_executor::block_on(buffer.remove()).unwrap()]
        });
        assert_eq!(got, [1, 2, 3, 4]);
    }

    fn a_body_can_meet_a_reaction_that_it_started() {
        let got = in_a_body(|script| {
            let exchange = Exchange::new();
            let theirs = exchange.clone();
            script.run(Box::new(move || assert_eq!(theirs.swap(1).wait().unwrap(), 2))).unwrap();
            exchange.swap(2).wait().unwrap()
        });
        assert_eq!(got, 1);
    }

    fn a_body_that_waits_lets_the_next_reaction_run() {
        let (buffer, (sender, got)) = (Buffer::new(), mpsc::channel());
        let (source, sink) = (buffer.clone(), buffer);
        in_a_body(move |script| {
            script.run(Box::new(move || sender.send(source.remove().wait().unwrap()).unwrap())).unwrap();
            script.run(Box::new(move || sink.put(7).unwrap())).unwrap();
        });
        assert_eq!(got.try_recv(), Ok(7));
    }

    fn a_backlog_of_bodies_that_wait_does_not_pile_up_on_the_stack() {
        let buffer = Buffer::new();
        let theirs = buffer.clone();
        let consumer = thread::spawn(move || (0..5_000).map(|_| theirs.remove().wait().unwrap()).sum::<u32>());
        in_a_body(move |script| {
            for n in 0..5_000 {
                let buffer = buffer.clone();
                script.run(Box::new(move || buffer.insert(n).wait().unwrap())).unwrap();
            }
        });
        assert_eq!((0..5_000).sum::<u32>(), consumer.join().unwrap());
    }

    fn a_backlog_of_bodies_that_call_their_own_site_does_not_pile_up_on_the_stack() {
        join! {
            def Jobs {
                state Issued(u32);
                msg job(waits: bool);
                call issue() -> u32;
                init new(waits: bool) => { (0..20_000).for_each(|_| emit!(job(waits))); Issued(0) };
                job(waits) => _ = if waits { self.issue().wait() } else { self.issue().try_now() }.unwrap();
                keep Issued(n) & issue() => { *n += 1; reply(*n) };
            }
        }
        assert_eq!([true, false].map(|waits| Jobs::new(waits).issue().wait().unwrap()), [20_001; 2]);
    }

    fn waiting_for_a_state_that_this_thread_holds_is_a_deadlock() {
        let kinds = in_a_body(|script| {
            let again = || script.hold(Box::new(|| ()));
            [
                kind(again().wait()),
                kind(again().wait_timeout(Duration::MAX)),
                kind(futures_executor::block_on(again())),
                kind(again().try_now()),
            ]
        });
        assert_eq!(kinds[..3], [ErrorKind::Deadlock; 3]);
        assert_eq!(kinds[3], ErrorKind::WouldBlock);
    }
}
