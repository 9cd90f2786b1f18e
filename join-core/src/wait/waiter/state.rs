//! What the holder of a waiter's lock may ask and do.

use std::mem;

use super::{Caller, News, Phase, Progress, State, Verdict};
use crate::sync::mismatch;
use crate::sync::sent::Parcel;
use crate::wait::ErrorKind;

/// How many wake-ups a caller can be excused, so that it is not overtaken without bound.
const EXCUSES: u8 = 16;

impl State {
    pub(super) fn news(&mut self) -> News {
        match self.phase {
            Phase::Done(verdict) => {
                self.phase = Phase::Gone;
                News::Done(verdict)
            }
            Phase::Woken => {
                self.phase = Phase::Waiting;
                News::Woken(self.place)
            }
            _ => News::Nothing,
        }
    }

    pub(super) fn parcel<A: 'static, R: 'static>(&mut self) -> &mut Parcel<A, R> {
        let Some(parcel) = self.parcel.downcast_mut() else {
            mismatch()
        };
        parcel
    }

    /// Moves out what is the caller's, once the call has ended or is out of the soup.
    pub(crate) fn unpack<A: 'static, R: 'static>(
        &mut self,
        args: &mut Option<A>,
        reply: &mut Option<R>,
    ) {
        match (self.is_taken, self.parcel::<A, R>()) {
            (true, parcel) => mem::swap(&mut parcel.reply, reply),
            (false, parcel) => mem::swap(&mut parcel.args, args),
        }
    }

    /// The arguments, for a pattern or a guard to look at.
    pub(crate) fn args<A: 'static, R: 'static>(&self) -> &A {
        match self.parcel.downcast_ref::<Parcel<A, R>>() {
            Some(Parcel {
                args: Some(args), ..
            }) => args,
            _ => mismatch(),
        }
    }

    #[inline]
    pub(crate) fn is_waiting(&self) -> bool {
        self.phase == Phase::Waiting
    }

    #[inline]
    pub(crate) fn is_woken(&self) -> bool {
        self.phase == Phase::Woken
    }

    /// Whether the arguments are there, and neither a reaction's nor the caller's again.
    #[inline]
    pub(crate) fn is_pending(&self) -> bool {
        self.is_waiting() || self.is_woken()
    }

    pub(crate) fn is_refused_as(&self, kind: ErrorKind) -> bool {
        self.phase == Phase::Done(Err(kind))
    }

    /// Whether a body that is spawned or has its `Reply` has yet to end.
    pub(crate) fn is_detached(&self) -> bool {
        self.phase == Phase::Taken(Progress::Detached)
    }

    pub(crate) fn is_deferred(&self) -> bool {
        self.phase == Phase::Taken(Progress::Deferred)
    }

    /// Has a thread's rule run for it from now on.
    pub(crate) fn serve(&mut self) {
        if self.caller == Caller::Thread {
            self.caller = Caller::Served;
        }
    }

    /// Does not count the last wake-up as a loss: the caller has come, and found the flag taken.
    pub(crate) fn excuse(&mut self) {
        if self.excuses < EXCUSES {
            (self.excuses, self.losses) = (self.excuses + 1, self.losses - 1);
        }
    }

    /// Takes back an offer that the caller has not seen, so that the rule is run for it.
    pub(crate) fn recall(&mut self) -> bool {
        let is_woken = self.is_woken();
        if is_woken {
            (self.phase, self.caller) = (Phase::Waiting, Caller::Served);
        }
        is_woken
    }

    /// Gives a call that is waiting to a reaction.
    pub(crate) fn take(&mut self, progress: Progress) {
        (self.phase, self.is_taken) = (Phase::Taken(progress), true);
    }

    /// Ends a call that waits for a `Reply`. Returns whether it was one.
    pub(in crate::wait) fn conclude_deferred(&mut self, verdict: Verdict) -> bool {
        let is_deferred = self.is_deferred();
        if is_deferred {
            self.phase = Phase::Done(verdict);
        }
        is_deferred
    }

    /// Hands the arguments back with an error, unless the caller has given up.
    pub(crate) fn refuse(&mut self, kind: ErrorKind) {
        if self.is_pending() {
            self.phase = Phase::Done(Err(kind));
        }
    }
}
