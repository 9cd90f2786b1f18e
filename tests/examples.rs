//! Runs each example, which checks its own result.

#[path = "support/deadline.rs"]
mod deadline;

macro_rules! examples {
    ($($name:ident: $path:literal,)*) => {$(
        #[path = $path]
        mod $name;

        #[test]
        fn $name() {
            deadline::within_deadline(|| $name::main().unwrap());
        }
    )*};
}

examples! {
    batcher: "../examples/batcher.rs",
    bookshop: "../examples/bookshop/main.rs",
    buffer: "../examples/buffer.rs",
    card_fault: "../examples/card_fault.rs",
    circuit_breaker: "../examples/circuit_breaker.rs",
    interfaces: "../examples/interfaces.rs",
    map_reduce: "../examples/map_reduce.rs",
    order_book: "../examples/order_book.rs",
    payments: "../examples/payments.rs",
    philosophers: "../examples/philosophers.rs",
    pool: "../examples/pool.rs",
    rate_limiter: "../examples/rate_limiter.rs",
    read_write_lock: "../examples/read_write_lock.rs",
    rendezvous: "../examples/rendezvous.rs",
    round_table: "../examples/round_table.rs",
    santa: "../examples/santa.rs",
    scheduler: "../examples/scheduler.rs",
    single_flight: "../examples/single_flight.rs",
    steps: "../examples/steps.rs",
    straight_line: "../examples/straight_line.rs",
    strict_semaphore: "../examples/strict_semaphore.rs",
    turned_away: "../examples/turned_away.rs",
    watch: "../examples/watch.rs",
    worker_pool: "../examples/worker_pool.rs",
}
