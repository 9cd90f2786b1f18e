//! Which msgs can be sent without a look at the word, while no call waits for them.

use super::Layout;
use crate::model::{Kind, MoleculeId};

impl Layout<'_> {
    /// Whether each rule of a msg takes just the oldest, with a call that it feeds.
    pub(crate) fn has_lane(&self, msg: MoleculeId) -> bool {
        let is_fed = |&number: &usize| {
            let (rule, matching) = (&self.definition.rules[number], &self.matchings[number]);
            let is_oldest = |place: usize| {
                !matching.part_places().contains(&place) && rule.pattern[place].count.is_none()
            };
            rule.demand(msg) == 1
                && (0..rule.pattern.len())
                    .all(|place| rule.pattern[place].molecule != msg || is_oldest(place))
                && (rule.pattern.iter()).any(|e| self.sole_msg(e.molecule) == Some(msg))
        };
        let channel = &self.channels[msg];
        self.definition.molecules[msg].kind == Kind::Msg
            && self.is_told(msg)
            && channel.indexes.is_empty()
            && !self.definition.is_ranked(msg)
            && channel.rules.iter().all(is_fed)
    }

    /// The bit of the msg with a lane that a call takes, or 0.
    pub(crate) fn feed(&self, call: MoleculeId) -> u64 {
        self.bits(self.sole_msg(call).filter(|&msg| self.has_lane(msg)))
    }

    /// For a solo call, the one msg that its rules name. They produce none, which would be stored
    /// ahead of older ones that are still in the lane.
    fn sole_msg(&self, call: MoleculeId) -> Option<MoleculeId> {
        if !self.channels[call].is_solo {
            return None;
        }
        let is_msg = |&id: &MoleculeId| self.definition.molecules[id].kind == Kind::Msg;
        let rules = self.channels[call]
            .rules
            .iter()
            .map(|&rule| &self.definition.rules[rule]);
        let mut products = rules
            .clone()
            .flat_map(|rule| rule.bodies())
            .flat_map(|body| body.products());
        let mut named = rules
            .flat_map(|rule| rule.elements())
            .map(|e| e.molecule)
            .filter(is_msg);
        let first = named.next()?;
        (named.all(|msg| msg == first) && !products.any(|id| is_msg(&id))).then_some(first)
    }
}
