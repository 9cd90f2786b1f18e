//! What a rule asks of its molecules beyond their being there: shared variables, counts, absence
//! and guards, and whether they make sense together.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Expr, Ident, Lit, RangeLimits};

use super::scope::Scope;
use crate::errors::Errors;
use crate::model::{Count, Element, Key, Rank, Rule, conjuncts};
use crate::tokens::mentions_variable;
use crate::tokens::ungrouped;

pub(super) fn count(expr: Expr) -> Count {
    let literal = |expr: &Expr| match ungrouped(expr) {
        Expr::Lit(syn::ExprLit {
            lit: Lit::Int(number),
            ..
        }) => number.base10_parse::<usize>().ok(),
        _ => None,
    };
    let (is_range, least, most) = match ungrouped(&expr) {
        Expr::Range(range) => {
            let end = range.end.as_deref().and_then(literal);
            let most = match range.limits {
                RangeLimits::Closed(_) => end,
                RangeLimits::HalfOpen(_) => end.map(|end| end.saturating_sub(1)),
            };
            (true, range.start.as_deref().map_or(Some(0), literal), most)
        }
        other => (false, literal(other), literal(other)),
    };
    Count {
        expr: ungrouped(&expr).clone(),
        is_range,
        least,
        most,
    }
}

/// Groups the variables that several elements share by the elements that they stand in.
pub(super) fn keys(elements: &[&Element], present: usize, errors: &mut Errors) -> Vec<Key> {
    let mut keys: Vec<Key> = Vec::new();
    for name in elements.iter().flat_map(|element| &element.variables) {
        let sharing: Vec<_> = (0..elements.len())
            .filter(|&index| elements[index].variables.contains(name))
            .collect();
        if let Some(key) = keys.iter_mut().find(|key| key.elements == sharing) {
            if !key.names.contains(name) {
                key.names.push(name.clone());
            }
        } else if sharing.len() > 1 {
            let sources = sharing
                .iter()
                .copied()
                .filter(|&i| i < present && !elements[i].is_optional());
            let source = sources.min_by_key(|&i| (elements[i].count.is_some(), elements[i].keep));
            if source.is_none() {
                let message = format!(
                    "nothing is sure to give `{name}` a value: it must also stand in a molecule \
                     that is neither under `!` nor counted from zero"
                );
                errors.on(name, message);
            }
            keys.push(Key {
                names: vec![name.clone()],
                source: source.unwrap_or(0),
                elements: sharing,
            });
        }
    }
    keys
}

/// Reports the combinations of forms that cannot work.
pub(super) fn check(rule: &Rule, scope: &Scope<'_>, errors: &mut Errors) {
    let name = |element: &Element| &scope.molecules[element.molecule].name;
    if rule.pattern.iter().all(Element::is_optional) {
        let span = rule
            .elements()
            .next()
            .map_or(rule.body.receiver.span(), |first| first.span);
        let message = "this rule may take nothing, so it would react for ever: \
                       add a molecule that must be there";
        errors.at(span, message);
    }
    for absent in &rule.absent {
        if rule
            .pattern
            .iter()
            .any(|present| excludes(rule, absent, present))
        {
            let message = format!(
                "this rule needs `{0}` and also its absence, so it can never react: remove one, or \
                 give `!{0}` a pattern that tells them apart",
                name(absent)
            );
            errors.at(absent.span, message);
        }
    }
    for (index, element) in rule.pattern.iter().enumerate() {
        if let Some(count) = &element.count {
            if count
                .most
                .is_some_and(|most| most < count.least.unwrap_or(0).max(1))
            {
                let message = format!(
                    "this count takes no `{}`: raise it, or remove the molecule",
                    name(element)
                );
                errors.on(&count.expr, message);
            }
            match misplaced_rank(rule, element, &count.expr) {
                Some(rank) => {
                    let message =
                        format!("the count is written last: move `.{rank}(..)` before the `*`");
                    errors.on(rank, message);
                }
                None => check_variables(rule, count.expr.to_token_stream(), "a count", errors),
            }
        }
        let others = rule
            .elements()
            .enumerate()
            .filter(|&(other, _)| other != index);
        let others = others.flat_map(|(_, other)| &other.variables);
        for variable in others.filter(|variable| !element.variables.contains(variable)) {
            if mentions_variable(element.after.to_token_stream(), variable) {
                let message = format!(
                    "the clock of `{}` starts when it arrives, so its delay cannot depend on \
                     `{variable}` of another molecule",
                    name(element)
                );
                errors.on(&element.after, message);
            }
            let rank = element.rank.as_ref().and_then(Rank::expr);
            if mentions_variable(rank.to_token_stream(), variable) {
                let message = format!(
                    "a rank puts the `{}` molecules in one order, so it cannot depend on \
                     `{variable}` of another molecule: compare the two in a guard",
                    name(element)
                );
                errors.on(rank, message);
            }
        }
    }
    check_variables(rule, rule.guard.to_token_stream(), "a guard", errors);
}

