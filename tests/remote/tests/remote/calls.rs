//! Requests, views, timeouts and cancellation.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use join_calculus::ErrorKind::{self, *};
use join_calculus::Site;
use join_calculus::nats::{self, Remote, SetupError};

use crate::common::{Depot, Producer, connect, failure, limits, sent, served, until};

tests! {
    async fn one_clients_requests_keep_their_order(broker) {
        let it = served(&broker, 0, limits(|_| ())).await;
        let pushes: Vec<_> = (0..1_000).map(|n| sent(it.remote.push(n.to_string()))).collect();
        assert!(join_all(pushes).await.iter().all(Result::is_ok));
        let pops: Vec<_> = (0..1_000).map(|_| sent(it.remote.pop())).collect();
        for (n, popped) in join_all(pops).await.into_iter().enumerate() {
            assert_eq!(popped.unwrap(), n.to_string());
        }
    }

    async fn a_call_waits_for_a_local_msg_and_a_thread_can_wait_too(broker) {
        let it = served(&broker, 0, limits(|_| ())).await;
        let remote = it.remote.clone();
        let waiting = tokio::task::spawn_blocking(move || remote.pop().wait().map_err(ErrorKind::from));
        it.site.push("here".into()).unwrap();
        assert_eq!(waiting.await.unwrap().unwrap(), "here");
    }

    async fn the_thread_that_blocks_on_a_runtime_can_wait_again_and_again(broker) {
        let it = served(&broker, 0, limits(|_| ())).await;
        let (done, finished) = tokio::sync::oneshot::channel();
        let runtime = tokio::runtime::Handle::current();
        std::thread::spawn(move || runtime.block_on(async {
            done.send((0..300).all(|_| it.remote.returns().wait().is_ok()))
        }));
        assert!(finished.await.unwrap());
    }

    async fn views_work_in_every_place_and_each_drop_rule_runs_once(broker) {
        let it = served(&broker, 2, limits(|_| ())).await;
        assert_eq!(it.remote.rent_two(false, "no".into()).await.unwrap().unwrap_err(), "no");
        let (first, second) = it.remote.rent_two(true, String::new()).await.unwrap().unwrap();
        assert_eq!((*first, second.as_ref().unwrap().number().await.unwrap()), (0, 1));
        it.remote.push("oil".into()).await.unwrap();
        assert_eq!(first.finish().await.unwrap().0, "oil");
        drop(second);
        it.remote.rent().await.unwrap().lose().await.unwrap();
        assert_eq!(it.remote.returns().await.unwrap(), 1);
    }

    async fn a_timeout_says_whether_the_call_happened_and_hands_its_view_back(broker) {
        let it = served(&broker, 1, limits(|_| ())).await;
        let tool = it.remote.rent().timeout(Duration::MAX).await.unwrap();
        let error = tool.finish().timeout(Duration::from_millis(5)).await.unwrap_err();
        assert_eq!(error.kind(), TimedOut);
        assert_eq!(error.into_args().unwrap().number().await.unwrap(), 0);
        assert_eq!(failure(it.remote.ponder("why".into()).timeout(Duration::ZERO).await), (TimedOut, false));
        let owned = it.remote.pop().deadline(Instant::now()).into_owned();
        assert_eq!(failure(tokio::spawn(owned).await.unwrap()), (TimedOut, true));
    }

    async fn a_dropped_call_is_withdrawn_and_a_view_in_its_reply_comes_back(broker) {
        let it = served(&broker, 1, limits(|_| ())).await;
        drop(sent(it.remote.pop()));
        it.remote.push("kept".into()).await.unwrap();
        assert_eq!(it.site.pop().await.unwrap(), "kept");

        drop(sent(it.remote.rent().await.unwrap().finish()));
        drop(sent(it.remote.rent()));
        let answered = sent(it.remote.rent());
        until(async || it.remote.returns().await.unwrap() >= 1).await;
        drop(answered);
        assert_eq!(*it.site.rent().await.unwrap(), 0);
    }

    async fn the_sites_own_errors_come_through(broker) {
        let it = served(&broker, 0, limits(|_| ())).await;
        assert_eq!(failure(it.remote.crash().await), (Panicked, false));
        Site::close(&it.site);
        let error = it.remote.push("late".into()).await.unwrap_err();
        assert_eq!((error.kind(), error.into_args().unwrap().as_str()), (Closed, "late"));
    }

    async fn an_interface_serves_its_own_methods_and_no_others(broker) {
        let site = Depot::<String>::new(0);
        let _server = nats::serve(broker.client().await, "depot", Producer::from(&site), limits(|_| ())).await.unwrap();
        let whole = connect(&broker).await;
        Remote::<Producer<String>>::from(&whole).push("in".into()).await.unwrap();
        assert_eq!(failure(whole.pop().await), (NotServed, true));
        assert_eq!(site.pop().await.unwrap(), "in");
    }

    async fn a_client_that_is_dropped_gives_its_place_up_at_once(broker) {
        let it = served(&broker, 0, limits(|limits| limits.clients = 1)).await;
        let another = async || nats::connect::<Depot<String>>(broker.client().await, "depot").await;
        assert_eq!(another().await.unwrap_err(), SetupError::Failed(Overloaded));
        drop(it.remote);
        until(async || another().await.is_ok()).await;
    }

    async fn a_server_that_stops_tells_its_clients_and_another_can_follow(broker) {
        let it = served(&broker, 1, limits(|_| ())).await;
        let (waiting, tool) = (sent(it.remote.pop()), it.remote.rent().await.unwrap());
        it.server.stop().await;
        assert_eq!(failure(waiting.await), (Disconnected, false));
        assert_eq!(it.site.returns().await.unwrap(), 1);
        assert_eq!(failure(it.remote.returns().await), (Unreachable, true));
        let next = async || nats::serve(broker.client().await, "depot", it.site.clone(), limits(|_| ())).await;
        let _server = next().await.unwrap();
        assert_eq!(next().await.unwrap_err(), SetupError::NameTaken);
        assert_eq!(it.remote.returns().await.unwrap(), 1);
        assert_eq!(failure(tool.number().await), (Expired, true));
    }

    async fn two_servers_that_start_together_do_not_both_go_unnoticed(broker) {
        let clients = [broker.client().await, broker.client().await];
        let brief = || limits(|limits| limits.lease = Duration::from_millis(200));
        let servers = join_all(clients.map(|client| nats::serve(client, "depot", Depot::<u8>::new(0), brief()))).await;
        match &servers[..] {
            [Ok(first), Ok(second)] => _ = tokio::join!(first.rival(), second.rival()),
            [Ok(_), Err(error)] | [Err(error), Ok(_)] => assert_eq!(*error, SetupError::NameTaken),
            neither => panic!("{neither:?}"),
        }
    }

    async fn a_bad_name_or_one_that_nobody_serves_is_refused(broker) {
        let to = async |name| nats::connect::<Depot<u8>>(broker.client().await, name).await.unwrap_err();
        assert_eq!(to("a.>").await, SetupError::BadName);
        assert_eq!(to("nobody").await, SetupError::Failed(Unreachable));
    }
}
