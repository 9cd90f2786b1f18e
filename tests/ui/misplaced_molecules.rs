join_calculus::join! {
    def Misplaced {
        state Ready;
        msg a();
        msg b();
        msg c();
        call ask();
        init new() => Ready;

        Ready & a() => Ready & ask();
        Ready & b() => { emit!(Ready); emit!(ask()); emit!(1 + 2) };
        Ready & Ready & c() => Ready;
        keep c() & r @ Ready => ();
        ask() => ();
    }
}

fn main() {}
