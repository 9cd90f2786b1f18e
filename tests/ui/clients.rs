mod private {
    join_calculus::join! {
        pub def Counter {
            step: u64;
            pub call get();
            msg secret();
            pub init new(step: u64) => ();

            get() & secret() => ();
        }
    }
}

fn main() {
    let counter = private::Counter::new(1);
    let _ = counter.secret();
    let _ = counter.step;
}
