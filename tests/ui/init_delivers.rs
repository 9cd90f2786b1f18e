use join_calculus::Reply;

join_calculus::join! {
    def Relay {
        state Ready;
        init new(caller: Reply<u8>) => Ready & caller.reply(1);
    }
}

fn main() {}
