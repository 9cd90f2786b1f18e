//! Starting and stopping a server.

mod desk;
pub(crate) mod leases;
pub(crate) mod request;
mod session;

use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use async_nats::Client;
use futures_util::stream::{self, FuturesUnordered};
use join_core::ErrorKind;
use tokio::sync::{oneshot, watch};
use tokio::task::JoinHandle;
use tokio::time;

use self::desk::Desk;
use crate::broker::PATIENCE;
use crate::name::{Name, SetupError};
use crate::service::Service;
use crate::wire::{self, Claim, ToServer};

/// What a server allows. Past a limit, a request gets [`Overloaded`](ErrorKind::Overloaded) at once.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// How long either end may be silent before the other gives it up: 8 seconds. It is kept
    /// between 100 milliseconds and a day.
    pub lease: Duration,
    /// Connections: 1,024.
    pub clients: usize,
    /// One connection's unanswered requests: 1,024. Its views' methods have room for `views` more.
    pub requests: usize,
    /// The views that one connection holds or waits for: 1,024. It is checked before each request
    /// that could add any, so a reply with several may go past it.
    pub views: usize,
    /// For each method, the msgs that wait in the site and the spawned reactions that have yet to
    /// end, whoever asked for them: 65,536.
    pub backlog: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            lease: Duration::from_secs(8),
            clients: 1_024,
            requests: 1_024,
            views: 1_024,
            backlog: 65_536,
        }
    }
}

/// A site that is being served. Dropping this stops the server, as [`stop`](Self::stop) does, but
/// does not wait.
#[derive(Debug)]
#[must_use = "dropping a `Server` stops it"]
pub struct Server {
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
    has_met_rival: watch::Receiver<bool>,
}

impl Server {
    /// Withdraws the clients' calls, drops their views, and tells them. The site itself lives on.
    pub async fn stop(self) {
        drop(self.stop);
        _ = self.task.await;
    }

    /// Is done once another server has been heard to serve this name, as after two started together
    /// or on both sides of a split network. The younger takes no new clients while it hears the
    /// older. It is safe to cancel.
    pub async fn rival(&self) {
        if self
            .has_met_rival
            .clone()
            .wait_for(|&has_met| has_met)
            .await
            .is_err()
        {
            std::future::pending().await
        }
    }
}

fn random() -> Option<u64> {
    let mut bytes = [0; 8];
    getrandom::getrandom(&mut bytes).ok()?;
    Some(u64::from_le_bytes(bytes))
}

/// Lets other processes use the `pub` methods of a handle, or the methods of an interface, under
/// `name`.
///
/// One task on the current tokio runtime makes every client's requests, and so runs the bodies of
/// unspawned rules. While it does, it answers nobody: spawn a body that takes long.
///
/// # Errors
///
/// If the name is bad or taken, or the broker cannot be reached.
///
/// # Panics
///
/// Outside a tokio runtime that has timers.
pub async fn serve<S: Service>(
    client: Client,
    name: &str,
    service: S,
    mut limits: Limits,
) -> Result<Server, SetupError> {
    const UNREACHABLE: SetupError = SetupError::Failed(ErrorKind::Unreachable);
    let name = Name::new(name)?;
    limits.lease = limits
        .lease
        .clamp(wire::SHORTEST_LEASE, wire::LONGEST_LEASE);
    let claim = Claim {
        since: wire::millis(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
        instance: random().ok_or(UNREACHABLE)?,
    };
    let asked = client.request(
        name.claims(),
        wire::pack(&ToServer::Claim(claim), &[]).into(),
    );
    // Silence may come from a subscriber that only watches.
    if let Ok(Ok(_)) = time::timeout(PATIENCE, asked).await {
        return Err(SetupError::NameTaken);
    }
    let listen = async {
        let door = client.subscribe(name.door()).await.ok()?;
        let claims = client.subscribe(name.claims()).await.ok()?;
        let line = client.subscribe(name.line(claim.instance)).await.ok()?;
        // A round trip shows that the broker has them. Nobody listens there, and it says so.
        _ = client.request(client.new_inbox(), Vec::new().into()).await;
        Some(stream::select_all([door, claims, line]))
    };
    let messages = time::timeout(PATIENCE, listen)
        .await
        .ok()
        .flatten()
        .ok_or(UNREACHABLE)?;
    let ((stop, stopped), (meeting, has_met_rival)) = (oneshot::channel(), watch::channel(false));
    let desk = Desk {
        client,
        name,
        claim,
        handle: S::__join_handle(service),
        methods: S::__JOIN_METHODS,
        limits,
        sessions: HashMap::new(),
        running: FuturesUnordered::new(),
        outranked_for: 0,
        has_met_rival: meeting,
    };
    let task = tokio::spawn(desk.run(messages, stopped));
    Ok(Server {
        stop,
        task,
        has_met_rival,
    })
}
