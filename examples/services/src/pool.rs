//! A connection pool, in place of deadpool or bb8.
//!
//! For a timeout, write `pool.get().timeout(..)`. `Site::close` ends the pool.

use std::time::Duration;

use join_calculus::{Tokio, join};

pub trait Manager: Send + Sync + 'static {
    type Connection: Send + 'static;
    type Error: Send + 'static;

    fn connect(&self) -> impl Future<Output = Result<Self::Connection, Self::Error>> + Send;

    fn is_healthy(&self, connection: &Self::Connection) -> bool;
}

join! {
    #[clock(Tokio)]
    pub def Pool<M: Manager> {
        pub manager: M;
        idle_timeout: Duration;
        /// A connection that the pool may yet make.
        bag Room;
        bag Idle(M::Connection);

        pub call get() -> Result<Lease<M>, M::Error>;
        pub view Lease(pub M::Connection) {}

        pub init new(manager: M, size: usize, idle_timeout: Duration) => {
            (0..size).for_each(|_| emit!(Room));
        };

        Idle(connection).newest() & get() => reply(Ok(Lease(connection)));

        #[spawn(Tokio)] #[on_error(Room)] #[on_cancel(Room)] #[on_panic(Room)]
        Room & get() & !self.closed() => async { reply(Ok(Lease(self.manager.connect().await?))) };

        #[on_panic(Room)]
        Lease(connection).drop() => match self.manager.is_healthy(&connection) {
            true => Idle(connection),
            false => Room,
        };

        Idle(_).after(self.idle_timeout) => Room;
        Idle(_) & self.closed() => ();
    }
}
