//! Turning requests away: from a site that is closed or poisoned, or because user code has
//! panicked over them.

use super::select::Suspects;
use super::{Age, Entry, Pick, Soup};
use crate::definition::Definition;
use crate::error::{Error, ErrorKind};

impl<D: Definition> Soup<D> {
    /// Whether a guard, a pattern or a key function has panicked, in a rule that does not recover.
    #[inline(always)]
    pub(crate) fn has_fault(&self) -> bool {
        self.suspects().is_some()
    }

    #[inline(always)]
    fn suspects(&self) -> Option<&Suspects> {
        let selection = self.selection.as_ref();
        selection
            .filter(|_| const { D::TABLE.selects })?
            .fault
            .as_ref()
    }

    /// The error for the call of that age on a poisoned site.
    pub(crate) fn refusal(&self, call: Age) -> ErrorKind {
        match self.suspects() {
            Some(suspects) if suspects.contains(&call) => ErrorKind::Panicked,
            _ => ErrorKind::Poisoned,
        }
    }

    /// Turns away every stored call, and returns whether there was one. Those set aside are turned
    /// away when they come back.
    pub(crate) fn refuse_calls(&mut self, why: fn(&Self, Age) -> ErrorKind) -> bool {
        let before = self.to_wake.len();
        for (channel, described) in D::TABLE.channels.iter().enumerate() {
            while described.kind.is_call()
                && let Some(age) = self.channels[channel].store.oldest()
            {
                self.expel(Pick { channel, age }, why(self, age));
            }
        }
        self.to_wake.len() > before
    }

    /// Fails the calls that wait for a `Reply`.
    pub(crate) fn refuse_deferred(&mut self, kind: ErrorKind) {
        (self.deferred.lock()).conclude(|| Err(Error::new(kind, None)), &mut self.to_wake);
    }

    /// Takes a request out of the soup. A waiting caller is told why.
    #[cold]
    pub(super) fn expel(&mut self, Pick { channel, age }: Pick, kind: ErrorKind) {
        match self.remove(channel, age) {
            Some(Entry::Call(waiter)) => {
                waiter.lock().refuse(kind);
                self.to_wake.push(waiter);
            }
            Some(Entry::Value(molecule)) => self.expelled.push((age, molecule)),
            None => {}
        }
    }

    /// The arguments of the matcher's own call, if it has been expelled.
    #[inline]
    pub(crate) fn take_expelled(&mut self, call: Age) -> Option<D::Molecule> {
        let index = self.expelled.iter().position(|&(age, _)| age == call)?;
        Some(self.expelled.swap_remove(index).1)
    }
}
