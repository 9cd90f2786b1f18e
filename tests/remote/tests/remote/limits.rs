//! Too much, too large and too fast.

use std::sync::Mutex;
use std::time::Duration;

use futures_util::future::join_all;
use join_calculus::ErrorKind::*;
use join_calculus::nats::{self, async_nats};
use join_calculus::{Executor, Job, join};

use crate::common::{Depot, connect, failure, limits, sent, served};

const MAX_PAYLOAD: usize = 1 << 20;

/// Keeps its jobs, and never runs one.
#[derive(Default)]
struct Shelf(Mutex<Vec<Job>>);

impl Executor for Shelf {
    fn spawn(&self, job: Job) {
        self.0.lock().unwrap().push(job);
    }
}

/// Named as the remote form of `Lab` might be.
type RemoteLab = u8;

// `T` never travels, so it needs no serde.
join! {
    #[remote]
    def Lab<T> where T: Default {
        shelf: Shelf;
        pub msg start(size: RemoteLab);
        pub call run();
        pub call culture() -> Cell<T>;
        view Cell(T) { call divide(self) -> (Self, Self); }
        init new(shelf: Shelf) => ();
        #[spawn(self.shelf)]
        start(_) => ();
        #[spawn(self.shelf)]
        run() => ();
        culture() => reply(Cell(T::default()));
        Cell(value).divide() => reply((Cell(value), Cell(T::default())));
        _.drop() => ();
    }
}

tests! {
    async fn spawned_work_and_views_that_multiply_have_limits_too(broker) {
        let small = limits(|limits| (limits.views, limits.backlog) = (2, 1));
        let lab = Lab::<Shelf>::new(Shelf::default());
        let _server = nats::serve(broker.client().await, "lab", lab, small).await.unwrap();
        let lab = nats::connect::<Lab<Shelf>>(broker.client().await, "lab").await.unwrap();
        lab.start(1).await.unwrap();
        assert_eq!(failure(lab.start(2).await), (Overloaded, true));
        assert_eq!(failure(lab.run().timeout(Duration::ZERO).await), (TimedOut, false));
        assert_eq!(failure(lab.run().timeout(Duration::ZERO).await), (Overloaded, true));

        let (_first, second) = lab.culture().await.unwrap().divide().await.unwrap();
        let (_second, third) = second.divide().await.unwrap();
        assert_eq!(failure(third.divide().await), (Overloaded, true));
    }

    async fn what_is_too_large_for_the_broker_is_refused_and_harms_nothing(broker) {
        let it = served(&broker, 1, limits(|_| ())).await;
        let error = it.remote.push("x".repeat(MAX_PAYLOAD)).await.unwrap_err();
        assert_eq!((error.kind(), error.into_args().unwrap().len()), (TooLarge, MAX_PAYLOAD));
        assert_eq!(failure(it.remote.blob(MAX_PAYLOAD).await), (TooLarge, false));
        assert_eq!(it.remote.blob(MAX_PAYLOAD - 200).await.unwrap().0.len(), MAX_PAYLOAD - 200);
    }

    async fn each_limit_refuses_at_once_and_leaves_room_for_a_view_to_finish(broker) {
        let it = served(&broker, 5, limits(|limits| (limits.requests, limits.views, limits.backlog) = (2, 1, 3))).await;
        let tool = it.remote.rent().await.unwrap();
        assert_eq!(failure(it.remote.rent().await), (Overloaded, true));
        let waiting = [(); 2].map(|()| sent(it.remote.ponder(String::new())));
        assert_eq!(failure(it.remote.returns().await), (Overloaded, true));
        let other = connect(&broker).await;
        for _ in 0..3 {
            other.push("some".into()).await.unwrap();
        }
        assert_eq!(failure(other.push("more".into()).await), (Overloaded, true));
        assert_eq!(tool.finish().await.unwrap().0, "some");
        drop(waiting);
    }

    async fn a_flood_that_the_server_cannot_read_loses_nothing_in_silence(broker) {
        let tiny = async_nats::ConnectOptions::new().subscription_capacity(4).connect(broker.url()).await.unwrap();
        let (site, lease) = (Depot::<String>::new(0), Duration::from_secs(2));
        let _server = nats::serve(tiny, "depot", site.clone(), limits(|limits| limits.lease = lease)).await.unwrap();
        let remote = connect(&broker).await;
        let results = join_all((0..5_000).map(|n| remote.push(n.to_string()))).await;
        let arrived: Vec<usize> = std::iter::from_fn(|| site.pop().try_now().ok()).map(|n| n.parse().unwrap()).collect();
        let copies = |n| arrived.iter().filter(|&&other| other == n).count();
        for (n, result) in results.into_iter().enumerate() {
            match result.map_err(|error| error.into_args()) {
                Ok(()) => assert_eq!(copies(n), 1),
                Err(Some(_)) => assert_eq!(copies(n), 0),
                Err(None) => assert!(copies(n) <= 1),
            }
        }
    }
}
