//! One producer and two consumers share a buffer with room for one value: first as threads, then
//! as tasks. Each sees only its own interface. A request that comes at the wrong time waits in the
//! soup until its state appears.
//!
//! Section 2.5 of Crafa and Padovani, *On the chemistry of typestate-oriented actors*.

use std::thread;

use join_calculus::{ErrorKind, join};

join! {
    /// A buffer with room for one value.
    pub def Buffer<T> {
        state Empty;
        state Full(T);

        call insert(value: T);
        call remove() -> T;

        pub interface Producer { insert }
        pub interface Consumer { remove }

        pub init new() => Empty;

        Empty & insert(x) => Full(x);
        Full(x) & remove() => Empty & reply(x);
    }
}

const VALUES: [u32; 8] = [0, 10, 20, 30, 40, 50, 60, 70];
const SHARE: usize = VALUES.len() / 2;

/// What one consumer removed.
type Removed = Result<Vec<u32>, ErrorKind>;

fn with_threads() -> anyhow::Result<()> {
    let buffer = Buffer::new();
    let (producer, consumer) = (Producer::from(&buffer), Consumer::from(buffer));
    let consume = || -> Removed { (0..SHARE).map(|_| Ok(consumer.remove().wait()?)).collect() };
    thread::scope(|scope| {
        let consumers = [scope.spawn(consume), scope.spawn(consume)];
        for value in VALUES {
            producer.insert(value).wait()?;
        }
        let [first, second] = consumers.map(|consumer| consumer.join().expect("it does not panic"));
        report("threads", &first?, &second?);
        Ok(())
    })
}

async fn consume(consumer: Consumer<u32>) -> Removed {
    let mut removed = Vec::new();
    for _ in 0..SHARE {
        removed.push(consumer.remove().await?);
    }
    Ok(removed)
}

async fn with_tasks() -> anyhow::Result<()> {
    let buffer = Buffer::new();
    let first = tokio::spawn(consume(Consumer::from(&buffer)));
    let second = tokio::spawn(consume(Consumer::from(&buffer)));
    let producer = Producer::from(buffer);
    for value in VALUES {
        producer.insert(value).await?;
    }
    report("tasks", &first.await??, &second.await??);
    Ok(())
}

fn report(workers: &str, first: &[u32], second: &[u32]) {
    println!("{workers}: inserted {VALUES:?}; one consumer got {first:?}, the other {second:?}");
    assert!(first.is_sorted() && second.is_sorted());
    let mut all = [first, second].concat();
    all.sort_unstable();
    assert_eq!(all, VALUES, "each value is removed exactly once");
}

pub(crate) fn main() -> anyhow::Result<()> {
    with_threads()?;
    tokio::runtime::Runtime::new()?.block_on(with_tasks())
}
