//! A view's method that takes `self`.
//!
//! The view is taken apart for the request, so the soup never holds a handle to its own site. If
//! no reaction takes the request, the view is put together again and goes back with the error.

use std::marker::PhantomData;
use std::sync::Arc;
use std::task::{Poll, Waker};

use super::call::{Call, Manner, Pending, Places, Resumed, Target};
use super::request::{self, RequestPort, Sender, send_in_place};
use crate::site::{Outcome, Site};
use crate::typed::body::take;
use crate::typed::definition::Request;
use crate::wait::{Error, Verdict, Waiter};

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

    fn resume(
        &self,
        whole: Places<'_, Whole<D, C>, D::Reply>,
        outcome: Outcome,
        manner: Manner<'_>,
    ) -> Resumed<'_, Whole<D, C>, D::Reply> {
        let (handle, args) = D::split(take(whole.args).1);
        let mut args = Some(args);
        let mut sender = Sender {
            target: RequestPort::<D, C>::of(&handle),
            channel: D::CHANNEL,
            places: Places {
                args: &mut args,
                reply: whole.reply,
            },
        };
        match sender.call(&handle, outcome, manner) {
            Ok(verdict) => {
                restore::<D, C>(handle, args, whole.args);
                Resumed::Ended(verdict)
            }
            Err(waiter) => Resumed::Waiting(Box::new(Owning::<D, C> {
                handle: Some(handle),
                waiter: Some(waiter),
            })),
        }
    }
}

/// A future's call that is in the soup, with the handle of the view that was taken apart.
struct Owning<D: Consuming<C>, const C: usize> {
    /// Both are `None` once the call has ended.
    handle: Option<D::Handle>,
    waiter: Option<Arc<Waiter>>,
}

impl<D: Consuming<C>, const C: usize> Pending<Whole<D, C>, D::Reply> for Owning<D, C> {
    fn poll(
        &mut self,
        waker: Option<&Waker>,
        whole: Places<'_, Whole<D, C>, D::Reply>,
    ) -> Poll<Verdict> {
        let (Some(handle), mut args) = (&self.handle, None) else {
            crate::sync::mismatch()
        };
        let places = Places {
            args: &mut args,
            reply: whole.reply,
        };
        let polled = request::poll(Site::of(handle), &mut self.waiter, waker, places);
        if polled.is_ready() {
            restore::<D, C>(take(&mut self.handle), args, whole.args);
        }
        polled
    }
}

impl<D: Consuming<C>, const C: usize> Drop for Owning<D, C> {
    fn drop(&mut self) {
        if let Some(handle) = self.handle.take() {
            let mut args = None;
            request::abandon::<D::Args, D::Reply>(Site::of(&handle), &mut self.waiter, &mut args);
            // The view emits its drop.
            restore::<D, C>(handle, args, &mut None);
        }
    }
}
