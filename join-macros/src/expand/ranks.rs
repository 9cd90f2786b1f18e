//! Changing a rule's oldest match to the best by its ranks.

use proc_macro2::TokenStream;
use quote::quote;

use super::names::numbered;
use super::search::Search;
use super::{Context, number};
use crate::layout::{Comparator, Way};
use crate::model::Rank;

impl Context<'_> {
    /// Gives each ranked gate its best molecule, in `picks`, but for the one at `new`.
    pub(super) fn rank_gates(
        &self,
        index: usize,
        new: Option<usize>,
        own: &TokenStream,
        picks: &TokenStream,
    ) -> TokenStream {
        let (rule, matching) = (&self.definition.rules[index], &self.layout.matchings[index]);
        let gates = matching.takes.iter().enumerate().skip(matching.parts);
        let gates =
            gates.filter(|&(_, &place)| rule.pattern[place].rank.is_some() && new != Some(place));
        let each = gates.map(|(take, &place)| {
            let (take, channel) = (number(take), rule.pattern[place].molecule);
            let method = numbered(&format!("best_{index}"), place);
            quote! {
                if !#own.is_of(#channel) && __join_matcher.soup().all(#channel).most() > 1 {
                    #picks[#take] = __join_handle.#method(__join_matcher.soup());
                }
            }
        });
        each.collect()
    }

    /// The methods that find those molecules, and the searches by the ranks of a rule's parts.
    pub(super) fn rank_methods(&self, index: usize) -> TokenStream {
        let (rule, matching) = (&self.definition.rules[index], &self.layout.matchings[index]);
        let gates = matching.takes[matching.parts..]
            .iter()
            .filter_map(|&place| {
                let channel = rule.pattern[place].molecule;
                let tree = || {
                    let order = self.layout.order(
                        index,
                        place,
                        Way {
                            is_ranked: true,
                            ..Way::default()
                        },
                    );
                    quote!(__join_soup.ordered(__join_handle, #channel, #order, 0, &[]))
                };
                let best = match rule.pattern[place].rank.as_ref()? {
                    Rank::Newest if matching.indexes[place].is_empty() => {
                        quote!(__join_soup.youngest(#channel))
                    }
                    Rank::Newest => {
                        let tree = tree();
                        quote!(#tree.best_with_care())
                    }
                    Rank::Highest(_) | Rank::Lowest(_) => {
                        let comparator = Comparator {
                            rule: index,
                            place,
                            clause: None,
                        };
                        let number = self.layout.comparator(index, place, None);
                        let (tree, compare) =
                            (tree(), self.compare_slots(number, comparator, &quote!(&[])));
                        quote!(#tree.best(|__join_slots| #compare))
                    }
                };
                let method = numbered(&format!("best_{index}"), place);
                Some(quote! {
                    #[inline]
                    fn #method(&self, __join_soup: &__join::Soup) -> __join::Pick {
                        let __join_handle = self;
                        #best
                    }
                })
            });
        let starts = matching
            .starts
            .iter()
            .filter(|_| matching.has_ranked_parts(rule));
        let searches = starts.map(|&start| Search::new(self, index, start).by_rank().method());
        let checks =
            (0..rule.pattern.len()).filter_map(|place| self.rank_check(index, rule, place));
        gates.chain(searches).chain(checks).collect()
    }

    /// Changes the match of a rule's parts, as the matcher has found it. `picks` and `found` are
    /// references.
    pub(super) fn rank_parts(
        &self,
        index: usize,
        own: &TokenStream,
        picks: &TokenStream,
        found: &TokenStream,
    ) -> Option<TokenStream> {
        let (rule, matching) = (&self.definition.rules[index], &self.layout.matchings[index]);
        matching.has_ranked_parts(rule).then(|| match matching.is_seeded {
            true => quote!(__join_matcher.rank_parts(#index, #own, #picks, #found);),
            false => {
                let search = Search::new(self, index, None).by_rank();
                let call = search.call(super::gates::matcher_state, &quote!(), |_| quote!(), None, &quote!(#picks, #found));
                quote!(let __join_oldest = __join::Found::clear(#found); #call; __join::Found::or(#found, __join_oldest);)
            }
        })
    }
}
