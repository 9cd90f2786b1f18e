//! What loom needs to judge the user's own code inside a site. Without loom, all of it is nothing.

pub(crate) use self::chosen::{Departures, pass_on_finding};

#[cfg(not(all(loom, feature = "loom")))]
mod chosen {
    use crate::sync::Panic;

    #[inline]
    pub(crate) fn pass_on_finding(_: &Panic) {}

    pub(crate) struct Departures;

    impl Departures {
        #[inline]
        pub(crate) fn new() -> Self {
            Self
        }

        #[inline(always)]
        pub(crate) fn note(&self) {}
    }
}

#[cfg(all(loom, feature = "loom"))]
mod chosen {
    use std::cell::OnceCell;
    use std::sync::atomic::Ordering::{Acquire, Release};
    use std::thread::panicking;

    use crate::sync::{AtomicBool, Panic};

    /// Loom reports what it finds by a panic, which only its words tell from the user's own.
    const FINDINGS: [&str; 3] = [
        "Causality violation",
        "currently reading from cell",
        "currently writing to cell",
    ];

    /// It fails the model when its thread ends, since the engine is not to be unwound.
    struct Finding(String);

    impl Drop for Finding {
        fn drop(&mut self) {
            assert!(panicking(), "loom found a race inside a site: {}", self.0);
        }
    }

    loom::thread_local!(static FINDING: OnceCell<Finding> = OnceCell::new());

    /// For a panic that the engine has caught, and is about to drop.
    pub(crate) fn pass_on_finding(panic: &Panic) {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let words = formatted.or(panic.downcast_ref().copied()).unwrap_or("");
        if FINDINGS.iter().any(|finding| words.contains(finding)) {
            _ = FINDING.try_with(|first| _ = first.get_or_init(|| Finding(words.into())));
        }
    }

    /// Shows loom what a site's `Arc`, which is `std`'s, does unseen: all that was done through any
    /// handle comes before the drop of the site's values.
    pub(crate) struct Departures(AtomicBool);

    impl Departures {
        pub(crate) fn new() -> Self {
            Self(AtomicBool::new(false))
        }

        /// A handle is going.
        pub(crate) fn note(&self) {
            if !panicking() {
                self.0.swap(true, Release);
            }
        }
    }

    impl Drop for Departures {
        fn drop(&mut self) {
            if !panicking() {
                self.0.swap(true, Acquire);
            }
        }
    }
}
