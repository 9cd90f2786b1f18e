use std::num::ParseIntError;

use join_calculus::{Threads, join};

join! {
    def Parser {
        state Ready;
        bag Room;
        call lose(text: String) -> Result<u8, ParseIntError>;
        call bail() -> anyhow::Result<()>;
        call plain(text: String) -> u8;
        call many(text: String) -> Result<u8, ParseIntError>;
        msg nobody(text: String);
        msg inline();
        view Ticket { call spend(self, text: String) -> Result<u8, ParseIntError>; }
        init new() -> Ticket => Ready & Room & reply(Ticket);

        Ready & lose(text) => Ready & reply(Ok(text.parse()?));
        Room & bail() => { anyhow::ensure!(false); reply(Ok(())) };
        Ticket.spend(text) => reply(Ok(text.parse()?));
        plain(text) => reply(text.parse()?);
        many(texts) * 2 => reply(Ok(texts[0].parse()?));
        #[on_error(Room)]
        nobody(text) => { text.parse::<u8>()?; };
        #[on_cancel(Room)]
        inline() => ();
        _.drop() => ();
    }
}

join! {
    def Doubled {
        state Up;
        call work() -> Option<u8>;
        init new() => Up;
        #[on_error(Up)]
        keep Up & work() => reply(Some(1_u8.checked_sub(2)?));
    }

    def Twice {
        state Up;
        msg work();
        init new() => Up;
        #[spawn(Threads)] #[on_cancel(Up)]
        keep Up & work() => async {};
    }
}

fn main() {}
