//! What the word can tell about the effects of a reaction.

use std::collections::BTreeSet;

use super::{Layout, closed_bit};
use crate::model::{Body, Element, Kind, MoleculeId, Rule};

/// In place of a mask, where the word cannot tell. The engine knows it too.
pub(crate) const ALWAYS: u64 = u64::MAX;
/// The engine's bit for the channels that the word cannot tell apart.
const UNTOLD: u64 = 1 << 63;
/// How many other rules a reaction tests its states for, before it ends.
const FORECASTS: usize = 4;

#[derive(Default)]
pub(crate) struct Effects {
    /// The watched molecules that it keeps or may emit. Nothing waits for a spawned rule.
    pub(crate) promised: BTreeSet<MoleculeId>,
    pub(crate) promise_bits: u64,
    /// The bits of what it only reads.
    pub(crate) reads: u64,
    /// Whether the soup must count it.
    pub(crate) is_counted: bool,
    /// While none of these bits is set, what it takes enables nothing by going.
    pub(crate) frees: u64,
    /// While none is set, what it gives enables nothing, but for the rules in `forecasts`
    /// and those that wait for it to age.
    pub(crate) alerts: u64,
    pub(crate) forecasts: Vec<Forecast>,
    /// Whether it keeps or may produce a stored molecule.
    pub(crate) stores: bool,
}

/// A rule that looks at one state and nothing else. A reaction that gives that state tests it on
/// the spot, and alerts the matcher only if the rule may pass.
pub(crate) struct Forecast {
    pub(crate) state: MoleculeId,
    pub(crate) rule: usize,
    /// The bits of that rule's other molecules.
    pub(crate) partners: u64,
    pub(crate) alert: u64,
}

