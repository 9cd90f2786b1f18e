//! Which of a rule's elements are searched for, and what starts a search.

use super::Layout;
use crate::model::{MoleculeId, Rule};

/// Elements go by their places in the rule.
pub(crate) struct Matching {
    /// The stored elements of the pattern: first the *parts*, which are searched for, and then the
    /// *gates*, for which the oldest that fits will do.
    pub(crate) takes: Vec<usize>,
    pub(crate) parts: usize,
    /// The states in the word that it looks at.
    pub(crate) states: Vec<usize>,
    /// By place: its indexes, in the order of its keys.
    pub(crate) indexes: Vec<Vec<usize>>,
    /// By place: whether nothing but their keys tells apart the molecules that fit it, for this or
    /// any other part of their channel.
    pub(crate) is_anonymous: Vec<bool>,
    /// Sets of such parts that are single, unranked and of one channel. The oldest molecule goes to
    /// the first, and searches start only from the last.
    twins: Vec<Vec<usize>>,
    /// Whether it has a search at all.
    pub(crate) is_searched: bool,
    /// Whether its parts have many combinations, so that the matcher keeps track of which to try.
    pub(crate) is_seeded: bool,
    /// Where its searches start: from a molecule of a part or, for `None`, from the states.
    pub(crate) starts: Vec<Option<usize>>,
}

/// A search that a molecule gives cause for, by coming or going.
pub(crate) struct Seeding {
    pub(crate) rule: usize,
    pub(crate) start: Option<usize>,
    pub(crate) index: Option<usize>,
    pub(crate) partners: u64,
    /// A part's index that must have something with the molecule's key.
    pub(crate) probe: Option<Probe>,
}

#[derive(Clone, Copy)]
pub(crate) struct Probe {
    pub(crate) channel: MoleculeId,
    pub(crate) index: usize,
}

impl Matching {
    pub(crate) fn part_places(&self) -> &[usize] {
        &self.takes[..self.parts]
    }

    /// Which of `takes` the stored element at `place` is.
    pub(crate) fn take(&self, place: usize) -> Option<usize> {
        self.takes.iter().position(|&take| take == place)
    }

    /// The set of twins that has `place`, or none.
    pub(crate) fn twins(&self, place: usize) -> &[usize] {
        let twins = self.twins.iter().find(|twins| twins.contains(&place));
        twins.map_or(&[], |twins| twins)
    }

    pub(crate) fn has_younger_twin(&self, place: usize) -> bool {
        self.twins(place).last().is_some_and(|&last| last != place)
    }

    pub(crate) fn has_ranked_parts(&self, rule: &Rule) -> bool {
        (self.part_places().iter()).any(|&place| rule.pattern[place].rank.is_some())
    }

    /// The other part, if there are two single ones of different channels, and all that ties them
    /// is one clause and perhaps one key.
    pub(super) fn sole_partner(&self, rule: &Rule, place: usize) -> Option<usize> {
        let &[first, second] = self.part_places() else {
            return None;
        };
        let (one, two) = (&rule.pattern[first], &rule.pattern[second]);
        let ties = rule.clauses.iter().filter(|clause| clause.givers.len() > 1);
        let is_pair = one.molecule != two.molecule
            && (one.count.is_none() && two.count.is_none())
            && self.states.is_empty()
            && matches!(&rule.keys[..], [] | [_])
            && rule.keys.iter().all(|key| key.elements == [first, second])
            && ties.count() == 1;
        (is_pair && [first, second].contains(&place)).then(|| first + second - place)
    }

    fn find_twins(&mut self, rule: &Rule) {
        let keys = |place| rule.keys_of(place).map(|(key, _)| key);
        let is_told_apart = |place: usize| {
            let mut variables = rule.pattern[place].variables.iter();
            variables.any(|name| rule.key(name).is_none() && rule.tests(name))
        };
        for &place in &self.takes[..self.parts] {
            let alike = self.takes[..self.parts].iter().copied();
            let mut alike: Vec<_> = alike
                .filter(|&other| rule.pattern[other].molecule == rule.pattern[place].molecule)
                .collect();
            self.is_anonymous[place] = alike.iter().all(|&other| {
                self.indexes[other] == self.indexes[place]
                    && keys(other).eq(keys(place))
                    && !is_told_apart(other)
                    && (alike.len() == 1 || rule.pattern[other].rank.is_none())
            });
            alike.retain(|&other| rule.pattern[other].count.is_none());
            if self.is_anonymous[place] && alike.len() > 1 && alike[0] == place {
                self.twins.push(alike);
            }
        }
    }

    /// The index of the element at `place` for the key with that number.
    pub(crate) fn index(&self, rule: &Rule, place: usize, key: usize) -> Option<usize> {
        let position = rule.keys_of(place).position(|(own, _)| own == key)?;
        Some(self.indexes[place][position])
    }

    /// The index for `key` of the first part, but for the one at `own`, that must have that key.
    fn probe(&self, rule: &Rule, own: usize, key: usize) -> Option<Probe> {
        let mut others = self.part_places().iter().copied();
        others.find_map(|place| {
            let element = &rule.pattern[place];
            let (channel, index) = (element.molecule, self.index(rule, place, key)?);
            (place != own && element.least() > 0).then_some(Probe { channel, index })
        })
    }

    /// Where the search starts for a new molecule of that part.
    pub(crate) fn start_for(&self, rule: &Rule, part: usize) -> Option<usize> {
        can_start(rule, self.takes[part]).then_some(part)
    }
}

/// Whether a molecule of the element at `place` gives a search something to go by. One of several
/// gives only its keys.
fn can_start(rule: &Rule, place: usize) -> bool {
    rule.pattern[place].count.is_none() || rule.keys_of(place).next().is_some()
}

