join_calculus::join! {
    #[remote]
    def Counter {
        pub call next() -> u8;
        init new() => ();
        next() => reply(1);
    }
}

fn main() {
    _ = Counter::new().next().wait();
}
