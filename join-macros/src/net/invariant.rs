//! Sets of places that never hold more than one token between them.
//!
//! If no transition gives a set more tokens than it takes from it, the set never has more than the
//! one token that the net starts with. Finding such a set round each state proves most
//! definitions without looking at any marking, however many independent parts they have.

use super::{Marking, Net, Place};

/// How many places one search may try before it gives up, beyond one try for each place of the net.
const TRIES: usize = 2_000;

pub(crate) struct Invariants {
    /// For each place, the numbers of the sets that it is in.
    sets_of: Vec<Vec<usize>>,
}

impl Invariants {
    pub(crate) fn find(net: &Net, producers: &[Vec<usize>]) -> Self {
        let places = net.is_state.len();
        let mut sets_of = vec![Vec::new(); places];
        for place in 0..places {
            if !sets_of[place].is_empty() {
                continue;
            }
            let mut search = Search {
                net,
                producers,
                members: vec![place],
                is_member: (0..places).map(|other| other == place).collect(),
                tries: TRIES + places,
            };
            if search.close(0) {
                for member in search.members {
                    sets_of[member].push(place);
                }
            }
        }
        Self { sets_of }
    }

    /// Whether no reachable marking has all of `tokens`.
    pub(crate) fn rule_out(&self, tokens: &Marking) -> bool {
        let mut used = Vec::new();
        for (&place, &count) in tokens {
            for set in &self.sets_of[place] {
                if count > 1 || used.contains(set) {
                    return true;
                }
                used.push(*set);
            }
        }
        false
    }
}

struct Search<'n> {
    net: &'n Net,
    producers: &'n [Vec<usize>],
    members: Vec<Place>,
    is_member: Vec<bool>,
    tries: usize,
}

impl Search<'_> {
    /// Adds places until no transition gains. Those that give to the first `checked` members, and
    /// to no later one, are known not to.
    fn close(&mut self, checked: usize) -> bool {
        for (index, &member) in self.members.iter().enumerate().skip(checked) {
            for &producer in &self.producers[member] {
                let transition = &self.net.transitions[producer];
                if transition.floods.contains(&member) {
                    return false;
                }
                if self.weight(&transition.gives) > self.weight(&transition.takes) {
                    return transition.takes.keys().any(|&place| self.add(place, index));
                }
            }
        }
        true
    }

    fn add(&mut self, place: Place, checked: usize) -> bool {
        if self.is_member[place] || self.tries == 0 {
            return false;
        }
        self.tries -= 1;
        self.members.push(place);
        self.is_member[place] = true;
        let closed = self.close(checked);
        if !closed {
            self.members.pop();
            self.is_member[place] = false;
        }
        closed
    }

    fn weight(&self, marking: &Marking) -> u32 {
        let inside = marking.iter().filter(|&(&place, _)| self.is_member[place]);
        inside.map(|(_, count)| count).sum()
    }
}
