//! A buffer that turns away a request which comes out of turn. A fallback rule tells the caller,
//! and hands the value back, so nothing is discarded in silence.
//!
//! Section 2.1 of Crafa and Padovani, *On the chemistry of typestate-oriented actors*.

use join_calculus::{ErrorKind, join};

/// The buffer was full. This is the value that did not fit.
#[derive(Debug, PartialEq)]
pub struct NoRoom<T>(T);

join! {
    pub def Buffer<T> {
        state Empty;
        state Full(T);

        pub call insert(value: T) -> Result<(), NoRoom<T>>;
        pub call remove() -> Option<T>;

        pub init new() => Empty;

        Empty & insert(x) => Full(x) & reply(Ok(()));
        insert(x) => reply(Err(NoRoom(x)));

        Full(x) & remove() => Empty & reply(Some(x));
        remove() => reply(None);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let buffer = Buffer::new();
    assert_eq!(buffer.insert(4).wait()?, Ok(()));
    assert_eq!(buffer.remove().wait()?, Some(4));
    assert_eq!(buffer.remove().wait()?, None);
    assert_eq!(buffer.insert(10).wait()?, Ok(()));

    let refused = buffer.insert(20).wait()?;
    println!("inserting 20 after 10: {refused:?}");
    assert_eq!(refused, Err(NoRoom(20)));
    assert_eq!(buffer.remove().wait()?, Some(10));
    Ok(())
}
