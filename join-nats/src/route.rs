//! Which of several servers owns a key.

use std::num::NonZeroU32;

/// The number, below `shards`, of the server that owns `key`.
///
/// It is the same on every machine and in every release. With one more shard, a key either stays
/// or moves to the new one. This is Lamping and Veach's jump hash, over the key's 64-bit FNV-1a.
#[must_use]
pub fn shard(key: impl AsRef<[u8]>, shards: NonZeroU32) -> u32 {
    let mix = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let mut state = key.as_ref().iter().fold(0xcbf2_9ce4_8422_2325, mix);
    let mut owner = 0;
    loop {
        state = state
            .wrapping_mul(2_862_933_555_777_941_757)
            .wrapping_add(1);
        let next = ((u64::from(owner) + 1) << 31) / ((state >> 33) + 1);
        match u32::try_from(next) {
            Ok(next) if next < shards.get() => owner = next,
            _ => return owner,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(key: impl AsRef<[u8]>, shards: u32) -> u32 {
        shard(key, NonZeroU32::new(shards).unwrap())
    }

    #[test]
    fn the_owners_never_change() {
        assert_eq!(
            ["", "Mary", "Jane"].map(|key| of(key, 1_000)),
            [266, 531, 162]
        );
    }

    #[test]
    fn keys_spread_evenly_and_move_only_to_a_new_shard() {
        let mut sizes = [0; 5];
        for key in (0..10_000).map(|number| format!("customer-{number}")) {
            sizes[of(&key, 5) as usize] += 1;
            assert!([of(&key, 5), 5].contains(&of(&key, 6)));
        }
        assert!(
            sizes.iter().all(|size| (1_800..2_200).contains(size)),
            "{sizes:?}"
        );
    }
}
