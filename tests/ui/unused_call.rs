#![deny(unused_must_use)]

join_calculus::join! {
    def Bell {
        call ring();
        init new() => ();
        ring() => ();
    }
}

fn main() {
    Bell::new().ring();
}
