//! Clients that do not keep to the protocol, or were built from another definition.

use std::time::Duration;

use ciborium::{Value, cbor};
use futures_util::StreamExt;
use join_calculus::ErrorKind::*;
use join_calculus::nats::async_nats::{Client, Subscriber};
use join_calculus::nats::{self, SetupError};

use crate::common::{failure, limits, served, until};

mod other {
    join_calculus::join! {
        #[remote]
        pub def Depot<T> {
            pub call returns() -> u64;
            pub call audit(secret: ());
            pub msg push(value: T);
            pub call rent_two(why: bool, really: String) -> Result<(Tool<T>, Option<Tool<T>>), String>;
            pub view Tool(pub u32);
            pub init new() => ();
            rent_two(_, why) => reply(Err(why));
            returns() => reply(0);
            audit(_) & push(_) => ();
        }

        #[remote]
        pub def Store { pub msg push(); pub init new() => (); push() => (); }
    }
}

/// The hashes of `rent() -> Tool<T>` and `lose(self)`. They are part of the wire format.
const RENT: u64 = 0x32ab_58c4_a104_cc29;
const LOSE: u64 = 0x3376_33ff_c8a5_0698;

/// A client that writes its own messages.
struct Raw {
    client: Client,
    inbox: String,
    heard: Subscriber,
    session: Value,
    line: String,
    timeout_ms: Option<u64>,
}

fn at<'v>(value: &'v Value, path: &[&str]) -> &'v Value {
    path.iter().fold(value, |value, &key| {
        let mut entries = value.as_map().into_iter().flatten();
        &entries
            .find(|(name, _)| name.as_text() == Some(key))
            .unwrap_or_else(|| panic!("no {key} in {value:?}"))
            .1
    })
}

fn packed(frame: &Value) -> Vec<u8> {
    let mut message = vec![1];
    ciborium::into_writer(frame, &mut message).unwrap();
    message
}

impl Raw {
    async fn open(client: Client) -> Self {
        let (inbox, line) = (client.new_inbox(), "join.depot.door".to_owned());
        let heard = client.subscribe(inbox.clone()).await.unwrap();
        let mut raw = Self {
            client,
            inbox,
            heard,
            session: Value::Null,
            line,
            timeout_ms: Some(0),
        };
        let welcome = raw
            .ask(packed(
                &cbor!({"Hello" => {"definition" => "Depot"}}).unwrap(),
            ))
            .await;
        let instance =
            u64::try_from(at(&welcome, &["Welcome", "instance"]).as_integer().unwrap()).unwrap();
        (raw.session, raw.line) = (
            at(&welcome, &["Welcome", "session"]).clone(),
            format!("join.depot.{instance:016x}"),
        );
        raw
    }

    async fn next(&mut self) -> Value {
        ciborium::from_reader(&self.heard.next().await.unwrap().payload[1..]).unwrap()
    }

    async fn ask(&mut self, message: Vec<u8>) -> Value {
        self.client
            .publish_with_reply(self.line.clone(), self.inbox.clone(), message.into())
            .await
            .unwrap();
        self.next().await
    }

    fn request(&self, seq: u64, method: &str, signature: u64, view: Option<u64>) -> Vec<u8> {
        let request = cbor!({"method" => method, "signature" => signature, "view" => view, "timeout_ms" => self.timeout_ms}).unwrap();
        let frame = cbor!({"Step" => [self.session.clone(), seq, {"Request" => request}]}).unwrap();
        // The arguments: none.
        [packed(&frame), vec![0xf6]].concat()
    }

    /// The fault, or "Ok".
    async fn call(&mut self, seq: u64, method: &str, signature: u64, view: Option<u64>) -> String {
        let answer = self.ask(self.request(seq, method, signature, view)).await;
        match &at(&answer, &["Answer", "outcome"]).as_map().unwrap()[0] {
            (_, Value::Array(_)) => "Ok".into(),
            (_, failure) => at(failure, &["fault"]).as_text().unwrap().into(),
        }
    }
}

