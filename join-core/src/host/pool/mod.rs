//! Rayon's pools. A worker that waits for a call cannot run the job that would answer it, and all
//! the others may be waiting too. So it looks round for such jobs.

#[cfg(feature = "rayon")]
mod rayon;

#[cfg(feature = "rayon")]
pub use self::rayon::Rayon;
#[cfg(feature = "rayon")]
pub(crate) use self::rayon::{is_worker, run_any, run_own};

#[cfg(not(feature = "rayon"))]
pub(crate) use self::{no as is_worker, no as run_any, no as run_own};

#[cfg(not(feature = "rayon"))]
pub(crate) fn no() -> bool {
    false
}
