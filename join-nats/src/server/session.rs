//! The server's end of a session.

use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};

use async_nats::Subject;
use tokio::sync::oneshot;

use super::Limits;
use super::leases::Leases;
use super::request::{Incoming, Outcome, Running, Started};
use crate::wire::{self, Fault, LeaseId, Request, Seq, ToClient};

/// Dropping it withdraws the client's calls, and drops its views.
pub(super) struct Session {
    pub(super) inbox: Subject,
    pub(super) next: Seq,
    pub(super) answers: u64,
    pub(super) silent_beats: u32,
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

/// Runs the user's `Clone`, `Drop` or `Serialize`, whose panic must not end the server.
pub(super) fn guarded<R>(code: impl FnOnce() -> R) -> Option<R> {
    panic::catch_unwind(AssertUnwindSafe(code)).ok()
}

impl Session {
    pub(super) fn new(inbox: Subject) -> Self {
        Self {
            inbox,
            next: 0,
            answers: 0,
            silent_beats: 0,
            waiting: HashMap::new(),
            promised: 0,
            leases: Leases::default(),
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
    pub(super) fn finish(&mut self, request: Seq, outcome: Outcome, room: usize) -> Vec<u8> {
        let waiting = self.waiting.remove(&request);
        self.promised -= usize::from(waiting.as_ref().is_some_and(|w| w.may_add_a_view));
        let number = self.answers;
        self.answers += 1;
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
        message.unwrap_or_else(|failure| answer(Err(failure), &[]))
    }
}
