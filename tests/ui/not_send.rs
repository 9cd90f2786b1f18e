use std::cell::Cell;
use std::rc::Rc;

join_calculus::join! {
    def Shared {
        counter: Cell<u8>;
        state Held(Rc<u8>);
        msg give(value: Rc<u16>);
        call get() -> Rc<u32>;
        init new(counter: Cell<u8>) => Held(Rc::new(0));

        keep Held(_) & give(_) => ();
        get() => reply(Rc::new(0));
    }
}

fn main() {
    let shared = Shared::new(Cell::new(0));
    std::thread::spawn(move || drop(shared));
}
