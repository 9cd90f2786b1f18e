//! The trait through which the engine reaches a definition's code, by numbers.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;

use super::gates::matcher_state;
use super::names::{index_method, numbered};
use super::search::Search;
use super::switch::Switch;
use super::{Context, option};
use crate::layout::Index;
use crate::model::{Kind, MoleculeId, Rule};
use crate::tokens::unify_self;

fn on_index(arms: &Switch) -> TokenStream {
    arms.on(
        &quote!(__join_channel),
        &quote!(__join_index),
        &quote!(__join::mismatch()),
    )
}

impl Context<'_> {
    pub(super) fn dispatch(&self) -> TokenStream {
        let Self {
            parameters,
            bounds,
            handle,
            ..
        } = self;
        let (rules, usize) = (
            0..self.definition.rules.len(),
            quote!(::core::primitive::usize),
        );
        let (mut finds, mut fires) = (Switch::default(), Switch::default());
        for rule in rules {
            let (own, picks) = (quote!(__join_own), quote!(__join_picks));
            let gates = self.gates(rule, None, &own, &picks, &quote!(return false));
            let parts = self.best_of_parts(rule, &own, &picks, &quote!(__join_found));
            finds.arm(rule, quote!(()), quote!(#gates #parts));
            let fire = numbered("fire", rule);
            fires.arm(
                rule,
                quote!(()),
                quote!(self.#fire(__join_started, __join_picks, __join_found, __join_callers);),
            );
        }
        let find = finds.on(&quote!(__join_rule), &quote!(()), &quote!(false));
        let fire = fires.on(&quote!(__join_rule), &quote!(()), &quote!({}));
        let (title, rules) = (
            self.definition.name.to_string(),
            self.definition.rules.iter(),
        );
        let span = |(index, Rule { text, .. }): (usize, &Rule)| quote!(#index #text);
        let spans = rules.clone().enumerate().map(span);
        let jobs = (rules
            .enumerate()
            .filter(|(_, rule)| rule.executor.is_some()))
        .map(span);
        let clock = self.definition.clock.as_ref().map(|clock| {
            let clock = unify_self(clock.to_token_stream(), Span::call_site());
            let clock = quote_spanned!(Span::call_site().located_at(clock.span())=> &#clock);
            quote! {
                fn with_clock(&self, __join_work: &mut dyn ::core::ops::FnMut(&dyn __join::Clock)) {
                    __join_work(#clock);
                }
            }
        });
        let (rank, compare, being_read) = (
            self.rank_dispatch(),
            self.compare_dispatch(),
            self.readers_dispatch(),
        );
        let ([search, search_by_rank], inspect, same_key) = (
            [false, true].map(|is_by_rank| self.search_dispatch(is_by_rank)),
            self.inspect_dispatch(),
            self.key_dispatch(),
        );
        quote! {
            #[doc(hidden)]
            #[allow(unreachable_code, irrefutable_let_patterns, clippy::missing_asserts_for_indexing)]
            impl #parameters __join::Rules for #handle #bounds {
                fn shared(&self) -> &dyn __join::Shared {
                    self.0.shared()
                }

                fn find(
                    &self, __join_matcher: &mut __join::Matcher<'_>, __join_rule: #usize,
                    __join_own: __join::Own, __join_picks: &mut [__join::Pick], __join_found: &mut __join::Found,
                ) -> ::core::primitive::bool {
                    let __join_handle = self;
                    #find
                }

                fn fire<'__join>(
                    &'__join self, __join_started: &mut __join::Started<'__join>, __join_rule: #usize,
                    __join_picks: &[__join::Pick], __join_found: &__join::Found, __join_callers: &mut __join::Callers,
                ) {
                    #fire
                }

                #search #search_by_rank #rank #compare #being_read #inspect #same_key
                #clock
                __join::spans! { #title [#(#spans)*] [#(#jobs)*] }
            }
        }
    }

    /// The method that reacts with a match that the matcher has chosen.
    pub(super) fn fire_method(&self, rule: usize) -> TokenStream {
        let (method, firing) = (numbered("fire", rule), self.firing(rule, &[]));
        quote! {
            #[allow(unreachable_code, irrefutable_let_patterns, clippy::missing_asserts_for_indexing)]
            fn #method<'__join>(
                &'__join self, __join_started: &mut __join::Started<'__join>, __join_picks: &[__join::Pick],
                __join_found: &__join::Found, __join_callers: &mut __join::Callers,
            ) {
                let __join_handle = self;
                #firing
            }
        }
    }

    /// Binds `name` to the values of the molecule in `slot`, or fails if its caller has gone.
    fn look(
        &self,
        id: MoleculeId,
        name: &TokenStream,
        soup: &TokenStream,
        slot: &TokenStream,
        fail: &TokenStream,
    ) -> TokenStream {
        let channel = self.channel(id);
        if self.definition.molecules[id].kind != Kind::Call {
            let values = self.value_in(id, soup, slot);
            return quote!(let #name = #values;);
        }
        quote! {
            let ::core::option::Option::Some(#name) = #channel.args(#soup, #slot) else { return #fail };
            let #name = &*#name;
        }
    }

    fn search_dispatch(&self, is_by_rank: bool) -> Option<TokenStream> {
        let mut arms = Switch::default();
        for (rule, matching) in self
            .layout
            .matchings
            .iter()
            .enumerate()
            .filter(|&(rule, m)| {
                m.is_seeded && (!is_by_rank || m.has_ranked_parts(&self.definition.rules[rule]))
            })
        {
            for &start in &matching.starts {
                let channel = start
                    .map(|part| self.definition.rules[rule].pattern[matching.takes[part]].molecule);
                let (soup, slot) = (quote!(__join_matcher.soup()), quote!(__join_from.slot));
                let look = channel.map(|id| {
                    self.look(
                        id,
                        &quote!(__join_value),
                        &soup,
                        &slot,
                        &quote!(__join::Flow::Next),
                    )
                });
                let search = Search::new(self, rule, start);
                let call = if is_by_rank { search.by_rank() } else { search }.call(
                    matcher_state,
                    &quote!(__join_from, __join_value),
                    |index| quote!(#soup.hash(#channel, #index, #slot)),
                    None,
                    &quote!(__join_picks, __join_found),
                );
                arms.arm(rule, option(start), quote!(#look #call));
            }
        }
        let search = arms.on(
            &quote!(__join_rule),
            &quote!(__join_part),
            &quote!(__join::mismatch()),
        );
        let method = if is_by_rank {
            quote!(search_by_rank)
        } else {
            quote!(search)
        };
        (!arms.is_empty()).then(|| quote! {
            fn #method(
                &self, __join_matcher: &__join::Matcher<'_>, __join_rule: ::core::primitive::usize,
                __join_part: ::core::option::Option<::core::primitive::usize>, __join_from: __join::Pick,
                __join_picks: &mut [__join::Pick], __join_found: &mut __join::Found,
            ) -> __join::Flow {
                let __join_handle = self;
                #search
            }
        })
    }

    fn rank_dispatch(&self) -> Option<TokenStream> {
        let rules = self.definition.rules.iter().enumerate();
        let arms = rules.filter(|(_, rule)| rule.has_ranks()).map(|(rule, _)| {
            let (own, picks, found) = (
                quote!(__join_own),
                quote!(__join_picks),
                quote!(__join_found),
            );
            let (parts, gates) = (
                self.rank_parts(rule, &own, &picks, &found),
                self.rank_gates(rule, None, &own, &picks),
            );
            quote!(#rule => { #parts #gates })
        });
        let arms: TokenStream = arms.collect();
        (!arms.is_empty()).then(|| quote! {
            fn rank(
                &self, __join_matcher: &__join::Matcher<'_>, __join_rule: ::core::primitive::usize,
                __join_own: __join::Own, __join_picks: &mut [__join::Pick], __join_found: &mut __join::Found,
            ) {
                let __join_handle = self;
                match __join_rule { #arms _ => {} }
                __join_matcher.blame_ranks(__join_rule, __join_picks, __join_found);
            }
        })
    }

    fn readers_dispatch(&self) -> Option<TokenStream> {
        let shared = (0..self.definition.molecules.len()).filter(|&id| self.layout.is_shared(id));
        let (ids, channels): (Vec<_>, Vec<_>) = shared.map(|id| (id, self.channel(id))).unzip();
        (!ids.is_empty()).then(|| quote! {
            fn being_read(
                &self, __join_soup: &__join::Soup, __join_channel: ::core::primitive::usize, __join_slot: __join::Slot,
            ) -> ::core::option::Option<__join::Identity> {
                match __join_channel { #(#ids => #channels.being_read(__join_soup, __join_slot),)* _ => __join::mismatch() }
            }
        })
    }

    fn compare_dispatch(&self) -> Option<TokenStream> {
        let arms = self
            .layout
            .comparators()
            .into_iter()
            .enumerate()
            .map(|(number, comparator)| {
                let compare = self.compare_slots(number, comparator, &quote!(__join_held));
                quote!(#number => #compare,)
            });
        let arms: TokenStream = arms.collect();
        (!arms.is_empty()).then(|| {
            quote! {
                fn compare(
                    &self, __join_soup: &__join::Soup, __join_comparator: ::core::primitive::usize,
                    __join_slots: [__join::Slot; 2], __join_held: __join::Held<'_>,
                ) -> __join::Compared {
                    let __join_handle = self;
                    match __join_comparator { #arms _ => __join::mismatch() }
                }
            }
        })
    }

    /// The indexes of the stored channels, with the numbers of their channels and their own.
    fn indexes(&self) -> impl Iterator<Item = (MoleculeId, usize, &Index)> {
        let channels = self
            .layout
            .channels
            .iter()
            .enumerate()
            .filter(|&(id, _)| self.layout.is_stored(id));
        channels.flat_map(|(id, channel)| {
            (channel.indexes.iter().enumerate()).map(move |(number, index)| (id, number, index))
        })
    }

    fn inspect_dispatch(&self) -> Option<TokenStream> {
        let mut arms = Switch::default();
        for (id, number, _) in self.indexes() {
            let (value, method) = (quote!(__join_value), index_method(id, number));
            let look = self.look(
                id,
                &value,
                &quote!(__join_soup),
                &quote!(__join_slot),
                &quote!(__join::Entry::UNFIT),
            );
            arms.arm(id, number, quote!(#look self.#method(__join_soup, #value)));
        }
        let inspect = on_index(&arms);
        (!arms.is_empty()).then(|| {
            quote! {
                fn inspect(
                    &self, __join_soup: &__join::Soup, __join_channel: ::core::primitive::usize,
                    __join_index: ::core::primitive::usize, __join_slot: __join::Slot,
                ) -> __join::Entry {
                    #inspect
                }
            }
        })
    }

    fn key_dispatch(&self) -> Option<TokenStream> {
        let mut arms = Switch::default();
        for (id, number, index) in self.indexes().filter(|(.., index)| index.is_compared) {
            let looks =
                [(quote!(__join_old), 0_usize), (quote!(__join_new), 1)].map(|(name, side)| {
                    self.look(
                        id,
                        &name,
                        &quote!(__join_soup),
                        &quote!(__join_slots[#side]),
                        &quote!(::core::option::Option::None),
                    )
                });
            let same_key = self.same_key(index);
            arms.arm(id, number, quote!(#(#looks)* ::core::option::Option::Some(__join::is_surely(|| { #same_key }))));
        }
        let same_key = on_index(&arms);
        (!arms.is_empty()).then(|| {
            quote! {
                #[allow(clippy::question_mark)]
                fn same_key(
                    &self, __join_soup: &__join::Soup, __join_channel: ::core::primitive::usize,
                    __join_index: ::core::primitive::usize, __join_slots: [__join::Slot; 2],
                ) -> ::core::option::Option<::core::primitive::bool> {
                    #same_key
                }
            }
        })
    }
}
