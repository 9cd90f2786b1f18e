//! What `#[remote]` adds: the server's dispatch, and a remote form of each handle, interface and
//! view.

mod reply;
mod surface;

use std::collections::BTreeSet;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::Visibility;
use syn::ext::IdentExt;

use self::reply::{shape, signature};
use self::surface::{reachable, serde_bounds};
use super::handle::Signature;
use super::storage::bundle;
use super::{Context, number};
use crate::model::{Interface, Kind, MoleculeId, Sender, ViewId};

struct Remote<'c> {
    context: &'c Context<'c>,
    /// The definition's, and serde's for each type parameter that travels.
    bounds: TokenStream,
}

fn stub(name: &Ident) -> Ident {
    format_ident!("Remote_{}", name.unraw())
}

pub(super) fn definition(context: &Context<'_>) -> TokenStream {
    let (definition, facade) = (context.definition, context.facade);
    let is_public = |&id: &MoleculeId| {
        let molecule = &definition.molecules[id];
        molecule.kind.is_request()
            && molecule.sender == Sender::Handle
            && matches!(molecule.vis, Visibility::Public(_))
    };
    let public: Vec<_> = (0..definition.molecules.len()).filter(is_public).collect();
    let listed = definition
        .interfaces
        .iter()
        .flat_map(|interface| &interface.methods);
    let (methods, views) = reachable(definition, public.iter().chain(listed).copied().collect());
    let bounds = serde_bounds(definition, &methods, &views);
    let remote = Remote { context, bounds };

    let handle = remote.service(&definition.name, &public, &quote!());
    let interfaces = definition
        .interfaces
        .iter()
        .map(|interface| remote.interface(interface));
    let (views, dispatch) = (
        views.into_iter().map(|view| remote.view(view)),
        remote.dispatch(&methods),
    );
    quote! {
        #facade::__private::with_nats! {
            #[doc(hidden)]
            #[allow(dead_code, missing_docs, non_camel_case_types, private_interfaces, private_bounds, unreachable_pub, clippy::all, clippy::pedantic, clippy::nursery)]
            const _: () = {
                use #facade::__private::nats as __join_nats;
                #dispatch
                #handle
                #(#interfaces)*
                #(#views)*
            };
        }
    }
}

