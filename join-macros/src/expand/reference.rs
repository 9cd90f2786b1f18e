//! The types of interfaces and views.
//!
//! They have named fields, so their names are not values: only the code that `resolve` puts in a
//! body makes a view.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;

use super::handle::Signature;
use super::names::value_names;
use super::storage::bundle;
use super::{Context, number};
use crate::model::{Interface, Kind, MoleculeId, Sender, View, ViewId};

impl Context<'_> {
    /// The structs, which stand in the user's module.
    pub(super) fn reference_types(&self) -> TokenStream {
        let Self {
            definition,
            facade,
            bounds,
            handle,
            marker,
            ..
        } = self;
        let generics = &definition.generics;
        let interfaces = definition.interfaces.iter().map(|interface| {
            let Interface {
                attrs, vis, name, ..
            } = interface;
            quote!(#(#attrs)* #vis struct #name #generics #bounds { #[doc(hidden)] __join_handle: #handle })
        });
        let views = definition.views.iter().enumerate().map(|(id, view)| {
            let (
                View {
                    attrs, vis, name, ..
                },
                id,
            ) = (view, number(id));
            let is_marked = attrs.iter().any(|attr| attr.path().is_ident("must_use"));
            let must_use = (!is_marked)
                .then(|| quote!(#[must_use = "dropping a view walks away from its protocol"]));
            quote! {
                #(#attrs)*
                #must_use
                #vis struct #name #generics #bounds {
                    #[doc(hidden)]
                    __join_view: #facade::__private::View<#marker, #id>,
                }
            }
        });
        interfaces.chain(views).collect()
    }

    pub(super) fn reference_impls(&self) -> TokenStream {
        let interfaces = self.definition.interfaces.iter().map(|i| self.interface(i));
        let views = self.definition.views.iter().enumerate();
        interfaces
            .chain(views.map(|(id, view)| self.view(id, view)))
            .collect()
    }

    /// `Debug` for the type of that name, by `code` that has a `__join_f`.
    pub(super) fn debug(&self, name: &Ident, code: &TokenStream) -> TokenStream {
        let Self {
            parameters,
            arguments,
            bounds,
            ..
        } = self;
        quote! {
            impl #parameters ::core::fmt::Debug for #name #arguments #bounds {
                #[doc(hidden)]
                fn fmt(&self, __join_f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    #code
                }
            }
        }
    }

    fn opaque_debug(&self, name: &Ident) -> TokenStream {
        let text = name.to_string();
        self.debug(
            name,
            &quote!(__join_f.debug_struct(#text).finish_non_exhaustive()),
        )
    }

    fn interface(&self, interface: &Interface) -> TokenStream {
        let Self {
            parameters,
            arguments,
            bounds,
            handle,
            ..
        } = self;
        let (name, debug) = (&interface.name, self.opaque_debug(&interface.name));
        let methods = interface.methods.iter().map(|&id| {
            self.borrowing_method(
                id,
                &interface.vis,
                &quote!(&self.__join_handle),
                &quote!(()),
            )
        });
        let wider = self.definition.wider_than(interface);
        let sources =
            wider.map(|Interface { name, .. }| (quote!(#name #arguments), quote!(.__join_handle)));
        let conversions = sources.chain([(handle.clone(), quote!())]).map(|(source, field)| {
            quote! {
                impl #parameters ::core::convert::From<#source> for #name #arguments #bounds {
                    #[doc(hidden)]
                    fn from(__join_wider: #source) -> Self {
                        Self { __join_handle: __join_wider #field }
                    }
                }

                impl #parameters ::core::convert::From<&#source> for #name #arguments #bounds {
                    #[doc(hidden)]
                    fn from(__join_wider: &#source) -> Self {
                        ::core::convert::From::from(<#source as ::core::clone::Clone>::clone(__join_wider))
                    }
                }
            }
        });
        quote! {
            // The handle's method may be private, and so have no docs to copy.
            #[allow(dead_code, missing_docs)]
            impl #parameters #name #arguments #bounds {
                #(#methods)*
            }

            impl #parameters ::core::clone::Clone for #name #arguments #bounds {
                fn clone(&self) -> Self {
                    ::core::convert::From::from(&self.__join_handle)
                }
            }

            #(#conversions)*
            #debug
        }
    }

    fn view(&self, id: ViewId, view: &View) -> TokenStream {
        let Self {
            parameters,
            arguments,
            bounds,
            handle,
            marker,
            ..
        } = self;
        let (name, debug, index) = (&view.name, self.opaque_debug(&view.name), number(id));
        let types: Vec<_> = view.values.iter().map(|value| &value.ty).collect();
        let names = value_names("value", types.len());
        let dropped = view.drop.map(|drop| {
            let values = match self.definition.molecules[drop].sender {
                Sender::AnyDrop => quote!({
                    ::core::mem::drop(__join_values);
                }),
                _ => quote!(__join_values),
            };
            let channel = number(drop);
            // Only a poisoned site refuses a drop, and then nobody needs it.
            quote!(let _ = __join::send::<Self, #channel>(__join_handle, (#values, ()));)
        });
        let molecules = self.definition.molecules.iter().enumerate();
        let methods = molecules.filter_map(|(method, molecule)| match molecule.sender {
            Sender::Keeping(owner) if owner == id => Some(self.keeping_method(method, view)),
            Sender::Using(owner) if owner == id => Some(self.using_method(method, view)),
            _ => None,
        });
        let deref = types.first().filter(|_| view.derefs).map(|target| {
            quote! {
                impl #parameters ::core::ops::Deref for #name #arguments #bounds {
                    type Target = #target;

                    #[inline]
                    fn deref(&self) -> &#target {
                        &self.__join_view.parts().values.0
                    }
                }

                impl #parameters ::core::ops::DerefMut for #name #arguments #bounds {
                    #[inline]
                    fn deref_mut(&mut self) -> &mut #target {
                        &mut self.__join_view.values_mut().0
                    }
                }
            }
        });
        let maker = format_ident!("__join_view_{id}");
        quote! {
            impl #parameters __join::HasView<#index> for #marker #bounds {
                type Values = (#(#types,)*);

                #[inline]
                fn dropped(__join_handle: &#handle, __join_values: (#(#types,)*)) {
                    #dropped
                }
            }

            #[doc(hidden)]
            #[allow(dead_code)]
            impl #parameters #handle #bounds {
                #[inline]
                fn #maker(&self, #(#names: #types),*) -> #name #arguments {
                    #(__join::sent::<#types>();)*
                    let __join_values = (#(#names,)*);
                    let __join_handle = ::core::clone::Clone::clone(self);
                    #name { __join_view: __join::View::made(__join_handle, __join_values) }
                }
            }

            #(#methods)*
            #deref
            #debug
        }
    }

    /// A method that takes `&self`.
    fn keeping_method(&self, id: MoleculeId, view: &View) -> TokenStream {
        let Self {
            parameters,
            arguments,
            bounds,
            ..
        } = self;
        let clones = view.values.iter().enumerate().map(|(index, value)| {
            let (ty, index) = (&value.ty, number(index));
            let span = Span::call_site().located_at(ty.span());
            let value = quote!(&self.__join_view.parts().values.#index);
            quote_spanned!(span=> __join::cloned::<#ty>(#value))
        });
        let (name, handle) = (&view.name, quote!(&self.__join_view.parts().handle));
        let method = self.borrowing_method(id, &view.vis, &handle, &quote!((#(#clones,)*)));
        quote!(#[allow(dead_code)] impl #parameters #name #arguments #bounds { #method })
    }

    /// A method that takes `self`.
    fn using_method(&self, id: MoleculeId, view: &View) -> TokenStream {
        let Self {
            facade,
            parameters,
            arguments,
            bounds,
            handle,
            marker,
            ..
        } = self;
        let (molecule, channel) = (&self.definition.molecules[id], number(id));
        let (attrs, method, View { vis, name, .. }) = (&molecule.attrs, &molecule.name, view);
        let Signature {
            names,
            types,
            reply,
        } = Signature::of(molecule);
        let with_view =
            |view: TokenStream, others: &[TokenStream]| bundle([&view].into_iter().chain(others));
        let given_type = with_view(quote!(#name #arguments), &types);
        let (entry, result) = match molecule.kind {
            Kind::Call => (
                quote!(call_consuming),
                quote!(#facade::Call<'static, #given_type, #reply>),
            ),
            _ => (
                quote!(send_consuming),
                quote!(::core::result::Result<(), #facade::Error<#given_type>>),
            ),
        };
        let (passed, args) = (with_view(quote!(self), &names), bundle(&names));
        let given = with_view(quote!(#name { __join_view }), &names);
        quote! {
            #[allow(dead_code)]
            impl #parameters #name #arguments #bounds {
                #(#attrs)*
                #[inline]
                #vis fn #method(self, #(#names: #types),*) -> #result {
                    __join::#entry::<#marker, #channel>(#passed)
                }
            }

            impl #parameters __join::Consuming<#channel> for #marker #bounds {
                type Given = #given_type;

                #[inline(always)]
                fn split(#given: #given_type) -> (#handle, <Self as __join::Request<#channel>>::Args) {
                    let __join_parts = __join_view.into_parts();
                    (__join_parts.handle, (__join_parts.values, #args))
                }

                #[inline(always)]
                fn unsplit(
                    __join_handle: #handle,
                    (__join_values, #args): <Self as __join::Request<#channel>>::Args,
                ) -> #given_type {
                    let __join_view = __join::View::new(__join_handle, __join_values);
                    #given
                }
            }
        }
    }
}
