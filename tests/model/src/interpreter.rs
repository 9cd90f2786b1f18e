//! The soup, and which reaction the language allows next.

use crate::matches::{Match, Pool};
use crate::spec::{Channel, Definition, Element, Hold, Kind, Rule, Style};
use crate::world::{Id, Molecule, Reaction};

#[derive(Clone, Default, PartialEq, Eq, Hash, Debug)]
pub struct Soup {
    /// Oldest first. Those that a running reaction keeps or reads stay in their places.
    molecules: Vec<Molecule>,
    pub running: Vec<Reaction>,
    /// The calls that have been woken for a rule that only reads. They are out of the soup.
    pub released: Vec<Molecule>,
    /// Those that were there when the clock last moved.
    ripe: Vec<Id>,
    pub is_closed: bool,
}

/// Each molecule of a reaction, and how it is held.
fn holds<'r>(
    definition: &'r Definition,
    reaction: &'r Reaction,
) -> impl Iterator<Item = (Id, Hold)> {
    let elements = definition.rules[reaction.rule].pattern.iter();
    elements
        .zip(&reaction.taken)
        .flat_map(|(element, ids)| ids.iter().map(|&id| (id, element.hold)))
}

impl Soup {
    pub fn new(definition: &Definition) -> Self {
        let molecules = definition
            .init
            .iter()
            .map(|&channel| Id::INIT.child(channel));
        Self {
            molecules: molecules.collect(),
            ..Self::default()
        }
    }

    pub fn add(&mut self, molecule: Molecule) {
        self.molecules.push(molecule);
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, id: Id) -> bool {
        self.molecules
            .extract_if(.., |molecule| molecule.id == id)
            .count()
            == 1
    }

    pub fn ripen(&mut self) {
        self.ripe = self.molecules.iter().map(|molecule| molecule.id).collect();
    }

    pub fn release(&mut self, call: Molecule) {
        self.remove(call.id);
        self.released.push(call);
    }

    /// Has a call come back as a new one, if it has been released.
    pub fn readmit(&mut self, id: Id) {
        let call = self.released.extract_if(.., |call| call.id == id);
        self.molecules.extend(call);
    }

    /// The channels of those `woken` calls that may hold others up.
    pub fn offered(&self, woken: &[Molecule]) -> Vec<Channel> {
        let offered = woken.iter().filter(|call| !self.released.contains(call));
        offered.map(|call| call.channel).collect()
    }

    pub fn calls(&self, definition: &Definition) -> Vec<Molecule> {
        let all = self.molecules.iter().copied();
        all.filter(|m| definition.kinds[m.channel] == Kind::Call)
            .collect()
    }

    /// Makes soups equal that differ only in orders that no rule can tell apart.
    pub fn normalize(&mut self, definition: &Definition) {
        let is_request = |m: &Molecule| definition.kinds[m.channel].is_request();
        (self.molecules).sort_by_key(|m| (!is_request(m)).then_some(m.channel));
        self.running.sort_by_key(|reaction| reaction.id().0);
    }

    pub fn len(&self) -> usize {
        self.molecules.len()
    }

    fn is_held(&self, definition: &Definition, id: Id, hold: Hold) -> bool {
        let mut running = self.running.iter();
        running.any(|reaction| holds(definition, reaction).any(|held| held == (id, hold)))
    }

    /// The molecules that rules can see.
    fn free(&self, definition: &Definition) -> Vec<Molecule> {
        let all = self.molecules.iter().copied();
        all.filter(|m| !self.is_held(definition, m.id, Hold::Keep))
            .collect()
    }

    pub fn begin(&mut self, definition: &Definition, reaction: &Reaction) {
        for (id, hold) in holds(definition, reaction) {
            self.molecules.retain(|m| hold != Hold::Take || m.id != id);
        }
        self.running.push(reaction.clone());
    }

    pub fn end(&mut self, definition: &Definition, reaction: &Reaction) {
        self.running.retain(|running| running != reaction);
        for molecule in &mut self.molecules {
            if holds(definition, reaction).any(|held| held == (molecule.id, Hold::Keep)) {
                molecule.change();
            }
        }
        let rule = &definition.rules[reaction.rule];
        for &channel in &rule.products {
            if !(rule.failure.is_some() && reaction.id().fails())
                || definition.kinds[channel] == Kind::State
            {
                self.add(reaction.id().child(channel));
            }
        }
    }

