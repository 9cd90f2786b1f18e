#![allow(dead_code)]

#[path = "../../examples/buffer.rs"]
mod example;

fn main() {
    let buffer = example::Buffer::<u32>::new();
    let _ = example::Producer::from(&buffer).remove();
    let _ = example::Consumer::from(&buffer).insert(1);
}
