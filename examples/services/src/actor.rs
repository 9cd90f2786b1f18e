//! An actor with async handlers, in place of kameo or ractor: one handler at a time has the state.
//!
//! It starts afresh after a panic. Once it is closed, or its last handle is dropped, it works
//! through its mailbox and then stops.

use std::error::Error;

use join_calculus::{Tokio, join};

pub type Failure = Box<dyn Error + Send + Sync>;

/// Where the total is kept between two runs.
pub trait Disk: Send + Sync + 'static {
    fn read(&self) -> impl Future<Output = u64> + Send;
    fn write(&self, total: u64) -> impl Future<Output = ()> + Send;
    fn look_up(&self, name: &str) -> impl Future<Output = Result<u64, Failure>> + Send;
}

join! {
    pub def Tally<D: Disk> {
        disk: D;
        state Starting;
        state Running(u64);
        bag Crashed;

        pub msg add(amount: u64);
        pub call add_price_of(name: String) -> Result<u64, Failure>;

        pub init start(disk: D) => Starting;

        #[spawn(Tokio)]
        Starting => async { Running(self.disk.read().await) };
        Crashed & Running(_) => Starting;

        #[on_panic(Crashed)]
        keep Running(total) & add(amount) => *total = total.checked_add(amount).expect("it fits");

        #[spawn(Tokio)] #[on_panic(Crashed)] #[on_cancel]
        keep Running(total) & add_price_of(name) => async {
            *total += self.disk.look_up(&name).await?;
            reply(Ok(*total))
        };

        #[spawn(Tokio)]
        Running(total) & self.closed() & !add & !add_price_of => async { self.disk.write(total).await };
    }
}
