join_calculus::join! {
    def Pair {
        state Both(u8, u8);
        bag Spare(u8);
        msg set(a: u8);
        call get() -> u8;
        init new() => Both(0);

        Both(a, b) & set() => Both(a, b);
        keep Both(a, _) & get() => { emit!(Spare); reply(*a) };
    }
}

fn main() {}
