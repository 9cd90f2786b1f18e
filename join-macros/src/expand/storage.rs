//! The types that hold a definition's values, and the engine's traits over them.

use std::collections::BTreeSet;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Type, parse_quote, parse_quote_spanned};

use super::names::slot_index;
use super::{Context, inline_always, number};
use crate::layout::Home;
use crate::model::{Body, Molecule, MoleculeId};

/// The longest tuple for which the engine can put proofs of `Send` together.
const PROOFS: usize = 12;

/// A request's arguments as one value: `()`, the value, or a tuple.
pub(super) fn bundle<T: ToTokens>(parts: impl IntoIterator<Item = T>) -> TokenStream {
    match &parts.into_iter().collect::<Vec<_>>()[..] {
        [only] => quote!(#only),
        parts => quote!((#(#parts),*)),
    }
}

/// Checks at the user's own tokens that a type is `Send`.
fn sent(ty: &Type) -> TokenStream {
    quote!(__join::sent::<#ty>())
}

impl Context<'_> {
    /// The values of molecule `id` as one type, pattern or expression: a tuple or, for a request,
    /// a pair of what its view carries and its own arguments.
    pub(super) fn shaped<T: ToTokens>(&self, id: MoleculeId, values: &[T]) -> TokenStream {
        let molecule = &self.definition.molecules[id];
        if !molecule.kind.is_request() {
            return quote!((#(#values,)*));
        }
        let (carried, own) = values.split_at(molecule.carried);
        let own = bundle(own);
        quote!(((#(#carried,)*), #own))
    }

    pub(super) fn values_type(&self, id: MoleculeId) -> TokenStream {
        let types: Vec<_> = self.definition.molecules[id]
            .values
            .iter()
            .map(|value| &value.ty)
            .collect();
        self.shaped(id, &types)
    }

    /// What its channel holds.
    pub(super) fn stored_type(&self, id: MoleculeId) -> TokenStream {
        let ty = self.values_type(id);
        if self.layout.is_shared(id) {
            quote!(__join::Readable<#ty>)
        } else {
            ty
        }
    }

    /// The same, as a value that is made of `values`.
    pub(super) fn stored_value<T: ToTokens>(&self, id: MoleculeId, values: &[T]) -> TokenStream {
        let values = self.shaped(id, values);
        if self.layout.is_shared(id) {
            quote!(__join::Readable::new(#values))
        } else {
            values
        }
    }

    /// A reference to the values of the state, bag or msg in `slot`.
    pub(super) fn value_in(
        &self,
        id: MoleculeId,
        soup: &TokenStream,
        slot: &TokenStream,
    ) -> TokenStream {
        let (channel, deref) = (
            self.channel(id),
            self.layout.is_shared(id).then(|| quote!(&**)),
        );
        quote!(#deref #channel.value(#soup, #slot))
    }

    pub(super) fn reply_type(&self, id: MoleculeId) -> TokenStream {
        (self.definition.molecules[id].reply.as_ref()).map_or(quote!(()), ToTokens::to_token_stream)
    }

    /// The constant through which molecules of that name come and go.
    pub(super) fn channel(&self, id: MoleculeId) -> TokenStream {
        let (marker, channel, name) = (&self.marker, number(id), format_ident!("M{id}"));
        match self.definition.molecules[id].kind.is_request() {
            true => quote!(<#marker as __join::Request<#channel>>::CHANNEL),
            false => quote!(<#marker>::#name),
        }
    }

    fn new_channel(&self, id: MoleculeId, molecule: &Molecule) -> TokenStream {
        let proofs: Vec<_> = molecule
            .values
            .iter()
            .map(|value| sent(&value.ty))
            .collect();
        let (ty, reply) = (
            self.values_type(id),
            molecule.reply.as_ref().map_or(quote!(()), sent),
        );
        let proof = if self.layout.is_shared(id) {
            // It is reading that needs `Sync`, so the error is at the first pattern that does.
            let mut elements = self.definition.rules.iter().flat_map(|rule| &rule.pattern);
            let read = elements.find(|element| element.is_read && element.molecule == id);
            let span = Span::call_site().located_at(read.map_or(molecule.name.span(), |e| e.span));
            quote_spanned!(span=> __join::sent::<__join::Readable<#ty>>())
        } else if proofs.len() <= PROOFS {
            self.shaped(id, &proofs)
        } else {
            quote!(__join::sent::<#ty>())
        };
        quote!(__join::ChannelOf::new(__JOIN_TABLE, #id, #proof, #reply))
    }

    /// The index of a state's slot.
    pub(super) fn slot_of(&self, id: MoleculeId) -> TokenStream {
        match self.layout.channels[id].home {
            Home::Slot(slot) => slot_index(slot),
            Home::Bit | Home::Stored => quote!(),
        }
    }

    pub(super) fn slots_type(&self) -> TokenStream {
        let marker = &self.marker;
        quote!(<#marker as __join::Definition>::Slots)
    }

    pub(super) fn storage(&self) -> TokenStream {
        let Self {
            parameters,
            arguments,
            bounds,
            handle,
            marker,
            ..
        } = self;
        let molecules = || self.definition.molecules.iter().enumerate();
        let home = |id: MoleculeId| self.layout.channels[id].home;
        // Slots are numbered in the order of their declarations.
        let slots = molecules().filter(|&(id, _)| matches!(home(id), Home::Slot(_)));
        let slots = slots.rfold(quote!(__join::NoSlots), |rest, (id, _)| {
            let (ty, readers) = (self.values_type(id), self.layout.channels[id].readers);
            quote!(__join::StateSlot<#ty, #rest, #readers>)
        });
        let given: BTreeSet<_> = self.definition.bodies().flat_map(Body::gives).collect();
        let is_used = |id| {
            given.contains(&id)
                || !self.layout.channels[id].rules.is_empty()
                || !self.layout.channels[id].indexes.is_empty()
        };
        let channels = molecules()
            .filter(|&(id, m)| !m.kind.is_request() && home(id) != Home::Bit && is_used(id));
        let channels = channels.map(|(id, molecule)| {
            let (name, ty, channel) = (
                format_ident!("M{id}"),
                self.stored_type(id),
                self.new_channel(id, molecule),
            );
            quote!(const #name: __join::ChannelOf<#ty> = #channel;)
        });
        let requests = molecules().filter(|(_, molecule)| molecule.kind.is_request());
        let requests = requests.map(|(id, molecule)| self.request(id, molecule));
        let (name, table, dispatch) = (&self.definition.name, self.table(), self.dispatch());
        let comparators = self.comparators();
        let lane = match molecules().any(|(id, _)| self.layout.has_lane(id)) {
            true => quote!(Lane),
            false => quote!(NoLane),
        };
        let handles = match (self.definition.rules.iter()).any(|rule| rule.closed.is_some()) {
            true => quote!(HandleCount),
            false => quote!(NoHandleCount),
        };
        let rule_count = self.definition.rules.len();
        let (fields, fields_type) = match self.definition.fields[..] {
            [] => (quote!(), quote!(())),
            _ => {
                let fields_type = quote_spanned!(name.span()=> __FieldsOfJoin);
                (self.fields(), quote!(#fields_type #arguments))
            }
        };
        quote! {
            #fields
            const __JOIN_TABLE: &__join::Table = &#table;

            #[allow(dead_code)]
            impl #parameters #marker #bounds { #(#channels)* }

            impl #parameters __join::Definition for #marker #bounds {
                type Handle = #handle;
                type Slots = #slots;
                type Activity = [__join::Running; #rule_count];
                type Lane = __join::#lane;
                type Handles = __join::#handles;
                type Fields = #fields_type;
                const TABLE: &'static __join::Table = __JOIN_TABLE;

                #[inline(always)]
                fn site<'__join>(__join_handle: &'__join #handle) -> &'__join __join::SiteRef<Self> {
                    &__join_handle.0
                }

                #[inline(always)]
                fn handle(__join_site: __join::SiteRef<Self>) -> #handle {
                    #name(__join_site)
                }
            }
            #[doc(hidden)]
            impl #parameters #handle #bounds { #comparators }
            #dispatch
            #(#requests)*
        }
    }

    fn fields(&self) -> TokenStream {
        let Self {
            parameters,
            arguments,
            bounds,
            handle,
            marker,
            ..
        } = self;
        let declared = &self.definition.fields;
        let fields = declared.iter().map(|field| {
            let (attrs, vis, name, ty) = (&field.attrs, &field.vis, &field.name, &field.ty);
            quote!(#(#attrs)* #vis #name: #ty,)
        });
        let mut generics = self.definition.generics.clone();
        for (number, field) in declared.iter().enumerate() {
            let (name, ty) = (format_ident!("__JoinField{number}"), &field.ty);
            let span = Span::call_site().located_at(ty.span());
            generics.params.push(parse_quote!(#name));
            (generics.make_where_clause().predicates).push(parse_quote_spanned!(span=>
                <#name as __join::Field<#ty>>::Type: ::core::marker::Send + ::core::marker::Sync
            ));
        }
        let (checked, _, checks) = generics.split_for_impl();
        quote! {
            /// The definition's read-only fields.
            pub struct __FieldsOfJoin #parameters #bounds {
                #(#fields)*
                __join_marker: ::core::marker::PhantomData<#marker>,
            }

            // A field that is not `Sync` gives one error, where an `init` calls this.
            #[allow(dead_code, clippy::extra_unused_type_parameters, clippy::multiple_bound_locations)]
            fn fields_are_shared_by_all_handles #checked (
                __join_fields: __FieldsOfJoin #arguments,
            ) -> __join::Common<__FieldsOfJoin #arguments> #checks {
                __join::Common::new(__join_fields)
            }

            #[doc(hidden)]
            impl #parameters ::core::ops::Deref for #handle #bounds {
                type Target = __FieldsOfJoin #arguments;

                #[inline]
                fn deref(&self) -> &Self::Target {
                    self.0.fields()
                }
            }
        }
    }

    fn request(&self, id: MoleculeId, molecule: &Molecule) -> TokenStream {
        let Self {
            parameters,
            bounds,
            marker,
            handle,
            ..
        } = self;
        let (number, args, reply) = (number(id), self.values_type(id), self.reply_type(id));
        let (channel, inline) = (self.new_channel(id, molecule), inline_always());
        let (attempt, locked) = self.attempt(id);
        let locked = locked
            .map(|locked| quote!(#[doc(hidden)] impl #parameters #handle #bounds { #locked }));
        quote! {
            impl #parameters __join::Request<#number> for #marker #bounds {
                type Args = #args;
                type Reply = #reply;
                const CHANNEL: __join::ChannelOf<#args, #reply> = #channel;

                #inline
                #[allow(unreachable_code, irrefutable_let_patterns, clippy::missing_asserts_for_indexing)]
                fn attempt(
                    __join_handle: &#handle,
                    __join_seen: __join::Word,
                    __join_args: &mut ::core::option::Option<#args>,
                    __join_reply: &mut ::core::option::Option<#reply>,
                ) -> __join::Outcome {
                    #attempt
                }
            }
            #locked
        }
    }
}
