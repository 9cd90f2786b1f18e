//! The code after a body. It puts the products only then, so that a panic leaves none behind.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Type;

use super::Context;
use super::firing::moved_states;
use super::names::{numbered, value_names};
use super::search::Search;
use crate::layout::Home;
use crate::model::{Body, Element, Kind, MoleculeId, Product, Rule};
use crate::tokens::mentions;

/// Whose body it is, and so who gets its replies.
#[derive(Clone, Copy)]
pub(super) enum Callers<'d> {
    Rule(usize),
    /// The caller of an init, which may expect a value.
    Init(Option<&'d Type>),
}

pub(super) struct Ender<'c> {
    pub(super) context: &'c Context<'c>,
    callers: Callers<'c>,
}

/// The pattern or value of the ending with that number.
fn numbered_ending(number: usize, values: &TokenStream) -> TokenStream {
    let this = quote!(__join::Ending::This(#values));
    let ending = (0..number).fold(this, |inner, _| quote!(__join::Ending::Later(#inner)));
    quote!(::core::option::Option::Some(#ending))
}

impl<'c> Ender<'c> {
    pub(super) fn new(context: &'c Context<'c>, callers: Callers<'c>) -> Self {
        Self { context, callers }
    }

    fn rule(&self) -> Option<(usize, &'c Rule)> {
        match self.callers {
            Callers::Rule(index) => Some((index, &self.context.definition.rules[index])),
            Callers::Init(_) => None,
        }
    }

    /// The pattern's calls, in the order that numbers them, with their places.
    pub(super) fn calls(&self) -> Vec<(usize, &'c Element)> {
        let elements = self
            .rule()
            .into_iter()
            .flat_map(|(_, rule)| rule.pattern.iter().enumerate());
        elements
            .filter(|(_, element)| self.context.definition.kind(element) == Kind::Call)
            .collect()
    }

    fn is_shared(&self, product: Product) -> bool {
        matches!((product, self.callers), (Product::Reply(call), Callers::Rule(_)) if self.calls()[call].1.count.is_some())
    }

    /// The type of what a body leaves, once the replies to counted calls have been cloned.
    pub(super) fn result_type(&self, body: &Body) -> TokenStream {
        self.endings_type(body, true)
    }

    fn endings_type(&self, body: &Body, is_cloned: bool) -> TokenStream {
        let span = Span::call_site().located_at(body.receiver.span());
        let shapes = body.shapes.iter().filter(|_| body.code.is_some());
        shapes.rfold(quote!(::core::convert::Infallible), |later, shape| {
            let types = shape
                .iter()
                .map(|&product| match self.product_type(product) {
                    ty if is_cloned && self.is_shared(product) => quote!(__join::Batch<#ty>),
                    ty => ty,
                });
            quote_spanned!(span=> __join::Ending<(#(#types,)*), #later>)
        })
    }

    fn product_type(&self, product: Product) -> TokenStream {
        let molecules = &self.context.definition.molecules;
        let reply = match (product, self.callers) {
            (Product::Molecule(id), _) => {
                let types = molecules[id].values.iter().map(|value| &value.ty);
                return quote!((#(#types,)*));
            }
            (Product::Delivery, _) => return quote!(__join::Delivery),
            (Product::Reply(call), Callers::Rule(_)) => {
                molecules[self.calls()[call].1.molecule].reply.as_ref()
            }
            (Product::Reply(_), Callers::Init(reply)) => reply,
        };
        match reply {
            Some(ty) if mentions(ty.to_token_stream(), "impl") => quote!(_),
            Some(ty) => quote!(#ty),
            None => quote!(()),
        }
    }

    /// Follows `run` with the cloning of each reply to counted calls, which is the user's code too.
    pub(super) fn share_replies(&self, body: &Body, run: TokenStream) -> TokenStream {
        if body.code.is_none()
            || !body
                .shapes
                .iter()
                .flatten()
                .any(|&product| self.is_shared(product))
        {
            return run;
        }
        let arms = body.shapes.iter().enumerate().map(|(number, shape)| {
            let names = value_names("made", shape.len());
            let clones =
                shape.iter().zip(&names).filter_map(|(&product, name)| {
                    let Product::Reply(call) = product else {
                        return None;
                    };
                    let (count, ty) = (
                        numbered("count", self.calls()[call].0),
                        self.product_type(product),
                    );
                    self.is_shared(product).then(|| quote! {
                    let mut __join_clones = __join::Batch(__join::Vec::with_capacity(#count));
                    for _ in 0..#count { __join_clones.0.push(__join::cloned::<#ty>(&#name)); }
                    ::core::mem::drop(#name);
                    let #name = __join_clones;
                })
                });
            let ending = numbered_ending(number, &quote!((#(#names,)*)));
            quote!(#ending => { #(#clones)* #ending })
        });
        let endings = self.endings_type(body, false);
        quote! {
            let mut __join_uncloned = ::core::option::Option::<#endings>::None;
            { let mut __join_ending = __join_uncloned; { #run } __join_uncloned = __join_ending; }
            __join_ending = match __join_uncloned { #(#arms)* _ => ::core::option::Option::None };
        }
    }

    /// Ends the reaction by `__join_ending`.
    pub(super) fn end(&self, body: &Body) -> TokenStream {
        let rule = self.rule();
        let failure = match rule {
            Some((_, rule)) => self.failure(rule),
            None => quote!(__join_reaction.poison()),
        };
        let (kept, arms, finish) = (
            self.kept_states(),
            self.arms(body, false),
            self.finish(&quote!()),
        );
        let hold = rule
            .filter(|(_, rule)| rule.detaches())
            .map(|_| quote!(__join_reaction.hold();));
        quote!('__join_end: {
            #kept #hold
            match __join_ending { #arms _ => { #failure } }
            #finish
        })
    }

    /// What becomes of the states in the word that the rule has kept.
    fn kept_states(&self) -> TokenStream {
        let Some((_, rule)) = self.rule() else {
            return quote!();
        };
        let context = self.context;
        let kept = rule
            .pattern
            .iter()
            .enumerate()
            .filter(|(_, e)| e.keep && !e.is_read && !context.layout.is_stored(e.molecule));
        let (mut tests, mut code) = (TokenStream::new(), TokenStream::new());
        for (place, element) in kept {
            let (id, input) = (element.molecule, numbered("input", place));
            if rule.executor.is_some() {
                let is_moved = moved_states(context, rule).any(|(moved, _)| moved == place);
                code.extend(self.put_state(
                    id,
                    &if is_moved {
                        quote!(__join::take(#input))
                    } else {
                        quote!(())
                    },
                ));
                continue;
            }
            // The loans end before the reaction is touched.
            let (test, alerts) = self.forecasts(id, &quote!(&*#input));
            tests.extend(test);
            code.extend(alerts);
            code.extend(self.touch(id).filter(|_| !element.variables.is_empty()));
        }
        quote!(#tests #code)
    }

    /// Tests the state at `value` for the rules that look at it alone. Also returns the code that
    /// acts on the results.
    fn forecasts(&self, id: MoleculeId, value: &TokenStream) -> (TokenStream, TokenStream) {
        let effects = self
            .rule()
            .map(|(index, _)| &self.context.layout.effects[index]);
        let forecasts = effects
            .iter()
            .flat_map(|effects| &effects.forecasts)
            .filter(|forecast| forecast.state == id);
        forecasts
            .map(|forecast| {
                let (name, partners, alert) = (
                    numbered("forecast", forecast.rule),
                    forecast.partners,
                    forecast.alert,
                );
                let search = Search::new(self.context, forecast.rule, None);
                let search = search.call(
                    |_, _| value.clone(),
                    &quote!(),
                    |_| quote!(),
                    None,
                    &quote!(&mut [], &mut __join_found),
                );
                let test = quote! {
                    let #name = if __join_guess.all(#partners) {
                        let mut __join_found = __join::Found::NONE;
                        #search;
                        __join_found.into_doom()
                    } else {
                        ::core::option::Option::Some(__join::Doom::No)
                    };
                };
                (test, quote!(__join_reaction.forecast(#name, #alert);))
            })
            .unzip()
    }

    fn touch(&self, id: MoleculeId) -> Option<TokenStream> {
        let slot = self.context.slot_of(id);
        (!self.context.layout.channels[id].arrivals.is_empty())
            .then(|| quote!(__join_reaction.states().touch::<#slot>();))
    }

    fn put_state(&self, id: MoleculeId, value: &TokenStream) -> TokenStream {
        let bit = self.context.layout.channels[id].bit;
        if self.context.layout.channels[id].home == Home::Bit {
            return quote!(__join_reaction.put_bit(#bit););
        }
        let (channel, slot, touch) = (
            self.context.channel(id),
            self.context.slot_of(id),
            self.touch(id),
        );
        let (tests, alerts) = self.forecasts(id, &quote!(&__join_state));
        if tests.is_empty() {
            return quote!(__join_reaction.put::<#slot>(#channel, #value); #touch);
        }
        quote!(let __join_state = #value; #tests #alerts __join_reaction.put::<#slot>(#channel, __join_state); #touch)
    }

    pub(super) fn arms(&self, body: &Body, is_recovery: bool) -> TokenStream {
        let shapes = body
            .shapes
            .iter()
            .enumerate()
            .filter(|_| body.code.is_some());
        shapes
            .map(|(number, shape)| {
                let names = value_names("made", shape.len());
                let pattern = numbered_ending(number, &quote!((#(#names,)*)));
                let replies = (!is_recovery).then(|| self.replies(shape, &names));
                let products = self.products(shape, &names, is_recovery);
                quote!(#pattern => { #replies #products })
            })
            .collect()
    }

    pub(super) fn replies(&self, shape: &[Product], names: &[syn::Ident]) -> TokenStream {
        let given = |call| {
            Some(
                &names[shape
                    .iter()
                    .position(|&product| product == Product::Reply(call))?],
            )
        };
        if let Callers::Init(reply) = self.callers {
            let value = reply.and(given(0)).into_iter();
            return quote!(#(__join_reply = ::core::option::Option::Some(#value);)*);
        }
        let calls = self
            .calls()
            .into_iter()
            .enumerate()
            .filter(|(_, (_, element))| !element.is_later);
        calls
            .map(|(call, (place, element))| {
                let (reply, count) = (numbered("reply", place), numbered("count", place));
                let value = match (given(call), &element.count) {
                    (Some(name), _) => quote!(#name),
                    (None, None) => quote!(()),
                    (None, Some(_)) => quote!(__join::Batch::units(#count)),
                };
                quote!(__join::fill(#reply, #value);)
            })
            .collect()
    }

    fn products(&self, shape: &[Product], names: &[syn::Ident], is_recovery: bool) -> TokenStream {
        let context = self.context;
        let (mut code, mut stored, mut deliveries, mut states) = (
            TokenStream::new(),
            TokenStream::new(),
            Vec::new(),
            Vec::new(),
        );
        for (&product, name) in shape.iter().zip(names) {
            match product {
                Product::Molecule(id) if context.layout.is_stored(id) => {
                    let values =
                        value_names("value", context.definition.molecules[id].values.len());
                    let (channel, shaped) =
                        (context.channel(id), context.stored_value(id, &values));
                    code.extend(quote!(let (#(#values,)*) = #name; let #name = &mut ::core::option::Option::Some(#shaped);));
                    stored.extend(quote!(#channel.put(&mut __join_reaction, #name);));
                }
                Product::Molecule(id) => {
                    code.extend(self.put_state(id, &quote!(#name)));
                    states.push(id);
                }
                Product::Delivery => deliveries.push(name),
                Product::Reply(_) => {}
            }
        }
        if let Some((index, rule)) = self.rule().filter(|_| !is_recovery)
            && let Some(id) = context.layout.lone_product(index, shape)
        {
            states.extend(rule.kept());
            let promised = context.layout.effects[index].promised.iter().copied();
            let alerts = context.layout.alerts(&states) | context.layout.missing(promised);
            let mut named = shape.iter().zip(names);
            let (_, name) = named
                .find(|(product, _)| **product == Product::Molecule(id))
                .expect("the shape has it");
            let relay = context.relay(index, id, alerts).into_iter();
            code.extend(quote!(#({ let __join_args = &mut *#name; #relay })*));
            let hand_on = context.hand_on(id, name, alerts | context.layout.effects[index].frees);
            stored = quote!(#hand_on #stored);
        }
        if stored.is_empty() && deliveries.is_empty() {
            return code;
        }
        let (hold, finish) = (
            (!deliveries.is_empty()).then(|| quote!(__join_reaction.hold();)),
            self.finish(&stored),
        );
        quote! {
            #code #hold
            #finish
            #(#deliveries.deliver(&mut __join_reaction);)*
            break '__join_end;
        }
    }

    /// Ends the reaction with the `stored` products, and the stored molecules that it has kept.
    fn finish(&self, stored: &TokenStream) -> TokenStream {
        let context = self.context;
        let read = self.rule().map(|(_, rule)| context.stop_reading(rule));
        let mut stored = quote!(#read #stored);
        if let Some((_, rule)) = self.rule() {
            for (place, element) in rule.pattern.iter().enumerate() {
                if element.keep && !element.is_read && context.layout.is_stored(element.molecule) {
                    let (channel, input) =
                        (context.channel(element.molecule), numbered("input", place));
                    let give_back = if element.count.is_some() {
                        quote!(give_all_back)
                    } else {
                        quote!(give_back)
                    };
                    let may_change = context.layout.may_change(rule, place);
                    stored.extend(
                        quote!(#channel.#give_back(&mut __join_reaction, #input, #may_change);),
                    );
                }
            }
        }
        if stored.is_empty() {
            return quote!(__join_reaction.publish(););
        }
        quote!(__join_reaction.open(); #stored __join_reaction.close();)
    }
}
