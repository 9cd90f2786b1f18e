//! The code before a rule's body: take the molecules, and bind the pattern's variables.
//!
//! Everything is taken before anything is bound, since binding runs the user's `Clone` and `Drop`.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::{Pat, PatIdent};

use super::Context;
use super::query::{alias, unbound};
use super::storage::{value_names, variant};
use crate::layout::Home;
use crate::model::{Element, Rule};
use crate::resolve::variables::rebind;
use crate::tokens::mentions_variable;

pub(super) fn slot_index(index: usize) -> TokenStream {
    (0..index).fold(
        quote!(__join::First),
        |inner, _| quote!(__join::Next<#inner>),
    )
}

/// The variable that holds how many molecules the counted element at `place` has.
pub(super) fn count_name(place: usize) -> Ident {
    format_ident!("__join_count_{place}")
}

impl Context<'_> {
    /// Takes the wrapped values of the element at `place`.
    pub(super) fn take(&self, place: usize, element: &Element) -> TokenStream {
        let names = value_names(&place.to_string(), element.values.len());
        let one = match self.layout.channels[element.molecule].home {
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
        };
        if element.count.is_none() {
            return one;
        }
        let (count, all) = (count_name(place), format_ident!("__join_all_{place}"));
        quote! {
            let #count = __join_reaction.count();
            let mut #all = __join::Vec::with_capacity(#count);
            for _ in 0..#count {
                #one
                #all.push((#(#names,)*));
            }
        }
    }
}

/// Binds the variables of the element at `place`. Those that the matching uses count as used.
pub(super) fn bind(rule: &Rule, place: usize) -> TokenStream {
    let element = &rule.pattern[place];
    let counts = rule
        .pattern
        .iter()
        .filter_map(|e| e.count.as_ref().map(|count| &count.expr));
    let code = counts.chain(&rule.guard).chain(&element.after);
    let code = quote!(#(#code)*);
    let used = element
        .variables
        .iter()
        .filter(|&name| match rule.key(name) {
            Some(key) => key.source == place,
            None => element.repeats(name) || mentions_variable(code.clone(), name),
        });
    let bindings = bindings(rule, place);
    quote!(#bindings #(let _ = &#used;)*)
}

fn bindings(rule: &Rule, place: usize) -> TokenStream {
    let element = &rule.pattern[place];
    let (mut patterns, mut bound) = (element.values.clone(), Vec::<PatIdent>::new());
    let is_shared = |name: &Ident| rule.key(name).is_some() || element.repeats(name);
    let edit = |variable: &mut PatIdent, earlier| {
        if earlier > 0
            || rule
                .key(&variable.ident)
                .is_some_and(|key| key.source != place)
        {
            return Some(unbound(variable));
        }
        if !bound.iter().any(|known| known.ident == variable.ident) {
            bound.push(variable.clone());
        }
        if element.keep && is_shared(&variable.ident) {
            variable.ident = alias("kept", &variable.ident);
            (variable.by_ref, variable.mutability) = (Some(Default::default()), None);
        } else if element.keep && variable.by_ref.is_none() {
            (variable.by_ref, variable.mutability) =
                (Some(Default::default()), Some(Default::default()));
        } else if element.count.is_some() {
            variable.mutability = None;
        }
        None
    };
    rebind(&mut patterns, edit, true);
    let names = value_names(&place.to_string(), patterns.len());
    let values = patterns
        .iter()
        .zip(&names)
        .map(|(pattern, name)| bind_value(pattern, name, element));
    let clones = bound
        .iter()
        .filter(|variable| element.keep && is_shared(&variable.ident));
    let clones = clones.map(
        |PatIdent {
             ident, mutability, ..
         }| {
            let (kept, mutability) = (
                alias("kept", ident),
                mutability.filter(|_| element.count.is_none()),
            );
            quote!(let #mutability #ident = ::core::clone::Clone::clone(#kept);)
        },
    );
    let one = quote!(#(#values)* #(#clones)*);
    if element.count.is_none() {
        return one;
    }
    let (count, all) = (count_name(place), format_ident!("__join_all_{place}"));
    let (lists, variables) = (
        value_names("list", bound.len()),
        bound.iter().map(|v| &v.ident),
    );
    let results = bound.iter().zip(&lists).map(
        |(
            PatIdent {
                ident, mutability, ..
            },
            list,
        )| {
            let first = rule.key(ident).map(|_| quote!(.swap_remove(0)));
            quote!(let #mutability #ident = #list #first;)
        },
    );
    quote! {
        #(let mut #lists = __join::Vec::with_capacity(#count);)*
        for (#(#names,)*) in #all {
            #one
            #(#lists.push(#variables);)*
        }
        #(#results)*
    }
}

/// What a pattern leaves unbound lives until the body ends, as a function's argument does.
fn bind_value(pattern: &Pat, name: &Ident, element: &Element) -> TokenStream {
    let otherwise = element
        .is_refutable
        .then(|| quote!(else { __join::mismatch() }));
    let pattern = match pattern {
        Pat::Or(_) => quote!((#pattern)),
        _ => quote!(#pattern),
    };
    if element.keep {
        quote!(let #pattern = *#name.get_mut() #otherwise;)
    } else {
        quote!(let mut #name = #name.get(); let #pattern = #name #otherwise;)
    }
}
