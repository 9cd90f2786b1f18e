//! What a body may have emitted by the time it gets to some point.

use crate::model::{Amount, Tally, Token};

/// Past this many different paths, they are merged into one that emits up to the most of each token.
const PATHS: usize = 64;

/// One tally for each way to get here. There are none after a `return` or a `panic!`.
#[derive(Clone)]
pub(super) struct Flow(Vec<Tally>);

impl Flow {
    pub(super) fn start() -> Self {
        Self(vec![Tally::new()])
    }

    pub(super) fn unreachable() -> Self {
        Self(Vec::new())
    }

    pub(super) fn is_reachable(&self) -> bool {
        !self.0.is_empty()
    }

    pub(super) fn emit(&mut self, token: Token, amount: Amount) {
        for tally in &mut self.0 {
            add(tally, token, amount);
        }
    }

    /// Joins the paths of another branch.
    pub(super) fn merge(&mut self, other: Self) {
        self.0.extend(other.0);
        self.0.sort();
        self.0.dedup();
        if self.0.len() > PATHS {
            let mut most = Tally::new();
            self.raise(&mut most);
            for (token, amount) in &mut most {
                if self.0.iter().any(|tally| tally.get(token) != Some(amount)) {
                    *amount = amount.or_fewer();
                }
            }
            self.0 = vec![most];
        }
    }

    /// Raises each amount of `most` to the greatest on any path.
    pub(super) fn raise(&self, most: &mut Tally) {
        for (&token, &amount) in self.0.iter().flatten() {
            let known = most.entry(token).or_insert(amount);
            *known = match (known.at_most(), amount.at_most()) {
                _ if *known == amount => amount,
                (Some(a), Some(b)) => Amount::UpTo(a.max(b)),
                _ => Amount::Any,
            };
        }
    }

    pub(super) fn into_tallies(self) -> Vec<Tally> {
        self.0
    }
}

pub(super) fn add(tally: &mut Tally, token: Token, amount: Amount) {
    let known = tally.entry(token).or_insert(Amount::Exactly(0));
    *known = match (*known, amount) {
        (Amount::Exactly(a), Amount::Exactly(b)) => Amount::Exactly(a + b),
        (a, b) => (a.at_most().zip(b.at_most())).map_or(Amount::Any, |(a, b)| Amount::UpTo(a + b)),
    };
}
