//! Turns a definition into a net: states and bags are places, and each ending is a transition.
//!
//! The handle's requests can be sent at any time, so they constrain nothing and have no place.
//! A reaction counts as happening all at once when it starts. Every real run maps to such a run:
//! products only appear sooner, and a fallback waits for those that are on their way.

use std::collections::BTreeSet;

use crate::model::{Amount, Body, Definition, Ending, Kind, MoleculeId, Rule};
use crate::net::{Marking, Net, Place, START, Transition, marking};

/// How many ways to be a fallback one rule may have before the rest are ignored.
const VARIANTS: usize = 16;

/// Where a transition comes from.
#[derive(Clone, Copy)]
pub(super) struct Origin<'d> {
    pub(super) source: Source,
    /// `None` for the first half of a reaction that is split in two.
    pub(super) ending: Option<&'d Ending>,
}

#[derive(Clone, Copy)]
pub(super) enum Source {
    Init(usize),
    Rule(usize),
}

pub(super) struct Lowered<'d> {
    definition: &'d Definition,
    pub(super) net: Net,
    places: Vec<Option<Place>>,
    pub(super) origins: Vec<Origin<'d>>,
}

impl<'d> Lowered<'d> {
    /// With `priorities`, requests wait for a molecule that a rule takes as soon as it appears.
    /// That holds only once it has appeared, so the reactions that produce it are split into a
    /// start and an end, which hides them from fallbacks. Each net proves things that the other
    /// cannot.
    pub(super) fn new(definition: &'d Definition, priorities: bool) -> Self {
        let mut net = Net::new();
        let places = (definition.molecules.iter())
            .map(|m| (!m.kind.is_request()).then(|| net.add_place(m.kind == Kind::State)))
            .collect();
        let mut lowered = Self {
            definition,
            net,
            places,
            origins: Vec::new(),
        };
        let fleeting = if priorities {
            lowered.fleeting()
        } else {
            BTreeSet::new()
        };
        for (index, init) in definition.inits.iter().enumerate() {
            let start = Transition {
                takes: marking([START]),
                ..Transition::default()
            };
            lowered.add_endings(Source::Init(index), &start, &init.body);
        }
        for (index, rule) in definition.rules.iter().enumerate() {
            lowered.add_rule(index, rule, &fleeting);
        }
        lowered
    }

    pub(super) fn place(&self, molecule: MoleculeId) -> Option<Place> {
        self.places[molecule]
    }

    /// The tokens that a rule needs.
    pub(super) fn needs(&self, rule: &Rule) -> Marking {
        marking(rule.pattern.iter().filter_map(|e| self.place(e.molecule)))
    }

    /// The places that some rule empties before any request is taken.
    fn fleeting(&self) -> BTreeSet<Place> {
        let rules = self.definition.rules.iter().enumerate();
        rules
            .filter_map(|(index, rule)| match &rule.pattern[..] {
                [only] if !only.keep && self.definition.preferred(index).is_empty() => {
                    self.place(only.molecule)
                }
                _ => None,
            })
            .collect()
    }

    fn add_rule(&mut self, index: usize, rule: &'d Rule, fleeting: &BTreeSet<Place>) {
        let source = Source::Rule(index);
        let kept = marking(rule.kept().filter_map(|kept| self.place(kept)));
        let mut made = rule.body.gives();
        let is_split = made.any(|m| self.place(m).is_some_and(|p| fleeting.contains(&p)));
        let running = is_split.then(|| marking([self.net.add_place(false)]));
        for mut absent in self.absences(index) {
            if !self.definition.is_internal(rule) {
                absent.extend(fleeting);
            }
            let start = Transition {
                takes: self.needs(rule),
                gives: running.clone().unwrap_or_else(|| kept.clone()),
                absent,
                ..Transition::default()
            };
            if is_split {
                self.add(source, None, start);
            } else {
                self.add_endings(source, &start, &rule.body);
            }
        }
        if let Some(running) = running {
            let end = Transition {
                takes: running,
                gives: kept,
                ..Transition::default()
            };
            self.add_endings(source, &end, &rule.body);
        }
    }

    /// The sets of places of which one must be empty for rule `index` to react.
    fn absences(&self, index: usize) -> Vec<BTreeSet<Place>> {
        let fallback = &self.definition.rules[index];
        let mut variants = vec![BTreeSet::from([START])];
        for preferred in self.definition.preferred(index) {
            let earlier = &self.definition.rules[preferred.rule];
            let lacked = |&molecule: &MoleculeId| {
                let is_plain = fallback.demand(molecule) == 0 && earlier.demand(molecule) == 1;
                self.place(molecule).filter(|_| is_plain)
            };
            let lacked: Option<Vec<_>> = preferred.extra.iter().map(lacked).collect();
            if let Some(lacked) = lacked.filter(|lacked| lacked.len() * variants.len() <= VARIANTS)
            {
                let with =
                    |known: &BTreeSet<Place>, place| known.iter().copied().chain([place]).collect();
                variants = (variants.iter())
                    .flat_map(|known| lacked.iter().map(move |&place| with(known, place)))
                    .collect();
            }
        }
        variants
    }

    fn add_endings(&mut self, source: Source, start: &Transition, body: &'d Body) {
        for ending in &body.endings {
            let mut transition = start.clone();
            let made = ending
                .products
                .iter()
                .map(|made| (made.molecule, Amount::Exactly(1)));
            let emitted = ending
                .emitted
                .iter()
                .map(|(&molecule, &amount)| (molecule, amount));
            for (molecule, amount) in made.chain(emitted) {
                match (self.place(molecule), amount) {
                    (Some(place), Amount::Exactly(count)) => {
                        *transition.gives.entry(place).or_default() += count;
                    }
                    (Some(place), Amount::Any) => drop(transition.floods.insert(place)),
                    (None, _) => {}
                }
            }
            self.add(source, Some(ending), transition);
        }
    }

    fn add(&mut self, source: Source, ending: Option<&'d Ending>, transition: Transition) {
        self.net.transitions.push(transition);
        self.origins.push(Origin { source, ending });
    }

    /// A run, one numbered step to a line.
    pub(super) fn show_run(&self, run: &[usize]) -> String {
        let definition = self.definition;
        let steps = run.iter().filter_map(|&step| {
            let Origin { source, ending } = self.origins[step];
            let cause = match source {
                Source::Init(index) => format!("{}()", definition.inits[index].name),
                Source::Rule(index) => definition.show_pattern(&definition.rules[index]),
            };
            let emitted = ending?
                .emitted
                .iter()
                .map(|(&molecule, amount)| match amount {
                    Amount::Exactly(1) => definition.show(molecule),
                    Amount::Exactly(count) => format!("{count} of {}", definition.show(molecule)),
                    Amount::Any => format!("any number of {}", definition.show(molecule)),
                });
            let made = ending?
                .products
                .iter()
                .map(|made| definition.show(made.molecule));
            let effects: Vec<_> = made.chain(emitted).collect();
            let effects = if effects.is_empty() {
                "()".to_owned()
            } else {
                effects.join(" & ")
            };
            Some(format!("{cause} => {effects}"))
        });
        let lines = steps
            .zip(1..)
            .map(|(step, number)| format!("\n  {number}. {step}"));
        lines.collect()
    }
}
