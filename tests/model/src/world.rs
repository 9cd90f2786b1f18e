//! What the random definitions' bodies use, and the history that they write.

use std::cell::Cell;
use std::future::{pending, poll_fn};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Deref;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker};
use std::thread::{self, ThreadId};
use std::time::Duration;

use join_calculus::{Call, Error, ErrorKind, Executor, Job, Reply, Site};

use crate::clock::Manual;
use crate::spec::{Channel, Failure, WEIGHTS};

pub const HOUR: Duration = Duration::from_secs(3_600);

pub type Args = (Token, u8);

/// How a call has ended. `None` is the error of a `?`.
pub type Outcome = Result<Option<Id>, ErrorKind>;

impl Failure {
    pub fn outcome(self) -> Outcome {
        match self {
            Self::Panic => Err(ErrorKind::Panicked),
            Self::Error => Ok(None),
            Self::Cancel => Err(ErrorKind::Unanswered),
        }
    }
}

/// A definition that `render` has written.
pub trait Subject: Site {
    const SEED: u64;

    fn make(world: World) -> Self;
    fn msg(&self, token: Token) -> Result<(), Error<Args>>;
    fn call(&self, token: Token) -> Call<'_, Args, Option<Id>>;
}

/// Names a molecule or a reaction. A product's follows from its reaction's.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Id(pub u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Molecule {
    pub channel: Channel,
    pub id: Id,
    pub value: u8,
    pub weight: u8,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Reaction {
    pub rule: usize,
    /// For each element of the pattern.
    pub taken: Vec<Vec<Id>>,
}

thread_local!(static FAILED: Cell<Id> = const { Cell::new(Id::INIT) });

/// The reaction that has just failed on this thread.
pub fn failed() -> Id {
    FAILED.get()
}

impl Id {
    pub const INIT: Self = Self(0);

    fn of(source: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        source.hash(&mut hasher);
        Self(hasher.finish() as u32)
    }

    pub fn child(self, channel: Channel) -> Molecule {
        let id = Self::of((self, channel));
        Molecule {
            channel,
            id,
            value: (id.0 % 3) as u8,
            weight: (id.0 / 3 % u32::from(WEIGHTS)) as u8,
        }
    }

    /// The parent of what the reaction emits on its way.
    pub fn emitter(self) -> Self {
        Self::of(self)
    }

    pub fn fails(self) -> bool {
        self.0.is_multiple_of(3)
    }

    pub fn maybe_error(self) -> Option<()> {
        FAILED.set(self);
        (!self.fails()).then_some(())
    }

    pub fn maybe_panic(self) {
        if self.maybe_error().is_none() {
            std::panic::resume_unwind(Box::new(()));
        }
    }

    /// Its job is then dropped.
    pub async fn maybe_hang(self) {
        if self.maybe_error().is_none() {
            pending::<()>().await;
        }
    }
}

impl Molecule {
    pub fn scrambled(&self) -> u8 {
        self.weight * 5 % WEIGHTS
    }

    /// What a body does to a molecule that it keeps, so that an index that is not told goes wrong.
    pub fn change(&mut self) {
        self.weight = (self.weight + 3) % WEIGHTS;
    }
}

impl Reaction {
    pub fn id(&self) -> Id {
        Id::of(self)
    }

    pub fn has(&self, id: Id) -> bool {
        self.taken.iter().any(|ids| ids.contains(&id))
    }
}

/// A molecule's payload.
#[derive(Clone)]
pub struct Token {
    molecule: Molecule,
    _alive: Arc<()>,
}

impl Deref for Token {
    type Target = Molecule;

    fn deref(&self) -> &Molecule {
        &self.molecule
    }
}

/// What a pattern's variable has bound.
pub trait Bound {
    fn ids(&self) -> Vec<Id>;
}

impl Bound for Token {
    fn ids(&self) -> Vec<Id> {
        vec![self.id]
    }
}

impl<T: Bound> Bound for &T {
    fn ids(&self) -> Vec<Id> {
        T::ids(self)
    }
}

impl<T: Bound> Bound for &mut T {
    fn ids(&self) -> Vec<Id> {
        T::ids(self)
    }
}

impl<T: Bound> Bound for Vec<T> {
    fn ids(&self) -> Vec<Id> {
        self.iter().flat_map(T::ids).collect()
    }
}

/// What a variable under `keep` has bound.
pub trait Kept {
    fn change(self);
}

impl Kept for &mut Token {
    fn change(self) {
        self.molecule.change();
    }
}

impl Kept for Vec<&mut Token> {
    fn change(self) {
        self.into_iter().for_each(Kept::change);
    }
}

