//! Taking a name, and making sure that the broker passes its messages on.

use async_nats::{Client, Subscriber};
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, SelectAll};
use join_core::ErrorKind;

use crate::beats::within;
use crate::broker::{self, PATIENCE};
use crate::name::{Name, SetupError};
use crate::wire::{self, Claim, ToServer};

pub(super) const UNREACHABLE: SetupError = SetupError::Failed(ErrorKind::Unreachable);

/// The messages for a server of that name.
pub(super) async fn listen(
    client: &Client,
    name: &Name,
    claim: Claim,
) -> Result<SelectAll<Subscriber>, SetupError> {
    let asked = client.request(name.claims(), wire::pack(&ToServer::Claim(claim), &[]));
    // Silence may come from a subscriber that only watches.
    if let Some(Ok(_)) = within(PATIENCE, asked).await {
        return Err(SetupError::NameTaken);
    }
    match within(PATIENCE, subscribe(client, name, claim)).await {
        Some(subscribed) => subscribed,
        None if broker::is_connected(client) => Err(SetupError::Denied),
        None => Err(UNREACHABLE),
    }
}

/// The broker tells only the client's event callback that it has denied a subscription. So this
/// sends a probe to each subject, and one that bounces has no subscriber.
async fn subscribe(
    client: &Client,
    name: &Name,
    claim: Claim,
) -> Result<SelectAll<Subscriber>, SetupError> {
    let to = async |subject| client.subscribe(subject).await.map_err(|_| UNREACHABLE);
    // A node that knows of the door knows of the line.
    let mut line = to(name.line(claim.instance)).await?;
    let (claims, door) = (to(name.claims()).await?, to(name.door()).await?);
    let inbox = client.new_inbox();
    let mut responses = to(format!("{inbox}.*").into()).await?;
    let (probe, echo) = (format!("{inbox}.probe"), format!("{inbox}.echo"));
    for (subject, reply) in [
        (name.claims(), &probe),
        (name.door(), &probe),
        (name.line(claim.instance), &probe),
        (echo.as_str().into(), &echo),
    ] {
        let is_sent = broker::post(client, subject, Some(reply.as_str().into()), Bytes::new());
        is_sent.await.then_some(()).ok_or(UNREACHABLE)?;
    }
    // Permissions may stop either of the last two. Whichever arrives comes after the bounces.
    let mut has_bounced = false;
    loop {
        let response = tokio::select! {
            biased;
            response = responses.next() => response.ok_or(UNREACHABLE)?,
            _ = line.next() => break,
        };
        let is_bounce = broker::is_bounce(&response);
        if response.subject.as_str() == echo {
            // With `no_echo`, whatever a client sends to itself bounces.
            has_bounced &= !is_bounce;
            break;
        }
        has_bounced |= is_bounce;
    }
    match has_bounced {
        true => Err(SetupError::Denied),
        false => Ok(stream::select_all([door, claims, line])),
    }
}
