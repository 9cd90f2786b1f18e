//! The code that answers the matcher's questions about a rule's form.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Pat, PatIdent, parse_quote, parse_quote_spanned};

use super::storage::{value_names, variant};
use super::{Context, number};
use crate::model::{Element, Key, Rule};
use crate::resolve::variables::rebind;
use crate::tokens::{mentions_variable, unify_self};

pub(super) fn query_method(index: usize) -> Ident {
    format_ident!("__join_query_{index}")
}

/// What stands in place of a variable that is not to be bound.
pub(super) fn unbound(variable: &PatIdent) -> Pat {
    (variable.subpat.as_ref()).map_or_else(|| parse_quote!(_), |(_, inner)| (**inner).clone())
}

/// A name of the macro's own, whose type errors show at the user's `name`.
pub(super) fn alias(prefix: &str, name: &Ident) -> Ident {
    format_ident!(
        "__join_{}_{}",
        prefix,
        name,
        span = Span::call_site().located_at(name.span())
    )
}

/// Binds references to the values of `molecule`, or answers no if they do not fit `element`.
/// `rename` gives each occurrence of a variable its name, if it is to have one.
fn look_at(
    element: &Element,
    molecule: &TokenStream,
    mut rename: impl FnMut(&Ident, usize) -> Option<Ident>,
) -> TokenStream {
    let mut patterns = element.values.clone();
    let by_reference = |variable: &mut PatIdent, earlier| {
        let Some(name) = rename(&variable.ident, earlier) else {
            return Some(unbound(variable));
        };
        (variable.ident, variable.by_ref, variable.mutability) =
            (name, Some(Default::default()), None);
        None
    };
    rebind(&mut patterns, by_reference, true);
    let (variant, names) = (
        variant(element.molecule),
        value_names("seen", patterns.len()),
    );
    quote! {
        let __JoinMolecule::#variant(#(#names),*) = #molecule else { __join::mismatch() };
        #(let (#patterns) = *#names.get_ref() else { return false };)*
    }
}

