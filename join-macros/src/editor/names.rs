//! Ties each use of a molecule's name to its declaration, for hover, go to definition and rename.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{Pat, PatType, Visibility, parse_quote};

use super::Context;
use super::code::Seen;
use crate::ast::{self, Element, ItemKind};
use crate::describe::declaration;
use crate::model::{Definition, Kind, Molecule, Sender};

/// Puts each molecule's declaration at the top of its docs.
pub(super) fn document(definition: &mut Definition) {
    for molecule in &mut definition.molecules {
        let lines = [
            " ```text".to_owned(),
            format!(" {}", declaration(molecule)),
            " ```".to_owned(),
        ];
        (molecule.attrs).splice(..0, lines.map(|line| parse_quote!(#[doc = #line])));
    }
}

fn docs(molecule: &Molecule) -> TokenStream {
    let docs = molecule
        .attrs
        .iter()
        .filter(|attr| attr.path().is_ident("doc"));
    quote!(#(#docs)*)
}

impl Context<'_> {
    fn own_molecules(&self) -> impl Iterator<Item = &Molecule> {
        (self.definition.molecules.iter()).filter(|molecule| molecule.sender == Sender::Handle)
    }

    /// An item that is there only for completion to offer.
    fn suggestion(&self, molecule: &Molecule) -> TokenStream {
        let (mut name, docs) = (molecule.name.clone(), docs(molecule));
        name.set_span(Span::call_site());
        if molecule.values.is_empty() && !molecule.kind.is_request() {
            return quote!(#docs const #name: () = (););
        }
        let (parameters, _, bounds) = self.definition.generics.split_for_impl();
        let types = molecule.values.iter().map(|value| &value.ty);
        quote!(#docs fn #name #parameters (#(_: #types),*) #bounds {})
    }

    /// The products that a body may name, but for those that would hide something that it uses.
    pub(super) fn suggestions(&self, seen: &Seen) -> TokenStream {
        let is_offered =
            |m: &&Molecule| m.kind != Kind::Call && !seen.means_something_else(&m.name);
        let offered = self.own_molecules().filter(is_offered);
        offered.map(|molecule| self.suggestion(molecule)).collect()
    }

    /// The uses of names, and a type for each state and bag. A request has its method.
    pub(super) fn names(&self, draft: &ast::Definition, seen: &Seen) -> TokenStream {
        let mut uses = TokenStream::new();
        for item in &draft.items {
            match &item.kind {
                ItemKind::Rule(rule) => uses.extend(rule.pattern.iter().map(|e| self.element(e))),
                ItemKind::Interface(interface) => {
                    uses.extend(interface.methods.iter().map(|name| self.use_of(name)));
                }
                ItemKind::Init(init) => {
                    let fields = init
                        .params
                        .iter()
                        .filter_map(|param| self.field_set_by(param));
                    uses.extend(quote!(#(let _ = &self.#fields;)*));
                }
                _ => {}
            }
        }
        uses.extend(seen.products.iter().map(|name| self.use_of(name)));
        let uses = self.in_handle(usize::MAX >> 1, &quote!(fn __join_code(&self) { #uses }));
        let (parameters, _, bounds) = self.definition.generics.split_for_impl();
        let declarations = self.own_molecules().map(|molecule| {
            let (name, docs) = (&molecule.name, docs(molecule));
            let types = molecule.values.iter().map(|value| &value.ty);
            match molecule.values[..] {
                _ if molecule.kind.is_request() => self.suggestion(molecule),
                [] => quote!(#docs const #name: () = ();),
                _ => quote!(#docs fn #name #parameters (#(_: #types),*) #bounds {}),
            }
        });
        quote!(#uses #(#declarations)*)
    }

    /// The name of an `init`'s parameter, if it is a field's.
    pub(super) fn field_set_by<'p>(&self, param: &'p PatType) -> Option<&'p Ident> {
        let Pat::Ident(pat) = &*param.pat else {
            return None;
        };
        (self
            .definition
            .fields
            .iter()
            .any(|field| field.name == pat.ident))
        .then_some(&pat.ident)
    }

    fn element(&self, element: &Element) -> TokenStream {
        let (name, arguments) = (&element.name, &self.arguments);
        match element.view.as_ref().map(|view| &view.name) {
            None => self.use_of(name),
            Some(None) => quote!(),
            Some(Some(view)) if name == "drop" => quote!(let _: #view #arguments;),
            Some(Some(view)) => self.method_of(&quote!(#view #arguments), name, true),
        }
    }

    /// A request is a method of several types, and to rename it is to rename them all.
    fn use_of(&self, name: &Ident) -> TokenStream {
        let (definition, arguments) = (self.definition, &self.arguments);
        let Some(id) = self.scope.find(name) else {
            return quote!(let _ = #name;);
        };
        let molecule = &definition.molecules[id];
        if !molecule.kind.is_request() {
            let turbofish = definition
                .generics
                .split_for_impl()
                .1
                .as_turbofish()
                .to_token_stream();
            let turbofish = (!molecule.values.is_empty()).then_some(turbofish);
            return quote!(let _ = #name #turbofish;);
        }
        let is_public = matches!(molecule.vis, Visibility::Public(_));
        let mut uses = self.method_of(&self.handle, name, is_public);
        for interface in definition
            .interfaces
            .iter()
            .filter(|i| i.methods.contains(&id))
        {
            let interface = &interface.name;
            uses.extend(self.method_of(&quote!(#interface #arguments), name, true));
        }
        uses
    }

    fn method_of(&self, ty: &TokenStream, name: &Ident, may_be_remote: bool) -> TokenStream {
        let facade = self.facade;
        let remote = (may_be_remote && self.definition.is_remote)
            .then(|| quote!(let _ = <#facade::nats::Remote<#ty>>::#name;));
        quote!(let _ = <#ty>::#name; #remote)
    }
}
