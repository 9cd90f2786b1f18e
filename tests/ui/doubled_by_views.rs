join_calculus::join! {
    def Lock {
        state Free;
        call lock() -> Guard;
        view Guard { msg unlock(&self); }
        init new() => Free;

        Free & lock() => reply(Guard);
        Guard.unlock() => Free;
        Guard.drop() => Free;
    }

    def Looped {
        state Free;
        call lock() -> Vec<Key>;
        view Key;
        init new() => Free;

        Free & lock() => reply((0..1).map(|_| Key).collect());
        Key.drop() => Free;
    }
}

fn main() {}
