//! The task that serves a site. It reads every client's messages, and makes their requests in the
//! order that they came.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::pin::Pin;

use async_nats::{Client, Message, Subject, Subscriber};
use bytes::Bytes;
use futures_util::stream::{FuturesUnordered, SelectAll};
use futures_util::{FutureExt, StreamExt};
use tokio::sync::oneshot;
use tokio::task::unconstrained;

use super::Limits;
use super::request::{Incoming, Outcome};
use super::session::{Session, Verdict, guarded, said};
use super::standing::Standing;
use crate::beats::{Beat, Beats};
use crate::broker;
use crate::name::Name;
use crate::service::Dispatch;
use crate::wire::{
    self, Fault, Offers, Request, Seq, SessionId, Step, ToClient, ToServer, Welcome,
};

pub(super) struct Desk<H> {
    pub(super) client: Client,
    pub(super) name: Name,
    pub(super) handle: H,
    pub(super) methods: &'static [&'static str],
    pub(super) limits: Limits,
    pub(super) sessions: HashMap<SessionId, Session>,
    pub(super) running: FuturesUnordered<Pin<Box<dyn Future<Output = Finished> + Send>>>,
    pub(super) standing: Standing,
}

pub(super) struct Finished {
    session: SessionId,
    request: Seq,
    /// The request's reply subject.
    reply: Option<Subject>,
    outcome: Outcome,
}

/// A step, as it came.
struct Arrival<'a> {
    session: SessionId,
    seq: Seq,
    /// How many answers the client has, if it resends.
    heard: Option<u64>,
    step: Step,
    body: &'a [u8],
    reply: Option<Subject>,
}

impl<H: Dispatch> Desk<H> {
    pub(super) async fn run(
        mut self,
        mut messages: SelectAll<Subscriber>,
        mut stopped: oneshot::Receiver<()>,
    ) {
        let mut beats = Beats::new(&self.client, self.limits.lease);
        loop {
            tokio::select! {
                biased;
                _ = &mut stopped => break,
                beat = beats.next() => self.beat(beat).await,
                () = self.standing.next_announcement() => self.announce().await,
                Some(finished) = self.running.next() => self.finish(finished).await,
                message = messages.next() => match message {
                    Some(message) => self.receive(message).await,
                    None => break,
                },
            }
        }
        drop(messages);
        self.end(self.sessions.keys().copied().collect()).await;
        guarded(|| self.running.clear());
        broker::flush(&self.client).await;
    }

    async fn beat(&mut self, beat: Beat) {
        self.standing.beat();
        let mut expired = Vec::new();
        for (&id, session) in &mut self.sessions {
            expired.extend(session.silence.outlasts_lease(beat).then_some(id));
        }
        self.end(expired).await;
    }

    async fn announce(&mut self) {
        let claim = wire::pack(&ToServer::Claim(self.standing.claim), &[]);
        broker::post(&self.client, self.name.claims(), None, claim).await;
    }

    /// Withdraws the sessions' calls, and only then drops their views, whose drop rules might give
    /// those calls what they wait for.
    async fn end(&mut self, ids: Vec<SessionId>) {
        let mut ended: Vec<_> = ids
            .iter()
            .filter_map(|id| self.sessions.remove(id))
            .collect();
        ended.iter_mut().for_each(Session::cancel_all);
        while let Some(Some(finished)) = unconstrained(self.running.next()).now_or_never() {
            self.finish(finished).await;
        }
        for session in ended {
            let unread = if session.has_spoken {
                session.next
            } else {
                wire::UNSPOKEN
            };
            let inbox = session.inbox.clone();
            guarded(|| drop(session));
            broker::post(&self.client, inbox, None, said(ToClient::Ended { unread })).await;
        }
    }

    /// A message gets at most one response at its reply subject, which is all that a broker's
    /// `allow_responses` permits.
    async fn receive(&mut self, message: Message) {
        let reply = message.reply;
        let arrival = |session, seq, heard, step, body| Arrival {
            session,
            seq,
            heard,
            step,
            body,
            reply: reply.clone(),
        };
        let response = match wire::unpack(&message.payload) {
            Some((ToServer::Step(session, seq, step), body)) => {
                self.step(arrival(session, seq, None, step, body)).await
            }
            Some((ToServer::Resendable(session, seq, heard, step), body)) => {
                self.step(arrival(session, seq, Some(heard), step, body))
                    .await
            }
            Some((ToServer::Claim(claim), _)) if message.subject == self.name.claims() => {
                // A server that only asks whether the name is free is not yet a rival.
                if reply.is_none() {
                    self.standing.hear(claim);
                }
                Some(said(ToClient::Claim(self.standing.claim)))
            }
            Some((ToServer::Hello { .. }, _)) if self.standing.is_outranked() => None,
            Some((ToServer::Hello { definition }, _)) => reply.clone().map(|inbox| {
                let welcome = self.welcome(&definition, inbox);
                welcome.unwrap_or_else(|fault| said(ToClient::Refused(fault)))
            }),
            Some((ToServer::Claim(_), _)) | None => {
                Some(said(ToClient::Refused(Fault::Incompatible)))
            }
        };
        if let Some((to, response)) = reply.zip(response) {
            broker::post(&self.client, to, None, response).await;
        }
    }

