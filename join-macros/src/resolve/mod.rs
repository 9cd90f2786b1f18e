//! From [`ast`] to [`model`](crate::model): names are looked up, and bodies are taken apart.

mod body;
mod flow;
mod pattern;
mod products;
mod scope;

use quote::{ToTokens, quote};
use syn::{GenericParam, Generics, Ident, Pat, Type, Visibility, parse_quote};

use self::products::Callee;
use self::scope::Scope;
use crate::ast::{self, ItemKind};
use crate::errors::Errors;
use crate::model::{Definition, Field, Init, Molecule};
use crate::tokens::{mentions, replace_idents};

pub(crate) fn definition(source: ast::Definition, errors: &mut Errors) -> Definition {
    let mut definition = Definition {
        attrs: source.attrs,
        vis: source.vis,
        generics: bounded(source.generics, errors),
        name: source.name,
        molecules: Vec::new(),
        fields: Vec::new(),
        inits: Vec::new(),
        rules: Vec::new(),
        damaged: source.damaged,
    };
    let (mut names, mut broken, mut with_bodies) = (Vec::new(), Vec::new(), Vec::new());
    for ast::Item { attrs, vis, kind } in source.items {
        match kind {
            ItemKind::Molecule(mut molecule) => {
                if !is_new(&molecule.name, &mut names, errors) {
                    definition.damaged = true;
                    continue;
                }
                if !molecule.kind.is_request() {
                    refuse_visibility(&vis, "only rules see states and bags", errors);
                }
                let types = molecule.values.iter_mut().map(|value| &mut value.ty);
                (types.chain(&mut molecule.reply)).for_each(|ty| spell_out_self(ty, &definition));
                definition.molecules.push(Molecule {
                    attrs,
                    vis,
                    kind: molecule.kind,
                    name: molecule.name,
                    values: molecule.values,
                    reply: molecule.reply,
                });
            }
            ItemKind::Field(ast::Field { name, mut ty }) => {
                let mut fields = definition.fields.iter().map(|f| f.name.clone()).collect();
                if is_new(&name, &mut fields, errors) {
                    spell_out_self(&mut ty, &definition);
                    definition.fields.push(Field {
                        attrs,
                        vis,
                        name,
                        ty,
                    });
                }
            }
            ItemKind::Broken(name) => broken.push(name),
            ItemKind::Init(init) if !is_new(&init.name, &mut names, errors) => {}
            kind => with_bodies.push(ast::Item { attrs, vis, kind }),
        }
    }
    let scope = Scope::new(&definition.molecules, &broken);
    for ast::Item { attrs, vis, kind } in with_bodies {
        match kind {
            ItemKind::Init(init) => {
                let callee = Callee::of_init(&init);
                let mut body = body::body(init.body, &scope, &[callee], errors);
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

fn is_new(name: &Ident, names: &mut Vec<Ident>, errors: &mut Errors) -> bool {
    let is_new = !names.contains(name);
    if is_new {
        names.push(name.clone());
    } else {
        errors.on(
            name,
            format!("`{name}` is declared twice: rename or remove one"),
        );
    }
    is_new
}

fn refuse_visibility(vis: &Visibility, reason: &str, errors: &mut Errors) {
    if !vis.to_token_stream().is_empty() {
        errors.on(vis, format!("{reason}: remove the `pub`"));
    }
}

/// Declared types are copied to places where `Self` is not the handle.
fn spell_out_self(ty: &mut Type, definition: &Definition) {
    if mentions(ty.to_token_stream(), "Self") {
        let (name, (_, arguments, _)) = (&definition.name, definition.generics.split_for_impl());
        let mut replace = |ident: &Ident| (ident == "Self").then(|| quote!(#name #arguments));
        *ty = Type::Verbatim(replace_idents(ty.to_token_stream(), &mut replace));
    }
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
