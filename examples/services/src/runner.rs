//! A job runner with priorities, a rate limit and a graceful stop, in place of a `JoinSet` with two
//! semaphores and governor.
//!
//! After `Site::close` it admits no job, and `Site::idle` waits for those that it has admitted.

use std::pin::Pin;
use std::time::Duration;

use join_calculus::{Reply, Tokio, join};

pub type Work<T> = Pin<Box<dyn Future<Output = T> + Send>>;

pub struct Limits {
    pub queued: usize,
    pub at_once: usize,
    pub per_second: usize,
}

join! {
    #[clock(Tokio)]
    pub def Runner<T> {
        bag Room;
        bag Slot;
        bag Token;
        bag Queued(u8, Work<T>, Reply<T>);
        /// A msg and not a bag, so that the site is not idle while a job waits for its token.
        msg spent();
        bag Started(Work<T>, Reply<T>);

        /// A job that has been admitted runs, even if its caller gives up.
        pub call run(priority: u8, work: Work<T>) -> T;

        pub init new(limits: Limits) => {
            (0..limits.queued).for_each(|_| emit!(Room));
            (0..limits.at_once).for_each(|_| emit!(Slot));
            (0..limits.per_second).for_each(|_| emit!(Token));
        };

        Room & caller @ run(priority, work) & !self.closed() => Queued(priority, work, caller);
        Queued(priority, work, caller).highest(*priority) & Slot & Token => {
            Started(work, caller) & Room & spent()
        };
        #[spawn(Tokio)] #[on_panic(Slot)]
        Started(work, caller) => async { caller.reply(work.await) & Slot };

        spent().after(Duration::from_secs(1)) => Token;
        spent() & self.closed() & !Queued => ();
    }
}
