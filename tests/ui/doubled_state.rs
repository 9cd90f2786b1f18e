join_calculus::join! {
    def Buffer {
        state Empty;
        state Full(u8);
        call insert(value: u8);
        call remove() -> u8;
        init new() => Empty;

        keep Empty & insert(x) => Full(x);
        Full(x) & remove() => reply(x);
    }

    def Branch {
        state Cold;
        state Warm;
        state Hot;
        state Alarm;
        msg heat(fast: bool);
        init new() => Cold & Alarm;

        Cold & heat(_) => Warm;
        Warm & heat(fast) => if fast { Hot } else { Cold };
        Hot => Alarm;
    }

    def Looped {
        bag Ticket;
        state Winner;
        init new(count: u8) => for _ in 0..count { emit!(Ticket) };

        Ticket => Winner;
    }

    def AtOnce {
        state Ready;
        init new() => Ready & Ready;
    }
}

fn main() {}
