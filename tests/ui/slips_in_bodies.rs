use join_calculus::join;

join! {
    def Jobs {
        bag Job(u8);
        msg fill();
        call next() -> Option<u8>;
        init new() => ();

        fill() => (0..3).for_each(|number| Job(number));
        Job(number) & next() => Some(number);
    }
}

join! {
    def Twice {
        state Count(u64);
        call count() -> u64;
        init new() => Count(0);

        read Count(n) & count() => Count(*n) & reply(*n);
    }
}

join! {
    def Names {
        state Name(String);
        msg clear();
        call take() -> String;
        init new() => Name(String::new());

        read Name(name) & clear() => name.clear();
        keep Name(name) & take() => reply(*name);
    }
}

fn main() {}
