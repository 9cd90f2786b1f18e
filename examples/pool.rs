//! A pool whose lease is a view. It derefs to the item, and dropping it puts the item back.

use std::thread;

use join_calculus::{ErrorKind, join};

join! {
    pub def Pool<C> {
        bag Idle(C);
        pub call get() -> Lease<C>;
        pub view Lease(pub C) { msg discard(self); }

        pub init new(items: Vec<C>) => for c in items { emit!(Idle(c)) };

        Idle(c) & get() => reply(Lease(c));
        Lease(c).drop() => Idle(c);
        Lease(_).discard() => ();
    }
}

#[derive(Default)]
struct Connection {
    queries: u32,
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let pool = Pool::new(vec![Connection::default(), Connection::default()]);
    let query = |_| pool.get().wait().map(|mut lease| lease.queries += 1);
    thread::scope(|scope| {
        let clients = [(); 6].map(|()| scope.spawn(|| (0..1_000).try_for_each(query)));
        (clients.into_iter()).try_for_each(|client| client.join().expect("it does not panic"))
    })?;

    let (first, second) = (pool.get().wait()?, pool.get().wait()?);
    println!(
        "two connections served {} and {} queries",
        first.queries, second.queries
    );
    assert_eq!(first.queries + second.queries, 6_000);

    first.discard()?;
    drop(second);
    let _only = pool.get().try_now()?;
    assert!(
        pool.get().try_now().is_err(),
        "a discarded connection does not come back"
    );
    Ok(())
}
