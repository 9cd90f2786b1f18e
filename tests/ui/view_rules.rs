join_calculus::join! {
    def Shop {
        state Free;
        call enter() -> Browsing;
        view Browsing {
            call leave(self);
            call ask(&self);
        }
        view Unreached { call pay(self); }
        init new() => Free;

        Free & enter() => reply(Browsing);
        Browsing.leave() => Free;
        Unreached.pay() => ();
        Unreached.drop() => ();
    }
}

fn main() {}
