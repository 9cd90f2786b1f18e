//! What both ends need of a NATS client.

use std::time::Duration;

use async_nats::connection::State;
use async_nats::{Client, Message, StatusCode, Subject};
use bytes::Bytes;
use tokio::time;

/// How long to wait for a first answer, or for room in the client's buffer.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2);

pub(crate) fn is_connected(client: &Client) -> bool {
    client.connection_state() == State::Connected
}

/// Whether this is the broker's word that it gave a message to nobody: "no responders".
pub(crate) fn is_bounce(message: &Message) -> bool {
    message.status == Some(StatusCode::NO_RESPONDERS)
}

/// Returns false if the message is sure not to have been sent.
///
/// A client that has lost its connection would keep the message, and send it when nobody waits for
/// the answer any more.
pub(crate) async fn post(
    client: &Client,
    to: Subject,
    reply: Option<Subject>,
    message: Bytes,
) -> bool {
    let publish = async {
        match reply {
            Some(reply) => client.publish_with_reply(to, reply, message).await,
            None => client.publish(to, message).await,
        }
    };
    is_connected(client) && matches!(time::timeout(PATIENCE, publish).await, Ok(Ok(())))
}

/// Sends what is buffered, before a task that may be the process's last ends.
pub(crate) async fn flush(client: &Client) {
    _ = time::timeout(PATIENCE, client.flush()).await;
}
