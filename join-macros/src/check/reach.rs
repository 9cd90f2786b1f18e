//! Faults that depend on what the soup can come to hold.

use super::lower::{Lowered, Source};
use super::{hangs, views};
use crate::errors::Errors;
use crate::model::{Definition, Element, Kind, MoleculeId, Sender};
use crate::net::{Budget, Coverage, Searcher, marking};

/// The work that each check may do on one definition: about a second in an unoptimised build.
const BUDGET: usize = 1_000_000;

pub(super) fn check(lowered: &Lowered<'_>, shadowed: &[bool], errors: &mut Errors) {
    let definition = lowered.definition;
    let searcher = Searcher::new(&lowered.net);
    let before = errors.count();
    doubled_states(definition, lowered, &searcher, errors);
    let mut bodies = definition.bodies();
    // A body that is wrong or unfinished may be the one that was to produce what a rule lacks.
    if !bodies.any(|body| body.damaged || body.endings.is_empty()) {
        let is_safe = errors.count() == before;
        dead_rules(definition, lowered, &searcher, shadowed, is_safe, errors);
        if errors.count() == before {
            views::stuck(definition, lowered, &searcher, errors);
        }
        if errors.count() == 0 {
            hangs::check(lowered, &searcher, errors);
        }
    }
}

fn doubling(
    lowered: &Lowered<'_>,
    searcher: &Searcher<'_>,
    state: MoleculeId,
    budget: &mut Budget,
) -> Coverage {
    let place = lowered.place(state);
    searcher.cover(marking(place.into_iter().chain(place)), budget)
}

fn doubled_states(
    definition: &Definition,
    lowered: &Lowered<'_>,
    searcher: &Searcher<'_>,
    errors: &mut Errors,
) {
    let mut budget = Budget(BUDGET);
    let states = (0..definition.molecules.len())
        .filter(|&id| definition.molecules[id].kind == Kind::State)
        .map(|id| (id, doubling(lowered, searcher, id, &mut budget)));
    let suspects: Vec<_> = states
        .filter(|(_, found)| *found != Coverage::Never)
        .collect();
    if suspects.is_empty() {
        return;
    }
    // Either net leaves out the runs that double another state first, so a proof counts only if
    // it covers them all.
    let refined = Lowered::new(definition, true);
    let (second, mut budget) = (Searcher::new(&refined.net), Budget(BUDGET));
    let mut states =
        (0..definition.molecules.len()).filter(|&id| definition.molecules[id].kind == Kind::State);
    if states.all(|id| doubling(&refined, &second, id, &mut budget) == Coverage::Never) {
        return;
    }
    let mut gave_up = false;
    for (id, found) in suspects {
        let name = &definition.molecules[id].name;
        match found {
            Coverage::By(run) => {
                let last = run.last().and_then(|&step| lowered.origins[step].ending);
                let made = last.and_then(|e| e.products.iter().rfind(|made| made.molecule == id));
                let help = match run.last().map(|&step| lowered.origins[step].source) {
                    Some(Source::Rule(rule))
                        if (definition.rules[rule].pattern.iter())
                            .any(|e| e.keep && e.molecule == id) =>
                    {
                        format!(
                            "`keep` and `read` leave `{name}` in the soup, so remove it from the products"
                        )
                    }
                    _ => format!(
                        "declare it as a `bag` if there may be several; otherwise have this rule take a \
                         state that is there only while `{name}` is not"
                    ),
                };
                let message = format!(
                    "the state `{name}` could be in the soup twice, after this run:{}\nhelp: {help}",
                    lowered.show_run(run.iter().map(|&step| lowered.origins[step]))
                );
                errors.at(made.map_or(name.span(), |made| made.span), message);
            }
            Coverage::Unknown if !std::mem::replace(&mut gave_up, true) => {
                let message = format!(
                    "this definition is too intricate to prove that the state `{name}` is never \
                     in the soup twice\nhelp: declare it as a `bag`, or split the definition"
                );
                errors.on(name, message);
            }
            Coverage::Unknown | Coverage::Never => {}
        }
    }
}

/// The search assumes that no state is doubled, so it is used only if that `is_safe`.
fn dead_rules(
    definition: &Definition,
    lowered: &Lowered<'_>,
    searcher: &Searcher<'_>,
    shadowed: &[bool],
    is_safe: bool,
    errors: &mut Errors,
) {
    let share = BUDGET / definition.rules.len().max(10);
    for (rule, _) in (definition.rules.iter().zip(shadowed)).filter(|&(_, &shadowed)| !shadowed) {
        let is_never_made = |id| {
            lowered
                .source_of(id)
                .is_some_and(|p| !searcher.is_markable(p))
        };
        // `_.drop()` may stand for no view. If it stands for one that is never made, that view's
        // other rules are reported.
        let is_idle_wildcard = |e: &Element| {
            definition.molecules[e.molecule].sender == Sender::AnyDrop && is_never_made(e.molecule)
        };
        if rule.pattern.iter().any(is_idle_wildcard) {
            continue;
        }
        let needs = lowered.needs(rule);
        if let Some(missing) = rule
            .pattern
            .iter()
            .find(|e| !e.is_optional() && is_never_made(e.molecule))
        {
            let name = definition.show(missing.molecule);
            let message = match definition.molecules[missing.molecule].sender.view() {
                Some(view) => format!(
                    "this rule can never react: no run hands out the view `{0}`, so nobody can send `{name}`\n\
                     help: have an `init` or a rule that can react reply with `{0}`",
                    definition.views[view].name
                ),
                None => format!(
                    "this rule can never react: no run puts `{name}` in the soup\n\
                     help: make it a product of an `init`, or of a rule that can react"
                ),
            };
            errors.at(missing.span, message);
        } else if is_safe
            && needs.values().sum::<u32>() > 1
            && searcher.cover(needs, &mut Budget(share)) == Coverage::Never
        {
            let needed = rule
                .pattern
                .iter()
                .filter(|e| lowered.source_of(e.molecule).is_some());
            let needed: Vec<_> = needed
                .map(|e| match e.least() {
                    0 | 1 => definition.show(e.molecule),
                    count => format!("{} * {count}", definition.show(e.molecule)),
                })
                .collect();
            let message = format!(
                "this rule can never react: no run puts `{}` in the soup together\n\
                 help: take fewer of them, or write a rule for each",
                needed.join(" & ")
            );
            errors.at(rule.pattern[0].span, message);
        }
    }
}
