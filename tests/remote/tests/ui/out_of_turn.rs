use join_calculus::nats::Remote;

join_calculus::join! {
    #[remote]
    def Shop {
        pub call enter() -> Paying;
        call audit();
        view Paying { call card(self) -> Addressing; }
        view Addressing { msg address(self); }
        init open() => ();
        enter() => reply(Paying);
        audit() => ();
        Paying.card() => reply(Addressing);
        Addressing.address() => ();
        _.drop() => ();
    }

}

fn too_early(paying: Remote<Paying>) {
    _ = paying.address();
}

fn twice(paying: Remote<Paying>) {
    _ = (paying.card(), paying.card());
}

fn private(shop: Remote<Shop>) {
    _ = shop.audit();
}

fn main() {}
