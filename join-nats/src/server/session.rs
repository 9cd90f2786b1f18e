//! The server's end of a session.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};

use async_nats::Subject;
use bytes::Bytes;
use tokio::sync::oneshot;

use super::Limits;
use super::answers::Answers;
use super::leases::Leases;
use super::request::{Incoming, Outcome, Running, Started};
use crate::beats::Silence;
use crate::wire::{self, Fault, LeaseId, Request, Seq, Step, Tally, ToClient};

/// Dropping it withdraws the client's calls, and drops its views.
pub(super) struct Session {
    pub(super) inbox: Subject,
    pub(super) next: Seq,
    answers: Answers,
    pub(super) silence: Silence,
    pub(super) has_spoken: bool,
    waiting: HashMap<Seq, Waiting>,
    /// How many of those may bring a view.
    promised: usize,
    pub(super) leases: Leases,
}

struct Waiting {
    /// `None` once the caller has given up.
    cancel: Option<oneshot::Sender<()>>,
    view: Option<LeaseId>,
    may_add_a_view: bool,
}

/// What to do about a step.
pub(super) enum Verdict {
    /// It is the next, and has been counted.
    Obey,
    Respond(Bytes),
    PassOver,
    End,
}

pub(super) fn said(frame: ToClient) -> Bytes {
    wire::pack(&frame, &[])
}

/// Runs the user's `Clone`, `Drop` or `Serialize`, whose panic must not end the server.
pub(super) fn guarded<R>(code: impl FnOnce() -> R) -> Option<R> {
    panic::catch_unwind(AssertUnwindSafe(code)).ok()
}

impl Session {
    pub(super) fn new(inbox: Subject) -> Self {
        Self {
            inbox,
            next: 0,
            answers: Answers::default(),
            silence: Silence::default(),
            has_spoken: false,
            waiting: HashMap::new(),
            promised: 0,
            leases: Leases::default(),
        }
    }

    /// Judges a step by its number. A client that resends says how many answers it has `heard`.
    pub(super) fn admit(&mut self, seq: Seq, heard: Option<u64>, step: &Step) -> Verdict {
        let respond = |frame| Verdict::Respond(said(frame));
        let (steps, answers) = (self.next, self.answers.count());
        if heard.is_none() && seq < steps {
            return respond(ToClient::Refused(Fault::Expired));
        }
        (self.silence, self.has_spoken) = (Silence::default(), true);
        if let Some(heard) = heard {
            self.answers.confirm(heard);
        }
        match (step, seq.cmp(&steps), heard) {
            (Step::Bye, ..) | (_, Ordering::Greater, None) => Verdict::End,
            (&Step::Repeat(number), ..) => match self.answers.get(number) {
                Some(answer) => Verdict::Respond(answer.clone()),
                None if self.answers.is_forgotten(number) => Verdict::End,
                None => Verdict::PassOver,
            },
            (Step::Renew, _, None) => respond(ToClient::Renewed { answers }),
            (Step::Renew, ..) | (_, Ordering::Greater, _) => {
                respond(ToClient::Tally(Tally { steps, answers }))
            }
            (_, Ordering::Less, _) => Verdict::PassOver,
            (_, Ordering::Equal, _) => {
                self.next += 1;
                Verdict::Obey
            }
        }
    }

    pub(super) fn start(
        &mut self,
        seq: Seq,
        (request, body): (&Request, &[u8]),
        limits: &Limits,
        dispatch: impl FnOnce(Incoming<'_>) -> Started,
    ) -> Result<Running, Fault> {
        // Each view has room for one more, since its method may be what the others wait for.
        let spare = request.view.map_or(0, |_| limits.views);
        if self.waiting.len() >= limits.requests.saturating_add(spare) {
            return Err(Fault::Overloaded);
        }
        let (cancel, cancelled) = oneshot::channel();
        let views = self.leases.len() + self.promised;
        let incoming = Incoming {
            request,
            body,
            leases: &mut self.leases,
            limits,
            cancelled,
            views,
        };
        let running = guarded(|| dispatch(incoming).0).ok_or(Fault::Panicked)??;
        let (view, may_add_a_view) = (request.view, running.may_add_a_view);
        self.promised += usize::from(may_add_a_view);
        self.waiting.insert(
            seq,
            Waiting {
                cancel: Some(cancel),
                view,
                may_add_a_view,
            },
        );
        Ok(running)
    }

    pub(super) fn cancel(&mut self, request: Seq) {
        if let Some(waiting) = self.waiting.get_mut(&request) {
            waiting.cancel = None;
        }
    }

    pub(super) fn cancel_all(&mut self) {
        self.waiting.clear();
    }

    /// The answer to a request, in at most `room` bytes.
    pub(super) fn finish(&mut self, request: Seq, outcome: Outcome, room: usize) -> Bytes {
        let waiting = self.waiting.remove(&request);
        self.promised -= usize::from(waiting.as_ref().is_some_and(|w| w.may_add_a_view));
        let number = self.answers.count();
        let answer = |outcome, body: &[u8]| {
            wire::pack(
                &ToClient::Answer {
                    number,
                    request,
                    outcome,
                },
                body,
            )
        };
        let failure = guarded(|| match outcome {
            Outcome::Replied(export) => {
                let mut grant = self.leases.grant();
                let body = export(&mut grant).ok_or(Fault::Incompatible.taken())?;
                let message = answer(Ok(grant.ids().collect()), &body);
                if message.len() > room {
                    return Err(Fault::TooLarge.taken());
                }
                self.leases.accept(grant);
                Ok(message)
            }
            Outcome::Failed(failure, view) => {
                // A caller who has cancelled has dropped the view with its future.
                let lease = waiting.and_then(|waiting| waiting.cancel.and(waiting.view));
                if let Some((lease, view)) = lease.zip(view) {
                    self.leases.put(lease, view);
                }
                Err(failure)
            }
        });
        let message = failure.unwrap_or(Err(Fault::Panicked.taken()));
        let message = message.unwrap_or_else(|failure| answer(Err(failure), &[]));
        self.answers.add(&message);
        message
    }
}
