//! Where each molecule lives, and the masks that follow from it.

use std::collections::BTreeSet;

use crate::model::{Definition, Element, Kind, MoleculeId, Preferred, Rule};

/// How many of the word's bits are for molecules.
const WORD_BITS: usize = 40;
/// How many of those the stored channels get at least, if they need them.
const CHANNEL_BITS: usize = 8;
/// How many stored molecules the fast path can take.
const DIRECT_INPUTS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Home {
    /// A state that is a bit of the word, with its values in the slot of that index.
    Slot(usize),
    /// A state that is a bit of the word and no more.
    Bit,
    /// In the soup, which only the matcher reaches.
    Stored,
}

pub(crate) struct Channel {
    pub(crate) home: Home,
    /// 0 if it has none.
    pub(crate) bit: u64,
    /// Whether a rule relies on its absence.
    pub(crate) is_watched: bool,
    /// Whether a rule looks at its molecules.
    pub(crate) is_inspected: bool,
}

/// A rule, as seen by one of its requests.
pub(crate) struct Route {
    pub(crate) rule: usize,
    pub(crate) partners: u64,
    pub(crate) direct: bool,
    pub(crate) joins_requests: bool,
}

pub(crate) struct Layout<'d> {
    definition: &'d Definition,
    pub(crate) channels: Vec<Channel>,
    /// For each rule, the rules that it is a fallback of.
    pub(crate) preferred: Vec<Vec<Preferred>>,
    pub(crate) state_bits: u64,
    pub(crate) shared_bit: u64,
}

impl<'d> Layout<'d> {
    pub(crate) fn new(definition: &'d Definition) -> Self {
        let molecules = &definition.molecules;
        let preferred: Vec<_> = (0..definition.rules.len())
            .map(|rule| definition.preferred(rule))
            .collect();
        let mut watched: BTreeSet<_> = preferred
            .iter()
            .flatten()
            .flat_map(|p| &p.extra)
            .copied()
            .collect();
        let (mut inspected, mut spawned) = (BTreeSet::new(), BTreeSet::new());
        for rule in &definition.rules {
            watched.extend(rule.absent.iter().map(|element| element.molecule));
            inspected.extend(
                rule.parts()
                    .into_iter()
                    .map(|place| rule.element(place).molecule),
            );
            if rule.executor.is_some() {
                spawned.extend(rule.pattern.iter().map(|e| e.molecule).chain(rule.gives()));
            }
        }
        let is_plain = |id| {
            ![&watched, &inspected, &spawned]
                .iter()
                .any(|set| set.contains(&id))
        };
        let mut channels: Vec<_> = (0..molecules.len())
            .map(|id| Channel {
                home: Home::Stored,
                bit: 0,
                is_watched: watched.contains(&id),
                is_inspected: inspected.contains(&id),
            })
            .collect();

        let (mut states, mut stored): (Vec<_>, Vec<_>) =
            (0..molecules.len()).partition(|&id| molecules[id].kind == Kind::State && is_plain(id));
        // The states that do not fit are stored, and have no bit.
        states.truncate(WORD_BITS - stored.len().min(CHANNEL_BITS));
        // Slot `i` must have bit `i`.
        states.sort_by_key(|&id| molecules[id].values.is_empty());
        for (index, &id) in states.iter().enumerate() {
            channels[id].bit = 1 << index;
            channels[id].home = match molecules[id].values[..] {
                [] => Home::Bit,
                _ => Home::Slot(index),
            };
        }
        stored.sort_by_key(|&id| !molecules[id].kind.is_request());
        for (index, &id) in (states.len()..).zip(&stored) {
            channels[id].bit = 1 << index.min(WORD_BITS - 1);
        }
        let is_crowded = states.len() + stored.len() > WORD_BITS;
        Self {
            definition,
            channels,
            preferred,
            state_bits: (1 << states.len()) - 1,
            shared_bit: u64::from(is_crowded) << (WORD_BITS - 1),
        }
    }

