//! What of a definition travels between processes. Nothing else needs serde.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Type, parse_quote};

use super::reply::is_view;
use crate::model::{Definition, MoleculeId, ViewId};
use crate::tokens::mentions_any;

/// The methods and views that a client can get to from `pending`.
pub(super) fn reachable(
    definition: &Definition,
    mut pending: Vec<MoleculeId>,
) -> (BTreeSet<MoleculeId>, BTreeSet<ViewId>) {
    let (mut methods, mut views) = (BTreeSet::new(), BTreeSet::new());
    while let Some(id) = pending.pop() {
        methods.insert(id);
        let reply = definition.molecules[id].reply.iter();
        for view in reply.flat_map(|ty| definition.views_in(ty)) {
            if views.insert(view) {
                pending.extend(definition.methods_of(view));
            }
        }
    }
    (methods, views)
}

/// The definition's `where` clause, with serde's traits for the parameters that travel.
pub(super) fn serde_bounds(
    definition: &Definition,
    methods: &BTreeSet<MoleculeId>,
    views: &BTreeSet<ViewId>,
) -> TokenStream {
    let mut sent = Sent {
        definition,
        types: TokenStream::new(),
    };
    for method in methods.iter().map(|&id| &definition.molecules[id]) {
        let arguments = method.values[method.carried..]
            .iter()
            .map(|value| &value.ty);
        arguments
            .chain(&method.reply)
            .for_each(|ty| sent.visit_type(ty));
    }
    let shown = views
        .iter()
        .map(|&id| &definition.views[id])
        .filter(|view| view.derefs);
    shown.for_each(|view| sent.visit_type(&view.values[0].ty));

    let mut generics = definition.generics.clone();
    for syn::TypeParam { ident, .. } in definition.generics.type_params() {
        if mentions_any(sent.types.clone(), &|name| name == ident) {
            let bound =
                parse_quote!(#ident: __join_nats::Serialize + __join_nats::DeserializeOwned);
            generics.make_where_clause().predicates.push(bound);
        }
    }
    generics.where_clause.to_token_stream()
}

/// Gathers the parts of types that have no view in them.
struct Sent<'d> {
    definition: &'d Definition,
    types: TokenStream,
}

impl Visit<'_> for Sent<'_> {
    fn visit_type(&mut self, ty: &Type) {
        if self.definition.views_in(ty).next().is_none() {
            ty.to_tokens(&mut self.types);
        } else if !is_view(self.definition, ty) {
            visit::visit_type(self, ty);
        }
    }
}
