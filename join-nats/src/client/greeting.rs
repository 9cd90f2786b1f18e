//! Asking a server for a session.

use std::time::Duration;

use async_nats::Subscriber;
use futures_util::StreamExt;
use tokio::time::{self, Instant};

use super::Peer;
use super::topic::{Inbox, Topic};
use crate::beats::within;
use crate::broker::{self, PATIENCE};
use crate::wire::{self, Fault, Offers, ToClient, ToServer, Welcome};

/// A session that has just begun.
pub(super) struct Greeted {
    pub(super) terms: Welcome,
    pub(super) offers: Offers,
    pub(super) inbox: Inbox,
    pub(super) messages: Subscriber,
}

/// If nobody serves the name, this tries again for `grace`: a cluster's nodes take a moment to learn
/// of a new server.
pub(super) async fn greet(peer: &Peer, grace: Duration) -> Result<Greeted, Fault> {
    let definition = peer.definition.into();
    let hello = wire::pack(&ToServer::Hello { definition }, &[]);
    let (began, mut pause) = (Instant::now(), Duration::from_millis(1));
    let knock = async {
        let (inbox, mut messages) = Inbox::open(&peer.client).await?;
        loop {
            let reply = Some(inbox.subject(Topic::Session));
            let is_sent = broker::post(&peer.client, peer.name.door(), reply, hello.clone()).await;
            let first = is_sent.then(|| messages.next())?.await?;
            if !broker::is_bounce(&first) {
                return Some((inbox, messages, first));
            }
            let left = grace.checked_sub(began.elapsed())?;
            time::sleep(pause.min(left)).await;
            pause *= 2;
        }
    };
    let knocked = within(grace + PATIENCE, knock).await;
    let (inbox, messages, first) = knocked.flatten().ok_or(Fault::Unreachable)?;
    match wire::unpack(&first.payload) {
        Some((ToClient::Welcome(terms), rest)) => Ok(Greeted {
            terms,
            offers: wire::decode(rest).unwrap_or_default(),
            inbox,
            messages,
        }),
        Some((ToClient::Refused(fault), _)) => Err(fault),
        _ => Err(Fault::Incompatible),
    }
}
