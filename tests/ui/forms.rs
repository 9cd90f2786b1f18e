use join_calculus::Threads;

join_calculus::join! {
    def Forms {
        state Ready;
        msg x(n: u8);
        msg y(delay: std::time::Duration);
        call ask();
        init new() => Ready;

        x(_) & !x => ();
        x(n) & !x(n) => ();
        Ready * 2 => ();
        x(_) & keep !Ready => ();
        x(_) & !y * 2 => ();
        x(ns) * 2 if ns.len() > 1 => ();
        y(_) & !x(n) if *n > 1 => ();
        ask() & !x(k) & !y(k) => ();
        x(_) * (0..=9) => ();
        ask() & x(_) * 0 => ();
        x(_).after(delay) & y(delay) => ();
        ask() => async {};
        #[spawn]
        y(_) => ();
        #[spawn(Threads)]
        #[spawn(Threads)]
        pub x(0) => ();
        r @ ask() & r @ ask() => ();
    }
}

fn main() {}
