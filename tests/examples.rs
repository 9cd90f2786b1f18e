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
    buffer: "../examples/buffer.rs",
    philosophers: "../examples/philosophers.rs",
    rendezvous: "../examples/rendezvous.rs",
}
