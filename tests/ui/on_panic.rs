join_calculus::join! {
    def Misused {
        state Idle(u8);
        call replies() -> u8;
        call twice();
        call unknown();
        call malformed();
        init new() => Idle(0);

        #[on_panic(Idle(0) & reply(1))]
        Idle(n) & replies() => Idle(n) & reply(n);
        #[on_panic(Idle(0))]
        #[on_panic(Idle(1))]
        Idle(n) & twice() => Idle(n);
        #[on_panic(Idel(0))]
        Idle(n) & unknown() => Idle(n);
        #[on_panic(Idle(0), Idle(1))]
        Idle(n) & malformed() => Idle(n);
    }

    def Doubled {
        state Idle;
        call run();
        init new() => Idle;

        #[on_panic(Idle)]
        keep Idle & run() => ();
    }

    def DoubledByAnEmit {
        state Idle;
        bag Done;
        call run();
        init new() => Idle;

        #[on_panic(Idle)]
        Idle & run() => {
            emit!(Done);
            println!("this may panic");
        };
        Done => Idle;
    }
}

fn main() {}
