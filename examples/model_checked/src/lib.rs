//! A box office with one seat left. `tests/seats.rs` has loom try every way in which two customers
//! can interleave.

use join_calculus::{ErrorKind, join};

join! {
    pub def BoxOffice {
        state Seats(i32);

        call is_open() -> bool;
        call book();
        call book_if_open() -> bool;

        pub init new(seats: i32) => Seats(seats);

        keep Seats(seats) & is_open() => reply(*seats > 0);
        keep Seats(seats) & book() => *seats -= 1;
        Seats(seats) & book_if_open() => Seats((seats - 1).max(0)) & reply(seats > 0);
    }
}

impl BoxOffice {
    /// Each call is atomic, and the two together are not: another customer can book in between.
    pub fn ask_then_book(&self) -> Result<bool, ErrorKind> {
        let is_open = self.is_open().wait()?;
        if is_open {
            self.book().wait()?;
        }
        Ok(is_open)
    }

    /// The mend: one rule looks and books.
    pub fn book_at_once(&self) -> Result<bool, ErrorKind> {
        Ok(self.book_if_open().wait()?)
    }
}
