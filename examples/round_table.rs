//! Philosophers at a table whose size is known only at run time. The forks are a bag, and shared
//! variables find the two that a philosopher asks for.

use std::thread;

use join_calculus::{ErrorKind, join};

join! {
    def Table {
        seats: usize;
        /// A fork's number, and the meals that it was used for.
        bag Fork(usize, u32);

        call eat(left: usize, right: usize);
        call clear() -> Vec<u32>;

        init lay(seats: usize) => for fork in 0..self.seats { emit!(Fork(fork, 0)) };

        keep Fork(l, left) & keep Fork(r, right) & eat(l, r) => {
            *left += 1;
            *right += 1;
        };
        Fork(_, uses) * self.seats & clear() => reply(uses);
    }
}

const MEALS: u32 = 1_000;

pub(crate) fn main() -> Result<(), ErrorKind> {
    let seats = std::env::var("SEATS")
        .ok()
        .and_then(|seats| seats.parse().ok());
    let seats = seats.unwrap_or(7).max(2);
    let table = &Table::lay(seats);
    thread::scope(|scope| {
        let dine = |seat| {
            scope.spawn(move || {
                (0..MEALS).try_for_each(|_| table.eat(seat, (seat + 1) % seats).wait())
            })
        };
        let diners: Vec<_> = (0..seats).map(dine).collect();
        (diners.into_iter()).try_for_each(|diner| diner.join().expect("it does not panic"))
    })?;
    let uses = table.clear().wait()?;
    println!("{seats} philosophers ate {MEALS} meals each; the forks were used {uses:?} times");
    assert_eq!(uses, vec![2 * MEALS; seats]);
    Ok(())
}
