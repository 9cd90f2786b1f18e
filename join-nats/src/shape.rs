//! A reply's type, with its views marked: they stay on the server, and travel as leases.

use std::any::Any;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::client::call::{Address, Held};
use crate::server::leases::Grant;
use crate::service::HasRemote;
use crate::wire::LeaseId;

/// The macro writes it as the reply's type, with [`Leased`] round each view and [`Plain`] round
/// each part that has none.
#[diagnostic::on_unimplemented(
    message = "this reply cannot go to another process",
    note = "its views may stand only in `Option`, `Result`, `Vec` and tuples of up to four"
)]
pub trait Shape: 'static {
    /// The reply on the server.
    type Local: Send + 'static;
    /// The reply on the wire.
    type Wire: Serialize + DeserializeOwned;
    /// The reply on the client.
    type Remote;
    /// Whether it can hold a view.
    const HAS_VIEWS: bool;

    /// Leaves the views with `grant`.
    fn export(reply: Self::Local, grant: &mut Grant) -> Self::Wire;
    /// Makes remote views of the leases.
    fn import(reply: Self::Wire, session: &Address) -> Self::Remote;
}

/// A view.
pub trait Leasable: HasRemote + Send + 'static {
    /// A copy of its `pub` value, or `()`.
    type Shown: Serialize + DeserializeOwned;

    /// That copy.
    fn __join_shown(this: &Self) -> Self::Shown;
    /// What is inside it, unless it is a mere proof.
    fn __join_inside(this: Self) -> Option<Box<dyn Any + Send>>;
    /// Its form in another process.
    fn __join_remote(held: Held, shown: Self::Shown) -> Self::Remote;
}

/// A `T` without views.
pub struct Plain<T>(PhantomData<T>);

/// The view `V`.
pub struct Leased<V>(PhantomData<V>);

impl<T: Serialize + DeserializeOwned + Send + 'static> Shape for Plain<T> {
    type Local = T;
    type Wire = T;
    type Remote = T;
    const HAS_VIEWS: bool = false;

    fn export(reply: T, _: &mut Grant) -> T {
        reply
    }

    fn import(reply: T, _: &Address) -> T {
        reply
    }
}

impl<V: Leasable> Shape for Leased<V> {
    type Local = V;
    type Wire = (Option<LeaseId>, V::Shown);
    type Remote = V::Remote;
    const HAS_VIEWS: bool = true;

    fn export(view: V, grant: &mut Grant) -> Self::Wire {
        let shown = V::__join_shown(&view);
        (
            V::__join_inside(view).map(|inside| grant.add(inside)),
            shown,
        )
    }

    fn import((lease, shown): Self::Wire, session: &Address) -> V::Remote {
        V::__join_remote(session.hold(lease), shown)
    }
}

/// The shapes that are made of others. `convert` rebuilds `reply`, with `each!` for each part.
macro_rules! compound {
    ([$($part:ident)*] $outer:ident, |$reply:pat_param, $each:ident| $convert:expr) => {
        impl<$($part: Shape),*> Shape for $outer<$($part),*> {
            type Local = $outer<$($part::Local),*>;
            type Wire = $outer<$($part::Wire),*>;
            type Remote = $outer<$($part::Remote),*>;
            const HAS_VIEWS: bool = $($part::HAS_VIEWS)||*;

            fn export($reply: Self::Local, grant: &mut Grant) -> Self::Wire {
                macro_rules! $each { ($shape:ident, $value:expr) => { $shape::export($value, grant) } }
                $convert
            }

            fn import($reply: Self::Wire, session: &Address) -> Self::Remote {
                macro_rules! $each { ($shape:ident, $value:expr) => { $shape::import($value, session) } }
                $convert
            }
        }
    };
}

type One<A> = (A,);
type Two<A, B> = (A, B);
type Three<A, B, C> = (A, B, C);
type Four<A, B, C, D> = (A, B, C, D);

compound!([A] Option, |reply, each| reply.map(|a| each!(A, a)));
compound!([A] Vec, |reply, each| reply.into_iter().map(|a| each!(A, a)).collect());
compound!([A B] Result, |reply, each| reply.map(|a| each!(A, a)).map_err(|b| each!(B, b)));
compound!([A] One, |(a,), each| (each!(A, a),));
compound!([A B] Two, |(a, b), each| (each!(A, a), each!(B, b)));
compound!([A B C] Three, |(a, b, c), each| (each!(A, a), each!(B, b), each!(C, c)));
compound!([A B C D] Four, |(a, b, c, d), each| (each!(A, a), each!(B, b), each!(C, c), each!(D, d)));