/// A count or a delay sees variables by value, though they are bound by reference.
fn by_value(expr: &Expr, variables: &[&Ident]) -> Expr {
    struct Copier<'v>(&'v [&'v Ident]);
    impl VisitMut for Copier<'_> {
        fn visit_expr_mut(&mut self, expr: &mut Expr) {
            let is_variable = |expr: &Expr| matches!(expr, Expr::Path(path) if self.0.iter().any(|name| path.path.is_ident(*name)));
            match expr {
                Expr::Unary(unary)
                    if matches!(unary.op, syn::UnOp::Deref(_)) && is_variable(&unary.expr) => {}
                _ if is_variable(expr) => *expr = parse_quote_spanned!(expr.span()=> (*#expr)),
                _ => visit_mut::visit_expr_mut(self, expr),
            }
        }
    }
    let mut expr = expr.clone();
    Copier(variables).visit_expr_mut(&mut expr);
    expr
}

fn same(first: &Ident, second: &Ident) -> TokenStream {
    quote!(__join::same(#first, #second))
}

impl Context<'_> {
    pub(super) fn query(&self, index: usize, rule: &Rule) -> Option<TokenStream> {
        let parts = rule.has_form().then(|| rule.parts())?;
        let mut arms = TokenStream::new();
        for (part, &place) in parts.iter().enumerate() {
            let (part, element) = (number(part), rule.element(place));
            let inspect = inspect(rule, place);
            arms.extend(quote!(__join::Topic::Inspect(#part) => { #inspect }));
            if rule.keys_of(place).next().is_some() {
                let agree = agree(rule, place);
                arms.extend(quote!(__join::Topic::Agree(#part) => { #agree }));
            }
            if let Some(count) = &element.count {
                let picked = picked(rule, |name| {
                    mentions_variable(count.expr.to_token_stream(), name)
                });
                let variables: Vec<_> = rule.pattern.iter().flat_map(|e| &e.variables).collect();
                let expr = by_value(&count.expr, &variables);
                let answer = if count.is_range {
                    quote!(__join_query.within(#expr))
                } else {
                    quote!(__join_query.exactly(#expr); true)
                };
                arms.extend(quote!(__join::Topic::Count(#part) => { #picked #answer }));
            }
        }
        if let Some(guard) = &rule.guard {
            let picked = picked(rule, |name| {
                mentions_variable(guard.to_token_stream(), name)
            });
            let guard = match guard {
                Expr::Let(_) | Expr::Binary(_) => quote!(#guard),
                _ => quote!((#guard)),
            };
            arms.extend(
                quote!(__join::Topic::Guard => { #picked if #guard { true } else { false } }),
            );
        }
        let (marker, method, receiver) = (&self.marker, query_method(index), &rule.body.receiver);
        let (arms, levels) = (unify_self(arms, receiver.span()), rule.attrs.iter());
        let levels = levels.filter(|attr| super::is_lint_level(attr));
        let inline = super::inline_always();
        Some(quote! {
            #[allow(irrefutable_let_patterns, unused_parens, unused_variables, clippy::toplevel_ref_arg)]
            // An upper-case name that is not in scope must not become a variable.
            #[deny(non_snake_case)]
            #(#levels)*
            #inline
            fn #method(&#receiver, __join_query: &mut __join::Query<'_, #marker>) -> ::core::primitive::bool {
                match __join_query.topic {
                    #arms
                    _ => __join::mismatch(),
                }
            }
        })
    }
}

/// Binds the `wanted` variables from the picked molecules.
fn picked(rule: &Rule, wanted: impl Fn(&Ident) -> bool) -> TokenStream {
    let each = |(part, place): (usize, usize)| {
        let element = rule.element(place);
        let gives =
            |name: &Ident| wanted(name) && rule.key(name).is_none_or(|key| key.source == place);
        element.variables.iter().any(gives).then(|| {
            let molecule = quote!(__join_query.picked(#part));
            look_at(element, &molecule, |name, earlier| {
                (earlier == 0 && gives(name)).then(|| name.clone())
            })
        })
    };
    rule.parts()
        .into_iter()
        .enumerate()
        .filter_map(each)
        .collect()
}

fn inspect(rule: &Rule, place: usize) -> TokenStream {
    let (element, mut repeats) = (rule.element(place), Vec::new());
    let look = look_at(element, &quote!(__join_query.subject()), |name, earlier| {
        if earlier == 0 {
            return Some(name.clone());
        }
        let again = alias(&earlier.to_string(), name);
        repeats.push(same(name, &again));
        Some(again)
    });
    let keys = rule.keys_of(place).map(|(_, Key { names, .. })| {
        let checked = names
            .iter()
            .map(|name| quote!(__join::shared_variable(#name, __join_hasher);));
        quote!(__join_query.key(|__join_hasher| { #(#checked)* });)
    });
    let variables: Vec<_> = element.variables.iter().collect();
    let after = element
        .after
        .iter()
        .map(|delay| by_value(delay, &variables));
    quote! {
        #look
        #(if !#repeats { return false; })*
        #(#keys)*
        #(__join_query.after(#after);)*
        true
    }
}

fn agree(rule: &Rule, place: usize) -> TokenStream {
    let names: Vec<_> = rule
        .keys_of(place)
        .flat_map(|(_, key)| &key.names)
        .collect();
    let picked = picked(rule, |name| names.contains(&name));
    let own =
        |name: &Ident, earlier| (earlier == 0 && names.contains(&name)).then(|| alias("own", name));
    let look = look_at(rule.element(place), &quote!(__join_query.subject()), own);
    let tests = rule
        .element(place)
        .variables
        .iter()
        .filter(|name| names.contains(name));
    let tests = tests.map(|name| {
        let known = names.iter().find(|&&known| known == name).unwrap_or(&name);
        same(known, &alias("own", name))
    });
    quote!(#picked #look true #(&& #tests)*)
}
