//! Faults that show in the rules alone, whatever the soup holds.

use std::collections::{BTreeMap, BTreeSet};

use crate::errors::Errors;
use crate::model::{Definition, Element, Ending, Rule, Token};

pub(super) fn untaken_requests(definition: &Definition, errors: &mut Errors) {
    for (id, molecule) in definition.molecules.iter().enumerate() {
        if molecule.kind.is_request() && definition.takers()[id].is_empty() {
            let (name, keyword) = (&molecule.name, molecule.kind.keyword());
            let shown = definition.show(id);
            let message = format!(
                "no rule takes the {keyword} `{shown}`, so it would wait for ever: \
                 add a rule for it, or remove it"
            );
            errors.on(name, message);
        }
    }
}

/// Reports the rules that another always goes before. Returns, for each rule, whether it is one.
pub(super) fn shadowed(definition: &Definition, errors: &mut Errors) -> Vec<bool> {
    let requests = |rule: &Rule| {
        let elements = rule.pattern.iter();
        let requests = elements.filter(|e| definition.kind(e).is_request());
        requests.map(|e| e.least()).fold(0, usize::saturating_add)
    };
    let rules = || definition.rules.iter().enumerate();
    let unspawned = definition.rules.iter().filter(|r| r.executor.is_none());
    let promised: BTreeSet<_> = unspawned.flat_map(|r| r.kept().chain(r.gives())).collect();
    // While a fallback waits for one of these, a rule that does not can take its molecules.
    let awaited = |index: usize| -> BTreeSet<_> {
        let preferred = definition.preferred(index).into_iter();
        let extra = preferred.flat_map(|preferred| preferred.extra);
        extra.filter(|id| promised.contains(id)).collect()
    };
    let mut by_rarest = BTreeMap::<_, Vec<_>>::new();
    rules().for_each(|(index, rule)| {
        by_rarest
            .entry(definition.rarest(rule))
            .or_default()
            .push(index)
    });
    let check = |(index, rule): (usize, &Rule)| {
        // With a request of its own, a rule can be the first to take the oldest request.
        let goes_first = |&(other_index, other): &(usize, &Rule)| {
            // A count that is not a literal may be anything.
            let is_known = |e: &Element| e.count.is_none() || e.least() > 0;
            !other.is_choosy()
                && other.closed.is_none_or(|_| other.closed == rule.closed)
                && rule.pattern.iter().all(is_known)
                && other.is_part_of(rule)
                && match requests(other) {
                    0 if requests(rule) > 0 => true,
                    count => other_index < index && count == requests(rule),
                }
                && awaited(other_index).is_subset(&awaited(index))
        };
        let molecules = rule.pattern.iter().map(|e| Some(e.molecule)).chain([None]);
        let rivals: BTreeSet<_> = molecules
            .filter_map(|id| by_rarest.get(&id))
            .flatten()
            .collect();
        let mut rivals = rivals
            .into_iter()
            .map(|&rival| (rival, &definition.rules[rival]));
        let Some((other_index, other)) = rivals.find(goes_first) else {
            return false;
        };
        let advice = if other_index < index && requests(other) == requests(rule) {
            "put this rule above that one, or remove it"
        } else {
            "rules of states and bags alone go first, so have that one wait for a request"
        };
        let message = format!(
            "this rule can never react: `{}` always takes its molecules first\nhelp: {advice}",
            definition.show_pattern(other)
        );
        errors.at(rule.pattern[0].span, message);
        true
    };
    rules().map(check).collect()
}

pub(super) fn livelocks(definition: &Definition, errors: &mut Errors) {
    for rule in &definition.rules {
        let gives_all_back = |ending: &Ending| {
            rule.pattern.iter().all(|element| {
                let id = element.molecule;
                let given = ending
                    .tokens()
                    .filter(|&(token, _)| token == Token::Molecule(id));
                let given: usize = given.map(|(_, amount)| amount.at_least()).sum();
                let used_up = rule.pattern.iter().filter(|e| e.molecule == id && !e.keep);
                let most = used_up.map(|e| match &e.count {
                    Some(_) if e.is_optional() => 0,
                    count => count
                        .as_ref()
                        .map_or(1, |count| count.most.unwrap_or(usize::MAX)),
                });
                given >= most.fold(0, usize::saturating_add)
            })
        };
        let endings = &rule.body.endings;
        let is_known = !rule.body.damaged && !endings.is_empty();
        let is_sure = rule.executor.is_none() && !rule.is_choosy();
        if definition.is_internal(rule) && is_sure && is_known && endings.iter().all(gives_all_back)
        {
            let message = format!(
                "livelock: this rule gives back all that it takes, so it would react to `{}` for \
                 ever\nhelp: have it wait for a msg or call, or let an ending use a molecule up",
                definition.show_pattern(rule)
            );
            errors.at(rule.pattern[0].span, message);
        }
    }
}
