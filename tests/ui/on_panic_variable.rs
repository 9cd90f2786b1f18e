join_calculus::join! {
    def Worker {
        state Idle(u8);
        call run();
        init new() => Idle(0);

        #[on_panic(Idle(n))]
        Idle(n) & run() => Idle(n + 1);
    }
}

fn main() {}
