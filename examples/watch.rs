//! A watched value. Each watcher waits for a version that it has not seen, and a slow one skips to
//! the latest.

use std::thread;

use join_calculus::{ErrorKind, join};

join! {
    def Watch<T: Clone + Sync> {
        /// A version, and the value.
        state Current(u64, T);

        msg set(value: T);
        call changed(seen: u64) -> (u64, T);

        init new(value: T) => Current(0, value);

        Current(version, _) & set(value) => Current(version + 1, value);
        read Current(version, value) & changed(seen) if *version > *seen => {
            reply((*version, value.clone()))
        };
    }
}

const UPDATES: u64 = 100;

fn follow(watch: &Watch<String>) -> Result<(), ErrorKind> {
    let mut seen = 0;
    while seen < UPDATES {
        let (version, value) = watch.changed(seen).wait()?;
        assert!(version > seen);
        assert_eq!(value, format!("update {version}"));
        seen = version;
    }
    Ok(())
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let watch = Watch::new(String::new());
    thread::scope(|scope| {
        let watchers = [(); 4].map(|()| scope.spawn(|| follow(&watch)));
        (1..=UPDATES).try_for_each(|n| watch.set(format!("update {n}")))?;
        (watchers.into_iter()).try_for_each(|watcher| watcher.join().expect("it does not panic"))
    })?;
    assert!(watch.changed(UPDATES).try_now().is_err());
    println!("four watchers followed the value to update {UPDATES}");
    Ok(())
}