impl Layout<'_> {
    pub(super) fn plan_effects(&mut self) {
        let rules = &self.definition.rules;
        self.effects = rules
            .iter()
            .map(|rule| self.effects_of(Some(rule), &rule.bodies().collect::<Vec<_>>()))
            .collect();
        let is_solo = |rule: &&Rule| {
            !self.is_watcher(rule)
                && rule
                    .pattern
                    .iter()
                    .any(|e| self.channels[e.molecule].is_solo)
        };
        self.offered =
            (rules.iter().filter(is_solo)).fold(0, |offered, rule| offered | self.uses(rule));
    }

    /// Those of a rule's bodies, or of an `init`'s.
    pub(crate) fn effects_of(&self, rule: Option<&Rule>, bodies: &[&Body]) -> Effects {
        let pattern = rule.map_or(&[][..], |rule| &rule.pattern);
        let is_spawned = rule.is_some_and(|rule| rule.executor.is_some());
        let kept = rule.into_iter().flat_map(Rule::kept);
        let given: BTreeSet<_> = kept
            .chain(bodies.iter().flat_map(|body| body.products()))
            .collect();
        let emitted = bodies.iter().flat_map(|body| &body.emits);
        let promised = given.iter().chain(emitted).copied();
        let promised: BTreeSet<_> = promised
            .filter(|&id| !is_spawned && self.channels[id].is_watched)
            .collect();
        let gone = pattern
            .iter()
            .filter(|e| !e.is_read)
            .map(|e| e.molecule)
            .filter(|id| !promised.contains(id));

        let mut effects = Effects {
            promise_bits: promised
                .iter()
                .fold(0, |bits, &id| bits | self.channels[id].promise),
            is_counted: is_spawned || promised.iter().any(|&id| self.channels[id].promise == 0),
            frees: self.missing(gone),
            alerts: self.missing(promised.iter().copied()),
            stores: given.iter().any(|&id| self.is_stored(id)),
            reads: rule.map_or(0, |rule| self.reads(rule)),
            promised,
            forecasts: Vec::new(),
        };
        let bits = self.bits(given.iter().copied());
        for &id in &given {
            for &other in &self.channels[id].rules {
                let other_rule = &self.definition.rules[other];
                // The engine knows whether any of them has waited long enough.
                let is_timed = |e: &Element| e.molecule == id && e.after.is_some() && e.least() > 0;
                if other_rule.pattern.iter().any(is_timed) {
                    continue;
                }
                let alert = self.hint(other_rule, bits);
                let may_forecast =
                    rule.is_some() && !is_spawned && effects.forecasts.len() < FORECASTS;
                match self.forecast(id, other, alert).filter(|_| may_forecast) {
                    Some(forecast) => effects.forecasts.push(forecast),
                    None => effects.alerts |= alert,
                }
            }
        }
        effects
    }

    fn forecast(&self, state: MoleculeId, number: usize, alert: u64) -> Option<Forecast> {
        let (rule, matching) = (&self.definition.rules[number], &self.matchings[number]);
        // A guard may run only once its rule has all its molecules.
        let is_told = |&place: &usize| {
            let id = rule.pattern[place].molecule;
            self.is_told(id) && rule.demand(id) == 1 && matching.indexes[place].is_empty()
        };
        let is_alone =
            matches!(matching.states[..], [only] if rule.pattern[only].molecule == state);
        (is_alone
            && matching.parts == 0
            && rule.absent.is_empty()
            && matching.takes.iter().all(is_told))
        .then(|| Forecast {
            state,
            rule: number,
            partners: self.needs(rule) & !self.channels[state].bit,
            alert,
        })
    }

    /// A bit that `rule` needs and that is unlikely to be set, when those in `likely` are.
    pub(super) fn hint(&self, rule: &Rule, likely: u64) -> u64 {
        if rule.closed == Some(true) {
            return closed_bit(rule, true);
        }
        let bit = |element: &Element| self.channels[element.molecule].bit;
        let needed = rule.pattern.iter().filter(|e| e.least() > 0 && bit(e) != 0);
        let unlikeliest = needed.max_by_key(|e| {
            let kind = self.definition.kind(e);
            (bit(e) & likely == 0, kind == Kind::Call, kind.is_request())
        });
        unlikeliest.map_or(ALWAYS, bit)
    }

    fn hints(&self, rules: impl Iterator<Item = usize>, likely: u64) -> u64 {
        rules.fold(0, |hints, rule| {
            hints | self.hint(&self.definition.rules[rule], likely)
        })
    }

    /// While none of these bits is set, the `given` molecules enable nothing.
    pub(crate) fn alerts(&self, given: &[MoleculeId]) -> u64 {
        let rules = given
            .iter()
            .flat_map(|&id| &self.channels[id].rules)
            .copied();
        self.hints(rules, self.bits(given.iter().copied()))
    }

    /// While none of these bits is set, the absence of the `gone` molecules enables nothing.
    pub(crate) fn missing(&self, gone: impl Iterator<Item = MoleculeId>) -> u64 {
        self.hints(gone.flat_map(|id| &self.channels[id].absent_in).copied(), 0)
    }

    /// The bits of all that a rule may take.
    pub(crate) fn uses(&self, rule: &Rule) -> u64 {
        self.told(rule.pattern.iter().map(|e| e.molecule))
    }

    /// Those of what it only reads. `UNTOLD` is among them if it reads anything else.
    fn reads(&self, rule: &Rule) -> u64 {
        let is_also_taken = |id| rule.pattern.iter().any(|e| e.molecule == id && !e.is_read);
        rule.read().fold(0, |reads, id| {
            reads
                | if is_also_taken(id) {
                    UNTOLD
                } else {
                    self.told([id])
                }
        })
    }

    /// The bits of the counts of readers that keep a rule from starting.
    pub(crate) fn blockers(&self, rule: &Rule) -> u64 {
        rule.pattern.iter().fold(0, |blockers, element| {
            let count = self.channels[element.molecule].readers;
            blockers
                | if element.is_read {
                    count & !(count >> 1)
                } else {
                    count
                }
        })
    }

    fn told(&self, molecules: impl IntoIterator<Item = MoleculeId>) -> u64 {
        let bit = |id| {
            if self.is_told(id) {
                self.channels[id].bit
            } else {
                UNTOLD
            }
        };
        molecules.into_iter().fold(0, |bits, id| bits | bit(id))
    }

    /// Whether the rules of `molecule` use nothing that the rule of a solo call does.
    pub(crate) fn is_apart(&self, molecule: MoleculeId) -> bool {
        let mut rules = self.channels[molecule].rules.iter();
        rules.all(|&rule| self.uses(&self.definition.rules[rule]) & self.offered == 0)
    }
}
