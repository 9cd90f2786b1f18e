struct Unique;

join_calculus::join! {
    def Desk {
        call take() -> Ticket;
        view Ticket(Unique) { call show(&self); }
        init new() => ();

        take() => reply(Ticket(Unique));
        Ticket(_).show() => ();
        _.drop() => ();
    }
}

fn main() {
    let _forged = Ticket(Unique);
    let _hidden: &Unique = &*Desk::new().take().wait().unwrap();
}
