//! A rule's pattern.

use syn::{Attribute, Ident, Pat, parse_quote};

use super::body::body;
use super::products::Callee;
use super::scope::{Scope, has_values};
use crate::ast;
use crate::errors::Errors;
use crate::model::{Element, Kind, Rule};

/// `None` if the pattern is wrong.
pub(super) fn rule(
    attrs: Vec<Attribute>,
    source: ast::Rule,
    scope: &Scope<'_>,
    errors: &mut Errors,
) -> Option<Rule> {
    let (mut pattern, mut is_whole) = (Vec::new(), true);
    for source in source.pattern {
        let resolved = element(source, &pattern, scope, errors);
        is_whole &= resolved.is_some();
        pattern.extend(resolved);
    }
    if !is_whole {
        return None;
    }
    let callees: Vec<_> = (pattern.iter())
        .filter_map(|element| Callee::of_element(element, scope))
        .collect();
    let body = body(source.body, scope, &callees, errors);
    Some(Rule {
        attrs,
        pattern,
        body,
    })
}

fn element(
    source: ast::Element,
    earlier: &[Element],
    scope: &Scope<'_>,
    errors: &mut Errors,
) -> Option<Element> {
    let ast::Element {
        label,
        keep,
        view,
        name,
        mut values,
    } = source;
    let molecule = match &view {
        Some(view) => scope.expect_method(view, &name, errors)?,
        None => scope.expect(&name, None, errors)?,
    };
    let declared = &scope.molecules[molecule];
    let mut is_whole = fit(
        &name,
        &mut values,
        declared.values.len() - declared.carried,
        errors,
    );
    let span = view.as_ref().map_or(name.span(), |view| view.span);
    if let Some(ast::ViewPattern {
        name: Some(view),
        carried,
        ..
    }) = view
    {
        let mut carried = carried.unwrap_or_else(|| vec![parse_quote!(..)]);
        is_whole &= fit(&view, &mut carried, declared.carried, errors);
        values.splice(..0, carried);
    }
    let kind = scope.molecules[molecule].kind;
    let keyword = kind.keyword();
    let before = errors.count();
    if kind == Kind::State && earlier.iter().any(|e| e.molecule == molecule) {
        let message = format!(
            "`{name}` stands twice in this pattern, but a state is in the soup at most once: \
             declare it as a `bag`"
        );
        errors.on(&name, message);
    }
    if let Some(span) = keep.filter(|_| kind.is_request()) {
        let message = format!("`{name}` is a {keyword}: only a state or a bag can be kept");
        errors.at(span, message);
    }
    if let Some(label) = &label {
        if kind != Kind::Call {
            let message =
                format!("`{name}` is a {keyword}, so it has no reply to name: remove `{label} @`");
            errors.on(label, message);
        } else if earlier.iter().any(|e| e.label.as_ref() == Some(label)) {
            errors.on(label, format!("`{label}` names two calls: rename one"));
        }
    }
    (is_whole && errors.count() == before).then_some(Element {
        molecule,
        span,
        label,
        keep: keep.is_some(),
        values,
    })
}

/// Replaces `..` with as many `_` as it stands for, and reports a wrong number of values.
fn fit(name: &Ident, values: &mut Vec<Pat>, declared: usize, errors: &mut Errors) -> bool {
    if let Some(rest) = values.iter().position(|pat| matches!(pat, Pat::Rest(_))) {
        let missing = (declared + 1).saturating_sub(values.len());
        values.splice(rest..=rest, (0..missing).map(|_| parse_quote!(_)));
    }
    has_values(name, declared, Some(values.len()), errors)
}
