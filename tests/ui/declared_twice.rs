join_calculus::join! {
    def Twice {
        limit: u8;
        limit: u16;
        state Ready;
        bag Ready;
        call new();
        init new(limit: u8) => Ready;

        keep Ready & new() => ();
    }
}

fn main() {}
