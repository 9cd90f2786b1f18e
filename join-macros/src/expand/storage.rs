//! The types that hold a definition's values, and the engine's traits over them.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Type;
use syn::spanned::Spanned;

use super::{Context, inline_always, number};
use crate::layout::Home;
use crate::model::{Kind, Molecule, MoleculeId};

/// Names for the values of a molecule.
pub(super) fn value_names(prefix: &str, count: usize) -> Vec<Ident> {
    let name = |index| format_ident!("__join_{prefix}_{index}");
    (0..count).map(name).collect()
}

/// A request's arguments as one value: `()`, the value, or a tuple.
pub(super) fn bundle<T: ToTokens>(parts: impl IntoIterator<Item = T>) -> TokenStream {
    match &parts.into_iter().collect::<Vec<_>>()[..] {
        [only] => quote!(#only),
        parts => quote!((#(#parts),*)),
    }
}

/// Wraps `value`, and checks at the user's own tokens that its type is `Send`.
fn sent(ty: &Type, value: &impl ToTokens) -> TokenStream {
    quote!(__join::sent::<#ty>(#value))
}

pub(super) fn variant(id: MoleculeId) -> Ident {
    format_ident!("M{id}")
}

pub(super) fn rule_method(index: usize) -> Ident {
    format_ident!("__join_rule_{index}")
}

impl Context<'_> {
    /// The values of molecule `id`, wrapped, as a tuple or the fields of a variant.
    pub(super) fn wrapped(&self, id: MoleculeId, names: &[Ident]) -> TokenStream {
        let values = self.definition.molecules[id].values.iter().zip(names);
        let values = values.map(|(value, name)| sent(&value.ty, name));
        quote!((#(#values,)*))
    }

    /// The stored molecule `id` with these values.
    pub(super) fn molecule(&self, id: MoleculeId, names: &[Ident]) -> TokenStream {
        let (variant, values) = (variant(id), self.wrapped(id, names));
        quote!(__JoinMolecule::#variant #values)
    }

    /// The answer `value` to call `id`.
    pub(super) fn answer(&self, id: MoleculeId, value: &TokenStream) -> TokenStream {
        match &self.definition.molecules[id].reply {
            Some(ty) => {
                let (variant, value) = (variant(id), sent(ty, value));
                quote!(__JoinAnswer::#variant(#value))
            }
            None => quote!(__JoinAnswer::Done),
        }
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
        let types = |molecule: &Molecule| {
            let types = molecule.values.iter().map(|value| &value.ty);
            quote!((#(__join::Sent<#types>,)*))
        };
        let stored = molecules().filter(|&(id, _)| self.layout.is_stored(id));
        let stored = stored.map(|(id, molecule)| {
            let (variant, types) = (variant(id), types(molecule));
            quote!(#variant #types)
        });
        let answers = molecules().filter_map(|(id, molecule)| {
            let (variant, ty) = (variant(id), molecule.reply.as_ref()?);
            Some(quote!(#variant(__join::Sent<#ty>)))
        });
        // Slots are numbered in the order of their declarations.
        let slots =
            molecules().filter(|&(id, _)| matches!(self.layout.channels[id].home, Home::Slot(_)));
        let slots = slots.rfold(quote!(__join::NoSlots), |rest, (_, molecule)| {
            let types = types(molecule);
            quote!(__join::Slot<#types, #rest>)
        });
        let unused = quote!(Unused(::core::convert::Infallible, #marker));
        let requests = molecules().filter(|(_, molecule)| molecule.kind.is_request());
        let requests = requests.map(|(id, molecule)| self.request(id, molecule));
        let dispatch = self.dispatch();
        let (name, table, fields) = (&self.definition.name, self.table(), self.fields());
        let rule_count = self.definition.rules.len();
        let fields_type = quote_spanned!(name.span()=> __JoinFields);
        quote! {
            enum __JoinMolecule #parameters #bounds { #(#stored,)* #unused }
            enum __JoinAnswer #parameters #bounds { #(#answers,)* Done, #unused }
            #fields

            const __JOIN_TABLE: __join::Table = #table;

            impl #parameters __join::Definition for #marker #bounds {
                type Handle = #handle;
                type Molecule = __JoinMolecule #arguments;
                type Answer = __JoinAnswer #arguments;
                type Slots = #slots;
                type Activity = [__join::Running; #rule_count];
                type Fields = #fields_type #arguments;

                const TABLE: &'static __join::Table = &__JOIN_TABLE;

                #[inline(always)]
                fn site<'__join>(__join_handle: &'__join #handle) -> &'__join __join::SiteRef<Self> {
                    &__join_handle.0
                }

                #[inline(always)]
                fn handle(__join_site: __join::SiteRef<Self>) -> #handle {
                    #name(__join_site)
                }

                #[inline]
                fn done() -> Self::Answer {
                    __JoinAnswer::Done
                }

                #dispatch
            }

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
        let checks = declared.iter().map(|field| {
            let ty = &field.ty;
            quote_spanned!(ty.span()=> __join::field_is_shared::<#ty>();)
        });
        let deref = (!declared.is_empty()).then(|| {
            quote! {
                impl #parameters ::core::ops::Deref for #handle #bounds {
                    type Target = __JoinFields #arguments;

                    #[inline]
                    fn deref(&self) -> &Self::Target {
                        #(#checks)*
                        self.0.fields()
                    }
                }
            }
        });
        quote! {
            /// The definition's read-only fields.
            pub struct __JoinFields #parameters #bounds {
                #(#fields)*
                __join_marker: ::core::marker::PhantomData<#marker>,
            }
            #deref
        }
    }

    fn request(&self, id: MoleculeId, molecule: &Molecule) -> TokenStream {
        let Self {
            parameters,
            bounds,
            marker,
            ..
        } = self;
        let (channel, variant) = (number(id), variant(id));
        let names = value_names("value", molecule.values.len());
        let pair = |parts: Vec<TokenStream>| {
            let (carried, own) = parts.split_at(molecule.carried);
            let own = bundle(own);
            quote!(((#(#carried,)*), #own))
        };
        let args_type = pair(
            molecule
                .values
                .iter()
                .map(|value| value.ty.to_token_stream())
                .collect(),
        );
        let args = pair(names.iter().map(ToTokens::to_token_stream).collect());
        let unpacked = pair(names.iter().map(|name| quote!(#name.get())).collect());
        let packed = self.molecule(id, &names);
        let (reply_type, reply) = match &molecule.reply {
            Some(ty) if molecule.kind == Kind::Call => (
                quote!(#ty),
                quote!(match __join_answer {
                    __JoinAnswer::#variant(__join_reply) => __join_reply.get(),
                    _ => __join::mismatch(),
                }),
            ),
            _ => (quote!(()), quote!()),
        };
        let direct = self.direct(id);
        let inline = inline_always();
        quote! {
            impl #parameters __join::Request<#channel> for #marker #bounds {
                type Args = #args_type;
                type Reply = #reply_type;

                #[inline(always)]
                fn pack(#args: #args_type) -> Self::Molecule {
                    #packed
                }

                #[inline(always)]
                fn unpack(__join_molecule: Self::Molecule) -> #args_type {
                    match __join_molecule {
                        __JoinMolecule::#variant(#(#names),*) => #unpacked,
                        _ => __join::mismatch(),
                    }
                }

                #[inline(always)]
                fn reply(__join_answer: Self::Answer) -> #reply_type {
                    #reply
                }

                #inline
                fn direct(
                    __join_attempt: __join::Attempt<'_, Self, #channel>,
                ) -> __join::Outcome<#args_type, #reply_type> {
                    #direct
                }
            }
        }
    }
}
