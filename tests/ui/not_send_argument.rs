join_calculus::join! {
    def Holder<T> {
        state Held(T);
        init new(value: T) => Held(value);
    }
}

fn main() {
    Holder::new(std::cell::Cell::new(0));
    Holder::new(std::rc::Rc::new(0));
}
