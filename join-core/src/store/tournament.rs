//! The best of a channel's molecules, where no other is ever wanted.
//!
//! It is a knock-out over the ring's slots, and each node has the winner of its two children. A
//! heap would chase one molecule's address after another; here a slot alone gives all its rivals.

use super::{List, Slot};

const EMPTY: Slot = Slot::NONE;
/// A match that is to be played again. So are all those above it.
const UNPLAYED: Slot = Slot::UNKNOWN;

#[derive(Default)]
pub(crate) struct Tournament {
    /// Node 1 is the final, the children of `n` are `2n` and `2n + 1`, and the second half is the
    /// slots. Empty until a winner is asked for.
    nodes: Box<[Slot]>,
    /// A leaf under each first-round match that is unplayed.
    changed: Vec<Slot>,
}

impl Tournament {
    #[inline]
    pub(crate) fn is_unused(&self) -> bool {
        self.nodes.is_empty()
    }

    #[cold]
    pub(super) fn of(slots: usize, members: List<'_>) -> Self {
        let mut tournament = Self {
            nodes: vec![EMPTY; 2 * slots].into(),
            changed: Vec::new(),
        };
        members.for_each(|pick| tournament.set(pick.slot, true));
        tournament
    }

    /// Notes that a slot has a new or changed member, or none.
    #[inline]
    pub(crate) fn set(&mut self, slot: Slot, is_member: bool) {
        let nodes = &mut *self.nodes;
        let leaf = nodes.len() / 2 + slot.index();
        nodes[leaf] = if is_member { slot } else { EMPTY };
        let mut node = leaf / 2;
        if nodes[node] != UNPLAYED {
            self.changed.push(slot);
        }
        while node > 0 && nodes[node] != UNPLAYED {
            nodes[node] = UNPLAYED;
            node /= 2;
        }
    }

    /// Plays the matches that are due. If `beats` panics, they are all still due.
    #[inline]
    pub(crate) fn winner(&mut self, mut beats: impl FnMut(Slot, Slot) -> bool) -> Option<Slot> {
        let nodes = &mut *self.nodes;
        while let Some(slot) = self.changed.last() {
            let mut node = nodes.len() / 2 + slot.index();
            let mut best = nodes[node];
            // An unplayed rival has a leaf of its own on the list, which will go on from here.
            while node > 1 && nodes[node ^ 1] != UNPLAYED {
                let rival = nodes[node ^ 1];
                if best == EMPTY {
                    best = rival;
                } else if rival != EMPTY {
                    best = std::hint::select_unpredictable(beats(rival, best), rival, best);
                }
                node /= 2;
                nodes[node] = best;
            }
            self.changed.pop();
        }
        Some(nodes[1]).filter(|&winner| winner != EMPTY)
    }
}
