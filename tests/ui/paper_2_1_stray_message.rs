#![allow(dead_code)]

#[path = "../../examples/turned_away.rs"]
mod example;

fn main() {
    let buffer = example::Buffer::<u32>::new();
    let _ = buffer.insert("four");
    let _ = buffer.send(4);
}
