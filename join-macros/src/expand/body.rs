//! The code round a user's body: take the molecules, run the body, put its products.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Type;

use super::storage::{rule_method, value_names, variant};
use super::{Context, inline_always};
use crate::layout::Home;
use crate::model::{Body, Element, Init, MoleculeId, Product, Rule};
use crate::tokens::mentions;

/// Who a body's replies go to.
enum Callers<'d> {
    /// The calls of a pattern.
    Calls(Vec<MoleculeId>),
    /// The caller of an init, which may expect a value.
    Init(Option<&'d Type>),
}

/// The lints that the code round a body would set off.
pub(super) fn allowances(body: &Body) -> TokenStream {
    if body.damaged || body.code.is_none() {
        quote!(#[allow(warnings, unused)])
    } else {
        quote!(#[allow(unreachable_code, unused_braces)])
    }
}

fn slot_index(index: usize) -> TokenStream {
    (0..index).fold(
        quote!(__join::First),
        |inner, _| quote!(__join::Next<#inner>),
    )
}

impl Context<'_> {
    pub(super) fn rule(&self, index: usize, rule: &Rule) -> TokenStream {
        let (marker, method, receiver) = (&self.marker, rule_method(index), &rule.body.receiver);
        let (mut takes, mut patterns, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for (place, element) in rule.pattern.iter().enumerate() {
            let names = value_names(&place.to_string(), element.values.len());
            takes.push(self.take(element, &names));
            patterns.extend(&element.values);
            let get = if element.keep {
                quote!(get_mut)
            } else {
                quote!(get)
            };
            values.extend(names.iter().map(|name| quote!(#name.#get())));
        }
        let taken = || rule.pattern.iter().filter(|e| !e.keep).map(|e| e.molecule);
        let consumed = self.layout.bits(taken()) & self.layout.state_bits;
        // Holding on to a slot saves an atomic operation if the state goes back. But where it does
        // not, what the body has emitted or handed out may lead another reaction to fill it.
        let leads_on = rule
            .body
            .endings
            .iter()
            .filter(|ending| !ending.emitted.is_empty());
        let refilled = leads_on.fold(self.layout.bits(rule.body.products()), |bits, ending| {
            bits & self
                .layout
                .bits(ending.products.iter().map(|made| made.molecule))
        });
        let vacated = consumed & !refilled;
        let calls = self.definition.calls(rule).map(|call| call.molecule);
        let bindings = quote!(let (#(#patterns,)*) = (#(#values,)*););
        let run = self.run(&rule.body, &bindings, &Callers::Calls(calls.collect()));
        let (attrs, inline, allow) = (&rule.attrs, inline_always(), allowances(&rule.body));
        quote! {
            #inline
            #allow
            #(#attrs)*
            fn #method(&#receiver, mut __join_reaction: __join::Reaction<'_, #marker>) {
                #(#takes)*
                __join_reaction.begin(#consumed, #vacated);
                #run
            }
        }
    }

    pub(super) fn init_body(&self, init: &Init) -> TokenStream {
        self.run(&init.body, &quote!(), &Callers::Init(init.reply.as_ref()))
    }

    /// Binds `names` to the wrapped values of one molecule of a pattern.
    fn take(&self, element: &Element, names: &[syn::Ident]) -> TokenStream {
        match self.layout.channels[element.molecule].home {
            Home::Bit => quote!(),
            Home::Slot(index) => {
                let take = if element.keep {
                    quote!(keep_slot)
                } else {
                    quote!(take_slot)
                };
                let index = slot_index(index);
                quote!(let (#(#names,)*) = __join_reaction.#take::<#index>();)
            }
            Home::Stored => {
                let take = if element.keep {
                    quote!(keep)
                } else {
                    quote!(take)
                };
                let variant = variant(element.molecule);
                quote! {
                    let __JoinMolecule::#variant(#(#names),*) = __join_reaction.#take() else {
                        __join::mismatch()
                    };
                }
            }
        }
    }

    /// Runs the body, and only then puts its products, so that a panic leaves none behind.
    fn run(&self, body: &Body, bindings: &TokenStream, callers: &Callers<'_>) -> TokenStream {
        let Some(code) = &body.code else {
            return quote!(__join::mismatch());
        };
        let span = Span::call_site().located_at(body.receiver.span());
        let mut endings = quote!(::core::convert::Infallible);
        let mut dispatch = quote!(match __join_ending {});
        for shape in body.shapes.iter().rev() {
            let types = shape
                .iter()
                .map(|&product| self.product_type(product, callers));
            endings = quote_spanned!(span=> __join::Ending<(#(#types,)*), #endings>);
            let (pattern, put) = self.put_all(shape, callers);
            dispatch = quote! {
                match __join_ending {
                    __join::Ending::This(#pattern) => { #put }
                    __join::Ending::Later(__join_ending) => #dispatch,
                }
            };
        }
        quote! {
            let __join_ending = {
                #bindings
                __join::run_body(#[inline] || -> #endings { #code })
            };
            #dispatch
        }
    }

    fn product_type(&self, product: Product, callers: &Callers<'_>) -> TokenStream {
        let reply = match (product, callers) {
            (Product::Molecule(id), _) => {
                let types = self.definition.molecules[id].values.iter().map(|v| &v.ty);
                return quote!((#(#types,)*));
            }
            (Product::Reply(call), Callers::Calls(calls)) => {
                self.definition.molecules[calls[call]].reply.as_ref()
            }
            (Product::Reply(_), Callers::Init(reply)) => *reply,
        };
        match reply {
            Some(ty) if mentions(ty.to_token_stream(), "impl") => quote!(_),
            Some(ty) => quote!(#ty),
            None => quote!(()),
        }
    }

    /// The pattern that takes an ending's values apart, and the code that puts them.
    fn put_all(&self, shape: &[Product], callers: &Callers<'_>) -> (TokenStream, TokenStream) {
        let reply_name = |call: usize| format_ident!("__join_reply_{call}").into_token_stream();
        let (mut patterns, mut put) = (Vec::new(), TokenStream::new());
        for (place, &product) in shape.iter().enumerate() {
            match product {
                Product::Molecule(id) => {
                    let count = self.definition.molecules[id].values.len();
                    let names = value_names(&format!("made_{place}"), count);
                    patterns.push(quote!((#(#names,)*)));
                    put.extend(self.put(id, &names));
                }
                Product::Reply(call) => patterns.push(reply_name(call)),
            }
        }
        match callers {
            Callers::Calls(calls) => put.extend(calls.iter().enumerate().map(|(call, &id)| {
                let answer = self.answer(id, &reply_name(call));
                quote!(__join_reaction.reply(#call, #answer);)
            })),
            Callers::Init(reply) => put.extend(reply.map(|_| reply_name(0))),
        }
        (quote!((#(#patterns,)*)), put)
    }

    fn put(&self, id: MoleculeId, names: &[syn::Ident]) -> TokenStream {
        let channel = &self.layout.channels[id];
        match channel.home {
            Home::Bit => {
                let bit = channel.bit;
                quote!(__join_reaction.put_bit(#bit);)
            }
            Home::Slot(index) => {
                let (index, values) = (slot_index(index), self.wrapped(id, names));
                quote!(__join_reaction.put_slot::<#index>(#values);)
            }
            Home::Stored => {
                let molecule = self.molecule(id, names);
                quote!(__join_reaction.put(#id, #molecule);)
            }
        }
    }
}
