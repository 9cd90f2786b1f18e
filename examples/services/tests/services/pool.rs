use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use join_calculus::{ErrorKind, Site};
use services::pool::{Lease, Manager, Pool};
use tokio::time::sleep;

use crate::{HOUR, SECOND, paused};

enum Mishap {
    Fails,
    Hangs,
    Panics,
}

#[derive(Default)]
struct Database {
    /// What the next connects do.
    script: Mutex<VecDeque<Mishap>>,
    made: Mutex<u32>,
    alive: Arc<()>,
}

struct Connection {
    number: u32,
    is_broken: bool,
    _alive: Arc<()>,
}

impl Manager for Database {
    type Connection = Connection;
    type Error = &'static str;

    async fn connect(&self) -> Result<Connection, &'static str> {
        let mishap = self.script.lock().unwrap().pop_front();
        match mishap {
            Some(Mishap::Fails) => return Err("refused"),
            Some(Mishap::Hangs) => std::future::pending().await,
            Some(Mishap::Panics) => panic!("on purpose"),
            None => sleep(SECOND / 10).await,
        }
        let mut made = self.made.lock().unwrap();
        *made += 1;
        Ok(Connection {
            number: *made,
            is_broken: false,
            _alive: Arc::clone(&self.alive),
        })
    }

    fn is_healthy(&self, connection: &Connection) -> bool {
        !connection.is_broken
    }
}

fn pool_of_two(script: impl Into<VecDeque<Mishap>>) -> Pool<Database> {
    let database = Database {
        script: Mutex::new(script.into()),
        ..Database::default()
    };
    Pool::new(database, 2, HOUR)
}

async fn get(pool: &Pool<Database>) -> Lease<Database> {
    pool.get().await.unwrap().unwrap()
}

async fn failure(pool: &Pool<Database>) -> ErrorKind {
    pool.get().timeout(SECOND).await.unwrap_err().kind()
}

fn open(pool: &Pool<Database>) -> usize {
    Arc::strong_count(&pool.manager.alive) - 1
}

#[test]
fn it_connects_only_when_nothing_is_idle() {
    paused(async {
        let pool = pool_of_two([]);
        assert_eq!(open(&pool), 0);
        for _ in 0..3 {
            assert_eq!(get(&pool).await.number, 1);
        }
    });
}

#[test]
fn at_its_limit_a_caller_waits_for_a_return_or_times_out() {
    paused(async {
        let pool = pool_of_two([]);
        let (_first, second) = (get(&pool).await, get(&pool).await);
        assert_eq!(failure(&pool).await, ErrorKind::TimedOut);
        let (third, ()) = tokio::join!(biased; get(&pool), async { drop(second) });
        assert_eq!((third.number, open(&pool)), (2, 2));
    });
}

#[test]
fn a_connect_that_fails_hangs_or_panics_costs_no_room() {
    paused(async {
        let pool = pool_of_two([Mishap::Fails, Mishap::Hangs, Mishap::Hangs, Mishap::Panics]);
        assert_eq!(pool.get().await.unwrap().unwrap_err(), "refused");
        assert_eq!(
            tokio::join!(failure(&pool), failure(&pool)),
            (ErrorKind::TimedOut, ErrorKind::TimedOut)
        );
        assert_eq!(failure(&pool).await, ErrorKind::Panicked);
        let _both = tokio::join!(get(&pool), get(&pool));
        assert_eq!(failure(&pool).await, ErrorKind::TimedOut);
    });
}

#[test]
fn a_broken_connection_is_replaced() {
    paused(async {
        let pool = pool_of_two([]);
        for number in 1..=3 {
            let mut lease = get(&pool).await;
            lease.is_broken = true;
            assert_eq!((lease.number, open(&pool)), (number, 1));
        }
    });
}

#[test]
fn the_warmest_goes_first_so_that_the_others_expire() {
    paused(async {
        let pool = pool_of_two([]);
        drop((get(&pool).await, get(&pool).await));
        for still_open in [2, 1, 1] {
            sleep(HOUR * 2 / 3).await;
            assert_eq!((get(&pool).await.number, open(&pool)), (2, still_open));
        }
        sleep(HOUR * 2).await;
        assert_eq!(open(&pool), 0);
        assert_eq!(get(&pool).await.number, 3);
    });
}

#[test]
fn closing_drops_the_connections_as_they_come_back_and_turns_callers_away() {
    paused(async {
        let pool = pool_of_two([]);
        let (first, second) = (get(&pool).await, get(&pool).await);
        let (waiting, ()) = tokio::join!(biased; failure(&pool), async { Site::close(&pool) });
        assert_eq!(
            (waiting, failure(&pool).await),
            (ErrorKind::Closed, ErrorKind::Closed)
        );
        drop((first, second));
        assert_eq!(open(&pool), 0);

        let pool = pool_of_two([]);
        drop(get(&pool).await);
        Site::close(&pool);
        assert_eq!(open(&pool), 0);
    });
}
