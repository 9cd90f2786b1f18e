//! The ways into a site: what generated methods call.

mod blocking;
pub(crate) mod budget;
pub(crate) mod consuming;
pub(crate) mod direct;
mod enter;
mod idle;
mod nested;
pub(crate) mod pairing;
mod polling;
pub(crate) mod served;

use self::direct::{Miss, Outcome, attempt, reattempt};
use self::polling::Owner;
use crate::arrivals::Arrival;
use crate::backoff::Backoff;
use crate::call::{Call, Patience, Start, Target, Unsent};
use crate::definition::{Definition, Request, mismatch};
use crate::error::{Error, ErrorKind};
use crate::executor::Surroundings;
use crate::matcher::Matcher;
use crate::raw::frames;
use crate::raw::port::Port;
use crate::reaction::{Reaction, Started};
use crate::settle::{may_run_bodies, settle, settle_now};
use crate::site_ref::{SiteRef, site_of};
use crate::sync::{ThreadToken, shielded};
use crate::table::Rule;
use crate::waiter::Verdict;

/// How a call on channel `C` ends.
type Replied<D, const C: usize> = Result<<D as Request<C>>::Reply, Error<<D as Request<C>>::Args>>;

/// Makes a site, and runs the `body` of an `init` on it. Its panic is the caller's own.
pub fn init<D: Definition, R>(
    fields: D::Fields,
    rule: &'static Rule,
    body: impl FnOnce(&D::Handle, Reaction<'_, D>) -> R,
) -> (D::Handle, R) {
    const ALONE: &str = "nobody else has the site yet";
    let handle = D::handle(SiteRef::new(fields));
    let site = site_of::<D>(&handle);
    if !rule.promises.is_empty() || D::TABLE.spawns {
        let mut matcher = Matcher::<D>::try_new(&handle).expect(ALONE);
        matcher.soup().surroundings = Surroundings::current();
        matcher.soup().note_start(rule);
        matcher.release();
    }
    let started = Started {
        handle: &handle,
        rule,
        stores: rule.stores,
        alerts: rule.alerts,
        recovers: false,
        shows: false,
        index: None,
        claim: site.try_claim(site.peek(), 0).expect(ALONE),
        inputs: &mut [],
        picks: &[],
        calls: None,
        answers: &mut [],
    };
    let mut reply = None;
    let ended = started.run(None, |reaction| reply = Some(body(&handle, reaction)));
    settle::<D>(&handle, ended.unsettled);
    if let Some(panic) = ended.panic {
        std::panic::resume_unwind(panic);
    }
    (handle, reply.unwrap_or_else(|| mismatch()))
}

/// Sends the msg on channel `C`.
#[inline]
pub fn send<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    args: D::Args,
) -> Result<(), Error<D::Args>> {
    let outcome = if frames::is_nested() {
        Outcome::Missed(Miss::Undecided, args)
    } else {
        attempt::<D, C>(handle, args)
    };
    match outcome {
        Outcome::Missed(miss, args) => send_slowly::<D, C>(handle, miss, args),
        Outcome::Replied(_) | Outcome::Taken => Ok(()),
    }
}

#[inline(never)]
fn send_slowly<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    mut miss: Miss,
    mut args: D::Args,
) -> Result<(), Error<D::Args>> {
    let mut backoff = Backoff::before_queueing();
    while miss == Miss::Contended && backoff.pause() {
        match reattempt::<D, C>(handle, args) {
            Outcome::Missed(again, back) => (miss, args) = (again, back),
            Outcome::Replied(_) | Outcome::Taken => return Ok(()),
        }
    }
    if miss == Miss::Panicked {
        // It was accepted, and is lost with the site.
        shielded(|| drop(args));
        return Ok(());
    }
    let matcher = Matcher::<D>::within(handle, &mut backoff);
    drop(backoff);
    let Some(mut matcher) = matcher else {
        let arrival = |args| Arrival::Molecule {
            channel: C,
            molecule: D::pack(args),
        };
        let (sent, unsettled) = enqueue_request::<D, _>(handle, C, args, arrival);
        settle::<D>(handle, unsettled);
        return sent;
    };
    if let Some(kind) = matcher.refusal(C) {
        settle::<D>(handle, matcher.leave());
        return Err(Error::refused(kind, args));
    }
    add(matcher, C, D::pack(args));
    Ok(())
}

