//! Tokio as a clock. Each alarm is a task that sleeps.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;

use super::{Surroundings, Tokio};
use crate::host::clock::system::{self, System};
use crate::host::clock::{Alarm, Clock};

/// An alarm that either clock may ring.
struct Setting {
    due: Duration,
    alarm: Mutex<Option<Alarm>>,
    /// Its place with the system's clock.
    stand_in: Mutex<Option<Box<dyn Send>>>,
}

fn ring(setting: &Weak<Setting>) {
    let alarm = setting
        .upgrade()
        .and_then(|setting| setting.alarm.lock().take());
    alarm.into_iter().for_each(Alarm::ring);
}

/// Leaves the alarm to the system's clock, unless it has rung or been taken back.
struct StandIn(Weak<Setting>);

impl Drop for StandIn {
    fn drop(&mut self) {
        if let Some(setting) = self.0.upgrade().filter(|it| it.alarm.lock().is_some()) {
            let (weak, left) = (self.0.clone(), setting.due.saturating_sub(Tokio.now()));
            let alarm = Alarm::new(Surroundings::default(), move || ring(&weak));
            let booking = System.set(System.now().saturating_add(left), alarm);
            *setting.stand_in.lock() = Some(booking);
        }
    }
}

struct Abort(AbortHandle);

impl Drop for Abort {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Clock for Tokio {
    fn now(&self) -> Duration {
        tokio::time::Instant::now().into_std() - system::epoch()
    }

    fn set(&self, due: Duration, mut alarm: Alarm) -> Box<dyn Send> {
        let Some(deadline) = system::epoch().checked_add(due) else {
            return Box::new(alarm);
        };
        // The task would be in the queue of the very thread that blocks.
        let may_not_run = alarm.is_for_this_thread && Handle::try_current().is_ok();
        let surroundings = std::mem::take(&mut alarm.surroundings);
        let setting = Arc::new(Setting {
            due,
            alarm: Mutex::new(Some(alarm)),
            stand_in: Mutex::new(None),
        });
        let stand_in = || StandIn(Arc::downgrade(&setting));
        drop(may_not_run.then(stand_in));
        let task = surroundings.spawn(stand_in(), |runtime, stand_in| {
            runtime.spawn(async move {
                let stand_in = stand_in.start();
                tokio::time::sleep_until(deadline.into()).await;
                ring(&stand_in.0);
            })
        });
        let abort = task.ok().map(|task| Abort(task.abort_handle()));
        // The setting goes first, so that the task does not take its end for a shutdown.
        Box::new((setting, abort))
    }

    fn until(&self, deadline: Instant) -> Duration {
        deadline.saturating_duration_since(tokio::time::Instant::now().into_std())
    }
}
