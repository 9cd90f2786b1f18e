//! A server's right to its name, beside any other that has taken it too.

use std::pin::Pin;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{self, Instant, Sleep};

use crate::beats::BEATS;
use crate::wire::Claim;

const FIRST_PAUSE: Duration = Duration::from_millis(10);

pub(super) struct Standing {
    pub(super) claim: Claim,
    /// For how many more beats a rival with a better claim counts as alive.
    outranked_for: u32,
    /// The owner also learns that the server has stopped when this is dropped.
    has_met_rival: watch::Sender<bool>,
    /// Between announcements. It doubles, up to a beat, since a rival is likeliest at the start.
    pause: Duration,
    longest_pause: Duration,
    next: Pin<Box<Sleep>>,
}

impl Standing {
    pub(super) fn new(claim: Claim, lease: Duration, has_met_rival: watch::Sender<bool>) -> Self {
        Self {
            claim,
            outranked_for: 0,
            has_met_rival,
            pause: FIRST_PAUSE,
            longest_pause: lease / BEATS,
            next: Box::pin(time::sleep(FIRST_PAUSE)),
        }
    }

    pub(super) fn is_outranked(&self) -> bool {
        self.outranked_for > 0
    }

    pub(super) fn beat(&mut self) {
        self.outranked_for = self.outranked_for.saturating_sub(1);
    }

    /// Waits until the claim is to be announced. It is safe to cancel.
    pub(super) async fn next_announcement(&mut self) {
        self.next.as_mut().await;
        self.pause = (self.pause * 2).min(self.longest_pause);
        self.next.as_mut().reset(Instant::now() + self.pause);
    }

    /// Takes note of an announcement, which may be this server's own.
    pub(super) fn hear(&mut self, claim: Claim) {
        if claim == self.claim {
            return;
        }
        self.has_met_rival.send_replace(true);
        if claim < self.claim {
            self.outranked_for = BEATS + 1;
        } else {
            // The younger should know at once.
            self.next.as_mut().reset(Instant::now());
        }
    }
}
