macro_rules! leave {
    () => {
        return
    };
}

join_calculus::join! {
    def Endings {
        state Count(u8);
        call semicolon();
        call forgotten() -> u8;
        call branch(up: bool) -> u8;
        call question(text: String) -> u8;
        call hidden();
        call value();
        init new() => Count(0);

        Count(n) & semicolon() => { Count(n + 1); };
        forgotten() => { reply(1); };
        Count(n) & branch(up) => reply(n) & if up { Count(n + 1) } else { Count(n) };
        question(text) => reply(text.parse()?);
        Count(n) & hidden() => { leave!(); Count(n) };
        value() => 7;
    }
}

fn main() {}
