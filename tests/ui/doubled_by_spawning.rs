join_calculus::join! {
    def Cache {
        state Loaded(u8);
        call load();
        init new() => ();

        #[spawn(join_calculus::Threads)]
        load() & !Loaded => Loaded(1);
    }
}

fn main() {}
