//! How keys are hashed. They may come from the network, so the hash is one that cannot be made to
//! collide: that of `std`'s maps, from a crate whose copy can be inlined.

use std::hash::{BuildHasher, Hasher, RandomState};

pub use siphasher::sip::SipHasher13 as KeyHasher;

use crate::sync::LOOM;

/// One site's secret.
#[derive(Clone, Copy)]
pub(crate) struct Secret([u64; 2]);

impl Secret {
    pub(crate) fn random() -> Self {
        let random = RandomState::new();
        Self([0_u8, 1].map(|half| random.hash_one(half)))
    }

    /// For the shapes of trees. Loom needs each run of a model to be the same.
    pub(crate) fn seed(self) -> u32 {
        if LOOM {
            1
        } else {
            self.hasher().finish() as u32
        }
    }

    #[inline]
    pub(crate) fn hasher(self) -> KeyHasher {
        KeyHasher::new_with_keys(self.0[0], self.0[1])
    }
}
