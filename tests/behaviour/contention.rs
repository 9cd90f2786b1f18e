//! Threads and tasks on one site at once.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use join_calculus::{Call, join};

use crate::common::{Buffer, Exchange};

const EACH: u64 = 3_000;

join! {
    def Tally {
        state Count(Vec<u64>);
        msg add(who: usize);
        call get(who: usize) -> u64;
        call bump(who: usize);
        init new() => Count(vec![0; 8]);
        keep Count(counts) & add(who) => counts[who] += 1;
        keep Count(counts) & get(who) => reply(counts[who]);
        keep Count(counts) & bump(who) => counts[who] += 1;
    }

    def Queue {
        msg push(value: u64);
        call pop() -> u64;
        init new() => ();
        push(value) & pop() => reply(value);
    }
}

/// Makes a call in the way with that number, until it succeeds.
fn persist<'a, A, R>(way: u64, call: impl Fn() -> Call<'a, A, R>) -> R
where
    A: 'a,
    R: 'a,
{
    let runtime = || {
        tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap()
    };
    loop {
        let result = match way % 5 {
            0 => call().wait().ok(),
            1 => call().wait_timeout(Duration::from_micros(20)).ok(),
            2 => call().try_now().ok(),
            3 => futures_executor::block_on(call()).ok(),
            _ => runtime().block_on(async {
                tokio::select! {
                    biased;
                    result = call() => result.ok(),
                    () = tokio::task::yield_now() => None,
                }
            }),
        };
        match result {
            Some(reply) => return reply,
            None => thread::yield_now(),
        }
    }
}

/// Five producers and five consumers, one for each way to call. Every value arrives once.
fn transfer(send: impl Fn(u64, u64) + Sync, receive: impl Fn(u64) -> u64 + Sync) {
    let (send, receive) = (&send, &receive);
    let mut received = thread::scope(|scope| {
        let consumers = [0, 1, 2, 3, 4].map(|way| {
            scope.spawn(move || (0..EACH).for_each(|n| send(way, way * EACH + n)));
            scope.spawn(move || (0..EACH).map(|_| receive(way)).collect::<Vec<_>>())
        });
        consumers.map(|consumer| consumer.join().unwrap()).concat()
    });
    received.sort_unstable();
    assert!(received.into_iter().eq(0..5 * EACH));
}

tests! {
    fn every_way_to_call_works_on_one_buffer_at_once() {
        let buffer = Buffer::new();
        transfer(|way, n| persist(way, || buffer.insert(n)), |way| persist(way, || buffer.remove()));
    }

    fn every_way_to_call_works_on_one_queue_at_once() {
        let queue = Queue::new();
        transfer(|_, n| queue.push(n).unwrap(), |way| persist(way, || queue.pop()));
    }

    fn swaps_pair_up_whoever_gives_up() {
        let (exchange, stop) = (&Exchange::new(), &AtomicBool::new(false));
        let swap = |who: u64| {
            let mut swaps = Vec::new();
            for mine in (0..).map(|n| n * 4 + who).take_while(|_| !stop.load(SeqCst)) {
                let patience = Duration::from_micros(who * 30);
                swaps.extend(exchange.swap(mine).wait_timeout(patience).map(|got| (mine, got)));
                stop.fetch_or(swaps.len() as u64 == EACH, SeqCst);
            }
            swaps
        };
        let mut swaps = thread::scope(|scope| {
            let threads = [0, 1, 2, 3].map(|who| scope.spawn(move || swap(who)));
            threads.map(|thread| thread.join().unwrap()).concat()
        });
        swaps.sort_unstable();
        assert!(swaps.iter().all(|&(mine, got)| swaps.binary_search(&(got, mine)).is_ok()));
    }

    fn a_thread_sees_its_own_msgs() {
        let tally = &Tally::new();
        thread::scope(|scope| {
            for who in 0..8 {
                scope.spawn(move || {
                    for count in 1..=EACH {
                        tally.add(who).unwrap();
                        let way = [0, 3][who % 2];
                        assert_eq!(persist(way, || tally.get(who)), count);
                    }
                });
            }
        });
    }

    fn a_flood_of_msgs_and_calls_starves_nobody() {
        let (tally, stop) = (&Tally::new(), &AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| while !stop.load(SeqCst) { tally.add(0).unwrap() });
            scope.spawn(|| while !stop.load(SeqCst) { tally.bump(1).wait().unwrap() });
            (0..200).for_each(|n| persist([0, 3][n % 2], || tally.bump(2)));
            stop.store(true, SeqCst);
        });
        assert_eq!(tally.get(2).wait().unwrap(), 200);
    }
}
