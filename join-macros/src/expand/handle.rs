//! The handle's methods and traits.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::{GenericParam, Pat, PatType, Visibility};

use super::names::{parameter_names, value_names};
use super::search::Search;
use super::storage::bundle;
use super::{Context, number, option};
use crate::check::lower::Lowered;
use crate::describe;
use crate::model::{Init, Kind, Molecule, MoleculeId, Sender};

/// A request's own parameters, and its reply.
pub(super) struct Signature {
    pub(super) names: Vec<TokenStream>,
    pub(super) types: Vec<TokenStream>,
    pub(super) reply: TokenStream,
}

impl Signature {
    pub(super) fn of(molecule: &Molecule) -> Self {
        let own = &molecule.values[molecule.carried..];
        let names = own.iter().zip(parameter_names(own.len()));
        let names =
            names.map(|(value, spare)| value.name.as_ref().unwrap_or(&spare).to_token_stream());
        Self {
            names: names.collect(),
            types: own.iter().map(|value| value.ty.to_token_stream()).collect(),
            reply: molecule
                .reply
                .as_ref()
                .map_or(quote!(()), ToTokens::to_token_stream),
        }
    }
}

impl Context<'_> {
    pub(super) fn methods(&self, lowered: &Lowered<'_>) -> TokenStream {
        let Self {
            definition,
            parameters,
            bounds,
            handle,
            ..
        } = self;
        let inits = definition.inits.iter().enumerate();
        let inits = inits.map(|(index, init)| self.init(index, init));
        let requests = definition.molecules.iter().enumerate();
        let requests = requests.filter(|(_, m)| m.kind.is_request() && m.sender == Sender::Handle);
        let requests =
            requests.map(|(id, m)| self.borrowing_method(id, &m.vis, &quote!(self), &quote!(())));
        let emitted: BTreeSet<_> = definition.bodies().flat_map(|body| &body.emits).collect();
        let emitters = emitted.into_iter().map(|&id| self.emitter(id));
        let rules = definition.rules.iter().enumerate();
        let rules = rules.map(|(index, rule)| {
            let starts = self.layout.matchings[index].starts.iter();
            let searches = starts.map(|&start| Search::new(self, index, start).method());
            let (body, conditions, fire) = (
                self.rule(index, rule),
                self.conditions(index, rule),
                self.fire_method(index),
            );
            let (indexes, ranks) = (self.indexes_of(index, rule), self.rank_methods(index));
            quote!(#body #conditions #(#searches)* #indexes #ranks #fire)
        });
        let products = (0..definition.molecules.len()).filter_map(|id| self.product_attempt(id));
        let debug = self.debug(
            &definition.name,
            &quote!(::core::fmt::Debug::fmt(&self.0, __join_f)),
        );
        let rules_diagram = describe::rules::diagram(lowered);
        let protocol_diagram = option(describe::protocol::diagram(lowered));
        quote! {
            // A private msg may be there only for rules to emit.
            #[allow(dead_code)]
            impl #parameters #handle #bounds {
                #(#inits)*
                #(#requests)*
            }

            // A binary's rustdoc shows private items.
            #[doc(hidden)]
            #[allow(dead_code)]
            impl #parameters #handle #bounds {
                #(#emitters)*
                #(#rules)*
                #(#products)*
            }

            impl #parameters ::core::clone::Clone for #handle #bounds {
                #[inline]
                fn clone(&self) -> Self {
                    Self(::core::clone::Clone::clone(&self.0))
                }
            }

            #[doc(hidden)]
            impl #parameters __join::Handle for #handle #bounds {
                const __JOIN_RULES_DIAGRAM: &'static ::core::primitive::str = #rules_diagram;
                const __JOIN_PROTOCOL_DIAGRAM: ::core::option::Option<&'static ::core::primitive::str> = #protocol_diagram;

                #[inline]
                fn __join_rules(__join_this: &Self) -> &dyn __join::Rules {
                    __join_this
                }

                #[inline]
                fn __join_revive(__join_site: __join::Arc<dyn __join::AnySite>) -> Self {
                    Self(__join::SiteRef::revive(__join_site))
                }
            }

            #debug
        }
    }

    /// A method that takes `&self`, finds its site at `handle`, and sends `carried` along.
    pub(super) fn borrowing_method(
        &self,
        id: MoleculeId,
        vis: &Visibility,
        handle: &TokenStream,
        carried: &TokenStream,
    ) -> TokenStream {
        let (facade, marker, channel) = (self.facade, &self.marker, number(id));
        let molecule = &self.definition.molecules[id];
        let (attrs, name) = (&molecule.attrs, &molecule.name);
        let Signature {
            names,
            types,
            reply,
        } = Signature::of(molecule);
        let (args, args_type) = (bundle(&names), bundle(&types));
        let clones = molecule.values[..molecule.carried]
            .iter()
            .map(|value| &value.ty);
        let clones = (molecule.carried > 0).then(|| quote!(, (#(#clones,)*)));
        let (entry, result) = match molecule.kind {
            Kind::Call => (
                quote!(call),
                quote!(#facade::Call<'_, #args_type, #reply #clones>),
            ),
            _ => (
                quote!(send_borrowing),
                quote!(::core::result::Result<(), #facade::Error<#args_type>>),
            ),
        };
        quote! {
            #(#attrs)*
            #[inline]
            #vis fn #name(&self, #(#names: #types),*) -> #result {
                __join::#entry::<#marker, #channel, _, _>(#handle, (#carried, #args))
            }
        }
    }

    /// What `emit!` calls.
    fn emitter(&self, id: MoleculeId) -> TokenStream {
        let (channel, method) = (self.channel(id), format_ident!("__join_emit_{id}"));
        let values = &self.definition.molecules[id].values;
        let names = value_names("value", values.len());
        let (types, molecule) = (values.iter().map(|v| &v.ty), self.stored_value(id, &names));
        quote! {
            fn #method(&self, #(#names: #types),*) {
                #channel.emit(self, #molecule);
            }
        }
    }

    fn init(&self, index: usize, init: &Init) -> TokenStream {
        let Init {
            attrs,
            vis,
            name,
            generics,
            ..
        } = init;
        let bounds = &generics.where_clause;
        let spare = parameter_names(init.params.len());
        let params = init
            .params
            .iter()
            .zip(&spare)
            .map(|(param, spare)| match &*param.pat {
                Pat::Ident(pat) => (&pat.ident, param),
                _ => (spare, param),
            });
        let declared = params
            .clone()
            .map(|(name, PatType { ty, .. })| quote!(#name: #ty));
        let result = match &init.reply {
            Some(reply) => quote!(#reply),
            None => quote!(Self),
        };
        let signature =
            quote!(#(#attrs)* #vis fn #name #generics (#(#declared),*) -> #result #bounds);
        if init.body.code.is_none() {
            return quote!(#[allow(unused_variables)] #signature { __join::mismatch() });
        }
        let is_field = |name: &syn::Ident| self.definition.fields.iter().any(|f| f.name == *name);
        let (fields, others): (Vec<_>, Vec<_>) = params.partition(|(name, _)| is_field(name));
        let fields = fields.into_iter().map(|(name, _)| name);
        let (passed, params): (Vec<_>, Vec<_>) = others.into_iter().unzip();
        let (method, receiver) = (format_ident!("__join_init_{index}"), &init.body.receiver);
        let patterns: Vec<_> = params.iter().map(|param| &*param.pat).collect();
        let (names, types) = (
            value_names("param", params.len()),
            params.iter().map(|param| &param.ty),
        );
        let body = self.init_body(index, init, &patterns);
        let fields = match self.definition.fields[..] {
            [] => quote!(__join::Common::new(())),
            _ => {
                let params = self.definition.generics.params.iter();
                let own = params.filter_map(|param| match param {
                    GenericParam::Type(param) => Some(&param.ident),
                    GenericParam::Const(param) => Some(&param.ident),
                    GenericParam::Lifetime(_) => None,
                });
                let types = self.definition.fields.iter().map(|field| &field.ty);
                quote!(fields_are_shared_by_all_handles::<#(#own,)* #(#types),*>(
                    __FieldsOfJoin { #(#fields,)* __join_marker: ::core::marker::PhantomData }
                ))
            }
        };
        let returned = init.reply.is_none().then(|| quote!(; __join_handle));
        let reply = init.reply.as_ref().map(|reply| quote!(-> #reply));
        let levels = attrs.iter().filter(|attr| super::is_lint_level(attr));
        let named = generics.type_params().map(|p| &p.ident);
        let named = named.chain(generics.const_params().map(|p| &p.ident));
        let allow = super::body::allowances(&init.body);
        quote! {
            #signature {
                let __join_handle = Self(__join::SiteRef::new(#fields));
                __join_handle.#method::<#(#named),*>(#(#passed),*) #returned
            }

            #[doc(hidden)]
            #allow
            #(#levels)*
            fn #method #generics (
                &#receiver, #(#names: #types),*
            ) #reply #bounds {
                #body
            }
        }
    }
}
