//! A cache that loads each key once, however many ask for it at the same time.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use join_calculus::{Reply, Tokio, join};

static LOADS: AtomicU32 = AtomicU32::new(0);

async fn fetch(key: u32) -> String {
    LOADS.fetch_add(1, Relaxed);
    tokio::time::sleep(Duration::from_millis(10)).await;
    format!("value {key}")
}

join! {
    def Cache {
        bag Cached(u32, String);
        /// A key that is cached, or being loaded.
        bag Known(u32);

        call get(key: u32) -> String;
        msg load(key: u32, first: Reply<String>);

        init new() => ();

        read Cached(key, value) & get(key) => reply(value.clone());
        // The first to ask starts the load. The others wait in the soup for `Cached`.
        r @ get(key) & !Known(key) => Known(key) & load(key, r);

        #[spawn(Tokio)]
        load(key, first) => async {
            let value = fetch(key).await;
            Cached(key, value.clone()) & first.reply(value)
        };
    }
}

pub(crate) fn main() -> anyhow::Result<()> {
    tokio::runtime::Runtime::new()?.block_on(async {
        let cache = Cache::new();
        let ask = |n: u32| {
            let cache = cache.clone();
            (n % 3, tokio::spawn(async move { cache.get(n % 3).await }))
        };
        for (key, asked) in (0..300).map(ask).collect::<Vec<_>>() {
            assert_eq!(asked.await??, format!("value {key}"));
        }
        println!("300 requests for 3 keys made {} loads", LOADS.load(Relaxed));
        assert_eq!(LOADS.load(Relaxed), 3);
        Ok(())
    })
}
