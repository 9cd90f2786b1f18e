//! A definition as the choices that its runs are made of.

use std::collections::BTreeSet;

use super::lower::{Lowered, Origin, Source};
use crate::model::{Body, Element, Ending, Rule};
use crate::net::runs::{Choice, Choices, Step};
use crate::net::stuck::Urgency;
use crate::net::{START, Transition, marking};

/// The choices of rules have the rules' own numbers.
pub(super) struct Runs<'l> {
    pub(super) lowered: &'l Lowered<'l>,
    pub(super) choices: Choices,
    /// For each choice, where it comes from and the ending of each outcome.
    origins: Vec<(Source, Vec<&'l Ending>)>,
}

impl<'l> Runs<'l> {
    pub(super) fn new(lowered: &'l Lowered<'l>) -> Self {
        let definition = lowered.definition;
        let (mut all, mut origins) = (Vec::new(), Vec::new());
        let mut add = |source, mut choice: Choice, bodies: &[&'l Body]| {
            let endings: Vec<_> = bodies.iter().flat_map(|body| &body.endings).collect();
            for ending in &endings {
                let mut outcome = choice.start.clone();
                lowered.give(&mut outcome, ending.tokens());
                choice.outcomes.push(outcome);
            }
            all.push(choice);
            origins.push((source, endings));
        };
        let steps = || lowered.net.transitions.iter().zip(&lowered.origins);
        // Other rules may have to react while one of these runs.
        let split: BTreeSet<_> = steps()
            .filter(|(_, origin)| origin.ending.is_none())
            .map(|(_, origin)| origin.source)
            .collect();
        let takers = definition.takers();
        for (index, rule) in definition.rules.iter().enumerate() {
            let is_followed = lowered.is_countable(rule) && !split.contains(&Source::Rule(index));
            let bodies: Vec<_> = rule.bodies().filter(|_| is_followed).collect();
            add(Source::Rule(index), lowered.choice(index, takers), &bodies);
        }
        for (index, init) in definition.inits.iter().enumerate() {
            let start = Transition {
                takes: marking([START]),
                ..Transition::default()
            };
            add(
                Source::Init(index),
                chosen(start, Vec::new()),
                &[&init.body],
            );
        }
        for (step, origin) in
            steps().filter(|(_, origin)| matches!(origin.source, Source::Send(_) | Source::Drop(_)))
        {
            add(origin.source, chosen(step.clone(), vec![step.clone()]), &[]);
        }
        let choices = Choices::new(all, lowered.net.is_state.len());
        Self {
            lowered,
            choices,
            origins,
        }
    }

    pub(super) fn origin(&self, step: Step) -> Origin<'l> {
        let (source, endings) = &self.origins[step.choice];
        Origin {
            source: *source,
            ending: endings.get(step.outcome).copied(),
        }
    }

    pub(super) fn show(&self, run: &[Step]) -> String {
        self.lowered
            .show_run(run.iter().map(|&step| self.origin(step)))
    }
}

fn chosen(start: Transition, outcomes: Vec<Transition>) -> Choice {
    Choice {
        start,
        outcomes,
        may_abstain: false,
        urgency: Urgency::Chosen,
        rivals: Vec::new(),
    }
}

impl Lowered<'_> {
    /// Whether it is known how many tokens a rule takes, on a site that is open.
    fn is_countable(&self, rule: &Rule) -> bool {
        let is_known = |element: &Element| {
            let id = element.molecule;
            element.count.as_ref().is_none_or(|count| {
                (count.least.is_some()
                    && count.least == count.most
                    && self.emitted_place(id).is_none())
                    || self.source_of(id).or(self.emitted_place(id)).is_none()
            })
        };
        rule.pattern.iter().all(is_known) && rule.closed != Some(true)
    }

    /// A rule's choice, without its outcomes.
    fn choice(&self, index: usize, takers: &[Vec<usize>]) -> Choice {
        let definition = self.definition;
        let rule = &definition.rules[index];
        let requests = |rule: &Rule| -> BTreeSet<_> {
            let elements = rule
                .pattern
                .iter()
                .filter(|e| definition.kind(e).is_request());
            elements.map(|element| element.molecule).collect()
        };
        let own = requests(rule);
        let mut start = Transition {
            takes: self.needs(rule),
            gives: self.count(rule, rule.pattern.iter().filter(|element| element.keep)),
            absent: rule.forbidden().filter_map(|id| self.in_soup(id)).collect(),
            ..Transition::default()
        };
        // A msg that rules emit counts as theirs alone, as in the search for stuck views.
        for place in rule
            .pattern
            .iter()
            .filter_map(|e| self.emitted_place(e.molecule))
        {
            *start.takes.entry(place).or_default() += 1;
        }
        let is_rival = |&other: &usize| {
            let pattern = &definition.rules[other].pattern;
            let mut theirs = pattern.iter().filter(|e| definition.kind(e).is_request());
            theirs.all(|e| own.contains(&e.molecule))
                && (other < index || !own.iter().all(|&id| definition.rules[other].takes(id)))
        };
        let rivals: BTreeSet<_> = own.iter().flat_map(|&id| &takers[id]).copied().collect();
        Choice {
            start,
            outcomes: Vec::new(),
            may_abstain: rule.guard.is_some()
                || rule.closed == Some(true)
                || (rule.pattern.iter().enumerate()).any(|(place, element)| {
                    element.filters()
                        || rule.keys_of(place).any(|(_, key)| {
                            key.elements
                                .iter()
                                .filter(|&&other| other < rule.pattern.len())
                                .count()
                                > 1
                        })
                }),
            urgency: match own.iter().all(|&id| self.in_soup(id).is_some()) {
                _ if definition.is_internal(rule) => Urgency::Internal,
                true => Urgency::Sent,
                false => Urgency::Chosen,
            },
            rivals: rivals.into_iter().filter(is_rival).collect(),
        }
    }
}
