//! The definition that most tests serve.

use std::time::Duration;

use join_calculus::nats::{self, Limits, Remote, Server};
use join_calculus::{Error, ErrorKind, Reply, join};
use join_remote_tests::{Broker, DEADLINE};

/// It has no serde, and stays on the server.
#[derive(Clone)]
pub struct Secret;

join! {
    #[remote]
    pub def Depot<T> where T: Clone {
        bag Idle(u32);
        bag Waiting(Reply<u8>);
        state Returns(u32);

        pub msg push(value: T);
        pub call pop() -> T;
        pub call rent() -> Tool<T>;
        pub call rent_two(really: bool, why: String) -> Result<(Tool<T>, Option<Tool<T>>), String>;
        pub call returns() -> u32;
        pub call blob(size: usize) -> (String, Tool<T>);
        pub call ponder(question: String) -> u8;
        pub call crash();
        pub(crate) call audit(secret: Secret);

        pub interface Producer { push }
        pub view Tool(pub u32, Secret) {
            call number(&self) -> u32;
            call feed(&self) -> T;
            call finish(self) -> (T, Done<T>);
            msg lose(self);
        }
        pub view Done;

        pub init new(tools: u32) => {
            for number in 0..tools { emit!(Idle(number)) }
            Returns(0)
        };

        push(value) & pop() => reply(value);
        Idle(number) & rent() => reply(Tool(number, Secret));
        Idle(a) & Idle(b) & rent_two(true, _) => reply(Ok((Tool(a, Secret), Some(Tool(b, Secret)))));
        rent_two(false, why) => reply(Err(why));
        Idle(number) & blob(size) => reply(("x".repeat(size), Tool(number, Secret)));
        keep Returns(count) & returns() => reply(*count);
        r @ ponder(_) => Waiting(r);
        Waiting(r) & audit(_) => r.reply(0);
        #[on_panic()]
        crash() => std::panic::resume_unwind(Box::new(()));

        Tool(number, _).number() => reply(number);
        push(value) & Tool(_, _).feed() => reply(value);
        push(value) & Tool(number, _).finish() => Idle(number) & reply((value, Done));
        Tool(_, _).lose() => ();
        keep Returns(count) & Tool(number, _).drop() => { *count += 1; Idle(number) };
    }
}

pub struct Served {
    pub site: Depot<String>,
    pub remote: Remote<Depot<String>>,
    pub server: Server,
}

/// No lease runs out within a test's deadline, so whatever happens does so for another reason.
pub fn limits(change: impl FnOnce(&mut Limits)) -> Limits {
    let mut limits = Limits::default();
    limits.lease = DEADLINE * 8;
    change(&mut limits);
    limits
}

pub async fn served(broker: &Broker, tools: u32, limits: Limits) -> Served {
    let site = Depot::new(tools);
    let server = nats::serve(broker.client().await, "depot", site.clone(), limits)
        .await
        .unwrap();
    Served {
        remote: connect(broker).await,
        site,
        server,
    }
}

pub async fn connect(broker: &Broker) -> Remote<Depot<String>> {
    nats::connect::<Depot<String>>(broker.client().await, "depot")
        .await
        .unwrap()
}

/// An error's kind, and whether it says that the request did not happen.
#[track_caller]
pub fn failure<R, A>(result: Result<R, Error<A>>) -> (ErrorKind, bool) {
    let error = result.err().expect("the request succeeded");
    (error.kind(), error.into_args().is_some())
}

/// Polls a request once, so that it is sent.
pub fn sent<F: Future + Unpin>(mut request: F) -> impl Future<Output = F::Output> {
    let early = futures_util::FutureExt::now_or_never(&mut request);
    async move {
        match early {
            Some(result) => result,
            None => request.await,
        }
    }
}

pub async fn until(mut is_so: impl AsyncFnMut() -> bool) {
    while !is_so().await {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}