tests! {
    async fn a_client_of_another_definition_is_told_so(broker) {
        let it = served(&broker, 0, limits(|_| ())).await;
        let store = nats::connect::<other::Store>(broker.client().await, "depot").await;
        assert_eq!(store.unwrap_err(), SetupError::Failed(Incompatible));
        let older = nats::connect::<other::Depot<u8>>(broker.client().await, "depot").await.unwrap();
        assert_eq!(failure(older.returns().await), (Incompatible, true));
        assert_eq!(failure(older.push(1).await), (Incompatible, true));
        assert_eq!(failure(older.rent_two(false, String::new()).await), (Incompatible, true));
        assert_eq!(failure(older.audit(()).await), (NotServed, true));
        assert_eq!(it.remote.returns().await.unwrap(), 0);
    }

    async fn a_forged_or_replayed_view_or_request_does_nothing(broker) {
        let it = served(&broker, 3, limits(|_| ())).await;
        let (theirs, mut raw) = (it.remote.rent().await.unwrap(), Raw::open(broker.client().await).await);
        assert_eq!(raw.call(0, "Tool.lose", LOSE, Some(0)).await, "Expired");
        assert_eq!(raw.call(1, "Tool.lose", LOSE, None).await, "Expired");
        assert_eq!(raw.call(2, "Tool.drop", LOSE, Some(0)).await, "NotServed");
        assert_eq!(raw.call(3, "rent", RENT, None).await, "Ok");
        let replayed = raw.ask(raw.request(3, "rent", RENT, None)).await;
        assert_eq!(replayed, cbor!({"Refused" => "Expired"}).unwrap());
        assert_eq!(raw.call(4, "Tool.lose", LOSE, Some(0)).await, "Ok");
        assert_eq!(raw.call(5, "Tool.lose", LOSE, Some(0)).await, "Expired");
        let gap = raw.ask(raw.request(7, "rent", RENT, None)).await;
        assert_eq!(gap, cbor!({"Ended" => {"unread" => 6}}).unwrap());
        assert_eq!((theirs.number().await.unwrap(), *it.remote.rent().await.unwrap()), (0, 2));
    }

    async fn a_dead_clients_call_does_not_take_what_its_view_gives_back(broker) {
        let it = served(&broker, 1, limits(|_| ())).await;
        let mut raw = Raw::open(broker.client().await).await;
        assert_eq!(raw.call(0, "rent", RENT, None).await, "Ok");
        raw.timeout_ms = None;
        raw.client.publish(raw.line.clone(), raw.request(1, "rent", RENT, None).into()).await.unwrap();
        let gap = raw.ask(raw.request(3, "rent", RENT, None)).await;
        assert_eq!(gap, cbor!({"Ended" => {"unread" => 2}}).unwrap());
        assert_eq!(it.remote.returns().await.unwrap(), 1);
    }

    async fn a_claim_at_the_clients_door_is_no_rival(broker) {
        let _it = served(&broker, 0, limits(|_| ())).await;
        let (client, claim) = (broker.client().await, cbor!({"Claim" => {"since" => 0, "instance" => 0}}).unwrap());
        client.publish("join.depot.door", packed(&claim).into()).await.unwrap();
        nats::connect::<other::Depot<u8>>(client, "depot").await.unwrap();
    }

    async fn every_mangled_message_gets_an_answer_and_harms_nothing(broker) {
        let it = served(&broker, 1, limits(|_| ())).await;
        let (tool, mut random) = (it.remote.rent().await.unwrap(), fastrand::Rng::with_seed(1));
        let client = broker.client().await;
        for _ in 0..300 {
            let mut raw = Raw::open(client.clone()).await;
            let mut message = raw.request(0, "Tool.lose", LOSE, Some(0));
            let place = random.usize(..message.len());
            match random.u8(0..3) {
                0 => message.truncate(place),
                1 => message[place] = random.u8(..),
                _ => _ = message.splice(place..place, [random.u8(0x80..); 10_000]),
            }
            assert!(!format!("{:?}", raw.ask(message).await).contains("\"Ok\""));
        }
        assert_eq!((tool.number().await.unwrap(), it.remote.returns().await.unwrap()), (0, 0));
    }

    async fn a_lease_that_is_not_renewed_runs_out_and_a_late_client_is_told(broker) {
        let site = crate::common::Depot::<String>::new(1);
        let brief = limits(|limits| limits.lease = Duration::from_secs(1));
        let _server = nats::serve(broker.client().await, "depot", site.clone(), brief).await.unwrap();
        // On a very slow machine the lease can run out before the request.
        let mut raw = loop {
            let mut raw = Raw::open(broker.client().await).await;
            if format!("{:?}", raw.ask(raw.request(0, "rent", RENT, None)).await).contains("\"Ok\"") {
                break raw;
            }
        };
        until(async || site.returns().await.unwrap() == 1).await;
        let ended = cbor!({"Ended" => {"unread" => 1}}).unwrap();
        assert_eq!(raw.next().await, ended);
        assert_eq!(raw.ask(raw.request(1, "Tool.lose", LOSE, Some(0))).await, ended);
        assert_eq!((*site.rent().await.unwrap(), site.returns().await.unwrap()), (0, 1));
    }
}
