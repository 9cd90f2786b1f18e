//! A clock that moves only when the test says so.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use join_calculus::{Alarm, Clock};

#[derive(Clone, Default)]
pub struct Manual(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    now: Duration,
    issued: u64,
    alarms: BTreeMap<Ticket, Alarm>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket {
    due: Duration,
    number: u64,
}

struct Booking(Manual, Ticket);

impl Drop for Booking {
    fn drop(&mut self) {
        self.0.0.lock().unwrap().alarms.remove(&self.1);
    }
}

impl Clock for Manual {
    fn now(&self) -> Duration {
        self.0.lock().unwrap().now
    }

    fn set(&self, due: Duration, alarm: Alarm) -> Box<dyn Send> {
        let mut inner = self.0.lock().unwrap();
        inner.issued += 1;
        let number = inner.issued;
        inner.alarms.insert(Ticket { due, number }, alarm);
        Box::new(Booking(self.clone(), Ticket { due, number }))
    }
}

impl Manual {
    /// Rings what is then due, on this thread.
    pub fn advance(&self, by: Duration) {
        self.0.lock().unwrap().now += by;
        while let Some(alarm) = self.next_due() {
            alarm.ring();
        }
    }

    fn next_due(&self) -> Option<Alarm> {
        let Inner { now, alarms, .. } = &mut *self.0.lock().unwrap();
        let first = alarms.first_entry()?;
        (first.key().due <= *now).then(|| first.remove())
    }

    pub fn alarms(&self) -> usize {
        self.0.lock().unwrap().alarms.len()
    }

    /// Drops them without ringing them.
    pub fn forget(&self) {
        self.0.lock().unwrap().alarms.clear();
    }
}