impl Layout<'_> {
    pub(super) fn plan_matchings(&mut self) {
        for (number, rule) in self.definition.rules.iter().enumerate() {
            let mut matching = self.matching(number, rule);
            matching.find_twins(rule);
            if matching.is_seeded {
                self.plan_arrivals(number, &mut matching);
                self.plan_departures(number, &mut matching);
            } else if matching.is_searched {
                matching.starts.push(None);
            }
            matching.starts.sort_unstable();
            matching.starts.dedup();
            self.matchings.push(matching);
        }
    }

    fn matching(&mut self, number: usize, rule: &Rule) -> Matching {
        let (mut looked_at, places) = (rule.looked_at(), 0..rule.pattern.len());
        // They have an index, and only a search takes several molecules from one.
        let molecules = || rule.pattern.iter().map(|element| element.molecule);
        looked_at.extend(molecules().filter(|&id| {
            self.is_shared(id) && molecules().filter(|&other| other == id).count() > 1
        }));
        let is_looked_at = |place: &usize| looked_at.contains(&rule.pattern[*place].molecule);
        let (stored, mut states): (Vec<_>, Vec<_>) =
            places.partition(|&place| self.is_stored(rule.pattern[place].molecule));
        states.retain(is_looked_at);
        let only_filters = |&place: &usize| {
            let element = &rule.pattern[place];
            let alike = rule
                .pattern
                .iter()
                .filter(|other| other.molecule == element.molecule);
            element.count.is_none()
                && rule.keys_of(place).next().is_none()
                && !rule.is_tested(element)
                && alike.count() == 1
        };
        let has_parts = !stored
            .iter()
            .filter(|place| is_looked_at(place))
            .all(only_filters);
        let (mut takes, gates): (Vec<_>, Vec<_>) = stored
            .into_iter()
            .partition(|place| has_parts && is_looked_at(place));
        let (parts, is_seeded) = (
            takes.len(),
            takes.iter().any(|&place| can_start(rule, place)),
        );
        takes.extend(gates);
        let all = 0..rule.elements().count();
        Matching {
            is_searched: has_parts || !states.is_empty() || rule.guard.is_some(),
            indexes: all.map(|place| self.plan_indexes(number, place)).collect(),
            takes,
            parts,
            states,
            is_anonymous: vec![false; rule.pattern.len()],
            twins: Vec::new(),
            is_seeded,
            starts: Vec::new(),
        }
    }

    /// The bits of the parts that must have a molecule, but for the one at `place`.
    fn partners(&self, rule: &Rule, matching: &Matching, place: usize) -> u64 {
        let others = matching
            .part_places()
            .iter()
            .filter(|&&other| other != place);
        let others = others.map(|&other| &rule.pattern[other]);
        self.bits(others.filter(|e| e.least() > 0).map(|e| e.molecule))
    }

    fn plan_arrivals(&mut self, number: usize, matching: &mut Matching) {
        let rule = &self.definition.rules[number];
        let parts =
            (0..matching.parts).map(|part| (matching.takes[part], matching.start_for(rule, part)));
        let parts = parts.filter(|&(place, _)| !matching.has_younger_twin(place));
        let states = matching.states.iter().map(|&place| (place, None));
        for (place, start) in parts.chain(states).collect::<Vec<_>>() {
            let element = &rule.pattern[place];
            let index = matching.indexes[place].first().copied();
            let seeding = Seeding {
                rule: number,
                start,
                index: index.filter(|_| self.is_stored(element.molecule)),
                partners: self.partners(rule, matching, place),
                probe: (start.and(rule.keys_of(place).next()))
                    .and_then(|(key, _)| matching.probe(rule, place, key)),
            };
            let first_key = rule.keys_of(place).next().map(|(_, key)| key);
            let is_missed =
                first_key.is_some_and(|key| key.elements.iter().any(|&e| e >= rule.pattern.len()));
            let channel = &mut self.channels[element.molecule];
            if let (Some(_), Some(index)) = (start.and(first_key), seeding.index) {
                channel.indexes[index].is_compared |= is_missed
                    || element.count.is_some()
                    || !matching.twins(place).is_empty()
                    || (matching.is_anonymous[place] && matching.has_ranked_parts(rule))
                    || matching.sole_partner(rule, place).is_some();
            }
            channel.arrivals.push(seeding);
            matching.starts.push(start);
        }
    }

    /// When a molecule under a `!` goes, the search starts from those that have its key.
    fn plan_departures(&mut self, number: usize, matching: &mut Matching) {
        let rule = &self.definition.rules[number];
        for place in rule.pattern.len()..rule.elements().count() {
            let Some(&first_index) = rule
                .keys_of(place)
                .next()
                .and(matching.indexes[place].first())
            else {
                continue;
            };
            let led = (0..matching.parts).filter(|&part| {
                rule.is_picked(matching.takes[part])
                    && !matching.has_younger_twin(matching.takes[part])
            });
            let by_key = led.filter_map(|part| {
                let (key, _) = rule.keys_of(matching.takes[part]).next()?;
                Some((part, matching.index(rule, place, key)?))
            });
            let by_key =
                by_key.min_by_key(|&(part, _)| rule.pattern[matching.takes[part]].count.is_some());
            let seeding = Seeding {
                rule: number,
                start: by_key.map(|(part, _)| part),
                index: Some(by_key.map_or(first_index, |(_, index)| index)),
                partners: self.partners(rule, matching, place),
                probe: by_key.map(|(part, _)| Probe {
                    channel: rule.pattern[matching.takes[part]].molecule,
                    index: matching.indexes[matching.takes[part]][0],
                }),
            };
            matching.starts.push(seeding.start);
            self.channels[rule.element(place).molecule]
                .departures
                .push(seeding);
        }
    }
}
