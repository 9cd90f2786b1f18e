//! Runs that are possible if each branch, guard and pattern can go either way.
//!
//! Where [`stuck`](super::stuck) stops at a doubt, this follows each outcome. It still keeps to an
//! order that the engine allows, and stops at what it cannot count.

use std::collections::{BTreeSet, HashSet};

use super::stuck::Urgency;
use super::{Budget, Marking, Place, START, Transition, covers, tokens};

/// A run is not followed past this many tokens on one place, beyond what it starts with.
const SPARE: u32 = 2;

/// Something that a rule, an init or a client can do.
pub(crate) struct Choice {
    /// What it needs, and what it leaves of that.
    pub(crate) start: Transition,
    /// One for each ending. There are none if what it takes cannot be counted.
    pub(crate) outcomes: Vec<Transition>,
    /// Whether it may fail to happen although it has its tokens.
    pub(crate) may_abstain: bool,
    pub(crate) urgency: Urgency,
    /// The choices that may take one of its requests first.
    pub(crate) rivals: Vec<usize>,
}

/// A choice, and the number of its outcome.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub(crate) choice: usize,
    pub(crate) outcome: usize,
}

/// What a search is shown: a choice that can be made, and the markings that its outcomes lead to.
pub(crate) struct Fork<'s> {
    pub(crate) before: &'s Marking,
    pub(crate) after: &'s [(Step, Marking)],
    visits: &'s [Visit],
    visit: usize,
}

impl Fork<'_> {
    /// A shortest run that ends in `last`.
    pub(crate) fn run(&self, last: Step) -> Vec<Step> {
        let earlier = |&(visit, _): &(usize, Step)| self.visits[visit].from;
        let steps = std::iter::successors(Some((self.visit, last)), earlier);
        let mut run: Vec<_> = steps.map(|(_, step)| step).collect();
        run.reverse();
        run
    }
}

struct Visit {
    marking: Marking,
    from: Option<(usize, Step)>,
}

impl Choice {
    fn needs(&self) -> impl Iterator<Item = Place> {
        self.start.takes.keys().chain(&self.start.absent).copied()
    }

    fn is_enabled(&self, marking: &Marking) -> bool {
        self.start.takes.contains_key(&START) == marking.contains_key(&START)
            && covers(marking, &self.start.takes)
            && !self
                .start
                .absent
                .iter()
                .any(|place| marking.contains_key(place))
    }

    /// The places whose tokens it may change, or hold before any request can have them.
    fn changes(&self) -> BTreeSet<Place> {
        let takes = &self.start.takes;
        let is_held = self.urgency == Urgency::Internal || self.outcomes.is_empty();
        let mut places: BTreeSet<_> = takes.keys().filter(|_| is_held).copied().collect();
        for outcome in &self.outcomes {
            let differs = |&&p: &&Place| tokens(takes, p) != tokens(&outcome.gives, p);
            places.extend(takes.keys().chain(outcome.gives.keys()).filter(differs));
            places.extend(outcome.floods.iter().chain(&outcome.spares));
        }
        places
    }
}

/// All the choices of a definition.
pub(crate) struct Choices {
    pub(crate) all: Vec<Choice>,
    /// For each place, the choices that change it.
    changers: Vec<Vec<usize>>,
}

/// The part of a net that bears on some places.
pub(crate) struct Slice<'c> {
    choices: &'c Choices,
    places: BTreeSet<Place>,
    pub(crate) relevant: BTreeSet<usize>,
}

impl Choices {
    pub(crate) fn new(all: Vec<Choice>, places: usize) -> Self {
        let mut changers = vec![Vec::new(); places];
        for (index, choice) in all.iter().enumerate() {
            (choice.changes().into_iter()).for_each(|place| changers[place].push(index));
        }
        Self { all, changers }
    }

    pub(crate) fn slice(&self, places: impl IntoIterator<Item = Place>) -> Slice<'_> {
        let mut places: BTreeSet<_> = places.into_iter().chain([START]).collect();
        let (mut fresh, mut relevant) = (Vec::from_iter(places.clone()), BTreeSet::new());
        while let Some(place) = fresh.pop() {
            for &index in self.changers[place]
                .iter()
                .filter(|&&index| relevant.insert(index))
            {
                let changer = &self.all[index];
                let rivals = changer.rivals.iter().map(|&rival| &self.all[rival]);
                let needed = rivals.chain([changer]).flat_map(Choice::needs);
                fresh.extend(needed.filter(|&place| places.insert(place)));
            }
        }
        Slice {
            choices: self,
            places,
            relevant,
        }
    }
}

