//! A connection to a server: one task, which has a session whenever it can get one.

pub(crate) mod call;
mod greeting;
mod link;
mod outbox;
mod session;
mod topic;

use std::time::Duration;

use async_nats::Client;
use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};

use self::call::{Address, Method};
use self::session::Session;
use crate::name::{Name, SetupError};
use crate::service::{Dispatch, Remote, Service};
use crate::wire::{Failure, Fault, LeaseId};

/// For how long a server that nobody can find is taken to be on its way: it may have just started,
/// or be moving to another node.
const GRACE: Duration = Duration::from_secs(1);

/// Counts a connection's sessions.
type Epoch = u64;

#[derive(Clone, Copy)]
struct Lease {
    epoch: Epoch,
    id: LeaseId,
}

/// There are only as many as the client has live calls and views.
enum Command {
    Request(Outgoing),
    /// Some call's future has been dropped.
    Cancel,
    Release(Lease),
}

struct Outgoing {
    method: Method,
    view: Option<Lease>,
    body: Vec<u8>,
    timeout: Option<Duration>,
    caller: oneshot::Sender<Result<Answer, Failure>>,
}

struct Answer {
    epoch: Epoch,
    leases: Vec<LeaseId>,
    body: Bytes,
}

impl Outgoing {
    fn refuse(self, fault: Fault) {
        _ = self.caller.send(Err(fault.untaken()));
    }
}

/// The server that a connection is to.
struct Peer {
    client: Client,
    name: Name,
    definition: &'static str,
}

/// Connects to the server called `name`, and gives the remote form of its handle or interface `S`.
///
/// A task on the current tokio runtime renews the leases, until the result, its clones and its
/// views are gone. If the session is lost, the next request on the handle begins another.
///
/// # Errors
///
/// If the name is bad, nobody is found to serve it within a second, its definition is another, or it
/// has too many clients.
///
/// # Panics
///
/// Outside a tokio runtime that has timers.
pub async fn connect<S: Service>(client: Client, name: &str) -> Result<Remote<S>, SetupError> {
    let peer = Peer {
        client,
        name: Name::new(name)?,
        definition: S::__JoinHandle::__JOIN_NAME,
    };
    let session = Session::open(&peer, 0, GRACE)
        .await
        .map_err(|fault| SetupError::Failed(fault.kind()))?;
    let (sender, commands) = mpsc::unbounded_channel();
    tokio::spawn(drive(peer, session, commands));
    Ok(S::__join_remote(Address::new(sender)))
}

async fn drive(peer: Peer, first: Session, mut commands: mpsc::UnboundedReceiver<Command>) {
    let mut epoch = 0;
    first.run(None, &mut commands).await;
    // After a failure, the requests that have waited for that attempt do not each make their own.
    let (mut doomed, mut why) = (0..0, Fault::Unreachable);
    while let Some(command) = commands.recv().await {
        let is_doomed = doomed.next().is_some();
        match command {
            Command::Request(request) if request.view.is_some() => request.refuse(Fault::Expired),
            Command::Request(request) if is_doomed => request.refuse(why),
            Command::Request(request) => {
                epoch += 1;
                match Session::open(&peer, epoch, Duration::ZERO).await {
                    Ok(session) => session.run(Some(request), &mut commands).await,
                    Err(fault) => {
                        (doomed, why) = (0..commands.len(), fault);
                        request.refuse(fault);
                    }
                }
            }
            Command::Cancel | Command::Release(_) => {}
        }
    }
}
