//! A rule's pattern and attributes.

use syn::{Attribute, Expr, Ident, Pat, parse_quote};

use super::body::body;
use super::products::Caller;
use super::scope::{Scope, has_values};
use super::{brief, form, recovery, variables};
use crate::ast;
use crate::errors::Errors;
use crate::model::{Element, Kind, Rule};
use crate::tokens::mentions_variable;
use crate::tokens::ungrouped;

/// `None` if the pattern is wrong.
pub(super) fn rule(
    mut attrs: Vec<Attribute>,
    mut source: ast::Rule,
    scope: &Scope<'_>,
    errors: &mut Errors,
) -> Option<Rule> {
    let (mut pattern, mut absent, mut is_whole) = (Vec::new(), Vec::new(), true);
    for source in source.pattern {
        let list = if source.not.is_some() {
            &mut absent
        } else {
            &mut pattern
        };
        let resolved = element(source, list, scope, errors);
        is_whole &= resolved.is_some();
        list.extend(resolved);
    }
    if !is_whole {
        return None;
    }
    if let (Some(guard), Some(body)) = (&source.guard, &source.body.expr)
        && !form::keeps_its_variables(guard, &pattern, body, errors)
    {
        return None;
    }
    for attr in attrs.extract_if(.., |attr| attr.path().is_ident("clock")) {
        errors.on(attr, "all the rules share one clock: put this on the `def`");
    }
    let executor = executor(&mut attrs, errors);
    let is_async = unwrap_async(&mut source.body, executor.is_some(), errors);
    let callers = |pattern: &[Element]| -> Vec<_> {
        pattern
            .iter()
            .filter_map(|element| Caller::of_element(element, scope))
            .collect()
    };
    // A name that is left once the endings' replies are taken out is used as a value.
    if pattern.iter().any(|element| element.label.is_some()) {
        let trial = body(
            source.body.clone(),
            scope,
            &callers(&pattern),
            &recovery::exit(&pattern, &[], scope),
            &mut Errors::default(),
        );
        let code = trial.code.unwrap_or_default();
        for element in &mut pattern {
            let label = element.label.as_ref();
            element.is_later = label.is_some_and(|label| mentions_variable(code.clone(), label));
        }
    }
    let moves = (source.body.expr.as_ref()).and_then(|body| brief::moved(body, &pattern, scope));
    let sources = recovery::sources(&mut attrs, source.body.arrow, errors);
    let exit = recovery::exit(&pattern, &sources, scope);
    let body = body(source.body, scope, &callers(&pattern), &exit, errors);
    let elements: Vec<_> = pattern.iter().chain(&absent).collect();
    let saved = recovery::saved(&sources, &pattern, &absent);
    let recoveries = recovery::recoveries(sources, &body, &exit, executor.is_some(), scope, errors);
    let before = errors.count();
    let mut rule = Rule {
        may_hang: super::may_hang(&mut attrs),
        attrs,
        text: source.text,
        keys: form::keys(&elements, pattern.len(), errors),
        pattern,
        absent,
        closed: closed(&source.closed, errors),
        guard: source.guard,
        clauses: Vec::new(),
        executor,
        is_async,
        moves,
        body,
        recoveries,
        saved,
    };
    rule.clauses = rule.split_guard();
    form::check(&rule, scope, errors);
    (errors.count() == before).then_some(rule)
}

/// Takes `#[spawn(executor)]` out of a rule's attributes.
fn executor(attrs: &mut Vec<Attribute>, errors: &mut Errors) -> Option<Expr> {
    let mut executor = None;
    for attr in attrs.extract_if(.., |attr| attr.path().is_ident("spawn")) {
        let parsed = attr.parse_args().unwrap_or_else(|_| {
            errors.on(&attr, "say where the body runs, as in `#[spawn(Threads)]`");
            parse_quote!(__join::Threads)
        });
        if executor.replace(parsed).is_some() {
            errors.on(attr, "a body runs on one executor: remove one `#[spawn]`");
        }
    }
    executor
}

/// Whether the rule needs the site to be closed, or open.
fn closed(named: &[ast::Closed], errors: &mut Errors) -> Option<bool> {
    if let Some(second) = named.get(1) {
        errors.at(
            second.span,
            "`self.closed()` stands twice in this pattern: remove one",
        );
    }
    Some(named.first()?.is_closed)
}

