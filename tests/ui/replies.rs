join_calculus::join! {
    def Replies {
        state Count(u8);
        call missing() -> u8;
        call one_branch(n: u8) -> u8;
        call twice() -> u8;
        call opaque() -> u8;
        call nothing();
        call left() -> u8;
        call right() -> u8;
        call middle() -> u8;
        init new() => Count(0);
        init counted() -> u8 => Count(0);

        Count(n) & missing() => Count(n);
        one_branch(n) => if n > 0 { reply(n) };
        twice() => reply(1) & reply(2);
        opaque() => std::thread::yield_now();
        nothing() => reply(1);
        left() & right() => reply(1);
        a @ middle() & b @ middle() => a.reply(1);
    }
}

fn main() {}
