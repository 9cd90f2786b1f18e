use join_calculus::join;

join! {
    def Patterns {
        limit: u8;
        state Up;
        init new(limit: u8) => Up;
        self.closed() => ();
        Up & self.closed() & !self.closed() => ();
        Up & keep self.closed() => ();
        Up & self.closed() * 2 => ();
        Up & self.limit => ();
    }

    def Livelock {
        state Up(u8);
        init new() => Up(0);
        keep Up(_) & self.closed() => ();
    }

    #[clock]
    def Nameless {
        init new() => ();
    }

    #[clock(5_u8)]
    def Numeral {
        init new() => ();
    }
}

fn main() {}