impl Remote<'_> {
    fn described(&self, id: MoleculeId) -> TokenStream {
        let molecule = &self.context.definition.molecules[id];
        let Signature {
            names,
            types,
            reply,
        } = Signature::of(molecule);
        let (is_call, uses_view) = (
            molecule.kind == Kind::Call,
            matches!(molecule.sender, Sender::Using(_)),
        );
        let (name, signature) = (
            self.context.definition.full_name(id),
            signature(&quote!(#is_call #uses_view (#(#names: #types),*) #reply)),
        );
        quote!(__join_nats::Method { name: #name, signature: #signature, uses_view: #uses_view })
    }

    fn shape(&self, id: MoleculeId) -> TokenStream {
        let definition = self.context.definition;
        shape(definition, definition.molecules[id].reply.as_ref())
    }

    fn dispatch(&self, methods: &BTreeSet<MoleculeId>) -> TokenStream {
        let (
            Context {
                definition,
                parameters,
                handle,
                marker,
                ..
            },
            bounds,
        ) = (self.context, &self.bounds);
        let arms = methods.iter().map(|&id| {
            let (name, method, shape, channel) = (
                self.context.definition.full_name(id),
                self.described(id),
                self.shape(id),
                number(id),
            );
            let view = definition.molecules[id].sender.view().map(number);
            let start = match definition.molecules[id].sender {
                Sender::Using(_) => quote!(using::<#marker, #channel, #shape, _, #view>(#method)),
                Sender::Keeping(_) => {
                    quote!(keeping::<#marker, #channel, #shape, _, #view>(#method))
                }
                _ => quote!(of_handle::<#marker, #channel, #shape, _>(#method, __join_this)),
            };
            quote!(#name => __join_request.#start,)
        });
        let name = definition.name.unraw().to_string();
        quote! {
            impl #parameters __join_nats::Dispatch for #handle #bounds {
                const __JOIN_NAME: &'static ::core::primitive::str = #name;

                fn __join_dispatch(__join_this: &Self, __join_request: __join_nats::Incoming<'_>) -> __join_nats::Started {
                    match __join_request.method() {
                        #(#arms)*
                        _ => __join_request.unknown(),
                    }
                }
            }
        }
    }

    fn method(&self, id: MoleculeId) -> TokenStream {
        let molecule = &self.context.definition.molecules[id];
        let (name, method, shape) = (&molecule.name, self.described(id), self.shape(id));
        let Signature {
            mut names,
            mut types,
            ..
        } = Signature::of(molecule);
        let params = quote!(#(#names: #types),*);
        let encoded = bundle(names.iter().map(|name| quote!(&#name)));
        let address = match molecule.sender {
            Sender::Handle => quote!(::core::clone::Clone::clone(&self.0)),
            _ => quote!(__join_nats::Held::address(&self.0)),
        };
        let (mut receiver, mut life) = (quote!(&self), quote!('_));
        if let Sender::Using(_) = molecule.sender {
            (receiver, life) = (quote!(self), quote!('static));
            names.insert(0, quote!(self));
            types.insert(0, quote!(Self));
        }
        let (args, args_type) = (bundle(names), bundle(types));
        quote! {
            pub fn #name(#receiver, #params) -> __join_nats::RemoteCall<#life, #args_type, <#shape as __join_nats::Shape>::Remote> {
                let (__join_address, __join_body) = (#address, __join_nats::body(&#encoded));
                __join_address.request::<#shape, _>(#method, __join_body, #args)
            }
        }
    }

    /// The remote form of `name`, which has these `fields` and `methods`.
    fn stub(
        &self,
        name: &Ident,
        attrs: &TokenStream,
        fields: &TokenStream,
        methods: impl Iterator<Item = MoleculeId>,
    ) -> TokenStream {
        let (
            Context {
                parameters,
                arguments,
                handle,
                ..
            },
            bounds,
        ) = (self.context, &self.bounds);
        let (stub, methods) = (stub(name), methods.map(|id| self.method(id)));
        let text = format!("Remote<{name}>");
        quote! {
            #attrs
            pub struct #stub #parameters (#fields, ::core::marker::PhantomData<fn() -> #handle>) #bounds;

            impl #parameters #stub #arguments #bounds {
                #(#methods)*
            }

            impl #parameters __join_nats::HasRemote for #name #arguments #bounds {
                type Remote = #stub #arguments;
            }

            impl #parameters ::core::fmt::Debug for #stub #arguments #bounds {
                fn fmt(&self, __join_f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __join_f.debug_struct(#text).finish_non_exhaustive()
                }
            }
        }
    }

    /// A handle or an interface. `field` leads from it to the handle.
    fn service(&self, name: &Ident, methods: &[MoleculeId], field: &TokenStream) -> TokenStream {
        let (
            Context {
                parameters,
                arguments,
                handle,
                ..
            },
            bounds,
        ) = (self.context, &self.bounds);
        let declared = self.stub(
            name,
            &quote!(),
            &quote!(__join_nats::Address),
            methods.iter().copied(),
        );
        let (stub, names) = (
            stub(name),
            methods
                .iter()
                .map(|&id| self.context.definition.full_name(id)),
        );
        quote! {
            #declared

            impl #parameters __join_nats::Narrowed for #name #arguments #bounds {
                type __JoinHandle = #handle;
                const __JOIN_METHODS: &'static [&'static ::core::primitive::str] = &[#(#names),*];

                fn __join_handle(__join_this: Self) -> #handle {
                    __join_this #field
                }

                fn __join_remote(__join_address: __join_nats::Address) -> #stub #arguments {
                    #stub(__join_address, ::core::marker::PhantomData)
                }
            }

            impl #parameters ::core::clone::Clone for #stub #arguments #bounds {
                fn clone(&self) -> Self {
                    Self(::core::clone::Clone::clone(&self.0), ::core::marker::PhantomData)
                }
            }
        }
    }

    fn interface(&self, interface: &Interface) -> TokenStream {
        let (
            Context {
                definition,
                parameters,
                arguments,
                ..
            },
            bounds,
        ) = (self.context, &self.bounds);
        let service = self.service(&interface.name, &interface.methods, &quote!(.__join_handle));
        let wider = definition.wider_than(interface).map(|wider| &wider.name);
        let conversions = wider.chain([&definition.name]).map(|wider| {
            let (wider, narrow) = (stub(wider), stub(&interface.name));
            quote! {
                impl #parameters ::core::convert::From<#wider #arguments> for #narrow #arguments #bounds {
                    fn from(__join_wider: #wider #arguments) -> Self {
                        Self(__join_wider.0, ::core::marker::PhantomData)
                    }
                }

                impl #parameters ::core::convert::From<&#wider #arguments> for #narrow #arguments #bounds {
                    fn from(__join_wider: &#wider #arguments) -> Self {
                        Self(::core::clone::Clone::clone(&__join_wider.0), ::core::marker::PhantomData)
                    }
                }
            }
        });
        quote!(#service #(#conversions)*)
    }

    fn view(&self, id: ViewId) -> TokenStream {
        let (
            Context {
                definition,
                parameters,
                arguments,
                ..
            },
            bounds,
        ) = (self.context, &self.bounds);
        let view = &definition.views[id];
        let (name, stub) = (&view.name, stub(&view.name));
        let target = view
            .values
            .first()
            .filter(|_| view.derefs)
            .map(|value| &value.ty);
        let (shown_type, shown) = match target {
            Some(ty) => (
                quote!(#ty),
                quote!(<#ty as ::core::clone::Clone>::clone(&**__join_this)),
            ),
            None => (quote!(()), quote!()),
        };
        let must_use = quote!(#[must_use = "dropping a view walks away from its protocol"]);
        let declared = self.stub(
            name,
            &must_use,
            &quote!(__join_nats::Held, #shown_type),
            definition.methods_of(id),
        );
        let deref = target.map(|ty| {
            quote! {
                impl #parameters ::core::ops::Deref for #stub #arguments #bounds {
                    type Target = #ty;

                    fn deref(&self) -> &#ty {
                        &self.1
                    }
                }
            }
        });
        let inside = match view.drop {
            Some(_) => quote!(::core::option::Option::Some(__join::Box::new(
                __join_this.__join_view
            ))),
            None => quote!(::core::option::Option::None),
        };
        quote! {
            #declared
            #deref

            impl #parameters __join_nats::Leasable for #name #arguments #bounds {
                type Shown = #shown_type;

                fn __join_shown(__join_this: &Self) -> #shown_type {
                    #shown
                }

                fn __join_inside(__join_this: Self) -> ::core::option::Option<__join::Box<dyn ::core::any::Any + ::core::marker::Send>> {
                    #inside
                }

                fn __join_remote(__join_held: __join_nats::Held, __join_shown: #shown_type) -> #stub #arguments {
                    #stub(__join_held, __join_shown, ::core::marker::PhantomData)
                }
            }
        }
    }
}
