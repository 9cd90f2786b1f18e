//! Objects that wait for several things at once, or allow a method only in some states. You declare
//! the rules, as in `Full(x) & remove() => Empty & reply(x)`, and use the object from threads and
//! async tasks alike.
//!
//! Start at [`join!`], which has an example and the whole language. [`Call`] has the ways to wait,
//! [`ErrorKind`] the ways to fail, and [`Site`] what every object offers besides its own methods.
//! The package's README leads to a tutorial and the rest of the manual.

#![warn(missing_docs)]

#[cfg(feature = "rayon")]
pub use join_core::Rayon;
#[cfg(feature = "tokio")]
pub use join_core::Tokio;
pub use join_core::{
    Alarm, Call, Clock, Error, ErrorKind, Executor, Job, Reply, Site, Snapshot, Threads, Weak,
};

#[doc = include_str!("../docs/language.md")]
#[macro_export]
macro_rules! join {
    ($($definition:tt)*) => {
        $crate::__private::compile! { [$crate] [] $($definition)* }
    };
}

#[cfg(feature = "nats")]
#[doc = include_str!("../docs/remote.md")]
pub mod nats {
    /// The NATS client whose connections this module takes.
    #[doc(no_inline)]
    pub use join_nats::async_nats;
    pub use join_nats::{
        Limits, Remote, RemoteCall, Server, Service, SetupError, connect, serve, shard,
    };
}

#[cfg(feature = "nats")]
#[doc(hidden)]
#[macro_export]
macro_rules! __with_nats {
    ($($code:tt)*) => { $($code)* };
}

#[cfg(not(feature = "nats"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __with_nats {
    ($($code:tt)*) => {
        ::core::compile_error!("`#[remote]` needs the feature `nats` of `join-calculus`");
    };
}

/// Compiles the snippets of the pages that are not part of the API documentation.
#[cfg(doctest)]
mod pages {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/comparison.md")]
    struct Comparison;
    #[doc = include_str!("../docs/inspecting.md")]
    struct Inspecting;
    #[doc = include_str!("../docs/tutorial.md")]
    struct Tutorial;
    #[doc = include_str!("../docs/typestate.md")]
    struct Typestate;
}

/// What generated code uses. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use join_core::__private::*;
    pub use join_macros::compile;
    #[cfg(feature = "nats")]
    pub use join_nats::__private as nats;

    pub use crate::__with_nats as with_nats;
}
