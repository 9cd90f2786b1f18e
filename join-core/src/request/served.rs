//! What a server needs, to make requests for clients in other processes.

use crate::backoff::Backoff;
use crate::definition::Definition;
use crate::error::{Error, ErrorKind};
use crate::matcher::Matcher;
use crate::settle::settle;

/// An error that has come over a network.
pub fn failed<A>(kind: ErrorKind, args: Option<A>) -> Error<A> {
    Error::new(kind, args)
}

/// Whether the request on `channel` is a msg.
pub fn is_msg<D: Definition>(channel: usize) -> bool {
    !D::TABLE.channels[channel].kind.is_call()
}

/// How many molecules of `channel` are in the soup, unless another thread keeps the flag.
pub fn backlog<D: Definition>(handle: &D::Handle, channel: usize) -> Option<usize> {
    let mut matcher = Matcher::<D>::within(handle, &mut Backoff::before_queueing())?;
    let count = matcher.soup().count(channel);
    settle::<D>(handle, matcher.leave());
    Some(count)
}
