//! The best of a channel's molecules, where no other is ever wanted.
//!
//! It is a knock-out over the ring's slots, and each node has the winner of its two children. A
//! heap would chase one molecule's address after another; here a slot alone gives all its rivals.

use super::{List, Slot};

const EMPTY: Slot = Slot::NONE;
/// A match whose winner has gone.
const UNPLAYED: Slot = Slot::UNKNOWN;

#[derive(Default)]
pub(crate) struct Tournament {
    /// Node 1 is the final, the children of `n` are `2n` and `2n + 1`, and the second half is the
    /// slots. Empty until a winner is asked for.
    nodes: Box<[Slot]>,
    /// A node just under the first of each run of matches that are unplayed.
    gone: Vec<usize>,
    /// The members that have yet to challenge the winners above them.
    new: Vec<Slot>,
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
            ..Self::default()
        };
        members.for_each(|pick| tournament.set(pick.slot, true));
        tournament
    }

    /// Notes that a slot has a new member, or has lost one. One that changes does both.
    #[inline]
    pub(crate) fn set(&mut self, slot: Slot, is_member: bool) {
        let nodes = &mut *self.nodes;
        let leaf = nodes.len() / 2 + slot.index();
        nodes[leaf] = if is_member { slot } else { EMPTY };
        if is_member {
            self.new.push(slot);
            if self.new.len() > nodes.len() {
                // Nobody is asking for winners.
                *self = Self::default();
            }
        } else if nodes[leaf / 2] == slot {
            self.gone.push(leaf);
            let mut node = leaf / 2;
            while nodes[node] == slot {
                nodes[node] = UNPLAYED;
                node /= 2;
            }
        }
    }

    /// Plays the matches that are due. If `beats` panics, the rest are still due.
    #[inline]
    pub(crate) fn winner(&mut self, mut beats: impl FnMut(Slot, Slot) -> bool) -> Option<Slot> {
        let nodes = &mut *self.nodes;
        while let Some(node) = self.gone.last_mut() {
            let mut best = nodes[*node];
            // An unplayed rival has a place of its own on the list, which will go on from here.
            while nodes[*node / 2] == UNPLAYED && nodes[*node ^ 1] != UNPLAYED {
                let rival = nodes[*node ^ 1];
                if best == EMPTY {
                    best = rival;
                } else if rival != EMPTY {
                    best = std::hint::select_unpredictable(beats(rival, best), rival, best);
                }
                *node /= 2;
                nodes[*node] = best;
            }
            self.gone.pop();
        }
        while let Some(&slot) = self.new.last() {
            let mut node = nodes.len() / 2 + slot.index();
            // It takes over all the wins of one that it beats. So whatever `beats` says, the winner
            // of a match has won one of the two under it.
            let mut beaten = EMPTY;
            while node > 1 && nodes[node] == slot {
                node /= 2;
                let holder = nodes[node];
                if [slot, beaten, EMPTY].contains(&holder) || beats(slot, holder) {
                    (nodes[node], beaten) = (slot, holder);
                }
            }
            self.new.pop();
        }
        Some(nodes[1]).filter(|&winner| winner != EMPTY)
    }
}
