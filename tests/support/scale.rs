//! Lets a random test run for longer.

/// `runs`, times `JOIN_SCALE` if that is set.
pub fn scaled(runs: u64) -> u64 {
    let scale = std::env::var("JOIN_SCALE").map_or(1, |scale| scale.parse().expect("a number"));
    runs * scale
}
