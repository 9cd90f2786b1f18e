join_calculus::join! {
    def Buffer {
        state Empty;
        state Full(u8);
        bag Spare;
        call insert(value: u8);
        call remove() -> u8;
        msg refill();
        init new() => Emtpy;

        Empty & insrt(x) => Full(x);
        Full(x) & remove() => Empt & reply(x);
        refill() => emit!(Sparr);
        Elephant & refill() => ();
    }
}

fn main() {
    let buffer = Buffer::new();
    buffer.insert(1).wait().unwrap();
    let _: u8 = buffer.clone().remove().wait().unwrap();
}
