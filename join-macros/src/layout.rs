//! Where each molecule lives, and the masks that follow from it.

use std::collections::BTreeSet;

use crate::model::{Definition, Element, Kind, MoleculeId, Preferred, Rule};

/// How many of the word's bits are for molecules.
const WORD_BITS: usize = 40;
/// How many of those the stored channels get at least, if they need them.
const CHANNEL_BITS: usize = 8;
/// The engine's bit for the channels that the word cannot tell apart.
const UNTOLD: u64 = 1 << 63;
/// How many stored molecules the fast path can take.
const DIRECT_INPUTS: usize = 4;
/// How many rules it can look up by key.
const PAIRED_RULES: usize = 4;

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
    /// Whether it is a call that is the only one in each of its rules, and answered by their bodies.
    is_solo: bool,
}

/// A rule, as seen by one of its requests.
pub(crate) struct Route {
    pub(crate) rule: usize,
    pub(crate) partners: u64,
    /// Whether the word alone can say that it reacts, and with what.
    pub(crate) direct: bool,
    /// Whether it may react at all without the matcher's search.
    pub(crate) is_plain: bool,
    pub(crate) joins_requests: bool,
}

pub(crate) struct Layout<'d> {
    definition: &'d Definition,
    pub(crate) channels: Vec<Channel>,
    /// For each rule, the rules that it is a fallback of.
    pub(crate) preferred: Vec<Vec<Preferred>>,
    pub(crate) state_bits: u64,
    pub(crate) shared_bit: u64,
    /// What the rules of solo calls use.
    offered: u64,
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
        let mut joint = BTreeSet::new();
        for rule in &definition.rules {
            let calls: Vec<_> = definition.calls(rule).collect();
            if !matches!(calls[..], [only] if only.count.is_none()) || rule.detaches() {
                joint.extend(calls.iter().map(|call| call.molecule));
            }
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
                is_solo: molecules[id].kind == Kind::Call && !joint.contains(&id),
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
        let mut layout = Self {
            offered: 0,
            definition,
            channels,
            preferred,
            state_bits: (1 << states.len()) - 1,
            shared_bit: u64::from(is_crowded) << (WORD_BITS - 1),
        };
        let solo = definition.rules.iter().filter(|rule| {
            definition
                .calls(rule)
                .any(|call| layout.is_solo(call.molecule))
        });
        layout.offered = solo.fold(0, |offered, rule| offered | layout.uses(rule));
        layout
    }

    pub(crate) fn is_stored(&self, molecule: MoleculeId) -> bool {
        self.channels[molecule].home == Home::Stored
    }

    pub(crate) fn bits(&self, molecules: impl IntoIterator<Item = MoleculeId>) -> u64 {
        (molecules.into_iter()).fold(0, |bits, id| bits | self.channels[id].bit)
    }

    /// The bits of all that a rule may take.
    pub(crate) fn uses(&self, rule: &Rule) -> u64 {
        let bits = rule.pattern.iter().map(|e| self.channels[e.molecule].bit);
        let told = |bit| {
            if bit == 0 || bit == self.shared_bit {
                UNTOLD
            } else {
                bit
            }
        };
        bits.map(told).fold(0, |uses, bit| uses | bit)
    }

    /// Whether the rules of `molecule` use nothing that the rule of a solo call does.
    pub(crate) fn is_apart(&self, molecule: MoleculeId) -> bool {
        let mut rules = self
            .definition
            .rules
            .iter()
            .filter(|rule| rule.takes(molecule));
        rules.all(|rule| self.uses(rule) & self.offered == 0)
    }

    pub(crate) fn needs(&self, rule: &Rule) -> u64 {
        self.bits(
            rule.pattern
                .iter()
                .filter(|e| e.least() > 0)
                .map(|e| e.molecule),
        )
    }

    pub(crate) fn is_solo(&self, molecule: MoleculeId) -> bool {
        self.channels[molecule].is_solo
    }

    /// The watched molecules among those that a reaction keeps or may emit.
    pub(crate) fn promises(&self, given: impl Iterator<Item = MoleculeId>) -> BTreeSet<MoleculeId> {
        given.filter(|&id| self.channels[id].is_watched).collect()
    }

    /// For each rule that needs one of the `products`, a bit that it needs and that is unlikely to
    /// be set. While none of them is set, those products enable nothing. Every bit, if the word
    /// cannot tell.
    pub(crate) fn alerts(&self, products: impl Iterator<Item = MoleculeId>) -> u64 {
        let mut given = 0;
        for channel in products.map(|id| &self.channels[id]) {
            if channel.bit == 0 || channel.is_watched || channel.is_inspected {
                return u64::MAX;
            }
            given |= channel.bit;
        }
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
        let affected = (self.definition.rules.iter()).filter(|rule| self.needs(rule) & given != 0);
        affected.fold(0, |alerts, rule| alerts | alert(rule))
    }

    /// Whether every rule of a request joins it to one other stored molecule, by one key.
    pub(crate) fn is_paired(&self, request: MoleculeId) -> bool {
        let is_pair = |rule: &Rule| {
            let stored: Vec<_> = rule
                .pattern
                .iter()
                .filter(|e| self.is_stored(e.molecule))
                .collect();
            matches!(stored[..], [first, second] if first.molecule != second.molecule)
                && stored
                    .iter()
                    .all(|e| e.count.is_none() && e.after.is_none())
                && rule.keys.len() == 1
                && rule.absent.is_empty()
                && rule.recovery.is_none()
        };
        let mut rules = self
            .definition
            .rules
            .iter()
            .filter(|rule| rule.takes(request));
        !self.channels[request].is_watched
            && (1..=PAIRED_RULES).contains(&rules.clone().count())
            && rules.all(is_pair)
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
                && !(channel.is_inspected || channel.bit == self.shared_bit)
                && stored
                    .iter()
                    .filter(|e| e.molecule == element.molecule)
                    .count()
                    == 1
        };
        let is_free = |element: &Element| {
            self.definition.kind(element) != Kind::Call
                && !element.keep
                && !self.channels[element.molecule].is_watched
        };
        let is_plain = !(rule.detaches() || rule.delivers())
            && stored.iter().all(|element| is_free(element))
            && self.preferred[index].is_empty()
            && self.promises(rule.kept().chain(rule.gives())).is_empty();
        Some(Route {
            rule: index,
            is_plain,
            partners: self.bits(
                partners
                    .iter()
                    .filter(|e| e.least() > 0)
                    .map(|e| e.molecule),
            ),
            direct: is_plain
                && stored.len() < DIRECT_INPUTS
                && !rule.has_form()
                && stored.iter().all(|element| is_told(element)),
            joins_requests: partners
                .iter()
                .any(|e| self.definition.kind(e).is_request()),
        })
    }
}
