//! All that needs neither a thread nor the system's clock. A failed assertion is a trap.

#[path = "../../support/clock.rs"]
#[allow(dead_code, reason = "shared with other tests")]
mod clock;
#[path = "../../support/jobs.rs"]
mod jobs;

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use join_calculus::{ErrorKind, Site, join};

use self::clock::Manual;
use self::jobs::Jobs;

const MINUTE: Duration = Duration::from_secs(60);

join! {
    #[clock(self.clock)]
    def Kitchen {
        clock: Manual;
        jobs: Jobs;
        state Flour(u32);
        bag Baking(u32);

        msg deliver(grams: u32);
        msg order(id: u32, tip: u32);
        call weigh(grams: u32) -> u32;
        call stock() -> u32;
        call restock() -> u32;
        call collect(id: u32) -> Plate;
        call wash(plates: u32) -> u32;
        msg crumb();
        call sweep() -> usize;
        view Plate(pub u32);

        init new(clock: Manual, jobs: Jobs) => Flour(0);

        keep Flour(flour) & deliver(grams) => *flour += grams;
        Flour(flour) & weigh(grams) if *grams <= *flour => Flour(flour - grams) & reply(grams);
        read Flour(flour) & stock() => reply(*flour);
        // A call from inside a body, which waits for that body's own msg.
        restock() => {
            self.deliver(1_000).unwrap();
            reply(self.weigh(900).wait().unwrap())
        };
        Flour(flour) & order(id, tip).highest(*tip) if *flour >= 100 => Flour(flour - 100) & Baking(id);
        Baking(id).after(MINUTE) & collect(id) => reply(Plate(id));
        #[spawn(self.jobs)]
        wash(plates) => async { reply(plates) };
        crumb() * 3 & sweep() => reply(3);
    }
}

fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

#[track_caller]
fn ready<F: Future>(future: Pin<&mut F>) -> F::Output {
    match poll(future) {
        Poll::Ready(output) => output,
        Poll::Pending => panic!("it is still waiting"),
    }
}

fn guards_and_nested_calls(kitchen: &Kitchen) {
    assert!(kitchen.weigh(5).try_now().is_err());
    let mut waiting = pin!(kitchen.weigh(5));
    assert!(poll(waiting.as_mut()).is_pending());
    assert!(Site::soup(kitchen).to_string().contains("weigh"));
    kitchen.deliver(7).unwrap();
    assert_eq!(ready(waiting).unwrap(), 5);
    assert_eq!(kitchen.weigh(2).wait().unwrap(), 2);
    assert_eq!(kitchen.restock().wait().unwrap(), 900);
    assert_eq!(kitchen.weigh(100).wait().unwrap(), 100);
    assert_eq!(kitchen.stock().wait().unwrap(), 0);
}

fn ranks_keys_and_time(kitchen: &Kitchen) {
    kitchen.order(1, 0).unwrap();
    kitchen.order(2, 9).unwrap();
    kitchen.deliver(100).unwrap();
    let mut first = pin!(kitchen.collect(1).timeout(2 * MINUTE));
    let mut second = pin!(kitchen.collect(2));
    assert!(poll(first.as_mut()).is_pending() && poll(second.as_mut()).is_pending());
    kitchen.clock.advance(MINUTE);
    assert_eq!(*ready(second).unwrap(), 2);
    kitchen.clock.advance(MINUTE);
    assert_eq!(ready(first).unwrap_err().kind(), ErrorKind::TimedOut);
}

fn counts_jobs_and_closing(kitchen: &Kitchen) {
    (0..3).for_each(|_| kitchen.crumb().unwrap());
    assert_eq!(kitchen.sweep().wait().unwrap(), 3);
    let (mut washed, mut idle) = (pin!(kitchen.wash(4)), pin!(Site::idle(kitchen)));
    assert!(poll(washed.as_mut()).is_pending() && poll(idle.as_mut()).is_pending());
    kitchen.jobs.run_one();
    assert_eq!(ready(washed).unwrap(), 4);
    ready(idle).unwrap();
    Site::close(kitchen);
    Site::idle(kitchen).wait().unwrap();
    assert_eq!(kitchen.crumb().unwrap_err().kind(), ErrorKind::Closed);
}

fn main() {
    let kitchen = Kitchen::new(Manual::default(), Jobs::default());
    guards_and_nested_calls(&kitchen);
    ranks_keys_and_time(&kitchen);
    counts_jobs_and_closing(&kitchen);
}
