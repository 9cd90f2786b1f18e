join_calculus::join! {
    def Borrowing<'a> {
        limit: u8;
        pub state Text(&'a str);
        init new(text: &'a str) => Text(text);
    }

    def Slips {
        state Named(count: u8);
        msg unnamed(u8);
        msg answers() -> u8;
        call generic<T>(value: T);
        call method(&self);
        stat Ready;
        state Unended
        state Next;
        init new() => Named(0) & Unended & Next;

        Named(_) & unnamed(_) -> ();
        fn helper() {};
    }
}

fn main() {}