/// The name of a rank that has been written after a count. A count may call a method of such a name
/// too, but not on a literal or a range, nor with the counted molecules' own values.
fn misplaced_rank<'c>(rule: &Rule, element: &Element, count: &'c Expr) -> Option<&'c Ident> {
    let Expr::MethodCall(call) = count else {
        return None;
    };
    let mut own = (element.variables.iter()).filter(|name| rule.key(name).is_none());
    let is_no_count = matches!(ungrouped(&call.receiver), Expr::Lit(_) | Expr::Range(_))
        || own.any(|name| mentions_variable(call.args.to_token_stream(), name));
    let is_rank = (["highest", "lowest", "newest"].iter()).any(|rank| call.method == rank);
    (is_rank && is_no_count).then_some(&call.method)
}

/// Whether every molecule that fits `present` fits `absent` too.
fn excludes(rule: &Rule, absent: &Element, present: &Element) -> bool {
    let text = |pat: &syn::Pat| pat.to_token_stream().to_string();
    let covers = |(wide, narrow): (&syn::Pat, &syn::Pat)| {
        let wide_alone = std::slice::from_ref(wide);
        let mut variables = super::variables::variables(wide_alone).into_iter();
        let is_free = |name: Ident| rule.key(&name).is_none() && !absent.repeats(&name);
        text(wide) == text(narrow)
            || (!super::variables::is_refutable(wide_alone) && variables.all(is_free))
    };
    absent.molecule == present.molecule
        && !present.is_optional()
        && absent.values.iter().zip(&present.values).all(covers)
}

/// The names that `code` uses as values. One that may be a function's, or stands in a macro, is left
/// to the compiler.
fn values_in(code: &Expr) -> Vec<&Ident> {
    struct Finder<'e>(Vec<&'e Ident>);
    impl<'e> Visit<'e> for Finder<'e> {
        fn visit_expr(&mut self, expr: &'e Expr) {
            let is_code = |expr: &&Expr| !matches!(expr, Expr::Path(_));
            let parts: Vec<_> = match expr {
                Expr::Path(path) => return self.0.extend(path.path.get_ident()),
                Expr::Call(call) if matches!(&*call.func, Expr::Path(it) if it.path.is_ident("reply")) => {
                    call.args.iter().collect()
                }
                Expr::Call(call) => call
                    .args
                    .iter()
                    .chain([&*call.func])
                    .filter(is_code)
                    .collect(),
                Expr::MethodCall(call) => call
                    .args
                    .iter()
                    .filter(is_code)
                    .chain([&*call.receiver])
                    .collect(),
                _ => return visit::visit_expr(self, expr),
            };
            parts.into_iter().for_each(|part| self.visit_expr(part));
        }
    }
    let mut finder = Finder(Vec::new());
    finder.visit_expr(code);
    finder.0
}

/// Whether the body leaves alone the variables that a `let` in the guard binds. Reports it if not.
pub(super) fn keeps_its_variables(
    guard: &Expr,
    pattern: &[Element],
    body: &Expr,
    errors: &mut Errors,
) -> bool {
    struct Bound(Vec<Ident>);
    impl Visit<'_> for Bound {
        fn visit_pat_ident(&mut self, pat: &syn::PatIdent) {
            self.0.push(pat.ident.clone());
            visit::visit_pat_ident(self, pat);
        }
    }
    let mut others = Bound(
        pattern
            .iter()
            .flat_map(|element| element.variables.clone())
            .collect(),
    );
    others.visit_expr(body);
    let lets = conjuncts(guard)
        .into_iter()
        .filter_map(|clause| match clause {
            Expr::Let(binding) => Some((*binding.pat).clone()),
            _ => None,
        });
    let mut bound = super::variables::variables(&lets.collect::<Vec<_>>()).into_iter();
    let values = values_in(body);
    let is_missed = |name: &Ident| !others.0.contains(name) && values.contains(&name);
    let Some(name) = bound.find(is_missed) else {
        return true;
    };
    let message = format!(
        "the body cannot use `{name}`: a guard runs before the molecules are taken, and its \
         variables end with it\n\
         help: bind it in the rule's pattern, as in `Slot(Some({name}))`, or again in the body"
    );
    errors.on(name, message);
    false
}

/// Reports the variables in `code` that have no single value.
fn check_variables(rule: &Rule, code: TokenStream, place: &str, errors: &mut Errors) {
    for (index, element) in rule.elements().enumerate() {
        let own = element
            .variables
            .iter()
            .filter(|name| rule.key(name).is_none());
        for name in own.filter(|name| mentions_variable(code.clone(), name)) {
            let problem = if index >= rule.pattern.len() {
                "stands only under `!`, so it has no value"
            } else if element.count.is_some() {
                "is a `Vec` of values that have yet to be chosen"
            } else {
                continue;
            };
            let message = format!(
                "{place} cannot name `{name}`, which {problem}: filter with a refutable pattern or \
                 a shared variable"
            );
            errors.on(&code, message);
        }
    }
}