/// Leaves a new request for the thread that holds the flag, unless the site refuses it. Also
/// returns whether the site is unsettled.
///
/// The hold keeps a site that is closed meanwhile from being idle before the request is in.
#[cold]
fn enqueue_request<D: Definition, A>(
    handle: &D::Handle,
    channel: usize,
    args: A,
    arrival: impl FnOnce(A) -> Arrival<D>,
) -> (Result<(), Error<A>>, bool) {
    let site = site_of::<D>(handle);
    let hold = site.hold();
    let sent = match hold.refusal(channel) {
        Some(kind) => Err(Error::refused(kind, args)),
        None => {
            Matcher::enqueue(site, arrival(args));
            Ok(())
        }
    };
    (sent, hold.release())
}

/// `emit!`: adds a bag or msg from inside a body.
pub fn emit<D: Definition>(handle: &D::Handle, channel: usize, molecule: D::Molecule) {
    let matcher = Matcher::<D>::within(handle, &mut Backoff::before_queueing());
    match matcher {
        Some(matcher) => add(matcher, channel, molecule),
        None => {
            let arrival = Arrival::Molecule { channel, molecule };
            settle::<D>(handle, Matcher::enqueue(site_of::<D>(handle), arrival));
        }
    }
}

fn add<D: Definition>(mut matcher: Matcher<'_, D>, channel: usize, molecule: D::Molecule) {
    let handle = matcher.handle;
    matcher.soup().add(D::TABLE.address(channel), molecule);
    matcher.soup().last_sender = ThreadToken::current();
    if may_run_bodies() {
        settle_now::<D>(handle, Some(matcher));
    } else if matcher.step_aside() {
        crate::agenda::push(D::site(handle));
    }
}

/// Prepares the call on channel `C`.
#[inline(always)]
pub fn call<D: Request<C, Args = (V, A)>, const C: usize, V, A>(
    handle: &D::Handle,
    args: (V, A),
) -> Call<'_, A, D::Reply, V> {
    Call::new(Port::<D, C>::of(handle), args)
}

/// Sends the msg on channel `C`, for a method that takes `&self`.
#[inline(always)]
pub fn send_borrowing<D: Request<C, Args = (V, A)>, const C: usize, V, A>(
    handle: &D::Handle,
    args: (V, A),
) -> Result<(), Error<A>> {
    send::<D, C>(handle, args).map_err(Error::without_carried)
}

impl<D: Request<C>, const C: usize> Owner<D, C> for &Port<D, C> {
    type Given = D::Args;

    fn handle(&self) -> &D::Handle {
        &self.0
    }

    fn give_back(self, args: D::Args) -> D::Args {
        args
    }
}

impl<D: Request<C>, const C: usize> Target<D::Args, D::Reply> for Port<D, C> {
    #[inline(always)]
    fn attempt(&self, unsent: &mut Unsent<D::Args>) -> Option<D::Reply> {
        let outcome = attempt::<D, C>(&self.0, unsent.args.take()?);
        unsent.note(outcome, |args| args)
    }

    #[cold]
    fn wait(&self, miss: Miss, args: D::Args, patience: Patience) -> Replied<D, C> {
        blocking::wait::<D, C>(&self.0, miss, args, patience)
    }

    #[cold]
    fn try_now(&self, miss: Miss, args: D::Args) -> Replied<D, C> {
        blocking::try_now::<D, C>(&self.0, miss, args)
    }

    #[cold]
    fn start(&self, miss: Miss, args: D::Args) -> Start<'_, D::Args, D::Reply> {
        polling::start(self, miss, args)
    }
}

/// A call's result, or why it has none yet.
#[inline(always)]
fn answered<A, R>(outcome: Outcome<A, R>) -> Result<Result<R, Error<A>>, (Miss, A)> {
    match outcome {
        Outcome::Replied(reply) => Ok(Ok(reply)),
        Outcome::Taken => Ok(Err(Error::panicked())),
        Outcome::Missed(Miss::Panicked, args) => Ok(Err(Error::refused(ErrorKind::Panicked, args))),
        Outcome::Missed(miss, args) => Err((miss, args)),
    }
}

/// Gives a verdict its call's own types.
fn typed<D: Request<C>, const C: usize>(verdict: Verdict<D>) -> Replied<D, C> {
    verdict.map(D::reply).map_err(|error| error.map(D::unpack))
}
