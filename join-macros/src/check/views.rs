//! Faults in a protocol: a view without a drop rule, and one that can get stuck.

use std::collections::{BTreeMap, BTreeSet};

use super::lower::{Lowered, Origin, Source};
use crate::errors::Errors;
use crate::model::{Definition, Fault, Kind, MoleculeId, Rule, Sender, ViewId};
use crate::net::stuck::{self, Move, Moves, Urgency};
use crate::net::{Budget, Demand, Marking, Place, Searcher, Transition};

/// The work that the searches for one method may do. Past it, the method is taken to be sound.
const BUDGET: usize = 60_000;

/// The same for all of a definition's methods together.
const TOTAL_BUDGET: usize = 2_000_000;

pub(super) fn missing_drops(definition: &Definition, errors: &mut Errors) {
    for (id, view) in definition.views.iter().enumerate() {
        if view.drop.is_none() && definition.has_methods(id) {
            let name = &view.name;
            let message = format!(
                "the view `{name}` has no drop rule, so nothing says what happens when a client \
                 walks away from it\nhelp: add `{name}.drop() => ..;`, or `_.drop() => ..;` for \
                 all the views that have none"
            );
            errors.on(name, message);
        }
    }
}

/// Reports each method that a client can come to hold, and that no rule will ever take.
pub(super) fn stuck(
    definition: &Definition,
    lowered: &Lowered<'_>,
    searcher: &Searcher<'_>,
    errors: &mut Errors,
) {
    if definition.views.is_empty() {
        return;
    }
    let (moves, origins) = moves(definition, lowered);
    let takers = definition.takers();
    let (moves, mut left) = (Moves::new(moves), TOTAL_BUDGET);
    for (id, molecule) in definition.molecules.iter().enumerate() {
        let (Sender::Using(view) | Sender::Keeping(view)) = molecule.sender else {
            continue;
        };
        if left < BUDGET {
            return;
        }
        let (Some(&first), mut budget) = (takers[id].first(), Budget(BUDGET)) else {
            continue;
        };
        let Some(prospects) = prospects(lowered, searcher, id, &takers[id], &mut budget) else {
            left -= BUDGET;
            continue;
        };
        let is_stuck = |marking: &Marking| prospects.is_stuck(marking);
        let run = stuck::find(&moves, prospects.places().collect(), is_stuck, &mut budget);
        left -= BUDGET - budget.0;
        if let Some(run) = run {
            let message = format!(
                "a client can be left holding the view `{}` when its `{}` can never react, after this run:{}\n\
                 help: nothing can then complete `{}`; hand out this view only where its states \
                 can follow, or add a rule for that case",
                definition.views[view].name,
                molecule.name,
                lowered.show_run(run.iter().map(|&index| origins[index])),
                definition.show_pattern(&definition.rules[first]),
            );
            errors.on(&molecule.name, message);
        }
    }
}

/// The markings from which a request may yet react.
pub(super) struct Prospects {
    ways: Vec<Demand>,
    /// The place of the view that it is sent on, and whether it uses that up.
    view: Option<(Place, bool)>,
}

impl Prospects {
    pub(super) fn of_call(ways: Vec<Demand>) -> Self {
        Self { ways, view: None }
    }

    /// The places that it depends on.
    pub(super) fn places(&self) -> impl Iterator<Item = Place> {
        let view = self.view.map(|(place, _)| place);
        self.ways.iter().flat_map(Demand::places).chain(view)
    }

    /// Whether it can react whatever has happened.
    pub(super) fn is_sure(&self) -> bool {
        self.ways.iter().any(|way| way.places().next().is_none())
    }

    /// Whether a client could make the request, and it would never react.
    pub(super) fn is_stuck(&self, marking: &Marking) -> bool {
        let mut others = marking.clone();
        match self.view {
            Some((place, _)) if !marking.contains_key(&place) => return false,
            Some((place, true)) => crate::net::remove(&mut others, place),
            _ => {}
        }
        !self.ways.iter().any(|way| way.is_met_by(&others))
    }
}

