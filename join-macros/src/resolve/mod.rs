//! From [`ast`] to [`model`](crate::model): names are looked up, and bodies are taken apart.

mod body;
mod brief;
mod declare;
mod form;
mod pattern;
mod products;
mod recovery;
mod scope;
mod types;
pub(crate) mod variables;

use std::cell::OnceCell;

use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, GenericParam, Generics, Ident, Meta, Pat, Token, parse_quote};

use self::declare::{Declarer, Names, refuse_visibility};
use self::products::Caller;
pub(crate) use self::scope::Scope;
use crate::ast::{self, ItemKind};
use crate::errors::{ALLOWANCE, Errors};
use crate::model::{Definition, Exit, Field, Init};
use crate::tokens::ungrouped;

pub(crate) fn definition(mut source: ast::Definition, errors: &mut Errors) -> Definition {
    let mut is_remote = false;
    for attr in source
        .attrs
        .extract_if(.., |attr| attr.path().is_ident("remote"))
    {
        is_remote = true;
        if attr.meta.require_path_only().is_err() {
            errors.on(attr, "`#[remote]` takes no arguments");
        }
    }
    let mut definition = Definition {
        is_remote,
        may_hang: may_hang(&mut source.attrs),
        clock: clock(&mut source.attrs, errors),
        attrs: source.attrs,
        vis: source.vis,
        generics: bounded(source.generics, errors),
        name: source.name,
        molecules: Vec::new(),
        fields: Vec::new(),
        interfaces: Vec::new(),
        views: Vec::new(),
        inits: Vec::new(),
        rules: Vec::new(),
        damaged: source.damaged,
        takers: OnceCell::new(),
    };
    let mut declarer = Declarer {
        definition: &mut definition,
        errors,
        names: Names::new(),
        field_names: Names::new(),
        broken: Vec::new(),
    };
    let items = source.items.into_iter();
    let referring: Vec<_> = items.filter_map(|item| declarer.item(item)).collect();
    declarer.drops(referring.iter().flat_map(|item| match &item.kind {
        ItemKind::Rule(rule) => &rule.pattern[..],
        _ => &[],
    }));
    let broken = declarer.broken;
    let scope = Scope::new(&definition.molecules, &definition.views, &broken);
    for ast::Item { attrs, vis, kind } in referring {
        match kind {
            ItemKind::Interface(source) => {
                (definition.interfaces)
                    .push(declare::interface(attrs, vis, source, &scope, errors));
            }
            ItemKind::Init(mut init) => {
                if let Some(Expr::Async(block)) = init.body.expr.as_ref().map(ungrouped) {
                    let message = "an `init` cannot be `async`\n\
                                   help: write an `async fn` in an `impl` block, which awaits what \
                                   it needs and then calls the `init`";
                    errors.on(block.async_token, message);
                    init.body.expr = None;
                }
                let caller = Caller::of_init(&init);
                let mut body = body::body(
                    init.body,
                    &scope,
                    &[caller],
                    &Exit::HasNoCall("this is an `init`"),
                    errors,
                );
                if body.delivers() {
                    let message = "an `init` cannot have `.reply(..)` among its products: call it in a statement";
                    errors.on(&init.name, message);
                }
                if !takes_fields(&init.name, &init.params, &definition.fields, errors) {
                    body.code = None;
                }
                definition.inits.push(Init {
                    attrs,
                    vis,
                    name: init.name,
                    generics: init.generics,
                    params: init.params,
                    reply: init.reply,
                    body,
                });
            }
            ItemKind::Rule(rule) => {
                refuse_visibility(&vis, "a rule has no visibility", errors);
                let rule = pattern::rule(attrs, *rule, &scope, errors);
                definition.damaged |= rule.is_none();
                definition.rules.extend(rule);
            }
            _ => {}
        }
    }
    definition
}

/// Takes `#[clock(..)]` out of a definition's attributes.
fn clock(attrs: &mut Vec<Attribute>, errors: &mut Errors) -> Option<Expr> {
    let mut clock = None;
    for attr in attrs.extract_if(.., |attr| attr.path().is_ident("clock")) {
        match attr.parse_args() {
            Ok(parsed) if clock.is_none() => clock = Some(parsed),
            Ok(_) => errors.on(attr, "a definition has one clock: remove one `#[clock]`"),
            Err(_) => errors.on(attr, "say which clock it is, as in `#[clock(Tokio)]`"),
        }
    }
    clock
}

/// Whether an `#[allow(..)]` covers the warnings. Their own name is taken out, since Rust has no such
/// lint.
fn may_hang(attrs: &mut Vec<Attribute>) -> bool {
    let mut is_allowed = false;
    attrs.retain_mut(|attr| {
        let parsed = attr.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated);
        let Some(lints) = parsed.ok().filter(|_| attr.path().is_ident("allow")) else {
            return true;
        };
        let has = |name| lints.iter().any(|lint| lint.path().is_ident(name));
        is_allowed |= [ALLOWANCE, "deprecated", "warnings"].into_iter().any(has);
        if !has(ALLOWANCE) {
            return true;
        }
        let others: Vec<_> = lints
            .iter()
            .filter(|lint| !lint.path().is_ident(ALLOWANCE))
            .collect();
        *attr = parse_quote!(#[allow(#(#others),*)]);
        others.iter().any(|lint| matches!(lint, Meta::Path(_)))
    });
    is_allowed
}

/// Adds the bounds that every parameter gets.
fn bounded(mut generics: Generics, errors: &mut Errors) -> Generics {
    for param in generics.params.clone() {
        let predicate = match param {
            GenericParam::Type(syn::TypeParam { ident, .. }) => {
                parse_quote!(#ident: ::core::marker::Send + 'static)
            }
            GenericParam::Lifetime(syn::LifetimeParam { lifetime, .. }) => {
                let message = format!(
                    "a definition cannot have the lifetime parameter `{lifetime}`: any thread that \
                     holds a handle may run its rules, after the borrow has ended\n\
                     help: let the molecules own their values, or share them with `Arc`"
                );
                errors.on(&lifetime, message);
                parse_quote!(#lifetime: 'static)
            }
            GenericParam::Const(_) => continue,
        };
        generics.make_where_clause().predicates.push(predicate);
    }
    generics
}

fn takes_fields(
    init: &Ident,
    params: &[syn::PatType],
    fields: &[Field],
    errors: &mut Errors,
) -> bool {
    let before = errors.count();
    for Field { name, .. } in fields {
        let is_it = |param: &syn::PatType| matches!(&*param.pat, Pat::Ident(p) if p.ident == *name);
        if !params.iter().any(is_it) {
            let message = format!(
                "`{init}` does not set the field `{name}`: give it a parameter called `{name}`"
            );
            errors.on(init, message);
        }
    }
    errors.count() == before
}
