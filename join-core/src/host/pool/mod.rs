//! Rayon's pools. A worker that waits for a call cannot run the job that would answer it, and all
//! the others may be waiting too. So it looks round for such jobs.

#[cfg(feature = "rayon")]
mod rayon;

#[cfg(feature = "rayon")]
pub use self::rayon::Rayon;
#[cfg(feature = "rayon")]
pub(crate) use self::rayon::{is_worker, run_any, run_latest};

#[cfg(not(feature = "rayon"))]
pub(crate) fn is_worker() -> bool {
    false
}

#[cfg(not(feature = "rayon"))]
pub(crate) fn run_latest() -> bool {
    false
}

#[cfg(not(feature = "rayon"))]
pub(crate) fn run_any(_: super::executor::SiteId) -> bool {
    false
}