/// Those of a view's `method`, which those `rules` take.
pub(super) fn prospects(
    lowered: &Lowered<'_>,
    searcher: &Searcher<'_>,
    method: MoleculeId,
    rules: &[usize],
    budget: &mut Budget,
) -> Option<Prospects> {
    let definition = lowered.definition;
    let sender = definition.molecules[method].sender;
    let view = sender.view()?;
    let needs =
        |&rule: &usize| still_needed(definition, lowered, &definition.rules[rule], method, view);
    Some(Prospects {
        ways: searcher.ways_to(rules.iter().map(needs).collect(), budget)?,
        view: Some((lowered.view_place(view), sender == Sender::Using(view))),
    })
}

/// What a rule needs once a client has made the request `method` on its `view`.
fn still_needed(
    definition: &Definition,
    lowered: &Lowered<'_>,
    rule: &Rule,
    method: MoleculeId,
    view: ViewId,
) -> Marking {
    let (mut needs, molecule) = (lowered.needs(rule), &definition.molecules[method]);
    let own = match (molecule.kind, molecule.sender) {
        (Kind::Call, Sender::Using(_)) => Some(lowered.view_place(view)),
        (Kind::Call, _) => None,
        _ => lowered.place(method),
    };
    own.inspect(|&own| crate::net::remove(&mut needs, own));
    needs
}

/// One move for each init, rule and thing that a client can do, and an origin to show for it.
fn moves<'d>(definition: &Definition, lowered: &Lowered<'d>) -> (Vec<Move>, Vec<Origin<'d>>) {
    let mut sources: Vec<_> = (0..definition.rules.len()).map(Source::Rule).collect();
    let others = lowered.origins.iter().map(|origin| origin.source);
    sources.extend(others.filter(|source| !matches!(source, Source::Rule(_))));
    sources.dedup();
    let mut by_source = BTreeMap::<_, Vec<_>>::new();
    for (transition, origin) in lowered.net.transitions.iter().zip(&lowered.origins) {
        // A run in which every body comes to an ending is still sure to be possible.
        if origin.ending.is_none_or(|ending| ending.fault.is_none()) {
            by_source
                .entry(origin.source)
                .or_default()
                .push((transition, origin));
        }
    }
    let each = |source: Source| {
        let own = by_source.remove(&source).unwrap_or_default();
        let mut made = Move {
            outcomes: own
                .iter()
                .map(|&(transition, _)| transition.clone())
                .collect(),
            is_open: false,
            urgency: Urgency::Chosen,
            rivals: Vec::new(),
        };
        match source {
            Source::Rule(index) => describe_rule(&mut made, definition, lowered, index),
            Source::Init(index) => made.is_open = definition.inits[index].body.may_panic,
            Source::Send(_) | Source::Drop(_) => {}
        }
        let ending = own.iter().find_map(|(_, origin)| origin.ending);
        (made, Origin { source, ending })
    };
    sources.into_iter().map(each).unzip()
}

fn describe_rule(made: &mut Move, definition: &Definition, lowered: &Lowered<'_>, index: usize) {
    let rule = &definition.rules[index];
    made.is_open = rule.body.may_panic
        || rule.recovery(Fault::Error).is_some()
        || rule.has_form()
        || rule.executor.is_some()
        || made.outcomes.is_empty();
    if made.outcomes.is_empty() {
        let takes = lowered.needs(rule);
        made.outcomes.push(Transition {
            takes,
            ..Transition::default()
        });
    }
    // A msg that rules emit counts as theirs alone. A run in which a client sends it at the wrong
    // moment might not be one that the definition's author allows.
    let requests = rule
        .pattern
        .iter()
        .filter(|e| definition.kind(e).is_request());
    for place in requests
        .clone()
        .filter_map(|e| lowered.emitted_place(e.molecule))
    {
        for outcome in &mut made.outcomes {
            *outcome.takes.entry(place).or_default() += 1;
        }
    }
    let is_in_soup = |id| lowered.in_soup(id).is_some();
    made.urgency = if definition.is_internal(rule) {
        Urgency::Internal
    } else if requests.clone().all(|e| is_in_soup(e.molecule)) {
        Urgency::Sent
    } else {
        Urgency::Chosen
    };
    let requests: BTreeSet<_> = requests.map(|element| element.molecule).collect();
    let is_rival = |other: usize| {
        let pattern = definition.rules[other].pattern.iter();
        let mut theirs = pattern
            .filter(|e| definition.kind(e).is_request())
            .peekable();
        theirs.peek().is_some() && theirs.all(|e| requests.contains(&e.molecule))
    };
    made.rivals = (0..index).filter(|&other| is_rival(other)).collect();
}
