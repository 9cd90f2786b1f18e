//! The task that serves a site. It reads every client's messages, and makes their requests in the
//! order that they came.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::pin::Pin;

use async_nats::{Client, Message, Subject, Subscriber};
use futures_util::stream::{FuturesUnordered, SelectAll};
use futures_util::{FutureExt, StreamExt};
use tokio::sync::{oneshot, watch};
use tokio::task::unconstrained;

use super::Limits;
use super::request::{Incoming, Outcome};
use super::session::{Session, guarded};
use crate::broker::{self, BEATS};
use crate::name::Name;
use crate::service::Dispatch;
use crate::wire::{self, Claim, Fault, Request, Seq, SessionId, Step, ToClient, ToServer, Welcome};

pub(super) struct Desk<H> {
    pub(super) client: Client,
    pub(super) name: Name,
    pub(super) claim: Claim,
    pub(super) handle: H,
    pub(super) methods: &'static [&'static str],
    pub(super) limits: Limits,
    pub(super) sessions: HashMap<SessionId, Session>,
    pub(super) running: FuturesUnordered<Pin<Box<dyn Future<Output = Finished> + Send>>>,
    /// For how many more beats a rival with a better claim counts as alive.
    pub(super) outranked_for: u32,
    pub(super) has_met_rival: watch::Sender<bool>,
}

pub(super) struct Finished {
    session: SessionId,
    request: Seq,
    outcome: Outcome,
}

impl<H: Dispatch> Desk<H> {
    pub(super) async fn run(
        mut self,
        mut messages: SelectAll<Subscriber>,
        mut stopped: oneshot::Receiver<()>,
    ) {
        let mut beats = broker::beats(self.limits.lease);
        loop {
            tokio::select! {
                biased;
                _ = &mut stopped => break,
                _ = beats.tick() => self.beat().await,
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

    async fn tell(&mut self, to: Subject, frame: ToClient) {
        broker::post(&self.client, to, None, wire::pack(&frame, &[])).await;
    }

    async fn beat(&mut self) {
        self.outranked_for = self.outranked_for.saturating_sub(1);
        let mut expired = Vec::new();
        for (&id, session) in &mut self.sessions {
            session.silent_beats += 1;
            expired.extend((session.silent_beats > BEATS).then_some(id));
        }
        self.end(expired).await;
        let claim = wire::pack(&ToServer::Claim(self.claim), &[]);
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
            let (inbox, unread) = (session.inbox.clone(), session.next);
            guarded(|| drop(session));
            self.tell(inbox, ToClient::Ended { unread }).await;
        }
    }

    async fn receive(&mut self, message: Message) {
        let response = match wire::unpack(&message.payload) {
            Some((ToServer::Step(session, seq, step), body)) => {
                self.step(session, seq, step, body).await
            }
            Some((ToServer::Claim(claim), _)) if message.subject == self.name.claims() => {
                self.meet(claim, message.reply.is_none())
            }
            Some((ToServer::Hello { definition }, _)) if self.outranked_for == 0 => {
                let welcome = message
                    .reply
                    .clone()
                    .map(|inbox| self.welcome(&definition, inbox));
                welcome.map(|welcome| welcome.map_or_else(ToClient::Refused, ToClient::Welcome))
            }
            Some((ToServer::Hello { .. }, _)) => None,
            Some((ToServer::Claim(_), _)) | None => Some(ToClient::Refused(Fault::Incompatible)),
        };
        if let Some((to, frame)) = message.reply.zip(response) {
            self.tell(to, frame).await;
        }
    }

    /// A server that only asks whether the name is free is not yet a rival.
    fn meet(&mut self, claim: Claim, is_serving: bool) -> Option<ToClient> {
        if is_serving && claim != self.claim {
            self.has_met_rival.send_replace(true);
            if claim < self.claim {
                self.outranked_for = BEATS + 1;
            }
        }
        Some(ToClient::Claim(self.claim))
    }

    fn welcome(&mut self, definition: &str, inbox: Subject) -> Result<Welcome, Fault> {
        if definition != H::__JOIN_NAME {
            return Err(Fault::Incompatible);
        }
        let session = super::random().zip(super::random()).map(SessionId::from);
        let has_room = self.sessions.len() < self.limits.clients;
        let session = session.filter(|_| has_room).ok_or(Fault::Overloaded)?;
        self.sessions.insert(session, Session::new(inbox));
        Ok(Welcome {
            session,
            instance: self.claim.instance,
            lease_ms: wire::millis(self.limits.lease),
            requests: self.limits.requests as u64,
        })
    }

    /// Returns what to tell the sender, who may not be the session's client.
    async fn step(&mut self, id: SessionId, seq: Seq, step: Step, body: &[u8]) -> Option<ToClient> {
        let Some(session) = self.sessions.get_mut(&id) else {
            return Some(ToClient::Ended { unread: seq });
        };
        if seq < session.next {
            return Some(ToClient::Refused(Fault::Expired));
        }
        if seq > session.next || step == Step::Bye {
            self.end(vec![id]).await;
            return None;
        }
        session.silent_beats = 0;
        session.next += u64::from(step != Step::Renew);
        match step {
            Step::Request(request) => self.request(id, seq, &request, body).await,
            Step::Cancel(request) => session.cancel(request),
            Step::Release(lease) => _ = guarded(|| session.leases.release(lease)),
            Step::Renew | Step::Bye => {
                return Some(ToClient::Renewed {
                    answers: session.answers,
                });
            }
        }
        None
    }

    async fn request(&mut self, session: SessionId, seq: Seq, request: &Request, body: &[u8]) {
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

    async fn finish(
        &mut self,
        Finished {
            session,
            request,
            outcome,
        }: Finished,
    ) {
        let Some(session) = self.sessions.get_mut(&session) else {
            guarded(|| drop(outcome));
            return;
        };
        // If it is lost, the client finds the gap.
        let answer = session.finish(request, outcome, self.client.max_payload());
        broker::post(&self.client, session.inbox.clone(), None, answer).await;
    }
}
