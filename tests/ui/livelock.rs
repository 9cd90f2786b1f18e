join_calculus::join! {
    def Spinner {
        state Count(u64);
        bag Job;
        bag Seen;
        init new() => Count(0) & Job;

        Count(n) => if n % 2 == 0 { Count(n + 1) } else { Count(n) & Job };
        keep Job => Seen;
    }
}

fn main() {}
