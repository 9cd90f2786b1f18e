join_calculus::join! {
    def Misplaced {
        state Level(u8);
        msg job(priority: u8);
        call next(least: u8);
        init new() => Level(0);

        keep Level(n).highest(*n) & next(_) => ();
        keep Level(_).newest() & next(_) => ();
        next(_) & !job(p).lowest(*p) => ();
        job(p).lowest(p.abs_diff(*least)) & next(least) => ();
    }
}

join_calculus::join! {
    def Misspelt {
        msg job(priority: u8, size: u8);
        call next();
        init new() => ();

        job(p, s).highest(*p).lowest(*s) & next() => ();
        job(p, _).newest().after(DELAY).highest(*p) & next() => ();
        job(..).highest() & next() => ();
        job(p, s).lowest(*p, *s) & next() => ();
        job(p, _).newest(*p) & next() => ();
        job(p, _).highest(|job| job.priority) & next() => ();
        job(..).newest & next() => ();
        job(..).oldest() & next() => ();
        job(p, _) * 2.highest(*p) & next() => ();
        job(..) * (1..).newest() & next() => ();
        job(p, _) * self.size.lowest(*p) & next() => ();
    }
}

fn main() {}
