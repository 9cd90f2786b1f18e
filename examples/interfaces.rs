//! A reference that takes only the buffer's messages, and narrows to what a producer or a consumer
//! may do. No conversion leads back.
//!
//! Section 2.2 of Crafa and Padovani, *On the chemistry of typestate-oriented actors*.

use join_calculus::{ErrorKind, join};

join! {
    pub def Buffer<T> {
        state Empty;
        state Full(T);

        pub msg insert(value: T);
        pub call remove() -> T;

        pub interface User { insert, remove }
        pub interface Producer { insert }
        pub interface Consumer { remove }

        pub init new() => Empty;

        Empty & insert(x) => Full(x);
        Full(x) & remove() => Empty & reply(x);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let user = User::from(Buffer::new());
    user.insert(4)?;
    assert_eq!(user.remove().wait()?, 4);

    let (producer, consumer) = (Producer::from(&user), Consumer::from(user));
    producer.insert(10)?;
    // An interface does not know the state. This comes out of turn, and waits for it.
    producer.insert(20)?;
    let removed = [consumer.remove().wait()?, consumer.remove().wait()?];
    println!("{producer:?} inserted 10 and 20; {consumer:?} removed {removed:?}");
    assert_eq!(removed, [10, 20]);
    Ok(())
}
