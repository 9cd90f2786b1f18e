//! One index for each channel, pattern and key, shared by the rules that use it.

use quote::{ToTokens, format_ident};
use syn::{Pat, PatIdent};

use super::Layout;
use crate::model::{Key, Rule};
use crate::resolve::variables::{rebind, unbound, variables};
use crate::tokens::may_use;

pub(crate) struct Index {
    /// The first element that uses it, by its rule and place, and that element's key.
    pub(crate) rule: usize,
    pub(crate) place: usize,
    pub(crate) key: Option<usize>,
    /// The rule that a panic counts against: one that does not recover, if there is one.
    pub(crate) blamed: usize,
    pub(crate) is_timed: bool,
    /// Whether a search gains by knowing that members with one hash have one key.
    pub(crate) is_compared: bool,
    /// Whether it serves only a `!`. A molecule that waits for its readers leaves all the others.
    pub(crate) is_for_absence: bool,
    /// For each of the molecule's values, its pattern without what makes no difference.
    patterns: Vec<String>,
    delay: String,
}

/// The patterns of the element at `place`, with each variable named for its job, if it has one.
fn patterns(rule: &Rule, place: usize, key: Option<&Key>) -> Vec<String> {
    let element = rule.element(place);
    let mut patterns = element.values.clone();
    let name_for_job = |variable: &mut PatIdent, _| {
        let position =
            key.and_then(|key| key.names.iter().position(|name| *name == variable.ident));
        let is_needed = element.repeats(&variable.ident)
            || may_use(element.after.to_token_stream(), &variable.ident);
        (variable.by_ref, variable.mutability) = (None, None);
        variable.ident = match (position, is_needed) {
            (None, false) => return Some(unbound(variable)),
            (None, true) => variable.ident.clone(),
            (Some(position), false) => format_ident!("__join_{position}"),
            (Some(position), true) => format_ident!("__join_{}_{}", position, variable.ident),
        };
        None
    };
    rebind(&mut patterns, name_for_job, true);
    (patterns
        .iter()
        .map(|pattern| pattern.to_token_stream().to_string()))
    .collect()
}

impl Layout<'_> {
    /// The indexes of the element at `place`: one for each of its keys, or one if it only filters.
    pub(super) fn plan_indexes(&mut self, number: usize, place: usize) -> Vec<usize> {
        let rules = &self.definition.rules;
        let (rule, element) = (&rules[number], rules[number].element(place));
        let mut keys: Vec<_> = rule.keys_of(place).map(|(key, _)| Some(key)).collect();
        let (is_shared, is_present) =
            (self.is_shared(element.molecule), place < rule.pattern.len());
        let is_for_absence = is_shared && !is_present;
        if keys.is_empty()
            && (element.filters() || (is_shared && is_present))
            && self.is_stored(element.molecule)
        {
            keys.push(None);
        }
        let indexes = &mut self.channels[element.molecule].indexes;
        let share = |key: Option<usize>| {
            let patterns = patterns(rule, place, key.map(|key| &rule.keys[key]));
            let delay = element.after.to_token_stream().to_string();
            let known = indexes.iter().position(|known| {
                (&known.patterns, &known.delay, known.is_for_absence)
                    == (&patterns, &delay, is_for_absence)
            });
            let index = known.unwrap_or(indexes.len());
            indexes.extend(known.is_none().then(|| Index {
                rule: number,
                place,
                key,
                blamed: number,
                is_timed: element.after.is_some(),
                is_compared: false,
                is_for_absence,
                patterns,
                delay,
            }));
            if rules[indexes[index].blamed].recovers() {
                indexes[index].blamed = number;
            }
            index
        };
        keys.into_iter().map(share).collect()
    }

    /// Whether a body can change what an index goes by, in the molecule that it keeps at `place`.
    pub(crate) fn may_change(&self, rule: &Rule, place: usize) -> bool {
        let element = &rule.pattern[place];
        let is_lent = |pattern: &Pat| {
            let mut names = variables(std::slice::from_ref(pattern)).into_iter();
            names.any(|name| rule.key(&name).is_none() && !element.repeats(&name))
        };
        self.channels[element.molecule].indexes.iter().any(|index| {
            let mut both = element.values.iter().zip(&index.patterns);
            both.any(|(kept, indexed)| indexed != "_" && is_lent(kept))
        })
    }
}
