use std::cell::Cell;

struct Task {
    weight: f64,
}

join_calculus::join! {
    def Ranked {
        msg job(task: Task);
        call next();
        call lightest();
        call heaviest(count: usize);
        init new() => ();

        job(task).highest(task) & next() => drop(task);
        job(task).lowest(task.weight) & lightest() => drop(task);
        job(tasks).highest(tasks.weight * 2.0) * count & heaviest(count) => drop(tasks);
    }
}

join_calculus::join! {
    def State {
        state Count(Cell<u8>);
        call get() -> u8;
        init new() => Count(Cell::new(0));

        read Count(count) & get() => reply(count.get());
    }
}

join_calculus::join! {
    def Bag {
        bag Count(Cell<u16>);
        call get() -> u16;
        init new() => Count(Cell::new(0));

        read Count(count) & get() => reply(count.get());
    }
}

join_calculus::join! {
    def Written {
        state Count(u8);
        msg add();
        init new() => Count(0);

        read Count(count) & add() => *count += 1;
    }
}

fn main() {}
