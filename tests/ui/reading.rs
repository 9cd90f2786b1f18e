join_calculus::join! {
    def Misread {
        state Value(u8);
        msg set(value: u8);
        call get() -> Cursor;
        view Cursor { call next(&self); }
        init new() => Value(0);

        read set(_) & Value(_) => ();
        read get() & Value(_) => reply(Cursor);
        read Cursor.next() => ();
        read Cursor & set(_) => ();
        keep read Value(_) & set(_) => ();
        read keep Value(_) & set(_) => ();
        read !Value & set(_) => ();
        !read Value & set(_) => ();
        _.drop() => ();
    }
}

fn main() {}
