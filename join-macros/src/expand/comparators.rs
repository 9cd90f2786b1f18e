//! The user's ranks and the sides of comparisons, as code that ordered indexes call.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use super::Context;
use super::conditions::pattern_attributes;
use super::names::{clause_method, numbered, rank_method};
use super::sides::Side;
use crate::layout::Comparator;
use crate::model::{Comparison, Kind, Rank, Relation, Rule, may_hold_a_lock};

/// The method of `Sides` that says how to compare them.
fn scale(comparison: Comparison<'_>) -> TokenStream {
    match comparison.relation() {
        Relation::Unequal => quote!(__join_equality),
        _ => quote!(__join_order),
    }
}

impl Context<'_> {
    fn comparison_of(&self, comparator: Comparator) -> Option<Comparison<'_>> {
        let mut comparisons = self.definition.rules[comparator.rule].comparisons(comparator.place);
        comparisons.find(|comparison| Some(comparison.clause) == comparator.clause)
    }

    /// The methods of all the comparators that the searches have asked for.
    pub(super) fn comparators(&self) -> TokenStream {
        let comparators = self.layout.comparators().into_iter().enumerate();
        let methods = comparators.map(|(number, comparator)| {
            let versus =
                (self.comparison_of(comparator)).map(|c| self.versus(number, comparator, c));
            let compare = self.comparator(number, comparator);
            quote!(#compare #versus)
        });
        methods.collect()
    }

    /// The method that compares two molecules.
    fn comparator(&self, number: usize, comparator: Comparator) -> TokenStream {
        let (rule, place) = (&self.definition.rules[comparator.rule], comparator.place);
        let element = &rule.pattern[place];
        let unordered = quote!(return __join::Compared::Unordered);
        let (code, side, result, is_reversed) = match (
            self.comparison_of(comparator),
            &element.rank,
        ) {
            (Some(comparison), _) => {
                let others = rule.givers(comparison.other).into_iter().map(|giver| {
                    let (value, ty) = (
                        numbered("value", giver),
                        self.values_type(rule.pattern[giver].molecule),
                    );
                    quote!(let #value = __join::typed_mismatch::<&#ty>();)
                });
                let bindings = self.bindings(rule, comparison.other, &unordered);
                let (bindings, scale) = (quote!(#(#others)* #bindings), scale(comparison));
                let [own, other] = Side::both(rule, comparison, bindings.clone());
                let chosen = other.bind(
                    &bindings,
                    &quote!(__join_other),
                    &quote!((&__join::Sides(__join_first, __join_other)).#scale()),
                );
                // The other side is there only for its type.
                let result = quote! {
                    let __join_scale = if false #chosen else { ::core::default::Default::default() };
                    __join_scale.compare(__join_first, __join_second)
                };
                (comparison.own, own, result, comparison.is_reversed())
            }
            (None, Some(rank @ (Rank::Highest(code) | Rank::Lowest(code)))) => {
                let span = Span::call_site().located_at(code.span());
                let result = quote_spanned! {span=>
                    __join::Compared::Ordered(::core::cmp::Ord::cmp(__join_first, __join_second))
                };
                (
                    code,
                    Side::rank(rule, code),
                    result,
                    matches!(rank, Rank::Highest(_)),
                )
            }
            (None, Some(Rank::Newest) | None) => return quote!(),
        };
        let [first, second] = [quote!(__join_one), quote!(__join_two)]
            .map(|values| self.own_bindings(element, code, &values, &unordered));
        let result = if comparator.clause.is_some() && may_hold_a_lock(code) {
            // The guard never has two of them at once.
            let alone = quote!(let __join_second = __join_first; #result);
            let [first, second] =
                [first, second].map(|bindings| side.bind(&bindings, &quote!(__join_first), &alone));
            quote!({
                let __join_earlier = #first;
                let __join_later = #second;
                __join::Compared::apart(__join_earlier, __join_later)
            })
        } else {
            let result = side.bind(&second, &quote!(__join_second), &result);
            side.bind(&first, &quote!(__join_first), &result)
        };
        let (attrs, receiver) = (pattern_attributes(rule), &rule.body.receiver);
        let (method, ty) = (
            numbered("compare", number),
            self.values_type(element.molecule),
        );
        let reverse = is_reversed.then(|| quote!(.reverse()));
        quote! {
            #attrs
            fn #method(&#receiver, __join_one: &#ty, __join_two: &#ty) -> __join::Compared {
                use __join::{AnySides as _, IntegerSides as _, TotalEquality as _, TotalOrder as _};
                let __join_compared = #result;
                __join_compared #reverse
            }
        }
    }

    /// The places whose values `versus` takes: those of its clause and of any that protect it.
    pub(super) fn versus_givers(rule: &Rule, clause: usize) -> Vec<usize> {
        let first = if rule.clauses[clause].is_movable {
            clause
        } else {
            0
        };
        let gives = |place: &usize| {
            rule.clauses[first..=clause]
                .iter()
                .any(|c| c.givers.contains(place))
        };
        (0..rule.pattern.len()).filter(gives).collect()
    }

    /// The method that compares a molecule's side of a clause with that of its partners.
    fn versus(
        &self,
        number: usize,
        comparator: Comparator,
        comparison: Comparison<'_>,
    ) -> TokenStream {
        let (rule, unordered) = (
            &self.definition.rules[comparator.rule],
            quote!(return __join::Compared::Unordered),
        );
        let (receiver, clause) = (&rule.body.receiver, &rule.clauses[comparison.clause]);
        let params = self.params_of(rule, &Self::versus_givers(rule, comparison.clause));
        let earlier = (0..comparison.clause)
            .filter(|_| !clause.is_movable)
            .map(|earlier| {
                let values = rule.clauses[earlier]
                    .givers
                    .iter()
                    .map(|&giver| numbered("value", giver));
                let method = clause_method(comparator.rule, earlier);
                quote!(if !#receiver.#method(#(#values),*) { #unordered; })
            });
        let scale = scale(comparison);
        let result = quote! {
            (&__join::Sides(__join_first, __join_other)).#scale().compare(__join_first, __join_other)
        };
        let bindings = self.bindings(rule, &clause.expr, &unordered);
        let [own, other] = Side::both(rule, comparison, quote!());
        let mut sides = [(own, quote!(__join_first)), (other, quote!(__join_other))];
        if !comparison.is_own_on_the_left {
            sides.reverse();
        }
        let [(left, left_name), (right, right_name)] = sides;
        let result = left.bind(
            &bindings,
            &left_name,
            &right.bind(&quote!(), &right_name, &result),
        );
        let (attrs, method) = (pattern_attributes(rule), numbered("versus", number));
        let reverse = comparison.is_reversed().then(|| quote!(.reverse()));
        quote! {
            #attrs
            fn #method(&#receiver, #params) -> __join::Compared {
                use __join::{AnySides as _, IntegerSides as _, TotalEquality as _, TotalOrder as _};
                #(#earlier)*
                let __join_compared = #result;
                __join_compared #reverse
            }
        }
    }

    /// Compares the two molecules in `__join_slots`.
    pub(super) fn compare_slots(
        &self,
        number: usize,
        comparator: Comparator,
        held: &TokenStream,
    ) -> TokenStream {
        let element = &self.definition.rules[comparator.rule].pattern[comparator.place];
        let (channel, method) = (self.channel(element.molecule), numbered("compare", number));
        let compare =
            quote!(|__join_one, __join_two| __join_handle.#method(__join_one, __join_two));
        match self.definition.kind(element) {
            Kind::Call => quote!(#channel.compare_args(__join_soup, __join_slots, #held, #compare)),
            _ => quote!(#channel.compare_values(__join_soup, __join_slots, #compare)),
        }
    }

    /// The method that works out a rank which may panic, for a molecule that a reaction has taken.
    /// One that has no rival is compared with nothing, and would not show it.
    pub(super) fn rank_check(
        &self,
        number: usize,
        rule: &Rule,
        place: usize,
    ) -> Option<TokenStream> {
        let (element, receiver) = (&rule.pattern[place], &rule.body.receiver);
        let code = element.fallible_rank()?;
        let bindings = self.own_bindings(element, code, &quote!(__join_one), &quote!(return));
        let code = Side::rank(rule, code).bind(&bindings, &quote!(_), &quote!());
        let (attrs, method) = (pattern_attributes(rule), rank_method(number, place));
        let ty = self.values_type(element.molecule);
        Some(quote!(#attrs fn #method(&#receiver, __join_one: &#ty) #code))
    }
}
