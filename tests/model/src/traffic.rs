//! The requests that a test sends.

use fastrand::Rng;

use crate::spec::{Channel, Definition, Kind, WEIGHTS};
use crate::world::{Id, Molecule};

pub struct Traffic {
    channels: Vec<Channel>,
    /// Whether it sends many of one name in a row. A search goes through a short list without its
    /// ordered index.
    has_bursts: bool,
    /// What is left of the current burst.
    burst: Vec<Channel>,
}

impl Traffic {
    pub fn new(definition: &Definition, has_bursts: bool) -> Self {
        Self {
            channels: definition.requests(),
            has_bursts,
            burst: Vec::new(),
        }
    }

    /// Bursts of msgs.
    pub fn of_msgs(definition: &Definition) -> Self {
        let mut traffic = Self::new(definition, true);
        (traffic.channels).retain(|&channel| definition.kinds[channel] == Kind::Msg);
        traffic
    }

    pub fn request(&mut self, id: Id, random: &mut Rng) -> Molecule {
        let count = self.channels.len();
        if self.has_bursts && self.burst.is_empty() && random.u8(0..4) == 0 {
            self.burst = vec![self.channels[random.usize(0..count)]; random.usize(5..10)];
        }
        // The first channels are those of the random rules, and get most of the traffic.
        let choice = random.usize(0..count).min(random.usize(0..count + 2));
        let channel = self.burst.pop().unwrap_or(self.channels[choice]);
        Molecule::random(channel, id, random)
    }
}

impl Molecule {
    pub fn random(channel: Channel, id: Id, random: &mut Rng) -> Self {
        Self {
            channel,
            id,
            value: random.u8(0..3),
            weight: random.u8(0..WEIGHTS),
        }
    }
}
