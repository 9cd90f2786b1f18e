use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use futures_util::future::join_all;
use services::cache::{Cache, Loader};
use tokio::time::{Instant, sleep};

use crate::{HOUR, SECOND, paused};

/// A value is the number of its load. The first load of two keys goes wrong.
#[derive(Default)]
struct Counting(AtomicU32);

impl Loader for Counting {
    type Key = &'static str;
    type Value = u32;
    type Error = &'static str;

    async fn load(&self, key: &&'static str) -> Result<u32, &'static str> {
        let number = self.0.fetch_add(1, Relaxed) + 1;
        sleep(SECOND).await;
        match (*key, number) {
            ("fails", 1) => Err("down"),
            ("panics", 1) => panic!("on purpose"),
            _ => Ok(number),
        }
    }
}

async fn get(cache: &Cache<Counting>, key: &'static str) -> Result<u32, &'static str> {
    cache
        .get(key)
        .await
        .map_err(|_| "no answer")?
        .map_err(|error| *error)
}

#[test]
fn each_key_is_loaded_once_and_keys_load_side_by_side() {
    paused(async {
        let (cache, start) = (Cache::new(Counting::default(), HOUR), Instant::now());
        let all = join_all(
            ["a", "b"]
                .repeat(10)
                .into_iter()
                .map(|key| get(&cache, key)),
        )
        .await;
        assert_eq!((all, start.elapsed()), ([Ok(1), Ok(2)].repeat(10), SECOND));
    });
}

#[test]
fn an_entry_lives_for_an_hour_however_often_it_is_read() {
    paused(async {
        let cache = Cache::new(Counting::default(), HOUR);
        assert_eq!(get(&cache, "a").await, Ok(1));
        sleep(HOUR - SECOND).await;
        assert_eq!(get(&cache, "a").await, Ok(1));
        sleep(SECOND).await;
        assert_eq!(get(&cache, "a").await, Ok(2));
    });
}

#[test]
fn all_who_wait_get_the_error_and_the_next_tries_again() {
    paused(async {
        let cache = Cache::new(Counting::default(), HOUR);
        assert_eq!(
            join_all([(); 3].map(|()| get(&cache, "fails"))).await,
            [Err("down"); 3]
        );
        assert_eq!(get(&cache, "fails").await, Ok(2));
    });
}

#[test]
fn after_a_panic_one_of_the_others_loads_it() {
    paused(async {
        let cache = Cache::new(Counting::default(), HOUR);
        let all = join_all([(); 3].map(|()| get(&cache, "panics"))).await;
        assert_eq!(all, [Err("no answer"), Ok(2), Ok(2)]);
    });
}

#[test]
fn a_load_outlives_the_caller_that_started_it() {
    paused(async {
        let cache = Cache::new(Counting::default(), HOUR);
        cache.get("a").timeout(SECOND / 2).await.unwrap_err();
        assert_eq!(get(&cache, "a").await, Ok(1));
    });
}