impl Slice<'_> {
    /// Shows `look` each fork, nearest first, until it has found something. An unknown number of
    /// tokens is taken to be one, on the places that `may_guess`.
    pub(crate) fn search<T>(
        &self,
        may_guess: impl Fn(Place) -> bool,
        budget: &mut Budget,
        mut look: impl FnMut(&Fork<'_>) -> Option<T>,
    ) -> Option<T> {
        let all = &self.choices.all;
        let outcomes = self.relevant.iter().flat_map(|&index| &all[index].outcomes);
        let counts =
            outcomes.flat_map(|outcome| outcome.takes.values().chain(outcome.gives.values()));
        let most = counts.max().map_or(0, |&most| most + SPARE);
        let marking = Marking::from([(START, 1)]);
        let mut seen = HashSet::from([marking.clone()]);
        let (mut visits, mut visit) = (
            vec![Visit {
                marking,
                from: None,
            }],
            0,
        );
        while let Some(before) = visits.get(visit).map(|visit| visit.marking.clone()) {
            budget.spend(self.relevant.len())?;
            for choice in self.allowed(&before) {
                budget.spend(all[choice].outcomes.len() * (before.len() + 4))?;
                let outcomes = all[choice].outcomes.iter().enumerate();
                let fire = |(outcome, transition)| {
                    Some((
                        Step { choice, outcome },
                        self.fire(transition, &before, &may_guess)?,
                    ))
                };
                let after: Vec<_> = outcomes.filter_map(fire).collect();
                let fork = Fork {
                    before: &before,
                    after: &after,
                    visits: &visits,
                    visit,
                };
                if let Some(found) = look(&fork) {
                    return Some(found);
                }
                for (step, marking) in after {
                    if marking.values().all(|&count| count <= most) && seen.insert(marking.clone())
                    {
                        visits.push(Visit {
                            marking,
                            from: Some((visit, step)),
                        });
                    }
                }
            }
            visit += 1;
        }
        None
    }

    fn fire(
        &self,
        outcome: &Transition,
        before: &Marking,
        may_guess: impl Fn(Place) -> bool,
    ) -> Option<Marking> {
        let matters = |place: &&Place| self.places.contains(place);
        let mut vague = outcome.floods.iter().chain(&outcome.spares).filter(matters);
        if !vague.all(|&place| may_guess(place)) {
            return None;
        }
        let mut after = before.clone();
        let given = outcome.gives.iter().map(|(place, &count)| (place, count));
        for (&place, count) in given
            .chain(outcome.floods.iter().map(|place| (place, 1)))
            .filter(|(place, _)| matters(place))
        {
            *after.entry(place).or_default() += count;
        }
        after.retain(|&place, count| {
            *count -= tokens(&outcome.takes, place);
            *count > 0
        });
        Some(after)
    }

    /// The choices that the engine allows next, if those that may abstain and come first do.
    fn allowed(&self, marking: &Marking) -> Vec<usize> {
        let all = &self.choices.all;
        let is_sure = |&index: &usize| !all[index].may_abstain && all[index].is_enabled(marking);
        let mut enabled: Vec<_> = self
            .relevant
            .iter()
            .copied()
            .filter(|&index| all[index].is_enabled(marking))
            .collect();
        enabled.retain(|&index| !all[index].rivals.iter().any(is_sure));
        let sure: Vec<_> = enabled.iter().copied().filter(is_sure).collect();
        let goes_first = |other: usize, index: usize| match (all[other].urgency, all[index].urgency)
        {
            (Urgency::Internal, Urgency::Internal) => other < index,
            // The oldest goes first, and a marking does not say which that is.
            (Urgency::Sent, Urgency::Sent) => other != index,
            (other, own) => other > own,
        };
        enabled.retain(|&index| !sure.iter().any(|&other| goes_first(other, index)));
        enabled
    }
}