/// If the body is an `async` block, leaves only the block.
fn unwrap_async(body: &mut ast::Body, is_spawned: bool, errors: &mut Errors) -> bool {
    let Some(Expr::Async(block)) = body.expr.as_ref().map(ungrouped) else {
        return false;
    };
    if !is_spawned {
        let message =
            "an `async` body needs an executor to poll it: add `#[spawn(..)]` to the rule";
        errors.on(block.async_token, message);
    }
    let (attrs, block) = (Vec::new(), block.block.clone());
    body.expr = is_spawned.then(|| {
        syn::ExprBlock {
            attrs,
            label: None,
            block,
        }
        .into()
    });
    is_spawned
}

fn element(
    mut source: ast::Element,
    earlier: &[Element],
    scope: &Scope<'_>,
    errors: &mut Errors,
) -> Option<Element> {
    let name = &source.name;
    let molecule = match &source.view {
        Some(view) => scope.expect_method(view, name, errors)?,
        None => scope.expect(name, None, errors)?,
    };
    let (declared, before) = (&scope.molecules[molecule], errors.count());
    let is_bare = source.not.is_some() && source.values.is_none();
    let mut values = source.values.take().unwrap_or_default();
    values.extend(is_bare.then(|| parse_quote!(..)));
    fit(
        name,
        &mut values,
        declared.values.len() - declared.carried,
        errors,
    );
    let span = source.view.as_ref().map_or(name.span(), |view| view.span);
    if let Some(ast::ViewPattern {
        name: Some(view),
        carried,
        ..
    }) = source.view.take()
    {
        let mut carried = carried.unwrap_or_else(|| vec![parse_quote!(..)]);
        fit(&view, &mut carried, declared.carried, errors);
        values.splice(..0, carried);
    }
    let is_again = source.not.is_none() && earlier.iter().any(|e| e.molecule == molecule);
    check_forms(&source, declared.kind, is_again, errors);
    if let Some(label) = source
        .label
        .as_ref()
        .filter(|&l| earlier.iter().any(|e| e.label.as_ref() == Some(l)))
    {
        errors.on(label, format!("`{label}` names two calls: rename one"));
    }
    (errors.count() == before).then(|| Element {
        molecule,
        span,
        text: source.text,
        label: source.label,
        is_later: false,
        keep: source.keep.is_some(),
        is_read: source.is_read,
        variables: variables::variables(&values),
        is_refutable: variables::is_refutable(&values),
        values,
        count: source.count.map(form::count),
        after: source.after,
        rank: source.rank,
    })
}

/// Reports the forms that a molecule of this kind cannot have.
fn check_forms(source: &ast::Element, kind: Kind, is_again: bool, errors: &mut Errors) {
    let (name, keyword) = (&source.name, kind.keyword());
    let kept = if source.is_read { "read" } else { "kept" };
    if let Some(not) = source.not {
        let forms = [
            (source.keep.is_some(), kept),
            (source.label.is_some(), "answered"),
            (source.count.is_some(), "counted"),
            (source.after.is_some(), "timed"),
            (source.rank.is_some(), "ranked"),
        ];
        if let Some((_, form)) = forms.iter().find(|(is_used, _)| *is_used) {
            errors.at(
                not,
                format!("`!{name}` says that there is no such molecule, so it cannot be {form}"),
            );
        }
        return;
    }
    if kind == Kind::State && (is_again || source.count.is_some()) {
        let problem = if is_again {
            "stands twice in this pattern"
        } else {
            "has a count"
        };
        let message = format!(
            "`{name}` {problem}, but a state is in the soup at most once: declare it as a `bag`"
        );
        errors.on(name, message);
    }
    if kind == Kind::State && source.rank.is_some() {
        let message = format!(
            "`{name}` is a state, so there is only one to choose: remove the rank, or declare it as \
             a `bag`"
        );
        errors.on(name, message);
    }
    if let Some(span) = source.keep.filter(|_| kind.is_request()) {
        errors.at(
            span,
            format!("`{name}` is a {keyword}: only a state or a bag can be {kept}"),
        );
    }
    if let Some(label) = source.label.as_ref().filter(|_| kind != Kind::Call) {
        let message =
            format!("`{name}` is a {keyword}, so it has no reply to name: remove `{label} @`");
        errors.on(label, message);
    }
}

/// Replaces `..` with as many `_` as it stands for, and reports a wrong number of values.
fn fit(name: &Ident, values: &mut Vec<Pat>, declared: usize, errors: &mut Errors) {
    if let Some(rest) = values.iter().position(|pat| matches!(pat, Pat::Rest(_))) {
        let missing = (declared + 1).saturating_sub(values.len());
        values.splice(rest..=rest, (0..missing).map(|_| parse_quote!(_)));
    }
    has_values(name, declared, Some(values.len()), errors);
}
