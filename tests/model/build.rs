//! Writes the random definitions as `join!` source.

#[path = "src/dice.rs"]
mod dice;
#[path = "src/fragments.rs"]
mod fragments;
#[path = "src/random.rs"]
mod random;
#[path = "src/render.rs"]
mod render;
#[path = "src/spec.rs"]
#[allow(dead_code, reason = "the interpreter uses the rest")]
mod spec;

use std::path::Path;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-env-changed=JOIN_SEED");
    println!("cargo::rerun-if-changed=src");
    let first = env::var("JOIN_SEED").map_or(0, |seed| seed.parse().expect("a number"));
    let seeds = (0..32).map(|number: u64| first * 1_000 + number);
    let out = env::var("OUT_DIR").expect("cargo sets it");
    fs::write(
        Path::new(&out).join("definitions.rs"),
        render::all(seeds) + &fragments::all(first),
    )
    .expect("a writable file");
}
