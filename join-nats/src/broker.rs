//! What both ends need of a NATS client.

use std::time::Duration;

use async_nats::connection::State;
use async_nats::{Client, Subject};
use tokio::time::{self, Instant, Interval, MissedTickBehavior};

/// How long to wait for a first answer, or for room in the client's buffer.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2);

/// How many times a lease is renewed in its length.
pub(crate) const BEATS: u32 = 4;

/// Returns false if the message is sure not to have been sent.
///
/// A client that has lost its connection would keep the message, and send it when nobody waits for
/// the answer any more.
pub(crate) async fn post(
    client: &Client,
    to: Subject,
    reply: Option<Subject>,
    message: Vec<u8>,
) -> bool {
    let publish = async {
        match reply {
            Some(reply) => client.publish_with_reply(to, reply, message.into()).await,
            None => client.publish(to, message.into()).await,
        }
    };
    client.connection_state() == State::Connected
        && matches!(time::timeout(PATIENCE, publish).await, Ok(Ok(())))
}

/// Sends what is buffered, before a task that may be the process's last ends.
pub(crate) async fn flush(client: &Client) {
    _ = time::timeout(PATIENCE, client.flush()).await;
}

/// Silence is counted in beats, so that an end that was held up does not blame the other for it.
pub(crate) fn beats(lease: Duration) -> Interval {
    let period = lease / BEATS;
    let mut beats = time::interval_at(Instant::now() + period, period);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    beats
}
