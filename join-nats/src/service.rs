//! What the macro provides for a `#[remote]` definition.

use crate::client::call::Address;
use crate::server::request::{Incoming, Started};

/// The type through which a handle, interface or view `T` is used from another process.
///
/// It has `T`'s methods, each of which returns a [`RemoteCall`](crate::RemoteCall).
pub type Remote<T> = <T as HasRemote>::Remote;

/// A handle or an interface of a `#[remote]` definition. Only `join!` implements it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be served or connected to",
    note = "it must be a handle or an interface of a definition that is marked `#[remote]`"
)]
pub trait Service: Narrowed {}

impl<T: Narrowed> Service for T {}

/// A handle, interface or view.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no remote form",
    note = "mark its definition `#[remote]`. A view has one only if a remote method replies with it"
)]
pub trait HasRemote {
    /// Its form in another process.
    type Remote;
}

/// A handle, with some or all of its methods.
pub trait Narrowed: HasRemote {
    /// The definition's handle.
    type __JoinHandle: Dispatch;
    /// The methods that it lets clients call.
    const __JOIN_METHODS: &'static [&'static str];

    /// The whole handle.
    fn __join_handle(this: Self) -> Self::__JoinHandle;
    /// Its form in another process.
    fn __join_remote(address: Address) -> Self::Remote;
}

/// A definition's handle.
pub trait Dispatch: Send + Sync + 'static {
    /// The definition's name.
    const __JOIN_NAME: &'static str;

    /// Makes a request on the site.
    fn __join_dispatch(this: &Self, request: Incoming<'_>) -> Started;
}
