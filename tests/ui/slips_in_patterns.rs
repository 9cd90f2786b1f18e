use join_calculus::join;

join! {
    def Jobs {
        state Count(u64);
        bag Job(u8);
        call next() -> u8;
        call count() -> u64;
        init new() => Count(0) & Job(1);

        Job(p).max(*p) & next() => reply(p);
        &Count(n) & count() => reply(*n);
        read mut Count(n) & count() => reply(*n);
        Count(_) & closed() => ();
        #[clock(Tokio)]
        #[on_panic(|_| Count(0))]
        Count(n) & count() => Count(n) & reply(n);
    }
}

fn main() {}
