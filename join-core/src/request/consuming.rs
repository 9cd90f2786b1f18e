//! A view's method that takes `self`.
//!
//! The view is taken apart for the request, so the soup never holds a handle to its own site. If
//! no reaction takes the request, the view is put together again and goes back with the error.

use std::marker::PhantomData;

use super::direct::{Miss, attempt};
use super::polling::{self, Owner};
use super::{blocking, send};
use crate::call::{Call, Patience, Start, Target, Unsent};
use crate::definition::Request;
use crate::error::Error;

/// The request on channel `C` uses up a view.
pub trait Consuming<const C: usize>: Request<C> {
    /// The view, and the method's other arguments.
    type Given: 'static;

    /// Takes the view apart.
    fn split(given: Self::Given) -> (Self::Handle, Self::Args);
    /// Puts it together again.
    fn unsplit(handle: Self::Handle, args: Self::Args) -> Self::Given;
}

/// Sends the msg on channel `C`.
#[inline]
pub fn send_consuming<D: Consuming<C>, const C: usize>(
    given: D::Given,
) -> Result<(), Error<D::Given>> {
    let (handle, args) = D::split(given);
    send::<D, C>(&handle, args).map_err(|error| error.map(|args| D::unsplit(handle, args)))
}

/// Prepares the call on channel `C`.
#[inline(always)]
pub fn call_consuming<D: Consuming<C>, const C: usize>(
    given: D::Given,
) -> Call<'static, D::Given, D::Reply> {
    Call::new(&ViewPort::<D, C>(PhantomData), ((), given))
}

/// It needs no handle of its own, since the arguments bring one.
struct ViewPort<D, const C: usize>(PhantomData<fn() -> D>);

/// A call's arguments as `Call` holds them.
type Whole<D, const C: usize> = ((), <D as Consuming<C>>::Given);

impl<D: Consuming<C>, const C: usize> ViewPort<D, C> {
    fn block(
        ((), given): Whole<D, C>,
        call: impl FnOnce(&D::Handle, D::Args) -> Result<D::Reply, Error<D::Args>>,
    ) -> Result<D::Reply, Error<Whole<D, C>>> {
        let (handle, args) = D::split(given);
        call(&handle, args).map_err(|error| error.map(|args| ((), D::unsplit(handle, args))))
    }
}

impl<D: Consuming<C>, const C: usize> Target<Whole<D, C>, D::Reply> for ViewPort<D, C> {
    #[inline(always)]
    fn attempt(&self, unsent: &mut Unsent<Whole<D, C>>) -> Option<D::Reply> {
        let (handle, args) = D::split(unsent.args.take()?.1);
        let outcome = attempt::<D, C>(&handle, args);
        unsent.note(outcome, |args| ((), D::unsplit(handle, args)))
    }

    #[cold]
    fn wait(
        &self,
        miss: Miss,
        args: Whole<D, C>,
        patience: Patience,
    ) -> Result<D::Reply, Error<Whole<D, C>>> {
        Self::block(args, |handle, args| {
            blocking::wait::<D, C>(handle, miss, args, patience)
        })
    }

    #[cold]
    fn try_now(&self, miss: Miss, args: Whole<D, C>) -> Result<D::Reply, Error<Whole<D, C>>> {
        Self::block(args, |handle, args| {
            blocking::try_now::<D, C>(handle, miss, args)
        })
    }

    #[cold]
    fn start(&self, miss: Miss, ((), given): Whole<D, C>) -> Start<'_, Whole<D, C>, D::Reply> {
        let (handle, args) = D::split(given);
        polling::start(Owned::<D, C>(handle), miss, args)
    }
}

/// The handle of a view that has been taken apart.
struct Owned<D: Consuming<C>, const C: usize>(D::Handle);

impl<D: Consuming<C>, const C: usize> Owner<D, C> for Owned<D, C> {
    type Given = Whole<D, C>;

    fn handle(&self) -> &D::Handle {
        &self.0
    }

    fn give_back(self, args: D::Args) -> Whole<D, C> {
        ((), D::unsplit(self.0, args))
    }
}
