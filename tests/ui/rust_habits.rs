//! What a Rust programmer writes at first. Each slip gives one error.

use join_calculus::join;

join! {
    def Methods {
        limit: u64,
        state Balance(u64);
        fn helper(&self) -> u8 { 1 }
        state Open;
        state Named { cents: u64 };

        async call first() -> u64;
        fn second() -> u64;
        third() -> u64;
        msg rename(name: &str, hook: fn(&str), other: Box<dyn Fn(&u8) + Send>);

        init new(limit: u64) -> Self => Balance(limit_of()) & Open;

        keep Balance(b) & first() => reply(*b),
        keep Open & second() => if limit_of() > 0 { reply(2) };
        Open & third() => Open && reply(3);
        Balance(b) & third() => Balance(b), reply(3);
        Open && rename(_, _, _) => ();
        Named(cents: u64) => ();
    }
}

join! {
    def Loops {
        bag Item(u8);
        msg fill();
        call take() -> u8;
        init new() => for i in 0..3 { Item(i) };
        fill() => while limit_of() > 0 { Item(0); };
        Item(item) & take() => reply(item);
    }
}

fn limit_of() -> u64 {
    0
}

fn main() {
    let methods = Methods::new(1);
    _ = (methods.first(), methods.second(), methods.third());
    join!(methods.first(), methods.second());
}