    /// Ends a reaction whose body has done nothing.
    pub fn cancel(&mut self, definition: &Definition, reaction: &Reaction) {
        self.running.retain(|running| running != reaction);
        let products = definition.rules[reaction.rule].products.iter();
        let states = products.filter(|&&channel| definition.kinds[channel] == Kind::State);
        (self.molecules).extend(states.map(|&channel| reaction.id().child(channel)));
    }

    /// Every reaction that has its molecules, in the language's order. Readers may hold some up.
    pub fn reactions(&self, definition: &Definition) -> Vec<Reaction> {
        let all = self.matches(definition, &[]).into_iter();
        all.map(|found| found.reaction).collect()
    }

    fn matches(&self, definition: &Definition, withheld: &[Id]) -> Vec<Match> {
        let pool = Pool {
            definition,
            molecules: &self.free(definition),
            withheld,
            ripe: &self.ripe,
            is_closed: self.is_closed,
        };
        pool.matches()
    }

    /// The molecules that a reaction would take or keep, and that are being read.
    fn busy(&self, definition: &Definition, reaction: &Reaction) -> Vec<Id> {
        let written = holds(definition, reaction).filter(|&(_, hold)| hold != Hold::Read);
        let ids = written.map(|(id, _)| id);
        ids.filter(|&id| self.is_held(definition, id, Hold::Read))
            .collect()
    }

    /// Whether `step` may start now. The calls on the `woken` channels react only when their
    /// callers come for them, so the rules that compete with theirs may be passed over meanwhile.
    pub fn allows(&self, definition: &Definition, step: &Reaction, woken: &[Channel]) -> bool {
        // A request that reacts as it comes is never in the soup, so it ends nobody's wait.
        let is_fleeting = (self.molecules.iter()).any(|m| {
            step.has(m.id)
                && definition.kinds[m.channel].is_request()
                && self.may_end_a_wait(definition, m.channel)
        });
        self.busy(definition, step).is_empty()
            && !self.is_absence_in_doubt(definition, step.rule)
            && (self.comes_to(definition, Some(step), woken, &[])
                || (is_fleeting && self.reactions(definition).contains(step)))
    }

    /// Whether a molecule of that channel may fail the `!` of a rule that waits for readers, and so
    /// let those behind that rule go.
    pub fn may_end_a_wait(&self, definition: &Definition, channel: Channel) -> bool {
        let is_read = |e: &Element| {
            (self.molecules.iter())
                .any(|m| m.channel == e.channel && self.is_held(definition, m.id, Hold::Read))
        };
        definition.rules.iter().any(|rule| {
            rule.absent.iter().any(|absent| absent.channel == channel)
                && rule
                    .pattern
                    .iter()
                    .any(|e| e.hold != Hold::Read && is_read(e))
        })
    }

    /// Whether no reaction has to start.
    pub fn is_at_rest(&self, definition: &Definition) -> bool {
        self.comes_to(definition, None, &[], &[])
    }

    /// Whether all that is before `step`, or all that there is, can be passed over. A reaction that
    /// waits for readers has their molecules `withheld` from all that comes after it.
    fn comes_to(
        &self,
        definition: &Definition,
        step: Option<&Reaction>,
        woken: &[Channel],
        withheld: &[Id],
    ) -> bool {
        let all = self.matches(definition, withheld);
        let mut tried = Vec::new();
        // Of the ways to share molecules out among counts, any may be the one that is found.
        for equals in all.chunk_by(|first, second| first.turn == second.turn) {
            if equals.iter().any(|found| Some(&found.reaction) == step) {
                return !self.is_preferred_withheld(definition, step, withheld);
            }
            for found in equals {
                let busy = self.busy(definition, &found.reaction);
                if !busy.is_empty() && !tried.contains(&busy) {
                    if self.comes_to(definition, step, woken, &[withheld, &busy].concat()) {
                        return true;
                    }
                    tried.push(busy);
                }
            }
            // A reader is later than a rule that waits already, however old its requests are.
            let first = &equals[0].reaction;
            let mut awaited = all
                .iter()
                .flat_map(|found| self.busy(definition, &found.reaction));
            let is_later_reader = self.busy(definition, first).is_empty()
                && awaited.any(|id| first.has(id))
                && step.is_some();
            if !is_later_reader && !self.may_be_passed_over(definition, first.rule, woken, withheld)
            {
                return false;
            }
        }
        step.is_none()
    }

