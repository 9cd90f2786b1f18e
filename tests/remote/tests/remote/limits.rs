//! Too much, too large and too fast.

use futures_util::future::join_all;
use join_calculus::ErrorKind::*;
use join_calculus::nats::{self, async_nats};

use crate::common::{Depot, connect, failure, limits, sent, served};

const MAX_PAYLOAD: usize = 1 << 20;

tests! {
    async fn what_is_too_large_for_the_broker_is_refused_and_harms_nothing(broker) {
        let it = served(&broker, 1, limits(|_| ())).await;
        let error = it.remote.push("x".repeat(MAX_PAYLOAD)).await.unwrap_err();
        assert_eq!((error.kind(), error.into_args().unwrap().len()), (TooLarge, MAX_PAYLOAD));
        assert_eq!(failure(it.remote.blob(MAX_PAYLOAD).await), (TooLarge, false));
        assert_eq!(it.remote.blob(MAX_PAYLOAD - 200).await.unwrap().0.len(), MAX_PAYLOAD - 200);
    }

    async fn each_limit_refuses_at_once_and_leaves_room_for_a_view_to_finish(broker) {
        let it = served(&broker, 5, limits(|limits| (limits.requests, limits.views, limits.msgs) = (2, 1, 3))).await;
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
        let (site, lease) = (Depot::<String>::new(0), std::time::Duration::from_secs(2));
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