    pub(crate) fn is_stored(&self, molecule: MoleculeId) -> bool {
        self.channels[molecule].home == Home::Stored
    }

    pub(crate) fn bits(&self, molecules: impl IntoIterator<Item = MoleculeId>) -> u64 {
        (molecules.into_iter()).fold(0, |bits, id| bits | self.channels[id].bit)
    }

    pub(crate) fn needs(&self, rule: &Rule) -> u64 {
        self.bits(
            rule.pattern
                .iter()
                .filter(|e| e.least() > 0)
                .map(|e| e.molecule),
        )
    }

    /// Whether a call is the only one in each rule that takes it, and is answered by its body.
    pub(crate) fn is_solo(&self, call: MoleculeId) -> bool {
        let mut rules = self.definition.rules.iter().filter(|rule| rule.takes(call));
        rules.all(|rule| {
            let calls: Vec<_> = self.definition.calls(rule).collect();
            matches!(calls[..], [only] if only.count.is_none()) && !rule.detaches()
        })
    }

    /// The watched molecules among those that a reaction keeps or may emit.
    pub(crate) fn promises(&self, given: impl Iterator<Item = MoleculeId>) -> BTreeSet<MoleculeId> {
        given.filter(|&id| self.channels[id].is_watched).collect()
    }

    /// For each rule that needs one of the states `given`, a bit that it needs and that is
    /// unlikely to be set. While none of them is set, publishing those states enables nothing.
    pub(crate) fn alerts(&self, given: u64) -> u64 {
        let alert = |rule: &Rule| {
            let elements = rule.pattern.iter();
            let unlikeliest = elements
                .filter(|e| e.least() > 0 && self.channels[e.molecule].bit != 0)
                .max_by_key(|e| {
                    let bit = self.channels[e.molecule].bit;
                    (
                        self.definition.kind(e) == Kind::Call,
                        self.definition.kind(e).is_request(),
                        bit & given == 0,
                    )
                });
            self.bits(unlikeliest.map(|element| element.molecule))
        };
        let affected = (self.definition.rules.iter())
            .filter(|rule| self.needs(rule) & given & self.state_bits != 0);
        affected.fold(0, |alerts, rule| alerts | alert(rule))
    }

    pub(crate) fn routes(&self, request: MoleculeId) -> Vec<Route> {
        let rules = self.definition.rules.iter().enumerate();
        (rules.filter_map(|(index, rule)| self.route(request, index, rule))).collect()
    }

    fn route(&self, request: MoleculeId, index: usize, rule: &Rule) -> Option<Route> {
        let own = rule.pattern.iter().rposition(|e| e.molecule == request)?;
        let mut partners: Vec<_> = rule.pattern.iter().collect();
        partners.remove(own);
        let stored: Vec<_> = partners
            .iter()
            .filter(|e| self.is_stored(e.molecule))
            .collect();
        // The word tells only whether a channel is empty, and only if the bit is its own.
        let is_told = |element: &Element| {
            let channel = &self.channels[element.molecule];
            matches!(self.definition.kind(element), Kind::Bag | Kind::Msg)
                && !(element.keep
                    || channel.is_watched
                    || channel.is_inspected
                    || channel.bit == self.shared_bit)
                && stored
                    .iter()
                    .filter(|e| e.molecule == element.molecule)
                    .count()
                    == 1
        };
        Some(Route {
            rule: index,
            partners: self.bits(
                partners
                    .iter()
                    .filter(|e| e.least() > 0)
                    .map(|e| e.molecule),
            ),
            direct: stored.len() < DIRECT_INPUTS
                && !(rule.has_form() || rule.detaches())
                && !rule.delivers()
                && stored.iter().all(|element| is_told(element))
                && self.preferred[index].is_empty()
                && self.promises(rule.kept().chain(rule.gives())).is_empty(),
            joins_requests: partners
                .iter()
                .any(|e| self.definition.kind(e).is_request()),
        })
    }
}
