//! Messages that are lost, and brokers that go away for a while. The session lives.

use std::collections::HashSet;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use join_calculus::ErrorKind::*;
use join_calculus::Site;
use join_calculus::nats::async_nats::connection::State;
use join_calculus::nats::async_nats::{Client, Request, RequestErrorKind};
use join_calculus::nats::{self, Limits, Remote};
use join_remote_tests::{Cluster, Relay};
use tokio::time::sleep;

use crate::common::{Depot, Served, Tool, failure, limits, sent, until};
use crate::setup;

async fn served_through(server: Client, client: Client, limits: Limits) -> Served {
    let site = Depot::new(2);
    Served {
        server: setup::serve(server, "depot", site.clone(), limits)
            .await
            .unwrap(),
        remote: setup::connect::<Depot<String>>(client, "depot")
            .await
            .unwrap(),
        site,
    }
}

/// Asks until both ends have their connections back.
async fn check_that_it_lives(tool: &Remote<Tool<String>>) {
    until(async || match tool.number().await {
        Ok(number) => number == **tool,
        failed => {
            assert_eq!(failure(failed), (Unreachable, true));
            false
        }
    })
    .await;
}

/// Waits until the broker has nobody to give a message on that subject to.
async fn until_it_bounces(client: &Client, subject: &'static str) {
    until(async || {
        let request = Request::new().timeout(Some(Duration::from_millis(500)));
        let response = client.send_request(subject, request).await;
        response.is_err_and(|error| error.kind() == RequestErrorKind::NoResponders)
    })
    .await;
}

