#![deny(deprecated)]

use join_calculus::{Reply, join};

join! {
    def Lock {
        state Free;
        state Taken;
        call lock() -> Held;
        view Held { call give(self); }
        init new() => Free;

        Free & lock() => Taken & reply(Held);
        Taken & Held.give() => Free;
        _.drop() => ();
    }
}

join! {
    def Mailbox {
        bag Waiting(Reply<u8>);
        call next() -> u8;
        init new() => ();

        r @ next() => Waiting(r);
    }
}

join! {
    def Gate {
        state Open;
        msg pass();
        init new() => Open;

        pass() & !Open => ();
    }
}

join! {
    #[allow(may_hang)]
    def Allowed {
        state Open;
        msg pass();
        init new() => Open;

        pass() & !Open => ();
    }
}

fn main() {}
