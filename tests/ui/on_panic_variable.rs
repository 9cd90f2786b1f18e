struct Line;

join_calculus::join! {
    def Worker {
        state Idle(u8);
        state Open(Line);
        bag Failed(u8);
        call run();
        call dial();
        init new() => Idle(0) & Open(Line);

        #[on_panic(Failed(*n))]
        keep Idle(n) & run() => *n += 1;

        #[on_panic(Open(line))]
        Open(line) & dial() => Open(line);
    }
}

fn main() {}
