//! The client's end of a session.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use async_nats::{Client, Message, StatusCode, Subject, Subscriber};
use futures_util::StreamExt;
use tokio::sync::{mpsc, oneshot};
use tokio::time;

use super::{Answer, Command, Epoch, Outgoing, Peer};
use crate::broker::{self, BEATS, PATIENCE};
use crate::wire::{self, Failure, Fault, LeaseId, Request, Seq, Step, ToClient, ToServer, Welcome};

pub(super) struct Session {
    client: Client,
    epoch: Epoch,
    terms: Welcome,
    line: Subject,
    /// A step's reply subject is this and its number, so that "no responders" says which it was.
    inbox: String,
    messages: Subscriber,
    next: Seq,
    answers: u64,
    silent_beats: u32,
    pending: BTreeMap<Seq, Pending>,
    held: HashSet<LeaseId>,
}

struct Pending {
    /// `None` once it has been cancelled.
    caller: Option<oneshot::Sender<Result<Answer, Failure>>>,
    view: Option<LeaseId>,
    uses_view: bool,
}

/// The end of a session. No step from `unread` on has had any effect.
struct Over {
    unread: Seq,
    /// Whether it was the server that said so.
    is_told: bool,
}

const UNKNOWN: Over = Over {
    unread: Seq::MAX,
    is_told: false,
};

impl Session {
    pub(super) async fn open(peer: &Peer, epoch: Epoch) -> Result<Self, Fault> {
        let (client, inbox) = (peer.client.clone(), peer.client.new_inbox());
        let hello = wire::pack(
            &ToServer::Hello {
                definition: peer.definition.into(),
            },
            &[],
        );
        let greet = async {
            let mut messages = client.subscribe(format!("{inbox}.*")).await.ok()?;
            let reply = format!("{inbox}.all").into();
            broker::post(&client, peer.name.door(), Some(reply), hello)
                .await
                .then_some(())?;
            let first = messages
                .next()
                .await
                .filter(|first| first.status.is_none())?;
            Some((messages, first))
        };
        let (messages, first) = time::timeout(PATIENCE, greet)
            .await
            .ok()
            .flatten()
            .ok_or(Fault::Unreachable)?;
        let terms = match wire::unpack(&first.payload) {
            Some((ToClient::Welcome(terms), _)) => terms,
            Some((ToClient::Refused(fault), _)) => return Err(fault),
            _ => return Err(Fault::Incompatible),
        };
        Ok(Self {
            line: peer.name.line(terms.instance),
            client,
            epoch,
            terms,
            inbox,
            messages,
            next: 0,
            answers: 0,
            silent_beats: 0,
            pending: BTreeMap::new(),
            held: HashSet::new(),
        })
    }

    /// Runs until the session is lost, or no more commands can come.
    pub(super) async fn run(
        mut self,
        first: Option<Outgoing>,
        commands: &mut mpsc::UnboundedReceiver<Command>,
    ) {
        let lease = Duration::from_millis(self.terms.lease_ms);
        let mut beats = broker::beats(lease.clamp(wire::SHORTEST_LEASE, wire::LONGEST_LEASE));
        if let Some(request) = first {
            self.request(request).await;
        }
        let over = loop {
            let turn = tokio::select! {
                command = commands.recv() => self.obey(command).await,
                message = self.messages.next() => self.receive(message).await,
                _ = beats.tick() => self.renew().await,
            };
            if let Err(over) = turn {
                break over;
            }
        };
        for (&seq, pending) in &mut self.pending {
            let failure = match pending.view {
                _ if seq < over.unread => Fault::Disconnected.taken(),
                Some(_) if over.is_told => Fault::Expired.untaken(),
                _ => Fault::Unreachable.untaken(),
            };
            pending
                .caller
                .take()
                .map(|caller| caller.send(Err(failure)));
        }
        if !over.is_told && self.send(Step::Bye).await {
            broker::flush(&self.client).await;
        }
    }

    async fn obey(&mut self, command: Option<Command>) -> Result<(), Over> {
        match command.ok_or(UNKNOWN)? {
            Command::Request(request) => self.request(request).await,
            Command::Release(lease) if lease.epoch == self.epoch => self.release(lease.id).await?,
            Command::Release(_) => {}
            Command::Cancel => {
                let mut gone = Vec::new();
                for (&seq, pending) in &mut self.pending {
                    gone.extend(
                        pending
                            .caller
                            .take_if(|caller| caller.is_closed())
                            .map(|_| seq),
                    );
                }
                for seq in gone {
                    self.insist(Step::Cancel(seq)).await?;
                }
            }
        }
        Ok(())
    }

