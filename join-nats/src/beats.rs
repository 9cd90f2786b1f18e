//! When one end gives the other up.
//!
//! Silence is counted in beats, so that an end that was held up does not blame the other for it.

use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_nats::Client;
use tokio::time::{self, Instant, Interval, MissedTickBehavior};

use crate::broker;

/// How many times a lease is renewed in its length.
pub(crate) const BEATS: u32 = 4;

pub(crate) struct Beats {
    interval: Interval,
    client: Client,
    /// How often the client had connected at the last beat.
    connects: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Beat {
    /// Whether this end has been without a broker at some time since the last.
    was_offline: bool,
}

/// For how long the other end has not been heard.
#[derive(Default)]
pub(crate) struct Silence {
    beats: u32,
    was_offline: bool,
}

impl Beats {
    pub(crate) fn new(client: &Client, lease: Duration) -> Self {
        let period = lease / BEATS;
        let mut interval = time::interval_at(Instant::now() + period, period);
        interval.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self {
            interval,
            client: client.clone(),
            connects: client.statistics().connects.load(Relaxed),
        }
    }

    /// It is safe to cancel.
    pub(crate) async fn next(&mut self) -> Beat {
        self.interval.tick().await;
        let connects = self.client.statistics().connects.load(Relaxed);
        let has_reconnected = std::mem::replace(&mut self.connects, connects) != connects;
        Beat {
            was_offline: has_reconnected || !broker::is_connected(&self.client),
        }
    }
}

impl Silence {
    /// Counts a beat, and says whether the lease has run out.
    ///
    /// `async-nats` doubles its pause after each attempt to reconnect, so it may come back twice as
    /// late as the broker. A silence in which this end was offline may therefore last two leases,
    /// and a beat at each end.
    pub(crate) fn outlasts_lease(&mut self, beat: Beat) -> bool {
        self.beats += 1;
        self.was_offline |= beat.was_offline;
        self.beats
            > if self.was_offline {
                2 * BEATS + 2
            } else {
                BEATS
            }
    }
}

/// Waits for `answer` for about `limit`, of which a stall of this end counts for one beat at most.
pub(crate) async fn within<T>(limit: Duration, answer: impl Future<Output = T>) -> Option<T> {
    let mut answer = pin!(answer);
    for _ in 0..BEATS {
        if let Ok(answer) = time::timeout(limit / BEATS, &mut answer).await {
            return Some(answer);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn beats_until_the_end(offline_at: Option<u32>) -> Option<u32> {
        let mut silence = Silence::default();
        (1..100).find(|&beat| {
            let was_offline = offline_at == Some(beat);
            silence.outlasts_lease(Beat { was_offline })
        })
    }

    #[tokio::test(start_paused = true)]
    async fn a_stall_does_not_use_up_a_wait() {
        let (limit, start) = (Duration::from_secs(2), Instant::now());
        assert_eq!(within(limit, std::future::pending::<()>()).await, None);
        assert_eq!(start.elapsed(), limit);
        let stalled = async {
            time::advance(limit * 10).await;
            time::sleep(limit / 2).await;
        };
        assert_eq!(within(limit, stalled).await, Some(()));
    }

    #[test]
    fn an_end_that_was_offline_waits_twice_as_long() {
        assert_eq!(beats_until_the_end(None), Some(BEATS + 1));
        assert_eq!(beats_until_the_end(Some(2)), Some(2 * BEATS + 3));
    }
}
