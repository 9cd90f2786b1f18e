//! Everything that a definition declares, gathered before any rule is read.

use std::collections::HashSet;

use quote::{ToTokens, format_ident};
use syn::ext::IdentExt;
use syn::{Attribute, Ident, Visibility};

use super::types;
use crate::ast::{self, ItemKind, Receiver};
use crate::errors::Errors;
use crate::model::{Definition, Field, Interface, Kind, Molecule, Sender, View, ViewId};

/// Names without their `r#`.
pub(super) type Names = HashSet<String>;

pub(super) struct Declarer<'a> {
    pub(super) definition: &'a mut Definition,
    pub(super) errors: &'a mut Errors,
    /// The names of molecules, inits, interfaces and views.
    pub(super) names: Names,
    pub(super) field_names: Names,
    /// Declarations that did not parse. Their uses are not errors of their own.
    pub(super) broken: Vec<Ident>,
}

impl Declarer<'_> {
    /// Declares what `item` declares. Gives it back if it refers to other items.
    pub(super) fn item(&mut self, item: ast::Item) -> Option<ast::Item> {
        let name = match &item.kind {
            ItemKind::Molecule(molecule) => Some(&molecule.name),
            ItemKind::Init(init) => Some(&init.name),
            ItemKind::Interface(interface) => Some(&interface.name),
            ItemKind::View(view) => Some(&view.name),
            ItemKind::Field(_) | ItemKind::Rule(_) | ItemKind::Broken(_) => None,
        };
        if name.is_some_and(|name| !is_new(name, &mut self.names, self.errors)) {
            self.definition.damaged = true;
            return None;
        }
        let ast::Item { attrs, vis, kind } = item;
        match kind {
            ItemKind::Molecule(molecule) => {
                if !molecule.kind.is_request() {
                    refuse_visibility(&vis, "only rules see states and bags", self.errors);
                }
                if let Some((_, span)) = molecule.receiver {
                    let message =
                        "leave `self` out: only the methods of a view say how they take it";
                    self.errors.at(span, message);
                }
                self.molecule(attrs, vis, molecule, Sender::Handle);
            }
            ItemKind::Field(ast::Field { name, mut ty }) => {
                let definition = &mut *self.definition;
                if is_new(&name, &mut self.field_names, self.errors) {
                    types::prepare(&mut ty, &definition.name, &definition.generics, self.errors);
                    definition.fields.push(Field {
                        attrs,
                        vis,
                        name,
                        ty,
                    });
                }
            }
            ItemKind::View(view) => self.view(attrs, vis, view),
            ItemKind::Broken(name) => self.broken.push(name),
            kind => return Some(ast::Item { attrs, vis, kind }),
        }
        None
    }

    fn molecule(
        &mut self,
        attrs: Vec<Attribute>,
        vis: Visibility,
        mut source: ast::Molecule,
        sender: Sender,
    ) {
        let definition = &mut *self.definition;
        let view = sender.view().map(|view| &definition.views[view]);
        let owner = view.map_or(&definition.name, |view| &view.name);
        let types = source.values.iter_mut().map(|value| &mut value.ty);
        for ty in types.chain(&mut source.reply) {
            types::prepare(ty, owner, &definition.generics, self.errors);
        }
        let carried = view.map_or(&[][..], |view| &view.values);
        definition.molecules.push(Molecule {
            attrs,
            vis,
            kind: source.kind,
            sender,
            name: source.name,
            carried: carried.len(),
            values: carried.iter().cloned().chain(source.values).collect(),
            reply: source.reply,
        });
    }

    fn view(&mut self, attrs: Vec<Attribute>, vis: Visibility, mut source: ast::View) {
        let id = self.definition.views.len();
        for value in &mut source.values {
            types::prepare(
                &mut value.ty,
                &self.definition.name,
                &self.definition.generics,
                self.errors,
            );
        }
        self.definition.views.push(View {
            attrs,
            vis: vis.clone(),
            name: source.name,
            values: source.values,
            derefs: source.derefs,
            drop: None,
        });
        let mut names = Names::new();
        for item in source.methods.into_iter().flatten() {
            match item.kind {
                ItemKind::Molecule(method) if method.kind.is_request() => {
                    let sender = self.sender(id, &method);
                    if is_new(&method.name, &mut names, self.errors) && method.name != "drop" {
                        self.molecule(item.attrs, vis.clone(), method, sender);
                    }
                }
                ItemKind::Broken(name) => self.broken.push(name),
                _ => {
                    let name = &self.definition.views[id].name;
                    let message = format!(
                        "the view `{name}` can hold only msgs and calls: move its other items out"
                    );
                    self.errors.on(name, message);
                    self.definition.damaged = true;
                }
            }
        }
    }

    fn sender(&mut self, view: ViewId, method: &ast::Molecule) -> Sender {
        let name = &method.name;
        if name == "drop" {
            let message = "every view has `drop` already: remove this, and keep only its rule";
            self.errors.on(name, message);
        } else if method.receiver.is_none() {
            let message = format!(
                "`{name}` must say how it takes its view: start with `self` to use the view up, \
                 or `&self` to keep it"
            );
            self.errors.on(name, message);
        }
        match method.receiver {
            Some((Receiver::Borrowed, _)) => Sender::Keeping(view),
            _ => Sender::Using(view),
        }
    }

    /// Gives each view the drop that the patterns name for it: its own, or else `_.drop()`.
    pub(super) fn drops<'r>(&mut self, patterns: impl Iterator<Item = &'r ast::Element>) {
        let drops = patterns.filter(|element| element.name == "drop");
        let mut named: Vec<_> = drops.filter_map(|element| element.view.as_ref()).collect();
        named.sort_by_key(|view| view.name.is_none());
        for ast::ViewPattern { name, span, .. } in named {
            let definition = &mut *self.definition;
            let id = definition.molecules.len();
            let view = (definition.views.iter()).position(|view| {
                name.as_ref()
                    .is_some_and(|name| name.unraw() == view.name.unraw())
            });
            let sender = view.map_or(Sender::AnyDrop, Sender::Drop);
            let is_known = definition.molecules.iter().any(|m| m.sender == sender);
            if is_known || (name.is_some() && view.is_none()) {
                continue;
            }
            for other in 0..definition.views.len() {
                if view.map_or_else(|| definition.has_methods(other), |view| view == other) {
                    definition.views[other].drop.get_or_insert(id);
                }
            }
            let drop = ast::Molecule {
                kind: Kind::Msg,
                name: format_ident!("drop", span = *span),
                receiver: None,
                values: Vec::new(),
                reply: None,
            };
            self.molecule(Vec::new(), Visibility::Inherited, drop, sender);
        }
    }
}