tests! {
    async fn a_lost_request_answer_or_drop_arrives_after_all_and_once(broker) {
        let relays = [Relay::to(&broker).await, Relay::to(&broker).await];
        let it = served_through(relays[0].client().await, relays[1].client().await, limits(|_| ())).await;
        let kept = it.remote.rent().await.unwrap();
        for (round, relay) in (1..).zip(&relays) {
            relay.lose("the request");
            it.remote.push("the request".into()).await.unwrap();
            relay.has_lost_it().await;
            // A repair may send several copies. They go by before the next loss is set up.
            check_that_it_lives(&kept).await;
            relay.lose("the request");
            assert_eq!(it.remote.pop().await.unwrap(), "the request");
            relay.has_lost_it().await;
            check_that_it_lives(&kept).await;
            assert!(it.site.pop().try_now().is_err());

            let tool = it.remote.rent().await.unwrap();
            relay.lose("Release");
            drop(tool);
            relay.has_lost_it().await;
            until(async || it.site.returns().await.unwrap() == round).await;
            check_that_it_lives(&kept).await;
        }
    }

    async fn a_lost_answer_to_a_call_that_has_waited_arrives_after_all(broker) {
        let relay = Relay::to(&broker).await;
        let it = served_through(relay.client().await, broker.client().await, limits(|_| ())).await;
        let pops: Vec<_> = (0..100).map(|_| sent(it.remote.pop())).collect();
        it.remote.returns().await.unwrap();
        relay.lose("late");
        (0..100).for_each(|n| it.site.push(format!("late {n}")).unwrap());
        let popped: HashSet<_> = join_all(pops).await.into_iter().map(Result::unwrap).collect();
        assert_eq!(popped, (0..100).map(|n| format!("late {n}")).collect());
        relay.has_lost_it().await;
    }

    async fn a_burst_of_a_views_calls_survives_a_loss_whatever_the_limits(broker) {
        let (relay, small) = (Relay::to(&broker).await, limits(|limits| (limits.requests, limits.views) = (2, 2)));
        let it = served_through(broker.client().await, relay.client().await, small).await;
        let tool = it.remote.rent().await.unwrap();
        relay.lose("Answer");
        for number in join_all((0..50).map(|_| tool.number())).await {
            assert!(number.is_ok() || failure(number) == (Unreachable, true));
        }
        check_that_it_lives(&tool).await;
    }

    async fn a_lost_answer_that_the_broker_now_finds_too_large_ends_the_session(mut broker) {
        let server = broker.client().await;
        let it = served_through(server.clone(), broker.client().await, limits(|_| ())).await;
        let waiting = sent(it.remote.pop());
        it.remote.returns().await.unwrap();
        broker.kill();
        until(async || server.connection_state() != State::Connected).await;
        it.site.push("x".repeat(200_000)).unwrap();
        Site::idle(&it.site).await.unwrap();
        broker.set("max_payload: 65536");
        broker.restart();
        assert!(matches!(failure(waiting.await), (Disconnected | TooLarge, false)));
        until(async || it.remote.returns().await.is_ok()).await;
    }

    async fn so_does_a_lost_request(mut broker) {
        let (relay, client) = (Relay::to(&broker).await, broker.client().await);
        let server = relay.client().await;
        let it = served_through(server.clone(), client.clone(), limits(|_| ())).await;
        // The server hears nothing more, and the watcher keeps the request from bouncing.
        let mut watcher = client.subscribe("join.>").await.unwrap();
        it.remote.returns().await.unwrap();
        relay.hold(true);
        until(async || server.connection_state() != State::Connected).await;
        let pushed = sent(it.remote.push("x".repeat(200_000)));
        while watcher.next().await.unwrap().payload.len() < 200_000 {}
        broker.set("max_payload: 65536");
        broker.restart();
        relay.hold(false);
        assert_eq!(failure(pushed.await), (Disconnected, false));
        until(async || it.remote.returns().await.is_ok()).await;
    }

    async fn a_younger_rival_does_not_end_the_sessions_of_a_server_that_is_reconnecting(broker) {
        let relay = Relay::to(&broker).await;
        let (older, onlooker) = (relay.client().await, broker.client().await);
        let _presence = older.subscribe("older").await.unwrap();
        let it = served_through(older.clone(), broker.client().await, limits(|_| ())).await;
        let tool = it.remote.rent().await.unwrap();
        relay.hold(true);
        let rival = loop {
            if let Ok(rival) = nats::serve(broker.client().await, "depot", Depot::<String>::new(1), limits(|_| ())).await {
                break rival;
            }
        };
        relay.hold(false);
        rival.rival().await;
        relay.hold(true);
        // A request that the broker gave to the dead connection would wait for the server.
        until_it_bounces(&onlooker, "older").await;
        assert_eq!(failure(tool.number().await), (Unreachable, true));
        relay.hold(false);
        check_that_it_lives(&tool).await;
    }

    async fn a_drop_and_a_cancellation_wait_for_the_broker_to_come_back(mut broker) {
        let client = broker.client().await;
        let it = served_through(broker.client().await, client.clone(), limits(|_| ())).await;
        let waiting = sent(it.remote.pop());
        let (kept, dropped) = it.remote.rent_two(true, String::new()).await.unwrap().unwrap();
        broker.kill();
        until(async || client.connection_state() != State::Connected).await;
        drop((waiting, dropped));
        assert_eq!(failure(kept.number().await), (Unreachable, true));
        sleep(Duration::from_millis(500)).await;
        broker.restart();
        check_that_it_lives(&kept).await;
        it.site.push("not for the cancelled call".into()).unwrap();
        assert_eq!((it.remote.returns().await.unwrap(), it.site.pop().try_now().is_ok()), (1, true));
    }

    async fn a_session_outlives_an_outage_that_is_shorter_than_the_default_lease(mut broker) {
        let it = served_through(broker.client().await, broker.client().await, Limits::default()).await;
        let tool = it.remote.rent().await.unwrap();
        // Just before a renewal, which is the worst time.
        sleep(Duration::from_millis(1_900)).await;
        broker.kill();
        sleep(Duration::from_secs(5)).await;
        broker.restart();
        check_that_it_lives(&tool).await;
    }

    async fn a_request_that_nobody_got_is_refused_and_the_session_waits_for_its_server(broker) {
        let relay = Relay::to(&broker).await;
        let (server, watcher) = (relay.client().await, broker.client().await);
        let it = served_through(server, broker.client().await, limits(|_| ())).await;
        let tool = it.remote.rent().await.unwrap();
        relay.hold(true);
        until(async || nats::connect::<Depot<String>>(watcher.clone(), "depot").await.is_err()).await;
        let (first, second) = (sent(it.remote.push("a".into())), sent(tool.number()));
        assert_eq!([failure(first.await), failure(second.await)], [(Unreachable, true); 2]);

        // A successor ends the wait, long before the lease would.
        let _next = setup::serve(watcher, "depot", it.site.clone(), limits(|_| ())).await.unwrap();
        until(async || it.remote.returns().await.is_ok()).await;
        assert_eq!(failure(tool.number().await), (Expired, true));
        assert!(it.site.pop().try_now().is_err());
    }

    async fn views_live_through_a_rolling_restart_under_a_busy_client(_) {
        let mut cluster = Cluster::with("");
        let (server, client) = (cluster.nodes[0].client().await, cluster.nodes[1].client().await);
        until(async || server.server_info().connect_urls.len() == 3).await;
        let it = served_through(server, client, limits(|_| ())).await;
        let tool = it.remote.rent().await.unwrap();
        let rolling = tokio::task::spawn_blocking(move || {
            for node in &mut cluster.nodes {
                node.retire();
                node.restart();
            }
            cluster
        });
        let mut pushed = 0;
        while !rolling.is_finished() {
            match it.remote.push(pushed.to_string()).await {
                Ok(()) => pushed += 1,
                failed => assert_eq!(failure(failed), (Unreachable, true)),
            }
        }
        let _cluster = rolling.await.unwrap();
        check_that_it_lives(&tool).await;
        let arrived = std::iter::from_fn(|| it.site.pop().try_now().ok());
        assert!(arrived.eq((0..pushed).map(|n| n.to_string())));
    }
}
