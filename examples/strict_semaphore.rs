//! A weighted semaphore that serves strictly in order.
//!
//! With the one rule `keep Free(free) & acquire(n) if *n <= *free`, small requests could pass a
//! large one for ever. Here only the first in line is compared with what is free.

use std::pin::{Pin, pin};
use std::task::{Context, Waker};

use join_calculus::{ErrorKind, Reply, join};

join! {
    def Semaphore {
        state Free(u32);
        /// Nobody is first in line.
        state Vacant;
        state First(u32, Reply<Permits>);

        call acquire(n: u32) -> Permits;
        view Permits(pub u32);

        init new(permits: u32) => Free(permits) & Vacant;

        Vacant & caller @ acquire(n) => First(n, caller);
        // If the caller has given up by now, its permits are dropped and so come back.
        Free(free) & First(n, caller) if *n <= *free => {
            Free(free - n) & Vacant & caller.reply(Permits(n))
        };
        keep Free(free) & Permits(n).drop() => *free += n;
    }
}

fn has_to_wait(call: Pin<&mut impl Future>) -> bool {
    (call.poll(&mut Context::from_waker(Waker::noop()))).is_pending()
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let semaphore = Semaphore::new(10);
    let held = semaphore.acquire(6).wait()?;
    let (mut large, mut small) = (pin!(semaphore.acquire(10)), pin!(semaphore.acquire(1)));
    assert!(has_to_wait(large.as_mut()));
    assert!(has_to_wait(small.as_mut()), "it passed the large request");

    drop(held);
    assert!(has_to_wait(small.as_mut()));
    assert_eq!(*futures_executor::block_on(large)?, 10);
    assert_eq!(*futures_executor::block_on(small)?, 1);
    println!("a request for 1 waited behind one for 10, though 4 were free");
    Ok(())
}
