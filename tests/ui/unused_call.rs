#![deny(unused_must_use)]

join_calculus::join! {
    def Bell {
        call ring() -> Echo;
        view Echo;
        init new() => ();
        ring() => reply(Echo);
    }
}

fn main() {
    Bell::new().ring();
    Bell::new().ring().wait().unwrap();
}
