#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

#[cfg(feature = "rayon")]
pub use join_core::Rayon;
#[cfg(feature = "tokio")]
pub use join_core::Tokio;
pub use join_core::{Call, Error, ErrorKind, Executor, Job, Reply, Site, Threads, Weak};

#[doc = include_str!("../docs/language.md")]
#[macro_export]
macro_rules! join {
    ($($definition:tt)*) => {
        $crate::__private::compile! { [$crate] [] $($definition)* }
    };
}

/// Compiles the snippets of the pages that are not part of the API documentation.
#[cfg(doctest)]
mod pages {
    #[doc = include_str!("../docs/typestate.md")]
    struct Typestate;
}

/// What generated code uses. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use join_core::__private::*;
    pub use join_macros::compile;
}
