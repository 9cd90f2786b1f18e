//! What happens when a body comes to none of its endings: `?`, `#[on_error]`, `#[on_cancel]` and
//! `#[on_panic]`.

use proc_macro2::{Span, TokenStream, TokenTree};
use syn::spanned::Spanned;
use syn::{Attribute, Ident, Meta, parse_quote_spanned};

use super::body::recovery;
use super::scope::Scope;
use super::variables::is_free_in;
use crate::ast;
use crate::errors::Errors;
use crate::model::{Body, Element, Exit, Fault, Kind, Recovery, Sender};

/// The products of one of the attributes, as they were written.
pub(super) struct Source {
    fault: Fault,
    products: ast::Body,
}

/// Takes the three attributes out of a rule's. Their `self` is that of the body at `arrow`.
pub(super) fn sources(attrs: &mut Vec<Attribute>, arrow: Span, errors: &mut Errors) -> Vec<Source> {
    let mut sources = Vec::<Source>::new();
    for fault in Fault::ALL {
        let name = fault.attribute();
        for attr in attrs.extract_if(.., |attr| attr.path().is_ident(name)) {
            let products = ast::Body {
                arrow: attr.path().span().resolved_at(arrow),
                expr: products(&attr, fault, errors),
            };
            if sources.pop_if(|last| last.fault == fault).is_some() {
                let message = format!("a rule has one `#[{name}]`: join their products with `&`");
                errors.on(attr, message);
            }
            sources.push(Source { fault, products });
        }
    }
    sources
}

fn products(attr: &Attribute, fault: Fault, errors: &mut Errors) -> Option<syn::Expr> {
    let (name, event) = (fault.attribute(), fault.event());
    let nothing = || parse_quote_spanned!(attr.path().span()=> ());
    match &attr.meta {
        Meta::Path(_) => Some(nothing()),
        Meta::List(list) if list.tokens.is_empty() => Some(nothing()),
        Meta::List(list) if mentions_reply(list.tokens.clone()) => {
            let answer = match fault {
                Fault::Panic => "`Panicked`",
                Fault::Error => "the error",
                Fault::Cancel => "no reply",
            };
            let message = format!(
                "the calls of a body that {event} get {answer}, so `#[{name}]` cannot reply: remove \
                 the reply. A `Reply` that the body still has is dropped, and its call gets `Unanswered`"
            );
            errors.on(&list.tokens, message);
            None
        }
        _ => match attr.parse_args() {
            Ok(syn::Expr::Closure(_)) | Err(_) => {
                let message = format!(
                    "write the products for when the body {event}, joined by `&`, as in \
                     `#[{name}(Idle & Failures(1))]`"
                );
                errors.on(attr, message);
                None
            }
            Ok(products) => Some(products),
        },
    }
}

/// Whether `reply(..)` is among a chain of products.
fn mentions_reply(products: TokenStream) -> bool {
    let mut tokens = products.into_iter();
    tokens.any(|token| matches!(token, TokenTree::Ident(name) if name == "reply"))
}

/// Whether an error may leave the body of a rule with that pattern.
pub(super) fn exit(pattern: &[Element], sources: &[Source], scope: &Scope<'_>) -> Exit {
    let declared = |element: &Element| &scope.molecules[element.molecule];
    let mut valued = pattern.iter().filter(|e| declared(e).reply.is_some());
    let refusal = match (valued.next(), valued.next()) {
        (None, _) => "no call of this rule returns a value",
        (Some(_), Some(_)) => "several calls of this rule return values",
        (Some(call), _) if call.count.is_some() => "this rule's call has a count",
        (Some(call), _) if call.is_later => "this rule's call is answered later",
        (Some(call), _) => {
            let is_used_up = |element: &&Element| match declared(element).sender {
                Sender::Handle => !(element.keep || declared(element).kind.is_request()),
                sender => !matches!(sender, Sender::Keeping(_)),
            };
            let has_products = sources.iter().any(|source| source.fault == Fault::Error);
            return match pattern.iter().find(is_used_up).filter(|_| !has_products) {
                None => Exit::Answers(call.molecule),
                Some(lost) => Exit::Loses(match declared(lost).sender.view() {
                    Some(view) => format!("the view `{}`", scope.views[view].name),
                    None if declared(lost).kind == Kind::Msg => "its view".to_owned(),
                    None => format!("`{}`", declared(lost).name),
                }),
            };
        }
    };
    Exit::HasNoCall(refusal)
}

/// Resolves the attributes' products, for when `body` comes to no ending.
pub(super) fn recoveries(
    mut sources: Vec<Source>,
    body: &Body,
    exit: &Exit,
    is_spawned: bool,
    scope: &Scope<'_>,
    errors: &mut Errors,
) -> Vec<Recovery> {
    sources.retain(|Source { fault, products }| {
        let problem = match (fault, exit) {
            (Fault::Error, Exit::HasNoCall(why)) => {
                format!("`#[on_error]` is for a body that answers its call by `?`, but {why}")
            }
            (Fault::Cancel, _) if !is_spawned => {
                "only a spawned body can be cancelled: add `#[spawn(..)]`, or remove this"
                    .to_owned()
            }
            _ => return true,
        };
        errors.at(products.arrow, problem);
        false
    });
    let written = sources.len();
    if body.may_fail && sources.iter().all(|source| source.fault != Fault::Error) {
        let arrow = body.receiver.span();
        let expr = Some(parse_quote_spanned!(arrow=> ()));
        sources.push(Source {
            fault: Fault::Error,
            products: ast::Body { arrow, expr },
        });
    }
    let resolve = |(position, Source { fault, products })| Recovery {
        fault,
        is_written: position < written,
        products: recovery(products, fault, body, scope, errors),
    };
    sources.into_iter().enumerate().map(resolve).collect()
}

/// The variables that the pattern binds by value, and that the products name.
pub(super) fn saved(sources: &[Source], pattern: &[Element], absent: &[Element]) -> Vec<Ident> {
    let is_named = |name: &Ident| {
        let mut products = sources.iter().flat_map(|source| &source.products.expr);
        products.any(|products| is_free_in(products, name))
    };
    let mut saved = Vec::new();
    for element in pattern {
        for name in &element.variables {
            let everywhere = pattern.iter().chain(absent).flat_map(|e| &e.variables);
            let is_shared = everywhere.filter(|&other| other == name).count() > 1;
            if (is_shared || !element.keep) && !saved.contains(name) && is_named(name) {
                saved.push(name.clone());
            }
        }
    }
    saved
}
