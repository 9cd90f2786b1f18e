//! Starting and stopping a server.

mod answers;
mod desk;
pub(crate) mod leases;
mod listen;
pub(crate) mod request;
mod session;
mod standing;

use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use async_nats::Client;
use futures_util::stream::FuturesUnordered;
use tokio::sync::{oneshot, watch};
use tokio::task::JoinHandle;

use self::desk::Desk;
use self::listen::{UNREACHABLE, listen};
use self::standing::Standing;
use crate::name::{Name, SetupError};
use crate::service::Service;
use crate::wire::{self, Claim};

/// What a server allows. Past a limit, a request gets
/// [`Overloaded`](join_core::ErrorKind::Overloaded) at once.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// How long either end may be silent before the other gives it up: 8 seconds. An end that has
    /// lost its own connection meanwhile waits over twice as long. It is kept between 100 milliseconds and
    /// a day.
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

    /// Is done once the server has stopped by itself, because its NATS client has been drained or has
    /// given up reconnecting. Its clients' calls have been withdrawn by then, and their views dropped.
    ///
    /// # Cancel safety
    ///
    /// It only watches, so it is safe to cancel.
    pub async fn stopped(&self) {
        _ = self.has_met_rival.clone().wait_for(|_| false).await;
    }

    /// Is done once another server has been heard to serve this name, as after two started together
    /// or on both sides of a split network. The younger takes no new clients while it hears the
    /// older.
    ///
    /// # Cancel safety
    ///
    /// It only watches, so it is safe to cancel.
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
/// If the name is bad or taken, or the broker cannot be reached or denies what a server needs.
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
    let name = Name::new(name)?;
    limits.lease = wire::lease(limits.lease);
    let claim = Claim {
        since: wire::millis(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
        instance: random().ok_or(UNREACHABLE)?,
    };
    let messages = listen(&client, &name, claim).await?;
    let ((stop, stopped), (meeting, has_met_rival)) = (oneshot::channel(), watch::channel(false));
    let desk = Desk {
        client,
        name,
        handle: S::__join_handle(service),
        methods: S::__JOIN_METHODS,
        standing: Standing::new(claim, limits.lease, meeting),
        limits,
        sessions: HashMap::new(),
        running: FuturesUnordered::new(),
    };
    let task = tokio::spawn(desk.run(messages, stopped));
    Ok(Server {
        stop,
        task,
        has_met_rival,
    })
}
