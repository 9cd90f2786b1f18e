join_calculus::join! {
    def Connected {
        state Up(u8);
        call get() -> u8;
        init new() => async { Up(std::future::ready(1).await) };
        keep Up(n) & get() => reply(*n);
    }

    def Named {
        state Name(Option<String>);
        msg rename(name: impl Into<String>);
        call name() -> String;
        call first() -> char;
        init new() => Name(None);
        keep Name(own) & rename(name) => *own = Some(name.into());
        keep Name(own) & name() if let Some(name) = own => reply(name.clone());
        keep Name(own) & first() if let Some(name) = own && !name.is_empty() => reply('a');
    }
}

fn main() {
    let _ = Named::new().rename("Ann");
}
