//! What the tests of remote sites share: real brokers on loopback, and ways to disturb them.

mod broker;
mod process;
mod relay;

use std::time::Duration;

pub use broker::{Broker, Cluster, options};
pub use process::Process;
pub use relay::Relay;

/// Far longer than any step takes on any machine.
pub const DEADLINE: Duration = Duration::from_secs(120);

/// Compiles the page's snippets here, where the feature is built anyway.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/remote.md")]
struct Page;
