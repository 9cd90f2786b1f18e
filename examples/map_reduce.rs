//! Counts primes on rayon. Ranges split and are counted in parallel, and any two counts merge.

use std::ops::Range;

use join_calculus::{ErrorKind, Rayon, join};

fn is_prime(n: &u32) -> bool {
    *n > 1 && (2..=n.isqrt()).all(|divisor| !n.is_multiple_of(divisor))
}

join! {
    def Primes {
        below: u32;
        bag Todo(Range<u32>);
        /// How many numbers were looked at, and how many of them are prime.
        bag Counted(usize, usize);

        call count() -> usize;

        init new(below: u32) => Todo(0..self.below);

        #[spawn(Rayon)]
        Todo(range) => if range.len() > 1_000 {
            let middle = range.start.midpoint(range.end);
            Todo(range.start..middle) & Todo(middle..range.end)
        } else {
            Counted(range.len(), range.filter(is_prime).count())
        };
        Counted(a, primes) & Counted(b, more) => Counted(a + b, primes + more);
        keep Counted(seen, primes) & count() if *seen == self.below as usize => reply(*primes);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let count = Primes::new(100_000).count().wait()?;
    println!("there are {count} primes below 100,000");
    assert_eq!(count, 9_592);
    Ok(())
}