    async fn request(&mut self, outgoing: Outgoing) {
        let (method, view) = (outgoing.method, outgoing.view.map(|lease| lease.id));
        if outgoing.view.is_some_and(|lease| lease.epoch != self.epoch) {
            return outgoing.refuse(Fault::Expired);
        }
        // A view's method may be what the others wait for.
        if view.is_none() && self.pending.len() as u64 >= self.terms.requests {
            return outgoing.refuse(Fault::Overloaded);
        }
        let request = Request {
            method: method.name.into(),
            signature: method.signature,
            view,
            timeout_ms: outgoing.timeout.map(wire::millis),
        };
        let (seq, message) = (self.next, self.pack(Step::Request(request), &outgoing.body));
        if message.len() > self.client.max_payload() {
            return outgoing.refuse(Fault::TooLarge);
        }
        if !self.post(message).await {
            return outgoing.refuse(Fault::Unreachable);
        }
        let (caller, uses_view) = (Some(outgoing.caller), method.uses_view);
        self.pending.insert(
            seq,
            Pending {
                caller,
                view,
                uses_view,
            },
        );
    }

    async fn release(&mut self, lease: LeaseId) -> Result<(), Over> {
        if self.held.remove(&lease) {
            self.insist(Step::Release(lease)).await?;
        }
        Ok(())
    }

    async fn renew(&mut self) -> Result<(), Over> {
        self.silent_beats += 1;
        if self.silent_beats > BEATS {
            return Err(UNKNOWN);
        }
        // "No responders" to this is passed over: the server may be about to reconnect.
        let reply = format!("{}.all", self.inbox).into();
        broker::post(
            &self.client,
            self.line.clone(),
            Some(reply),
            self.pack(Step::Renew, &[]),
        )
        .await;
        Ok(())
    }

    async fn receive(&mut self, message: Option<Message>) -> Result<(), Over> {
        let message = message.ok_or(UNKNOWN)?;
        if message.status == Some(StatusCode::NO_RESPONDERS) {
            let unread = message
                .subject
                .rsplit('.')
                .next()
                .and_then(|seq| seq.parse().ok());
            return unread.map_or(Ok(()), |unread| {
                Err(Over {
                    unread,
                    is_told: false,
                })
            });
        }
        self.silent_beats = 0;
        match wire::unpack(&message.payload).ok_or(UNKNOWN)? {
            (
                ToClient::Answer {
                    number,
                    request,
                    outcome,
                },
                body,
            ) if number == self.answers => {
                self.answers += 1;
                self.answer(request, outcome, body).await
            }
            (ToClient::Renewed { answers }, _) if answers == self.answers => Ok(()),
            (ToClient::Answer { .. } | ToClient::Renewed { .. }, _) => Err(UNKNOWN),
            (ToClient::Ended { unread }, _) => Err(Over {
                unread,
                is_told: true,
            }),
            // A rival server may have answered the greeting too.
            (ToClient::Welcome(_) | ToClient::Refused(_) | ToClient::Claim(_), _) => Ok(()),
        }
    }

    async fn answer(
        &mut self,
        request: Seq,
        outcome: Result<Vec<LeaseId>, Failure>,
        body: &[u8],
    ) -> Result<(), Over> {
        let pending = self.pending.remove(&request).ok_or(UNKNOWN)?;
        if pending.uses_view && outcome.as_ref().err().is_none_or(|why| why.is_taken) {
            pending.view.map(|lease| self.held.remove(&lease));
        }
        self.held.extend(outcome.iter().flatten());
        let answer = outcome.map(|leases| Answer {
            epoch: self.epoch,
            leases,
            body: body.to_vec(),
        });
        let unwanted = match pending.caller {
            Some(caller) => caller.send(answer).err(),
            None => Some(answer),
        };
        for lease in unwanted
            .and_then(Result::ok)
            .map_or(Vec::new(), |answer| answer.leases)
        {
            self.release(lease).await?;
        }
        Ok(())
    }

    fn pack(&self, step: Step, body: &[u8]) -> Vec<u8> {
        wire::pack(&ToServer::Step(self.terms.session, self.next, step), body)
    }

    async fn post(&mut self, message: Vec<u8>) -> bool {
        let reply = format!("{}.{}", self.inbox, self.next).into();
        let is_sent = broker::post(&self.client, self.line.clone(), Some(reply), message).await;
        self.next += u64::from(is_sent);
        is_sent
    }

    async fn send(&mut self, step: Step) -> bool {
        self.post(self.pack(step, &[])).await
    }

    /// A step that cannot be sent ends the session, which has the same effect once its lease is out.
    async fn insist(&mut self, step: Step) -> Result<(), Over> {
        self.send(step).await.then_some(()).ok_or(UNKNOWN)
    }
}
