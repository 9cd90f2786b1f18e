//! Watchers, permissions, clusters and drained clients.

use futures_util::FutureExt;
use join_calculus::ErrorKind::*;
use join_calculus::nats::async_nats::{Client, ConnectOptions};
use join_calculus::nats::{self, Remote, Server, SetupError};
use join_remote_tests::{Broker, Cluster, Relay, options};
use url::Url;

use crate::common::{Depot, failure, limits, sent, served, until};
use crate::setup;

async fn serve(client: Client, name: &str) -> Result<Server, SetupError> {
    setup::serve(client, name, Depot::<String>::new(1), limits(|_| ())).await
}

async fn connect(client: Client, name: &str) -> Remote<Depot<String>> {
    setup::connect::<Depot<String>>(client, name).await.unwrap()
}

/// Why a server that logs in like that cannot start.
async fn refusal(broker: &Broker, options: ConnectOptions) -> SetupError {
    let client = options.connect(broker.url()).await.unwrap();
    let served = nats::serve(client, "depot", Depot::<String>::new(1), limits(|_| ())).await;
    served.unwrap_err()
}

fn as_the_server() -> ConnectOptions {
    options().user_and_password("server".into(), "x".into())
}

/// A broker that has those permissions for the server, and how to log in as that. Others are free.
fn restricted(permissions: &str) -> (Broker, ConnectOptions) {
    let broker = Broker::with(&format!(
        "no_auth_user: anybody
         authorization {{ timeout: 120, users: [
           {{ user: anybody, password: x }}
           {{ user: server, password: x, permissions: {{ {permissions} }} }}
         ] }}"
    ));
    (broker, as_the_server().custom_inbox_prefix("_own"))
}

tests! {
    async fn a_server_works_beside_somebody_who_watches_everything(broker) {
        let watcher = broker.client().await;
        let _everything = watcher.subscribe(">").await.unwrap();
        // Once this has come back, the broker has the subscription.
        let mut echo = watcher.subscribe("echo").await.unwrap();
        watcher.publish("echo", "".into()).await.unwrap();
        futures_util::StreamExt::next(&mut echo).await.unwrap();
        let it = served(&broker, 1, limits(|_| ())).await;
        assert_eq!(*it.remote.rent().await.unwrap(), 0);
        assert_eq!(serve(broker.client().await, "depot").await.unwrap_err(), SetupError::NameTaken);
    }

    async fn a_server_whose_subscriptions_are_denied_says_so(_) {
        for denied in [">", "join.>", "join.depot.door", "join.depot.claims"] {
            let (broker, options) = restricted(&format!("subscribe: {{ deny: \"{denied}\" }}"));
            let error = refusal(&broker, options).await;
            assert_eq!(error, SetupError::Denied, "{denied}");
            assert!(error.to_string().contains("permission to subscribe"));
        }
    }

    async fn a_server_may_be_allowed_only_to_respond_to_its_clients(_) {
        for publish in ["publish: \"join.depot.*\"", "publish: \"_own.>\""] {
            let (broker, options) = restricted(&format!("allow_responses: true\n{publish}"));
            let relay = Relay::to(&broker).await;
            let _server = serve(options.connect(broker.url()).await.unwrap(), "depot").await.expect(publish);
            let remote = connect(relay.client().await, "depot").await;
            let (waiting, tool) = (sent(remote.pop()), remote.rent().await.unwrap());
            remote.push("first".into()).await.unwrap();
            assert_eq!(waiting.await.unwrap(), "first");
            remote.push("second".into()).await.unwrap();
            relay.lose("second");
            assert_eq!(tool.feed().await.unwrap(), "second");
        }
    }

    async fn a_server_that_cannot_even_reach_itself_says_what_it_needs(_) {
        let (broker, options) = restricted("allow_responses: true");
        let error = refusal(&broker, options).await;
        assert!(error.to_string().contains("publish to `join.NAME.*`"), "{error}");
    }

    async fn a_server_may_have_a_client_that_does_not_hear_itself(broker) {
        let client = options().no_echo().connect(broker.url()).await.unwrap();
        let _server = serve(client, "depot").await.unwrap();
        assert_eq!(*connect(broker.client().await, "depot").await.rent().await.unwrap(), 0);
    }

    async fn on_a_cluster_a_new_server_is_found_and_a_rival_is_refused_or_reported(_) {
        let cluster = Cluster::with("");
        let [a, b, c] = [cluster.nodes[0].client().await, cluster.nodes[1].client().await, cluster.nodes[2].client().await];
        for round in 0..300 {
            let name = format!("depot-{round}");
            let first = serve(a.clone(), &name).await.unwrap();
            let (remote, second) = tokio::join!(connect(b.clone(), &name), serve(c.clone(), &name));
            assert_eq!(*remote.rent().await.unwrap(), 0);
            match second {
                Ok(second) => _ = tokio::join!(first.rival(), second.rival()),
                Err(error) => assert_eq!(error, SetupError::NameTaken),
            }
        }
    }

    async fn a_rival_that_stops_does_not_end_another_servers_session(_) {
        // Both welcome a client until they have heard of each other, and here they never do.
        let (broker, _) = restricted("publish: { deny: \"join.depot.claims\" }");
        let log_in = async || as_the_server().connect(broker.url()).await.unwrap();
        let sites = [(); 2].map(|()| Depot::<String>::new(1));
        let [first, second] = sites.clone().map(async |site| setup::serve(log_in().await, "depot", site, limits(|_| ())).await.unwrap());
        let mut servers = Vec::from(<[Server; 2]>::from(tokio::join!(first, second)));
        let remote = connect(broker.client().await, "depot").await;
        let (waiting, tool) = (sent(remote.pop()), remote.rent().await.unwrap());
        let unused = sites.iter().position(|site| site.rent().try_now().is_ok()).unwrap();
        servers.remove(unused).stop().await;
        sites[1 - unused].push("still here".into()).unwrap();
        assert_eq!((waiting.await.unwrap().as_str(), tool.number().await.unwrap()), ("still here", 0));
    }

    async fn a_client_that_has_said_nothing_learns_that_its_server_has_stopped(broker) {
        let it = served(&broker, 0, limits(|_| ())).await;
        it.server.stop().await;
        let _next = serve(broker.client().await, "depot").await.unwrap();
        until(async || it.remote.rent().await.is_ok()).await;
    }

    async fn a_server_whose_client_is_drained_tells_its_owner(broker) {
        let (client, site) = (broker.client().await, Depot::<String>::new(1));
        let server = setup::serve(client.clone(), "depot", site.clone(), limits(|_| ())).await.unwrap();
        let remote = connect(broker.client().await, "depot").await;
        let _tool = remote.rent().await.unwrap();
        assert_eq!(server.stopped().now_or_never(), None);
        client.drain().await.unwrap();
        server.stopped().await;
        assert_eq!(site.returns().try_now().unwrap(), 1);
        until(async || nats::connect::<Depot<String>>(broker.client().await, "depot").await.is_err()).await;
        assert_eq!(failure(remote.returns().await), (Unreachable, true));
    }

    async fn a_long_string_that_is_read_by_reference_arrives(broker) {
        let _server = setup::serve(broker.client().await, "urls", Depot::<Url>::new(0), limits(|_| ())).await.unwrap();
        let remote = setup::connect::<Depot<Url>>(broker.client().await, "urls").await.unwrap();
        let url = Url::parse(&format!("data:,{}", "x".repeat(100_000))).unwrap();
        remote.push(url.clone()).await.unwrap();
        assert_eq!(remote.pop().await.unwrap(), url);
    }
}
