join_calculus::join! {
    def Shop {
        state Free;
        call enter() -> Basket;
        interface Door { entr, Free }
        view Free;
        view Generic<T> { call get(self); }
        view Basket(u8, pub u8) {
            call add();
            call edit(&mut self);
            msg drop(self);
            call pay(self);
            state Inner;
        }
        init new() => Free;

        Free & enter() => reply(Basket(1));
        Basket(_).pay() => Free;
        Baskt.pay() => Free;
        Basket.pya() => Free;
        pay() => Free;
        _.pay() => Free;
        Basket.drop() => Free & Basket;
    }
}

fn main() {}
