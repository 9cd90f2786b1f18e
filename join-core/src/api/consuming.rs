//! A view's method that takes `self`.
//!
//! The view is taken apart for the request, so the soup never holds a handle to its own site. If
//! no reaction takes the request, the view is put together again and goes back with the error.

use std::marker::PhantomData;
use std::task::Poll;

use super::call::{Call, Pending, Places, Target};
use super::request::{RequestPort, send_in_place};
use crate::site::Outcome;
use crate::site::request::{Manner, Step};
use crate::typed::body::take;
use crate::typed::definition::Request;
use crate::wait::{Error, Verdict};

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
    let mut args = Some(args);
    match send_in_place::<D, C>(&handle, &mut args) {
        Ok(()) => Ok(()),
        Err(kind) => Err(Error::new(kind, args.map(|args| D::unsplit(handle, args)))),
    }
}

/// Prepares the call on channel `C`.
#[inline]
pub fn call_consuming<D: Consuming<C>, const C: usize>(
    given: D::Given,
) -> Call<'static, D::Given, D::Reply> {
    Call::new(&ViewPort::<D, C>(PhantomData), ((), given))
}

/// It needs no handle of its own, since the arguments bring one.
struct ViewPort<D, const C: usize>(PhantomData<fn() -> D>);

/// A call's arguments as `Call` holds them.
type Whole<D, const C: usize> = ((), <D as Consuming<C>>::Given);

/// Puts the view together again, if the arguments are back.
#[inline]
fn restore<D: Consuming<C>, const C: usize>(
    handle: D::Handle,
    args: Option<D::Args>,
    whole: &mut Option<Whole<D, C>>,
) {
    if let Some(args) = args {
        *whole = Some(((), D::unsplit(handle, args)));
    }
}

impl<D: Consuming<C>, const C: usize> Target<Whole<D, C>, D::Reply> for ViewPort<D, C> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn attempt(&self, whole: &mut Option<Whole<D, C>>, reply: &mut Option<D::Reply>) -> Outcome {
        let (handle, args) = D::split(take(whole).1);
        let mut args = Some(args);
        let outcome = RequestPort::<D, C>::of(&handle).attempt(&mut args, reply);
        restore::<D, C>(handle, args, whole);
        outcome
    }

    /// For a future, `pending` has the handle of the view that was taken apart. It has it from the
    /// start of the first poll, in case a waker panics.
    fn resume(
        &self,
        whole: Places<'_, Whole<D, C>, D::Reply>,
        step: Step<'_>,
        pending: &mut Pending,
    ) -> Poll<Verdict> {
        let (mut handle, mut args) = whole.args.take().map(|whole| D::split(whole.1)).unzip();
        if let Some(handle) = handle.take_if(|_| matches!(step, Step::First(_, Manner::Poll(..)))) {
            pending.rest.set(handle);
        }
        let places = Places {
            args: &mut args,
            reply: whole.reply,
        };
        let port = RequestPort::<D, C>::of(handle.as_ref().unwrap_or_else(|| pending.rest.get()));
        let polled = port.go_on(places, step, &mut pending.waiting);
        if polled.is_ready() {
            let handle = handle.unwrap_or_else(|| pending.rest.take());
            restore::<D, C>(handle, args, whole.args);
        }
        polled
    }

    fn owned(&self) -> Box<dyn Target<Whole<D, C>, D::Reply>> {
        Box::new(Self(PhantomData))
    }
}
