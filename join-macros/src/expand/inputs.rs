//! The code before a rule's body: take the molecules, and bind the pattern's variables.
//!
//! Everything is taken before anything is bound, since binding runs the user's `Clone` and `Drop`.

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use syn::{Pat, PatIdent};

use super::Context;
use super::names::{alias, numbered, rank_method, value_names};
use super::recovery::holds_back_panics;
use crate::layout::Home;
use crate::model::{Element, Rank, Rule};
use crate::resolve::variables::{is_variable, rebind, unbound};
use crate::tokens::{may_use, mentions_variable};

impl Context<'_> {
    /// Takes the values of the element at `place` out of their place, or borrows them if it is kept.
    pub(super) fn open(&self, rule: &Rule, place: usize) -> TokenStream {
        let (element, input) = (&rule.pattern[place], numbered("input", place));
        let (home, held) = (
            self.layout.channels[element.molecule].home,
            numbered("held", place),
        );
        let values = match (home, element.keep) {
            (Home::Bit, _) => return quote!(),
            (_, false) => quote!(__join::take(#input)),
            (Home::Slot(_), true) if element.is_read => quote!(#input),
            (Home::Slot(_), true) if rule.executor.is_none() => quote!(&mut *#input),
            (Home::Stored, true) if element.is_read => quote!(#held),
            (_, true) => quote!(__join::given_mut(#input)),
        };
        // To let go of it when the body ends spares the reaction's end the flag.
        let hold =
            (element.is_read && home == Home::Stored).then(|| match rule.reads_to_its_end() {
                true => quote!(let #held = __join::given(#input);),
                false => quote!(let #held = &__join::take(#input);),
            });
        let (all, pattern) = (numbered("all", place), self.opened(element, place));
        let opened = self.values_of(element, &values);
        match (&element.count, element.fallible_rank()) {
            (Some(_), _) => quote!(#hold let #all = #values;),
            (None, Some(_)) => quote!(#hold let #all = #opened;),
            (None, None) => quote!(#hold let #pattern = #opened;),
        }
    }

    /// Lets go of the stored molecules that `open` has only borrowed to read.
    pub(super) fn stop_reading(&self, rule: &Rule) -> TokenStream {
        let places = rule.pattern.iter().enumerate();
        let read = places.filter(|(_, e)| {
            e.is_read && self.layout.is_stored(e.molecule) && rule.reads_to_its_end()
        });
        let each = read.map(|(place, element)| {
            let (channel, input) = (self.channel(element.molecule), numbered("input", place));
            match element.count {
                Some(_) => quote!(#channel.stop_reading_all(&mut __join_reaction, #input);),
                None => quote!(#channel.stop_reading(&mut __join_reaction, #input);),
            }
        });
        each.collect()
    }

    /// An element's values, or a reference to them, from one `molecule` as the reaction has it.
    fn values_of(&self, element: &Element, molecule: &TokenStream) -> TokenStream {
        let id = element.molecule;
        match (
            self.layout.is_stored(id),
            self.layout.is_shared(id),
            element.keep,
        ) {
            (false, ..) | (true, false, false) => molecule.clone(),
            (true, false, true) => quote!(&mut #molecule.value),
            (true, true, false) => quote!(__join::Readable::into_inner(#molecule)),
            (true, true, true) if element.is_read => quote!(&**#molecule),
            (true, true, true) => quote!(__join::Readable::get_mut(&mut #molecule.value)),
        }
    }

    /// Works out a rank that may panic, for the molecules that `open` has left whole to that end.
    pub(super) fn check_rank(
        &self,
        index: usize,
        rule: &Rule,
        place: usize,
    ) -> Option<TokenStream> {
        let element = &rule.pattern[place];
        let (all, method) = (
            numbered("all", place),
            element.fallible_rank().map(|_| rank_method(index, place))?,
        );
        let (pattern, value) = (
            self.opened(element, place),
            (element.keep && !element.is_read).then(|| quote!(.value)),
        );
        let mut check = match element.count {
            None => quote!(__join_handle.#method(&#all);),
            Some(_) => {
                quote!(for __join_molecule in &#all.0 { __join_handle.#method(&(*__join_molecule) #value); })
            }
        };
        if holds_back_panics(rule) {
            check = quote!(__join_panic = __join_panic.or_else(|| __join_runner.run_init(&mut || { #check })););
        }
        check.extend(
            element
                .count
                .is_none()
                .then(|| quote!(let #pattern = #all;)),
        );
        Some(check)
    }

    /// The pattern that names each of an element's values.
    fn opened(&self, element: &Element, place: usize) -> TokenStream {
        let names = value_names(&place.to_string(), element.values.len());
        let mutability = (!element.keep).then(|| quote!(mut));
        let names: Vec<_> = names.iter().map(|name| quote!(#mutability #name)).collect();
        self.shaped(element.molecule, &names)
    }
}

/// Moves the references that `keep` and `read` bind into the closure round a body's `code`. A wrong
/// use of one is then reported where it is written, and not as the closure's capture.
pub(super) fn borrowed(rule: &Rule, code: &TokenStream) -> TokenStream {
    let all = || rule.pattern.iter().chain(&rule.absent);
    let is_single = |name: &Ident| {
        all()
            .flat_map(|e| &e.variables)
            .filter(|&v| v == name)
            .count()
            == 1
    };
    let kept = rule.pattern.iter().filter(|e| e.keep && e.count.is_none());
    let names = kept
        .flat_map(|element| &element.values)
        .filter_map(|value| match value {
            Pat::Ident(PatIdent {
                by_ref: None,
                mutability: None,
                subpat: None,
                ident,
                ..
            }) => Some(ident),
            _ => None,
        });
    let names = names.filter(|name| is_single(name) && mentions_variable(code.clone(), name));
    quote!(#(
        #[allow(clippy::no_effect_underscore_binding, clippy::shadow_same)]
        let (#names,) = (#names,);
        let _ = &#names;
    )*)
}

/// Binds the variables of the element at `place`. Those that the matching uses count as used.
pub(super) fn bind(context: &Context<'_>, rule: &Rule, place: usize) -> TokenStream {
    let element = &rule.pattern[place];
    let counts = rule
        .pattern
        .iter()
        .filter_map(|e| e.count.as_ref().map(|count| &count.expr));
    let rank = element.rank.as_ref().and_then(Rank::expr);
    let code = counts.chain(&rule.guard).chain(&element.after).chain(rank);
    let code = quote!(#(#code)*);
    let used = element
        .variables
        .iter()
        .filter(|&name| match rule.key(name) {
            Some(key) => key.source == place,
            None => element.repeats(name) || may_use(code.clone(), name),
        });
    let bindings = bindings(context, rule, place);
    quote!(#bindings #(let _ = &#used;)*)
}

fn bindings(context: &Context<'_>, rule: &Rule, place: usize) -> TokenStream {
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
            variable.by_ref = Some(Default::default());
            variable.mutability = (!element.is_read).then(Default::default);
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
    let (count, all) = (numbered("count", place), numbered("all", place));
    let opened = context.opened(element, place);
    let values = context.values_of(element, &quote!(__join_molecule));
    let molecules = match element.keep {
        true if element.is_read => quote!(&#all.0),
        true => quote!(&mut #all.0),
        false => quote!(#all.into_vec()),
    };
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
        for __join_molecule in #molecules {
            let #opened = #values;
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
    let moved = in_turn(pattern, name);
    let pattern = match pattern {
        Pat::Or(_) => quote!((#pattern)),
        _ => quote!(#pattern),
    };
    if element.keep {
        quote!(let #pattern = *#name #otherwise;)
    } else {
        quote!(#moved let #pattern = #name #otherwise;)
    }
}

/// Moves a value to where it is dropped in its turn, unless its pattern takes it whole.
pub(super) fn in_turn(pattern: &Pat, name: &Ident) -> Option<TokenStream> {
    let is_taken =
        matches!(pattern, Pat::Ident(whole) if whole.by_ref.is_none() && is_variable(whole));
    (!is_taken).then(|| quote!(let (mut #name,) = (#name,);))
}
