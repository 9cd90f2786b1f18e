//! A handle as a `tower::Service`. A request waits in the soup for its turn, so the service is
//! always ready, and one that is refused comes back in the error.

use std::task::{Context, Poll};
use std::time::Duration;

use join_calculus::{Call, Error, Tokio, join};
use tower_service::Service;

join! {
    #[clock(Tokio)]
    pub def Greeter {
        period: Duration;
        patience: Duration;
        state Ready;
        state Resting;

        call greet(name: String) -> String;

        /// It serves one request in each `period`.
        pub init new(period: Duration, patience: Duration) => Ready;

        Ready & greet(name) => Resting & reply(format!("hello, {name}"));
        Resting.after(self.period) => Ready;
    }
}

impl Service<String> for Greeter {
    type Response = String;
    type Error = Error<String>;
    type Future = Call<'static, String, String>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: String) -> Self::Future {
        self.greet(name).timeout(self.patience).into_owned()
    }
}
