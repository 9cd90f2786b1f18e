//! A cache that loads each key once however many ask, in place of moka's `try_get_with`.
//!
//! All who wait for a load that fails get its error, which is not cached.

use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

use join_calculus::{Reply, Tokio, join};

pub trait Loader: Send + Sync + 'static {
    type Key: Clone + Eq + Hash + Send + Sync + 'static;
    type Value: Clone + Send + Sync + 'static;
    type Error: Send + Sync + 'static;

    fn load(
        &self,
        key: &Self::Key,
    ) -> impl Future<Output = Result<Self::Value, Self::Error>> + Send;
}

pub type Loaded<L> = Result<<L as Loader>::Value, Arc<<L as Loader>::Error>>;

join! {
    #[clock(Tokio)]
    pub def Cache<L: Loader> {
        pub loader: L;
        time_to_live: Duration;
        /// A key that is cached, or being loaded.
        bag Known(L::Key);
        bag Cached(L::Key, L::Value);
        bag Failed(L::Key, Arc<L::Error>);
        bag Abandoned(L::Key);

        pub call get(key: L::Key) -> Loaded<L>;
        msg load(key: L::Key, first: Reply<Loaded<L>>);

        pub init new(loader: L, time_to_live: Duration) => ();

        read Cached(key, value) & get(key) => reply(Ok(value.clone()));
        Cached(key, _).after(self.time_to_live) & Known(key) => ();

        // The first to ask starts the load. The others wait in the soup.
        first @ get(key) & !Known(key) => Known(key.clone()) & load(key, first);

        #[spawn(Tokio)] #[on_panic(Abandoned(key))] #[on_cancel(Abandoned(key))]
        load(key, first) => async {
            match self.loader.load(&key).await.map_err(Arc::new) {
                Ok(value) => Cached(key, value.clone()) & first.reply(Ok(value)),
                Err(error) => Failed(key, Arc::clone(&error)) & first.reply(Err(error)),
            }
        };
        Failed(key, error) & Known(key) & get(key) * (0..) => reply(Err(error));
        Abandoned(key) & Known(key) => ();
    }
}
