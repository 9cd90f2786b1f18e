#![allow(dead_code)]

#[path = "../../examples/interfaces.rs"]
mod example;

use example::{Buffer, Consumer, Producer, User};

fn main() {
    let user = User::from(Buffer::<u32>::new());
    let producer = Producer::from(&user);
    let _ = user.send(4);
    let _ = producer.remove();
    let _ = User::from(producer.clone());
    let _ = Consumer::from(&producer);
    let _: Buffer<u32> = user.into();
}
