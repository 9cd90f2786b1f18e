//! Each example does what the crate that it replaces promises. Time is paused, so an hour is quick.

mod actor;
mod cache;
mod channels;
mod pool;
mod runner;
mod tower;

use std::time::Duration;

const SECOND: Duration = Duration::from_secs(1);
const HOUR: Duration = Duration::from_secs(3_600);

/// Runs a test under paused time, where one that would hang reaches its deadline at once.
fn paused(test: impl Future<Output = ()>) {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    runtime.block_on(async {
        tokio::time::timeout(HOUR * 100, test)
            .await
            .expect("it hangs")
    });
}
