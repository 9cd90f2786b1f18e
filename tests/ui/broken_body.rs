join_calculus::join! {
    pub def Counter {
        state Count(u64);
        pub msg add(amount: u64);
        pub call get() -> u64;
        pub call reset();
        pub init new() => Count(0);

        keep Count(count) & add(amount) => { count. ; };
        keep Count(count) & get() => reply(count.to_string());
        Count(_) & reset() => Count("zero");
    }
}

fn main() {
    let counter = Counter::new();
    counter.add(1).unwrap();
    counter.reset().wait().unwrap();
    let _: u64 = counter.get().wait().unwrap();
}
