//! At most `burst` calls in any `period`: each call spends a token, which comes back a period later.

use std::time::{Duration, Instant};

use join_calculus::{ErrorKind, join};

join! {
    def Limiter {
        period: Duration;
        bag Token;
        bag Spent;

        call admit();

        init new(period: Duration, burst: usize) => for _ in 0..burst { emit!(Token) };

        Token & admit() => Spent;
        Spent.after(self.period) => Token;
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let (period, burst) = (Duration::from_millis(20), 5);
    let (limiter, start) = (Limiter::new(period, burst as usize), Instant::now());
    for call in 0..4 * burst {
        limiter.admit().wait()?;
        assert!(
            start.elapsed() >= period * (call / burst),
            "call {call} came early"
        );
    }
    println!(
        "{} calls, {burst} in each {period:?}, took {:?}",
        4 * burst,
        start.elapsed()
    );
    Ok(())
}
