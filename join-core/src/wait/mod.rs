//! One waiting call: its states, waking it, and giving up.

mod error;
mod list;
mod waiter;

pub use self::error::{Error, ErrorKind};
pub(crate) use self::list::{Listing, WaitList};
pub use self::waiter::Identity;
pub(crate) use self::waiter::{
    Arriving, Caller, Gone, News, Place, Progress, State, Verdict, Waiter, Waiters, Wakeup, Within,
};
