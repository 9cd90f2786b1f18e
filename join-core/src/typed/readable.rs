//! The stored molecules that some rule reads. Each has an allocation of its own, which its readers
//! share while it stays in the soup.

use std::future::poll_fn;
use std::ops::Deref;
use std::pin::pin;

use smallvec::SmallVec;

use super::body::take;
use super::channel::{Batch, ChannelOf};
use super::reaction::Reaction;
use super::slots::Slots;
use crate::site::readers::{self, Noted};
use crate::site::{Found, Soup};
use crate::store::{Cells, Pick, Slot};
use crate::sync::{Counted, mismatch};
use crate::wait::Identity;

/// A molecule's values. The soup has one of these, and so has each reaction that reads it.
pub struct Readable<T>(Counted<T>);

impl<T> Readable<T> {
    /// A new molecule.
    pub fn new(values: T) -> Self {
        Self(Counted::new(values))
    }

    /// For a reaction that has taken it, which it cannot while it is read.
    pub fn into_inner(this: Self) -> T {
        Counted::try_unwrap(this.0).unwrap_or_else(|_| mismatch())
    }

    /// For one that keeps it.
    pub fn get_mut(this: &mut Self) -> &mut T {
        Counted::get_mut(&mut this.0).unwrap_or_else(|| mismatch())
    }

    fn identity(&self) -> Identity {
        Identity::of(Counted::as_ptr(&self.0))
    }
}

impl<T> Deref for Readable<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: 'static> ChannelOf<Readable<T>> {
    /// Reads a molecule. The reaction must drop this before it ends, or `stop_reading` as it does.
    #[inline]
    pub fn read(self, soup: &Soup, pick: Pick) -> Option<Readable<T>> {
        Some(Readable(Counted::clone(&self.value(soup, pick.slot).0)))
    }

    /// Reads those of a counted element.
    pub fn read_all(self, soup: &Soup, pick: Pick, found: &Found) -> Option<Batch<Readable<T>>> {
        let read = |&slot| Readable(Counted::clone(&self.value(soup, slot).0));
        Some(Batch(found.slots(pick).iter().map(read).collect()))
    }

    /// Lets go of a molecule at the moment when the reaction's products appear.
    #[inline]
    pub fn stop_reading<S: Slots>(
        self,
        reaction: &mut Reaction<'_, '_, S>,
        read: &mut Option<Readable<T>>,
    ) {
        let share = take(read);
        if let Some(shares) = reaction.claimed.started.shares() {
            shares.push(Cells::boxed(share, self.proof));
        }
    }

    /// The same for those of a counted element.
    pub fn stop_reading_all<S: Slots>(
        self,
        reaction: &mut Reaction<'_, '_, S>,
        read: &mut Option<Batch<Readable<T>>>,
    ) {
        for share in take(read).into_vec() {
            self.stop_reading(reaction, &mut Some(share));
        }
    }

    /// Which molecule it is, if some reaction is reading it.
    pub fn being_read(self, soup: &Soup, slot: Slot) -> Option<Identity> {
        let molecule = self.value(soup, slot);
        (Counted::strong_count(&molecule.0) > 1).then(|| molecule.identity())
    }
}

/// The stored molecules that one body reads, for the calls that it makes to know of.
#[derive(Default)]
pub struct Reading(SmallVec<[Identity; 2]>);

impl Reading {
    /// With these too.
    #[inline]
    pub fn and<T>(mut self, molecules: &[Readable<T>]) -> Self {
        self.0.extend(molecules.iter().map(Readable::identity));
        self
    }

    /// Tells this thread, for as long as the result lives.
    #[inline]
    pub fn enter(&self) -> Noted {
        readers::note(&self.0)
    }

    /// Tells each thread that polls an `async` body.
    pub async fn around<F: Future>(self, body: F) -> F::Output {
        let mut body = pin!(body);
        poll_fn(|context| {
            let _noted = self.enter();
            body.as_mut().poll(context)
        })
        .await
    }
}
