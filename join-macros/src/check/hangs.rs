//! Warnings of hangs. They rest on runs in which any branch may be taken, so they can be wrong about
//! what the values allow, and an attribute silences them.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::Span;
use quote::ToTokens;

use super::choices::Runs;
use super::lower::{Lowered, Source};
use super::views::{Prospects, prospects};
use crate::describe::text;
use crate::errors::{ALLOWANCE, Errors};
use crate::model::{Definition, Kind, MoleculeId, Rule, Sender, Value};
use crate::net::runs::{Fork, Step};
use crate::net::{self, Budget, Coverage, Demand, Marking, START, Searcher};
use crate::tokens::mentions;

/// The work that the searches for one warning may do, and for all of a definition's.
const BUDGET: usize = 60_000;
const TOTAL_BUDGET: usize = 1_000_000;

pub(super) fn check(lowered: &Lowered<'_>, searcher: &Searcher<'_>, errors: &mut Errors) {
    let definition = lowered.definition;
    if definition.may_hang {
        return;
    }
    let runs = || Runs::new(lowered);
    let mut checker = Checker {
        definition,
        lowered,
        searcher,
        runs: LazyCell::new(&runs),
        left: TOTAL_BUDGET,
        blamed: BTreeSet::new(),
        errors,
    };
    checker.idle_replies();
    checker.dead_absences();
    checker.stuck_methods();
    checker.lost_calls();
}

struct Checker<'c> {
    definition: &'c Definition,
    lowered: &'c Lowered<'c>,
    searcher: &'c Searcher<'c>,
    /// Most definitions need no search.
    runs: LazyCell<Runs<'c>, &'c dyn Fn() -> Runs<'c>>,
    left: usize,
    /// The last steps of the runs that have been shown. One fault gets one warning.
    blamed: BTreeSet<Source>,
    errors: &'c mut Errors,
}

