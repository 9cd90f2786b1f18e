join_calculus::join! {
    def Buffer {
        state Empty;
        state Full(u8);
        state Broken;
        call insert(value: u8);
        call peek() -> u8;
        msg both();
        msg mend();
        msg forgotten();
        call unanswered();
        init new() => Empty;

        Empty & insert(x) => Full(x);
        peek() => reply(0);
        keep Full(x) & peek() => reply(*x);
        Empty & Full(_) & both() => Empty;
        Broken & mend() => ();
    }

    def Eager {
        bag Job;
        call take();
        init new() => Job;

        Job & take() => ();
        Job => ();
    }

    def Unmade {
        state Ready;
    }
}

fn main() {}
