//! Each step returns the reference for the next. A step uses its reference up, so using an old one
//! again does not compile, and no flag has to catch it at run time.
//!
//! Section 2.3 of Crafa and Padovani, *On the chemistry of typestate-oriented actors*.

use join_calculus::{ErrorKind, join};

join! {
    pub def Slot<T> {
        state Empty;
        state Full(T);

        pub view Vacant { call insert(self, value: T) -> Occupied<T>; }
        pub view Occupied { call remove(self) -> (T, Vacant<T>); }

        pub init new() -> Vacant<T> => Empty & reply(Vacant);

        Empty & Vacant.insert(x) => Full(x) & reply(Occupied);
        Full(x) & Occupied.remove() => Empty & reply((x, Vacant));
        _.drop() => ();
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let (mut vacant, mut removed) = (Slot::new(), Vec::new());
    for value in [4, 8, 7, 6, 5] {
        let occupied = vacant.insert(value).wait()?;
        let (value, next) = occupied.remove().wait()?;
        removed.push(value);
        vacant = next;
    }
    println!("inserted and removed {removed:?}");
    assert_eq!(removed, [4, 8, 7, 6, 5]);
    Ok(())
}