impl Checker<'_> {
    fn within_budget<T>(
        &mut self,
        search: impl FnOnce(&Self, &mut Budget) -> Option<T>,
    ) -> Option<T> {
        let share = BUDGET.min(self.left);
        let mut budget = Budget(share);
        let found = (share > 0).then(|| search(self, &mut budget));
        self.left -= share - budget.0;
        found?
    }

    /// Warns, unless one of the `rules` that it is about allows it.
    fn warn(&mut self, span: Span, rules: impl IntoIterator<Item = usize>, message: &str) {
        if !(rules.into_iter()).any(|rule| self.definition.rules[rule].may_hang) {
            let message = format!(
                "{message}\nhelp: if that is meant, put `#[allow({ALLOWANCE})]` on the rule or the `def`"
            );
            self.errors.warn(span, message);
        }
    }

    /// The words that give a shortest run to a marking that has `tokens`, if one is found.
    fn run_to(&mut self, tokens: &Marking) -> String {
        let run = self.within_budget(|checker, budget| {
            let slice = checker.runs.choices.slice(tokens.keys().copied());
            slice.search(
                |_| true,
                budget,
                |fork| last_step(fork, |after| net::covers(after, tokens)),
            )
        });
        run.map_or(String::new(), |run| {
            format!(", as after this run:{}", self.runs.show(&run))
        })
    }

    fn idle_replies(&mut self) {
        let (definition, mut seen) = (self.definition, BTreeSet::new());
        for (index, rule) in definition.rules.iter().enumerate() {
            for made in rule.bodies().flat_map(|body| &body.made) {
                let molecule = &definition.molecules[made.molecule];
                let is_reply = |value: &Value| {
                    let ty = value.ty.to_token_stream();
                    mentions(ty.clone(), "Reply") && text(ty).replace(' ', "").contains("Reply<")
                };
                let has_reply = made.has_label || molecule.values.iter().any(is_reply);
                if !has_reply
                    || !self.definition.takers()[made.molecule].is_empty()
                    || !seen.insert(made.molecule)
                {
                    continue;
                }
                let run = self.run_to(&net::marking(self.lowered.place(made.molecule)));
                let name = &molecule.name;
                let message = format!(
                    "no rule takes, keeps or reads `{name}`, so the call whose `Reply` it holds waits \
                     for ever{run}\nhelp: add a rule that takes `{name}` and answers the `Reply`"
                );
                self.warn(made.span, [index], &message);
            }
        }
    }

    fn dead_absences(&mut self) {
        let (definition, lowered) = (self.definition, self.lowered);
        for (index, rule) in definition.rules.iter().enumerate() {
            let (needs, mut empty) = (lowered.needs(rule), BTreeSet::from([START]));
            let absent = (rule.pattern.len()..).zip(&rule.absent);
            for (_, element) in absent.filter(|&(place, _)| rule.fits_all(place)) {
                let Some(place) = lowered.stock(element.molecule) else {
                    continue;
                };
                empty.insert(place);
                let goal = Demand::new(needs.clone(), empty.clone());
                if self.within_budget(|checker, budget| Some(checker.searcher.meet(goal, budget)))
                    == Some(Coverage::Never)
                {
                    let (name, run) = (definition.show(element.molecule), self.run_to(&needs));
                    let message = format!(
                        "this rule can never react: whenever the rest of its pattern holds, `{name}` is \
                         in the soup too{run}\nhelp: have some rule use `{name}` up, or remove the `!{name}`"
                    );
                    self.warn(element.span, [index], &message);
                    break;
                }
            }
        }
    }

    fn stuck_methods(&mut self) {
        let (definition, lowered) = (self.definition, self.lowered);
        let views: BTreeSet<_> = (0..definition.views.len())
            .map(|view| lowered.view_place(view))
            .collect();
        for (id, molecule) in definition.molecules.iter().enumerate() {
            let (Sender::Using(view) | Sender::Keeping(view)) = molecule.sender else {
                continue;
            };
            let run = self.within_budget(|checker, budget| {
                let prospects = prospects(
                    lowered,
                    checker.searcher,
                    id,
                    &checker.definition.takers()[id],
                    budget,
                )?;
                let slice = (!prospects.is_sure())
                    .then(|| checker.runs.choices.slice(prospects.places()))?;
                let is_stuck = |after: &Marking| prospects.is_stuck(after);
                slice.search(
                    |place| views.contains(&place),
                    budget,
                    |fork| last_step(fork, is_stuck),
                )
            });
            let Some(run) = run else { continue };
            let message = format!(
                "a client can be left holding the view `{}` when its `{}` can never react, after this run:{}\n\
                 help: nothing can then complete `{}`; hand out this view only where its states can \
                 follow, or add a rule for that case",
                definition.views[view].name,
                molecule.name,
                self.runs.show(&run),
                definition.show_pattern(&definition.rules[self.definition.takers()[id][0]]),
            );
            let rules = self.rules_about(id, &run);
            self.warn(molecule.name.span(), rules, &message);
        }
    }

    /// The rules that take a request, and those of a run's last step.
    fn rules_about(&self, request: MoleculeId, run: &[Step]) -> Vec<usize> {
        let mut rules = self.definition.takers()[request].clone();
        match run.last().map(|&step| self.runs.origin(step).source) {
            Some(Source::Rule(rule)) => rules.push(rule),
            Some(Source::Drop(view)) => rules.extend(
                self.definition.views[view]
                    .drop
                    .iter()
                    .flat_map(|&drop| &self.definition.takers()[drop]),
            ),
            _ => {}
        }
        rules
    }

    fn lost_calls(&mut self) {
        let (definition, lowered) = (self.definition, self.lowered);
        let has_choice = |rule: &Rule| rule.bodies().flat_map(|body| &body.endings).count() > 1;
        if definition.views.is_empty() && !definition.rules.iter().any(has_choice) {
            return;
        }
        let mut seen = BTreeSet::new();
        for (id, molecule) in definition.molecules.iter().enumerate() {
            let needs = |&rule: &usize| lowered.needs(&definition.rules[rule]);
            let goals: Vec<_> = self.definition.takers()[id].iter().map(needs).collect();
            let is_own_call = molecule.kind == Kind::Call && molecule.sender == Sender::Handle;
            if !is_own_call || goals.iter().any(Marking::is_empty) || !seen.insert(goals.clone()) {
                continue;
            }
            let runs = self.within_budget(|checker, budget| {
                let prospects = Prospects::of_call(checker.searcher.ways_to(goals, budget)?);
                let (slice, mut runs) = (
                    checker.runs.choices.slice(prospects.places()),
                    BTreeMap::new(),
                );
                slice.search(
                    |_| true,
                    budget,
                    |fork| {
                        let step = checker.fatal_step(fork, &prospects)?;
                        (runs.entry(checker.runs.origin(step).source))
                            .or_insert_with(|| fork.run(step));
                        None::<()>
                    },
                );
                Some(runs)
            });
            for (source, run) in runs.into_iter().flatten() {
                if self.blamed.insert(source) {
                    self.lost_call(id, &run);
                }
            }
        }
    }

    /// The step that leaves a call with no way to react, where its rule or its client had a choice.
    fn fatal_step(&self, fork: &Fork<'_>, prospects: &Prospects) -> Option<Step> {
        let &(step, _) = fork
            .after
            .iter()
            .find(|(_, after)| prospects.is_stuck(after))?;
        let was_avoidable = match self.runs.origin(step).source {
            // A body that ends the object's life may still put things back if it fails.
            Source::Rule(_) => fork.after.iter().any(|(other, after)| {
                let ending = self.runs.origin(*other).ending;
                ending.is_some_and(|ending| ending.fault.is_none()) && !prospects.is_stuck(after)
            }),
            // If the call could do without the view, it is the drop's rule that ends the object's life.
            Source::Drop(view) => {
                let place = self.lowered.view_place(view);
                let mut without = fork.before.clone();
                net::remove(&mut without, place);
                !prospects.is_stuck(fork.before) && prospects.is_stuck(&without)
            }
            Source::Init(_) | Source::Send(_) => false,
        };
        was_avoidable.then_some(step)
    }

    fn lost_call(&mut self, call: MoleculeId, run: &[Step]) {
        let (definition, rules) = (self.definition, self.rules_about(call, run));
        let origin = self.runs.origin(run[run.len() - 1]);
        let (span, cause, advice) = match (origin.source, origin.ending) {
            (Source::Drop(view), _) => {
                let view = &definition.views[view];
                let mut elements = definition.rules.iter().flat_map(|rule| &rule.pattern);
                let drop = elements.find(|element| Some(element.molecule) == view.drop);
                let name = &view.name;
                (
                    drop.map_or(name.span(), |element| element.span),
                    format!("once a client has dropped its `{name}`"),
                    format!("have a rule for `{name}.drop()` give back what the view's methods would"),
                )
            }
            (_, ending) => (
                ending.map_or_else(Span::call_site, |ending| ending.span),
                "after this ending".to_owned(),
                "have this ending give back what the rule's other endings do, or add a rule that answers the call in that case".to_owned(),
            ),
        };
        let (name, run) = (definition.show(call), self.runs.show(run));
        let message = format!(
            "{cause}, the call `{name}` can never react again, as in this run:{run}\nhelp: {advice}"
        );
        self.warn(span, rules, &message);
    }
}

/// The run to the first of a fork's markings that `is_wanted`.
fn last_step(fork: &Fork<'_>, is_wanted: impl Fn(&Marking) -> bool) -> Option<Vec<Step>> {
    let &(step, _) = fork.after.iter().find(|(_, after)| is_wanted(after))?;
    Some(fork.run(step))
}