    fn welcome(&mut self, definition: &str, inbox: Subject) -> Result<Bytes, Fault> {
        if definition != H::__JOIN_NAME {
            return Err(Fault::Incompatible);
        }
        let session = super::random().zip(super::random()).map(SessionId::from);
        let has_room = self.sessions.len() < self.limits.clients;
        let session = session.filter(|_| has_room).ok_or(Fault::Overloaded)?;
        self.sessions.insert(session, Session::new(inbox));
        let terms = Welcome {
            session,
            instance: self.standing.claim.instance,
            lease_ms: wire::millis(self.limits.lease),
            requests: self.limits.requests as u64,
        };
        let offers = wire::encode(&Offers { resending: true }).unwrap_or_default();
        Ok(wire::pack(&ToClient::Welcome(terms), &offers))
    }

    /// Returns what to tell the sender, who may not be the session's client.
    async fn step(&mut self, arrival: Arrival<'_>) -> Option<Bytes> {
        let Arrival {
            session: id,
            seq,
            heard,
            step,
            body,
            reply,
        } = arrival;
        let Some(session) = self.sessions.get_mut(&id) else {
            // A client that has lost its line asks at the door, where the session may be the rival's.
            let is_for_the_rival = step == Step::Renew && self.standing.is_outranked();
            return (!is_for_the_rival).then(|| said(ToClient::Ended { unread: seq }));
        };
        match (session.admit(seq, heard, &step), step) {
            // An answer may have been made for a node that takes more.
            (Verdict::Respond(response), _) if response.len() <= self.client.max_payload() => {
                return Some(response);
            }
            (Verdict::Respond(_) | Verdict::End, _) => self.end(vec![id]).await,
            (Verdict::Obey, Step::Request(request)) => {
                self.request(id, seq, (&request, body), reply).await
            }
            (Verdict::Obey, Step::Cancel(request)) => session.cancel(request),
            (Verdict::Obey, Step::Release(lease)) => _ = guarded(|| session.leases.release(lease)),
            (Verdict::Obey | Verdict::PassOver, _) => {}
        }
        None
    }

    async fn request(
        &mut self,
        session: SessionId,
        seq: Seq,
        (request, body): (&Request, &[u8]),
        reply: Option<Subject>,
    ) {
        // A view's methods are open to whoever has its lease.
        let is_served =
            request.method.contains('.') || self.methods.contains(&request.method.as_str());
        let dispatch = |incoming: Incoming<'_>| match is_served {
            true => H::__join_dispatch(&self.handle, incoming),
            false => incoming.unknown(),
        };
        let Some(started) = (self.sessions.get_mut(&session))
            .map(|own| own.start(seq, (request, body), &self.limits, dispatch))
        else {
            return;
        };
        let finished = move |outcome| Finished {
            session,
            request: seq,
            reply,
            outcome,
        };
        let mut work = match started {
            Ok(running) => AssertUnwindSafe(running.work)
                .catch_unwind()
                .map(move |outcome| {
                    finished(outcome.unwrap_or(Outcome::Failed(Fault::Panicked.taken(), None)))
                }),
            Err(fault) => {
                return self
                    .finish(finished(Outcome::Failed(fault.untaken(), None)))
                    .await;
            }
        };
        match (&mut work).now_or_never() {
            Some(finished) => self.finish(finished).await,
            None => self.running.push(Box::pin(work)),
        }
    }

    async fn finish(&mut self, finished: Finished) {
        let Some(session) = self.sessions.get_mut(&finished.session) else {
            guarded(|| drop(finished.outcome));
            return;
        };
        let room = self.client.max_payload();
        let answer = session.finish(finished.request, finished.outcome, room);
        // If it is lost, the client finds the gap.
        let to = finished.reply.unwrap_or_else(|| session.inbox.clone());
        broker::post(&self.client, to, None, answer).await;
    }
}
