//! What a server needs, to make requests for clients in other processes.

use crate::definition::Definition;
use crate::error::{Error, ErrorKind};
use crate::gauges::Gauge;
use crate::site_ref::site_of;

/// An error that has come over a network.
pub fn failed<A>(kind: ErrorKind, args: Option<A>) -> Error<A> {
    Error::new(kind, args)
}

/// Whether the request on `channel` is a msg.
pub fn is_msg<D: Definition>(channel: usize) -> bool {
    !D::TABLE.channels[channel].kind.is_call()
}

/// How many msgs of `channel` are in the soup.
pub fn backlog<D: Definition>(handle: &D::Handle, channel: usize) -> usize {
    site_of::<D>(handle).gauge(channel).map_or(0, Gauge::count)
}
