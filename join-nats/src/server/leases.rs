//! The views that a server keeps for one client.

use std::any::Any;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::wire::{Fault, LeaseId};

type AnyView = Box<dyn Any + Send>;

/// A waiting `&self` method has a share of it, so that the view outlives the call, as the borrow
/// checker makes it for a local client.
pub(super) type Loan = Arc<Mutex<AnyView>>;

#[derive(Default)]
pub(super) struct Leases {
    views: HashMap<LeaseId, Loan>,
    issued: LeaseId,
}

/// The views of one reply.
pub struct Grant {
    first: LeaseId,
    views: Vec<AnyView>,
}

impl Grant {
    pub(crate) fn add(&mut self, view: AnyView) -> LeaseId {
        self.views.push(view);
        self.ids().end - 1
    }

    pub(super) fn ids(&self) -> std::ops::Range<LeaseId> {
        self.first..self.first + self.views.len() as LeaseId
    }
}

impl Leases {
    pub(super) fn len(&self) -> usize {
        self.views.len()
    }

    pub(super) fn grant(&self) -> Grant {
        Grant {
            first: self.issued,
            views: Vec::new(),
        }
    }

    pub(super) fn accept(&mut self, grant: Grant) {
        self.issued = grant.ids().end;
        (grant.ids().zip(grant.views)).for_each(|(id, view)| self.put(id, view));
    }

    pub(super) fn put(&mut self, id: LeaseId, view: AnyView) {
        self.views.insert(id, Arc::new(Mutex::new(view)));
    }

    pub(super) fn release(&mut self, id: LeaseId) {
        self.views.remove(&id);
    }

    /// Looks at the view `id`, if it is a `V`.
    pub(super) fn lend<V: Any, R>(
        &self,
        id: LeaseId,
        look: impl FnOnce(&V) -> R,
    ) -> Result<(Loan, R), Fault> {
        let loan = self.views.get(&id).ok_or(Fault::Expired)?;
        let view = loan.lock().unwrap_or_else(PoisonError::into_inner);
        Ok((
            Arc::clone(loan),
            look(view.downcast_ref().ok_or(Fault::Expired)?),
        ))
    }

    /// Takes the view `id` out, if it is a `V` and is not lent.
    pub(super) fn take<V: Any>(&mut self, id: LeaseId) -> Result<V, Fault> {
        if Arc::strong_count(&self.lend(id, |_: &V| ())?.0) > 2 {
            return Err(Fault::WouldBlock);
        }
        let view = self
            .views
            .remove(&id)
            .and_then(Arc::into_inner)
            .ok_or(Fault::Expired)?;
        let view = view.into_inner().unwrap_or_else(PoisonError::into_inner);
        view.downcast()
            .map(|view| *view)
            .map_err(|_| Fault::Expired)
    }
}