    fn may_be_passed_over(
        &self,
        definition: &Definition,
        index: usize,
        woken: &[Channel],
        withheld: &[Id],
    ) -> bool {
        let (rules, rule) = (&definition.rules, &definition.rules[index]);
        let is_fallback = rules[..index].iter().any(|earlier| rule.is_within(earlier));
        let is_unsure = !woken.is_empty() || self.inline(definition).next().is_some();
        // A rule that waits for the readers of one state may keep new readers from its others too.
        let reads_a_state = (rule.pattern.iter())
            .any(|e| e.hold == Hold::Read && definition.kinds[e.channel] == Kind::State);
        let competes = |theirs: &Rule| theirs.pattern.iter().any(|e| rule.takes(e.channel));
        let mut theirs = rules
            .iter()
            .filter(|rule| woken.iter().any(|&call| rule.takes(call)));
        (is_unsure && (rule.absent.is_some() || is_fallback))
            || (!withheld.is_empty() && (is_fallback || reads_a_state))
            || theirs.any(competes)
    }

    /// Whether `step` is the fallback of a reaction that lacks only what is `withheld`.
    fn is_preferred_withheld(
        &self,
        definition: &Definition,
        step: Option<&Reaction>,
        withheld: &[Id],
    ) -> bool {
        let Some(step) = step.filter(|_| !withheld.is_empty()) else {
            return false;
        };
        let has_no_counts = |rule: usize| {
            let pattern = &definition.rules[rule].pattern;
            pattern.iter().all(|e| e.count.is_none())
        };
        let is_preferred = |other: &Reaction| {
            other.rule < step.rule
                && definition.rules[step.rule].is_as_open_as(&definition.rules[other.rule])
                && has_no_counts(other.rule)
                && step.taken.iter().flatten().all(|&id| other.has(id))
                && withheld.iter().any(|&id| other.has(id))
        };
        has_no_counts(step.rule) && self.reactions(definition).iter().any(is_preferred)
    }

    fn inline<'d>(&self, definition: &'d Definition) -> impl Iterator<Item = &'d Rule> {
        let rules = self
            .running
            .iter()
            .map(|reaction| &definition.rules[reaction.rule]);
        rules.filter(|rule| rule.style != Style::Spawned)
    }

    /// Whether the rule relies on the absence of a molecule that a running body keeps or may emit.
    fn is_absence_in_doubt(&self, definition: &Definition, index: usize) -> bool {
        let is_coming = |channel: Channel| {
            self.inline(definition).any(|rule| {
                rule.emits == Some(channel)
                    || rule.products.contains(&channel)
                    || rule
                        .pattern
                        .iter()
                        .any(|e| e.hold == Hold::Keep && e.channel == channel)
            })
        };
        let (rule, free) = (&definition.rules[index], self.free(definition));
        let is_stocked = |earlier: &Rule, channel| {
            free.iter().filter(|m| m.channel == channel).count() >= earlier.demand(channel)
        };
        let may_yet_react = |earlier: &Rule| {
            rule.is_as_open_as(earlier)
                && (earlier.closed).is_none_or(|is_closed| is_closed == self.is_closed)
                && rule.pattern.iter().all(|e| {
                    e.count.is_none() && rule.demand(e.channel) <= earlier.demand(e.channel)
                })
                && earlier
                    .pattern
                    .iter()
                    .any(|e| e.least() > 0 && !rule.takes(e.channel) && is_coming(e.channel))
                && earlier
                    .pattern
                    .iter()
                    .all(|e| is_coming(e.channel) || is_stocked(earlier, e.channel))
        };
        rule.absent.iter().any(|absent| is_coming(absent.channel))
            || definition.rules[..index].iter().any(may_yet_react)
    }
}
