//! What a server needs, to make requests for clients in other processes.

use crate::typed::definition::Definition;
use crate::wait::{Error, ErrorKind};

/// An error that has come over a network.
pub fn failed<A>(kind: ErrorKind, args: Option<A>) -> Error<A> {
    Error::new(kind, args)
}

/// Whether the request on `channel` is a msg.
pub fn is_msg<D: Definition>(channel: usize) -> bool {
    !D::TABLE.channels[channel].kind.is_call()
}

/// How many msgs of `channel` are in the soup, and how many spawned reactions of its rules have yet
/// to end.
pub fn backlog<D: Definition>(handle: &D::Handle, channel: usize) -> usize {
    let Some(gauges) = D::site(handle).core().gauges() else {
        return 0;
    };
    let msgs = if is_msg::<D>(channel) {
        gauges.count(channel)
    } else {
        0
    };
    let rules = D::TABLE.channels[channel].rules.iter();
    rules.fold(msgs, |sum, &rule| sum + gauges.spawned(rule))
}
