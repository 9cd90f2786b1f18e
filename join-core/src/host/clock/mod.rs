//! Where a definition's time comes from.

pub(crate) mod system;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::runtime::Surroundings;
use crate::sync::{Shielded, shielded};

/// The time of a definition marked `#[clock(..)]`: that of its rules' `after`, and of its calls'
/// [`timeout`](crate::Call::timeout) and [`deadline`](crate::Call::deadline).
///
/// The methods may run while the site's matching waits, so keep them quick. A panic in one poisons
/// the site, or ends the timeout that it was for.
///
/// ```
/// # use join_core as join_calculus;
/// use std::sync::Mutex;
/// use std::time::Duration;
/// use join_calculus::{Alarm, Clock};
///
/// /// A clock that moves when a test says so.
/// #[derive(Default)]
/// struct Manual(Mutex<(Duration, Vec<(Duration, Alarm)>)>);
///
/// impl Clock for Manual {
///     fn now(&self) -> Duration {
///         self.0.lock().unwrap().0
///     }
///
///     fn set(&self, due: Duration, alarm: Alarm) -> Box<dyn Send> {
///         self.0.lock().unwrap().1.push((due, alarm));
///         Box::new(())
///     }
/// }
///
/// impl Manual {
///     fn advance(&self, by: Duration) {
///         let (now, alarms) = &mut *self.0.lock().unwrap();
///         *now += by;
///         let due: Vec<_> = alarms.extract_if(.., |(due, _)| *due <= *now).collect();
///         // Ringing runs bodies, which read the clock, so its lock must be free by then.
///         std::thread::spawn(|| due.into_iter().for_each(|(_, alarm)| alarm.ring()));
///     }
/// }
/// ```
pub trait Clock {
    /// The time since some fixed moment, less than a century ago. It never goes back.
    fn now(&self) -> Duration;

    /// Has `alarm` rung once [`now`](Self::now) has reached `due`, which it may have already.
    ///
    /// What it returns is dropped when the alarm is no longer needed. Ringing it after that does no
    /// harm.
    fn set(&self, due: Duration, alarm: Alarm) -> Box<dyn Send>;

    /// How long it is until `deadline`. By default that goes by the system's clock.
    fn until(&self, deadline: Instant) -> Duration {
        deadline.saturating_duration_since(Instant::now())
    }
}

/// What a [`Clock`] rings when its time has come. It does not keep its site alive.
#[must_use = "an alarm that is dropped never rings"]
pub struct Alarm {
    action: Box<dyn FnOnce() + Send + Sync>,
    #[cfg_attr(not(feature = "tokio"), expect(dead_code))]
    pub(super) surroundings: Surroundings,
    /// Whether the thread that sets it will block until it rings.
    pub(crate) is_for_this_thread: bool,
}

impl Alarm {
    pub(crate) fn new(
        surroundings: Surroundings,
        action: impl FnOnce() + Send + Sync + 'static,
    ) -> Self {
        Self {
            action: Box::new(action),
            surroundings,
            is_for_this_thread: false,
        }
    }

    /// Ends the timeout, or runs the timed rules on this thread. Hold no lock that the clock's
    /// methods or a body take. It never panics.
    pub fn ring(self) {
        shielded(self.action);
    }
}

impl fmt::Debug for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Alarm").finish_non_exhaustive()
    }
}

/// An alarm that has been set. Dropping this takes it back.
pub(crate) type Timer = Shielded<Box<dyn Send>>;

macro_rules! clock_behind {
    ($($pointer:ty),*) => {$(
        impl<C: Clock + ?Sized> Clock for $pointer {
            fn now(&self) -> Duration {
                C::now(self)
            }

            fn set(&self, due: Duration, alarm: Alarm) -> Box<dyn Send> {
                C::set(self, due, alarm)
            }

            fn until(&self, deadline: Instant) -> Duration {
                C::until(self, deadline)
            }
        }
    )*};
}

clock_behind!(&C, Box<C>, Arc<C>);
