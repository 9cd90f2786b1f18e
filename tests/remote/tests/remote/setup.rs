//! Serving and connecting on a machine that may stall for longer than they wait.

use std::time::{Duration, Instant};

use join_calculus::ErrorKind::Unreachable;
use join_calculus::nats::async_nats::Client;
use join_calculus::nats::{self, Limits, Remote, Server, Service, SetupError};

/// `connect` waits at least this long for a server, and `serve` for its broker.
const LEAST_WAIT: Duration = Duration::from_secs(1);

/// Makes another attempt if one has waited in vain. Any quicker failure is final.
async fn patiently<T>(attempt: impl AsyncFn() -> Result<T, SetupError>) -> Result<T, SetupError> {
    loop {
        let began = Instant::now();
        match attempt().await {
            Err(SetupError::Denied | SetupError::Failed(Unreachable))
                if began.elapsed() >= LEAST_WAIT => {}
            result => return result,
        }
    }
}

pub async fn serve<S: Service + Clone>(
    client: Client,
    name: &str,
    service: S,
    limits: Limits,
) -> Result<Server, SetupError> {
    patiently(async || nats::serve(client.clone(), name, service.clone(), limits.clone()).await)
        .await
}

pub async fn connect<S: Service>(client: Client, name: &str) -> Result<Remote<S>, SetupError> {
    patiently(async || nats::connect::<S>(client.clone(), name).await).await
}
