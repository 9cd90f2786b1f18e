//! What a server needs, to make requests for clients in other processes.

use crate::definition::Definition;
use crate::error::{Error, ErrorKind};
use crate::gauges::Gauge;
use crate::site_ref::site_of;
use crate::table::Runs;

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
    let site = site_of::<D>(handle);
    let msgs = site.gauge(channel).filter(|_| is_msg::<D>(channel));
    let rules = D::TABLE.channels[channel].rules.iter();
    let spawned = rules.filter(|&&rule| D::TABLE.rules[rule].runs != Runs::Inline);
    spawned.fold(msgs.map_or(0, Gauge::count), |sum, &rule| {
        sum + site.running(rule)
    })
}
