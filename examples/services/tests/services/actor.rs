use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use join_calculus::{ErrorKind, Site};
use services::actor::{Disk, Failure, Tally};
use tokio::time::{Instant, sleep};

use crate::{HOUR, SECOND, paused};

/// Each access takes a second.
#[derive(Clone)]
struct Slow(Arc<AtomicU64>);

impl Disk for Slow {
    async fn read(&self) -> u64 {
        sleep(SECOND).await;
        self.0.load(Relaxed)
    }

    async fn write(&self, total: u64) {
        sleep(SECOND).await;
        self.0.store(total, Relaxed);
    }

    async fn look_up(&self, name: &str) -> Result<u64, Failure> {
        sleep(SECOND).await;
        assert_ne!(name, "poison");
        Ok(name.parse()?)
    }
}

fn start() -> (Tally<Slow>, Arc<AtomicU64>) {
    let saved = Arc::new(AtomicU64::new(100));
    (Tally::start(Slow(Arc::clone(&saved))), saved)
}

async fn ask(tally: &Tally<Slow>, name: &str) -> Result<Option<u64>, ErrorKind> {
    Ok(tally.add_price_of(name.to_owned()).await?.ok())
}

#[test]
fn handlers_run_one_at_a_time_in_order_once_it_has_started() {
    paused(async {
        let ((tally, _), start) = (start(), Instant::now());
        tally.add(1).unwrap();
        let replies = tokio::join!(biased; ask(&tally, "2"), ask(&tally, "x"), ask(&tally, "4"));
        assert_eq!(replies, (Ok(Some(103)), Ok(None), Ok(Some(107))));
        assert_eq!(start.elapsed(), SECOND * 4);
    });
}

#[test]
fn a_panic_restarts_it_and_its_mailbox_stays() {
    paused(async {
        let (tally, _) = start();
        tally.add(1).unwrap();
        let replies = tokio::join!(biased; ask(&tally, "poison"), ask(&tally, "2"));
        assert_eq!(replies, (Err(ErrorKind::Panicked), Ok(Some(102))));
    });
}

#[test]
fn it_works_through_its_mailbox_before_it_stops() {
    paused(async {
        let (tally, saved) = start();
        let stop = async {
            tally.add(1).unwrap();
            Site::close(&tally);
            assert_eq!(tally.add(9).unwrap_err().kind(), ErrorKind::Closed);
            Site::idle(&tally).await.unwrap();
        };
        assert_eq!(
            tokio::join!(biased; ask(&tally, "2"), stop).0,
            Ok(Some(102))
        );
        assert_eq!(saved.load(Relaxed), 103);
    });
}

#[test]
fn it_stops_when_its_last_handle_is_dropped() {
    paused(async {
        let (tally, saved) = start();
        tally.add(1).unwrap();
        drop(tally);
        sleep(HOUR).await;
        assert_eq!((saved.load(Relaxed), Arc::strong_count(&saved)), (101, 1));
    });
}
