#[derive(PartialEq)]
struct Unique;

join_calculus::join! {
    def Types {
        msg a(key: Unique);
        msg b(key: Unique);
        msg c(key: u8);
        msg d(key: u16);
        msg e(n: u8);
        call arrive() -> Unique;
        init new() => ();

        a(key) & b(key) => ();
        c(key) & d(key) => ();
        e(n) if n > 1 => ();
        e(_).after(5) => ();
        e(n) & c(_) * n => ();
        arrive() * 2 => reply(Unique);
        #[spawn("threads")]
        d(_) => ();
    }
}

fn main() {}
