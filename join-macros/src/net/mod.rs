//! A definition as a Petri net, and what can be proved about it. Nothing here knows about syntax.

mod cover;
mod invariant;
pub(crate) mod runs;
pub(crate) mod stuck;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use cover::{Budget, Coverage, Demand, Searcher};
pub(crate) use invariant::Invariants;

pub(crate) type Place = usize;

/// How many tokens each place has. Places with none are left out.
pub(crate) type Marking = BTreeMap<Place, u32>;

/// The place that holds the one token of a net's first marking.
pub(crate) const START: Place = 0;

#[derive(Clone, Default, Debug)]
pub(crate) struct Transition {
    pub(crate) takes: Marking,
    pub(crate) gives: Marking,
    /// The places to which it gives any number of tokens, perhaps none.
    pub(crate) floods: BTreeSet<Place>,
    /// The places to which it may give fewer tokens than `gives` says, perhaps none.
    pub(crate) spares: BTreeSet<Place>,
    /// The places from which it may take more tokens than `takes` says, perhaps all.
    pub(crate) drains: BTreeSet<Place>,
    /// The places that must be empty for it to fire.
    pub(crate) absent: BTreeSet<Place>,
}

#[derive(Debug)]
pub(crate) struct Net {
    /// For each place, whether it is meant to hold at most one token.
    pub(crate) is_state: Vec<bool>,
    pub(crate) transitions: Vec<Transition>,
}

impl Net {
    pub(crate) fn new() -> Self {
        Self {
            is_state: vec![true],
            transitions: Vec::new(),
        }
    }

    pub(crate) fn add_place(&mut self, is_state: bool) -> Place {
        self.is_state.push(is_state);
        self.is_state.len() - 1
    }

    /// For each place, the transitions that give to it.
    pub(crate) fn producers(&self) -> Vec<Vec<usize>> {
        let mut producers = vec![Vec::new(); self.is_state.len()];
        for (index, transition) in self.transitions.iter().enumerate() {
            (transition.outputs()).for_each(|place| producers[place].push(index));
        }
        producers
    }

    /// The places that could get a token if firing used none up. The others never do.
    pub(crate) fn markable(&self) -> Vec<bool> {
        let mut markable = vec![false; self.is_state.len()];
        markable[START] = true;
        let mut waiting: Vec<_> = self.transitions.iter().collect();
        loop {
            let before = waiting.len();
            waiting.retain(|transition| {
                let fires = transition.takes.keys().all(|&place| markable[place]);
                if fires {
                    transition
                        .outputs()
                        .for_each(|place| markable[place] = true);
                }
                !fires
            });
            if waiting.len() == before {
                return markable;
            }
        }
    }
}

impl Transition {
    pub(crate) fn outputs(&self) -> impl Iterator<Item = Place> {
        self.gives.keys().chain(&self.floods).copied()
    }
}

pub(crate) fn tokens(marking: &Marking, place: Place) -> u32 {
    marking.get(&place).copied().unwrap_or(0)
}

pub(crate) fn covers(marking: &Marking, needed: &Marking) -> bool {
    needed
        .iter()
        .all(|(&place, &count)| tokens(marking, place) >= count)
}

/// Takes a token from `place`, if it has one.
pub(crate) fn remove(marking: &mut Marking, place: Place) {
    match tokens(marking, place) {
        0 | 1 => marking.remove(&place),
        count => marking.insert(place, count - 1),
    };
}

pub(crate) fn marking(places: impl IntoIterator<Item = Place>) -> Marking {
    let mut marking = Marking::new();
    for place in places {
        *marking.entry(place).or_default() += 1;
    }
    marking
}

#[cfg(test)]
mod tests;