pub(super) fn interface(
    attrs: Vec<Attribute>,
    vis: Visibility,
    source: ast::Interface,
    scope: &super::Scope<'_>,
    errors: &mut Errors,
) -> Interface {
    let (mut names, mut methods) = (Names::new(), Vec::new());
    for name in &source.methods {
        let Some(id) = scope.expect(name, None, errors) else {
            continue;
        };
        let kind = scope.molecules[id].kind;
        if !kind.is_request() {
            let keyword = kind.keyword();
            errors.on(
                name,
                format!("`{name}` is a {keyword}, and an interface lists msgs and calls"),
            );
        } else if is_new(name, &mut names, errors) {
            methods.push(id);
        }
    }
    Interface {
        attrs,
        vis,
        name: source.name,
        methods,
    }
}

fn is_new(name: &Ident, names: &mut Names, errors: &mut Errors) -> bool {
    let is_new = names.insert(name.unraw().to_string());
    if !is_new {
        errors.on(
            name,
            format!("`{name}` is declared twice: rename or remove one"),
        );
    }
    is_new
}

pub(super) fn refuse_visibility(vis: &Visibility, reason: &str, errors: &mut Errors) {
    if !vis.to_token_stream().is_empty() {
        errors.on(vis, format!("{reason}: remove the `pub`"));
    }
}