#[derive(Clone, Debug)]
pub enum Event {
    /// A request or an `emit!` is about to be sent.
    Sending(Molecule),
    /// That send has returned, or that call has ended.
    Sent(Id),
    /// The futures that have been woken and not polled, just before the next event.
    Woken(Vec<Molecule>),
    /// A thread is about to close the site, or has done so.
    Closing,
    Closed,
    Begun(Reaction),
    /// A body is about to end.
    Ending(Id),
    /// It has been dropped at its pause, since its callers have gone.
    Cancelled(Id),
}

/// A call that a body has left to be answered.
pub struct Later {
    pub caller: Reply<Option<Id>>,
    pub reaction: Id,
}

/// Says which calls have been woken and not polled.
type Woken = Box<dyn Fn() -> Vec<Molecule> + Send>;

#[derive(Default)]
pub struct Records {
    pub history: Vec<Event>,
    /// Who wrote each event.
    pub threads: Vec<ThreadId>,
    /// With this, the test runs the jobs and gives the later replies. Without, both happen at once.
    pub woken: Option<Woken>,
    pub jobs: Vec<Job>,
    pub later: Vec<Later>,
}

impl Records {
    fn note(&mut self, event: Event) {
        self.note_woken();
        self.push(event);
    }

    pub fn note_woken(&mut self) {
        let woken = self.woken.as_ref().map(|woken| woken());
        if let Some(woken) = woken.filter(|woken| !woken.is_empty()) {
            self.push(Event::Woken(woken));
        }
    }

    fn push(&mut self, event: Event) {
        self.history.push(event);
        self.threads.push(thread::current().id());
    }
}

#[derive(Clone, Default)]
pub struct World {
    pub clock: Manual,
    records: Arc<Mutex<Records>>,
    alive: Arc<()>,
}

impl World {
    pub fn records(&self) -> MutexGuard<'_, Records> {
        self.records.lock().unwrap()
    }

    pub fn token(&self, molecule: Molecule) -> Token {
        Token {
            molecule,
            _alive: Arc::clone(&self.alive),
        }
    }

    /// How many tokens have not been dropped.
    pub fn tokens(&self) -> usize {
        Arc::strong_count(&self.alive) - Arc::strong_count(&self.records)
    }

    pub fn sending<R>(&self, molecule: Molecule, send: impl FnOnce() -> R) -> R {
        self.records().note(Event::Sending(molecule));
        let result = send();
        self.records().note(Event::Sent(molecule.id));
        result
    }

    pub fn closing(&self, close: impl FnOnce()) {
        self.records().note(Event::Closing);
        close();
        self.records().note(Event::Closed);
    }

    pub fn begin(&self, rule: usize, taken: Vec<Vec<Id>>) -> Id {
        let (mut records, reaction) = (self.records(), Reaction { rule, taken });
        let (id, is_racing) = (reaction.id(), records.woken.is_none());
        records.note(Event::Begun(reaction));
        drop(records);
        // It lets other threads run into this reaction, even on one core.
        if is_racing && id.0.is_multiple_of(2) {
            thread::yield_now();
        }
        id
    }

    /// Is pending once.
    pub async fn pause(&self, reaction: Id) {
        let (cancellation, mut polls) = (Cancellation(self, reaction), [Poll::Pending].into_iter());
        poll_fn(|_| polls.next().unwrap_or(Poll::Ready(()))).await;
        std::mem::forget(cancellation);
    }

    pub fn end(&self, reaction: Id) {
        self.records().note(Event::Ending(reaction));
    }

    pub fn later(&self, caller: Reply<Option<Id>>, reaction: Id) {
        let mut records = self.records();
        match records.woken {
            Some(_) => records.later.push(Later { caller, reaction }),
            None => caller.reply(Some(reaction)),
        }
    }
}

/// A job runs at once as far as its pause, so that it reports its reaction in the right order.
impl Executor for World {
    fn spawn(&self, mut job: Job) {
        _ = Pin::new(&mut job).poll(&mut Context::from_waker(Waker::noop()));
        if self.records().woken.is_some() {
            self.records().jobs.push(job);
        } else {
            finish(job);
        }
    }
}

/// Runs a job on from its pause, and drops it if it then hangs.
pub fn finish(mut job: Job) {
    _ = Pin::new(&mut job).poll(&mut Context::from_waker(Waker::noop()));
}

/// Reports a body that is dropped.
struct Cancellation<'w>(&'w World, Id);

impl Drop for Cancellation<'_> {
    fn drop(&mut self) {
        FAILED.set(self.1);
        self.0.records().note(Event::Cancelled(self.1));
    }
}
