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
    bookshop: "../examples/bookshop/main.rs",
    buffer: "../examples/buffer.rs",
    interfaces: "../examples/interfaces.rs",
    philosophers: "../examples/philosophers.rs",
    pool: "../examples/pool.rs",
    rendezvous: "../examples/rendezvous.rs",
    steps: "../examples/steps.rs",
    straight_line: "../examples/straight_line.rs",
    turned_away: "../examples/turned_away.rs",
}
