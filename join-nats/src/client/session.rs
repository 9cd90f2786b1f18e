//! The client's end of a session: the requests that it waits for, and the views that it holds.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};

use super::link::{Answered, Event, Link, Over};
use super::{Answer, Command, Epoch, Outgoing, Peer, greeting};
use crate::wire::{self, Failure, Fault, LeaseId, Request, Seq, Step};

pub(super) struct Session {
    link: Link,
    epoch: Epoch,
    /// How many requests the server lets wait.
    window: u64,
    pending: BTreeMap<Seq, Pending>,
    held: HashSet<LeaseId>,
}

struct Pending {
    /// `None` once it has been cancelled.
    caller: Option<oneshot::Sender<Result<Answer, Failure>>>,
    view: Option<LeaseId>,
    uses_view: bool,
}

impl Pending {
    fn fail(self, failure: Failure) {
        self.caller.map(|caller| caller.send(Err(failure)));
    }
}

impl Session {
    pub(super) async fn open(peer: &Peer, epoch: Epoch, grace: Duration) -> Result<Self, Fault> {
        let greeted = greeting::greet(peer, grace).await?;
        Ok(Self {
            window: greeted.terms.requests,
            link: Link::new(peer, greeted),
            epoch,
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
        if let Some(request) = first {
            self.request(request).await;
        }
        let over = loop {
            let turn = tokio::select! {
                command = commands.recv() => self.obey(command).await,
                event = self.link.next_event(!self.pending.is_empty()) => self.handle(event).await,
            };
            if let Err(over) = turn {
                break over;
            }
        };
        let (unread, is_told) = (self.link.unread(&over), matches!(over, Over::Told(_)));
        for (seq, pending) in self.pending {
            let failure = match pending.view {
                _ if seq < unread => Fault::Disconnected.taken(),
                Some(_) if is_told => Fault::Expired.untaken(),
                _ => Fault::Unreachable.untaken(),
            };
            pending.fail(failure);
        }
        // A rival may have spoken in place of the server.
        if !matches!(over, Over::Told(Some(_))) {
            self.link.say_bye().await;
        }
    }

    async fn obey(&mut self, command: Option<Command>) -> Result<(), Over> {
        match command.ok_or(Over::GivenUp)? {
            Command::Request(request) => self.request(request).await,
            Command::Release(lease) if lease.epoch == self.epoch => self.release(lease.id).await,
            Command::Release(_) => {}
            Command::Cancel => {
                let mut gone = Vec::new();
                for (&seq, pending) in &mut self.pending {
                    let caller = pending.caller.take_if(|caller| caller.is_closed());
                    gone.extend(caller.map(|_| seq));
                }
                for seq in gone {
                    if self.retract(seq).is_none() {
                        self.link.send(Step::Cancel(seq)).await;
                    }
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
        if view.is_none() && self.pending.len() as u64 >= self.window {
            return outgoing.refuse(Fault::Overloaded);
        }
        let step = Step::Request(Request {
            method: method.name.into(),
            signature: method.signature,
            view,
            timeout_ms: outgoing.timeout.map(wire::millis),
        });
        let seq = match self.link.try_send(step, &outgoing.body).await {
            Ok(seq) => seq,
            Err(fault) => return outgoing.refuse(fault),
        };
        let pending = Pending {
            caller: Some(outgoing.caller),
            view,
            uses_view: method.uses_view,
        };
        self.pending.insert(seq, pending);
    }

    /// Takes a request back, if the server is sure never to read it.
    fn retract(&mut self, seq: Seq) -> Option<Pending> {
        self.link.retract(seq).then(|| self.pending.remove(&seq))?
    }

    async fn release(&mut self, lease: LeaseId) {
        if self.held.remove(&lease) {
            self.link.send(Step::Release(lease)).await;
        }
    }

    async fn handle(&mut self, event: Event) -> Result<(), Over> {
        self.link.handle(event).await?;
        while let Some(answered) = self.link.next_answer() {
            self.answer(answered).await?;
        }
        if self.link.is_out_of_grace() {
            for seq in self.pending.keys().rev().copied().collect::<Vec<_>>() {
                if let Some(pending) = self.retract(seq) {
                    pending.fail(Fault::Unreachable.untaken());
                }
            }
        }
        Ok(())
    }

    async fn answer(&mut self, answered: Answered) -> Result<(), Over> {
        let Answered {
            request,
            outcome,
            body,
        } = answered;
        let pending = self.pending.remove(&request).ok_or(Over::GivenUp)?;
        if pending.uses_view && outcome.as_ref().err().is_none_or(|why| why.is_taken) {
            pending.view.map(|lease| self.held.remove(&lease));
        }
        self.held.extend(outcome.iter().flatten());
        let epoch = self.epoch;
        let answer = outcome.map(|leases| Answer {
            epoch,
            leases,
            body,
        });
        let unwanted = match pending.caller {
            Some(caller) => caller.send(answer).err(),
            None => Some(answer),
        };
        if let Some(Ok(answer)) = unwanted {
            for lease in answer.leases {
                self.release(lease).await;
            }
        }
        Ok(())
    }
}
