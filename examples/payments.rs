//! Orders joined to payments by id, in whichever order they come. What finds no partner expires.

use std::time::Duration;

use join_calculus::{ErrorKind, join};

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Paid(u64, &'static str, u32),
    Expired(u64),
    Refunded(u64, u32),
}

join! {
    def Ledger {
        patience: Duration;
        bag Settled(Outcome);

        msg order(id: u64, item: &'static str);
        msg payment(id: u64, cents: u32);
        call outcomes(count: usize) -> Vec<Outcome>;

        init new(patience: Duration) => ();

        order(id, item) & payment(id, cents) => Settled(Outcome::Paid(id, item, cents));
        order(id, _).after(self.patience) => Settled(Outcome::Expired(id));
        payment(id, cents).after(self.patience) => Settled(Outcome::Refunded(id, cents));

        outcomes(count) & Settled(outcomes) * count => reply(outcomes);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let patient = Ledger::new(Duration::MAX);
    patient.order(1, "tea")?;
    patient.payment(2, 900)?;
    patient.order(2, "cake")?;
    patient.payment(1, 300)?;
    let paid = patient.outcomes(2).wait()?;
    assert_eq!(
        paid,
        [Outcome::Paid(2, "cake", 900), Outcome::Paid(1, "tea", 300)]
    );

    let hasty = Ledger::new(Duration::from_millis(20));
    hasty.order(3, "jam")?;
    hasty.payment(4, 500)?;
    let lapsed = hasty.outcomes(2).wait()?;
    assert_eq!(lapsed, [Outcome::Expired(3), Outcome::Refunded(4, 500)]);
    println!("{paid:?}\n{lapsed:?}");
    Ok(())
}
