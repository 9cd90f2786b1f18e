//! The molecules of a rule that need no search: the oldest that fits will do, or there must be none.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::names::fit_method;
use super::search::Search;
use super::{Context, number};
use crate::layout::{Home, closed_bit};
use crate::model::{Element, Kind};

impl Context<'_> {
    /// Picks a rule's gates into `picks`, or fails. `new` is the place of a new request, and `own`
    /// the call that the match must include.
    pub(super) fn gates(
        &self,
        index: usize,
        new: Option<usize>,
        own: &TokenStream,
        picks: &impl ToTokens,
        fail: &TokenStream,
    ) -> TokenStream {
        let (rule, matching) = (&self.definition.rules[index], &self.layout.matchings[index]);
        let mut code = match closed_bit(rule, false) {
            0 => quote!(),
            bit => quote!(if __join_matcher.word().any(#bit) { #fail; }),
        };
        for (take, &place) in matching.takes.iter().enumerate().skip(matching.parts) {
            let (take, channel) = (number(take), rule.pattern[place].molecule);
            let alike = rule.pattern.iter().filter(|e| e.molecule == channel);
            let own = if self.definition.molecules[channel].kind == Kind::Call && alike.count() == 1
            {
                own.clone()
            } else {
                quote!(__join::Own::NONE)
            };
            let older = rule.pattern[..place]
                .iter()
                .filter(|e| e.molecule == channel)
                .count();
            let pick = match matching.indexes[place].first() {
                _ if new == Some(place) => {
                    code.extend(quote!(#picks[#take] = __join::Pick::NEW;));
                    continue;
                }
                Some(index) => quote!(oldest_member(#channel, #index, #own)),
                None => quote!(oldest(#channel, #older, #own)),
            };
            code.extend(quote! {
                #picks[#take] = match __join_matcher.soup().#pick {
                    ::core::option::Option::Some(__join_pick) => __join_pick,
                    ::core::option::Option::None => #fail,
                };
            });
        }
        for (place, element) in (rule.pattern.len()..).zip(&rule.absent) {
            let (id, channel) = (element.molecule, &self.layout.channels[element.molecule]);
            let bit = channel.bit;
            let is_present = match (channel.home, matching.indexes[place].first()) {
                _ if rule.keys_of(place).next().is_some() => continue,
                (Home::Stored, None) => quote!(__join_matcher.soup().all(#id).most() > 0),
                (Home::Stored, Some(index)) => {
                    quote!(__join_matcher.soup().oldest_member(#id, #index, __join::Own::NONE).is_some())
                }
                (Home::Slot(_), _) if element.is_refutable => {
                    let state = matcher_state(self, element);
                    let method = fit_method(index, place);
                    quote!(__join_matcher.word().any(#bit) && __join_handle.#method(#state))
                }
                _ => quote!(__join_matcher.word().any(#bit)),
            };
            code.extend(quote!(if #is_present { #fail; }));
        }
        code
    }

    /// Whether a rule's parts and states have a match, as far as is known to the matcher. `picks`
    /// and `found` are references.
    pub(super) fn best_of_parts(
        &self,
        index: usize,
        own: &TokenStream,
        picks: &TokenStream,
        found: &TokenStream,
    ) -> TokenStream {
        let (rule, matching) = (&self.definition.rules[index], &self.layout.matchings[index]);
        if !matching.is_searched {
            return quote!(true);
        }
        if !matching.is_seeded {
            let search = Search::new(self, index, None);
            let call = search.call(
                matcher_state,
                &quote!(),
                |_| quote!(),
                None,
                &quote!(#picks, #found),
            );
            return quote!({ #call; __join::Found::is_some(#found) });
        }
        let changes = matching.states.iter().map(|&place| {
            let channel = rule.pattern[place].molecule;
            let slot = self.slot_of(channel);
            quote!(if __join_handle.0.take_change::<#slot>() { __join_matcher.note_change(#channel); })
        });
        quote!({ #(#changes)* __join_matcher.search_parts(#index, #own, #picks, #found) })
    }
}

/// The value of an element's state, for the holder of the flag.
pub(super) fn matcher_state(context: &Context<'_>, element: &Element) -> TokenStream {
    let slot = context.slot_of(element.molecule);
    quote!(__join_handle.0.look::<#slot>(&__join_matcher))
}
