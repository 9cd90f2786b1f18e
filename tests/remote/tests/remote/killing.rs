//! The example's processes, with each party killed in turn in the middle of a protocol.

use join_calculus::ErrorKind::*;
use join_calculus::join;
use join_calculus::nats::{self, Remote};
use join_remote_tests::{Broker, Process};

use crate::common::{failure, sent, until};

// As much of the example's definition as a client needs.
join! {
    #[remote]
    def Shop {
        pub call enter(name: String) -> Browsing;
        view Browsing { call add(self, title: String) -> Browsing; }
        init open() => ();
        enter(_) => reply(Browsing);
        Browsing.add(_) => reply(Browsing);
        _.drop() => ();
    }
}

fn example(arguments: &[&str]) -> Process {
    Process::start(env!("CARGO_BIN_EXE_remote_shop"), arguments)
}

fn open(broker: &Broker) -> Process {
    let shop = example(&["serve", &broker.url()]);
    shop.says("open");
    shop
}

fn is_served(customer: Process, name: &str) -> bool {
    customer.says("receipt").contains(name) && customer.succeeds()
}

async fn connect(broker: &Broker) -> Remote<Shop> {
    nats::connect::<Shop>(broker.client().await, "bookshop")
        .await
        .unwrap()
}

tests! {
    async fn when_a_customer_is_killed_the_next_is_served(broker) {
        let (shop, url) = (open(&broker), broker.url());
        let stalled = example(&["stall", &url, "Jane"]);
        stalled.says("in the shop");
        let next = example(&["buy", &url, "Mary"]);
        drop(stalled);
        assert!(is_served(next, "Mary"));
        shop.says("Jane has left");
    }

    async fn a_call_and_a_view_outlast_the_lease_while_their_clients_live(broker) {
        let (_shop, remote) = (open(&broker), connect(&broker).await);
        let browsing = remote.enter("Ada".into()).await.unwrap();
        let next = example(&["buy", &broker.url(), "Mary"]);
        tokio::time::sleep(nats::Limits::default().lease * 3 / 2).await;
        drop(browsing.add("Emma".into()).await.unwrap());
        assert!(is_served(next, "Mary"));
    }

    async fn when_the_server_is_killed_its_clients_learn_what_may_have_happened(broker) {
        let (shop, remote) = (open(&broker), connect(&broker).await);
        let browsing = remote.enter("Ada".into()).await.unwrap();
        let waiting = sent(remote.enter("Bea".into()));
        let browsing = browsing.add("Emma".into()).await.unwrap();
        drop(shop);
        assert_eq!(failure(waiting.await), (Disconnected, false));
        assert_eq!(failure(remote.enter("Cyd".into()).await), (Unreachable, true));
        let customer = example(&["buy", &broker.url(), "Mary"]);
        customer.says("did not happen");
        assert!(!customer.succeeds());

        let _shop = open(&broker);
        assert_eq!(failure(browsing.add("Persuasion".into()).await), (Expired, true));
        drop(remote.enter("Cyd".into()).await.unwrap());
    }

    async fn a_request_to_a_server_that_has_just_died_did_not_happen(broker) {
        let (shop, client) = (open(&broker), broker.client().await);
        let remote = connect(&broker).await;
        drop(shop);
        until(async || nats::connect::<Shop>(client.clone(), "bookshop").await.is_err()).await;
        assert_eq!(failure(remote.enter("Ada".into()).await), (Unreachable, true));
    }

    async fn when_the_broker_is_killed_both_ends_give_up_and_then_carry_on(mut broker) {
        let (shop, remote) = (open(&broker), connect(&broker).await);
        let browsing = remote.enter("Ada".into()).await.unwrap();
        let waiting = sent(remote.enter("Bea".into()));
        let browsing = browsing.add("Emma".into()).await.unwrap();
        broker.kill();
        assert_eq!(failure(waiting.await), (Disconnected, false));
        shop.says("Ada has left");
        broker.restart();
        assert_eq!(failure(browsing.add("Persuasion".into()).await), (Expired, true));
        until(async || remote.enter("Cyd".into()).await.is_ok()).await;
        assert!(is_served(example(&["buy", &broker.url(), "Mary"]), "Mary"));
    }
}
