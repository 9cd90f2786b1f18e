//! Choosing a rule by the word, and claiming its states there.
//!
//! The code leaves the block `'__join_word` where that will not do.

use proc_macro2::TokenStream;
use quote::quote;

use super::{has_any, is_plausible};
use crate::expand::Context;
use crate::expand::names::{fit_method, numbered};
use crate::expand::search::Search;
use crate::layout::Route;
use crate::model::{Kind, MoleculeId};

/// The bits with which a rule outside a group might go instead.
#[derive(Clone, Copy, Default)]
struct Rivals {
    now: u64,
    /// Only if the group's tests fail. They hide nothing, so they are worth trying first.
    later: u64,
}

impl Context<'_> {
    fn reads(&self, route: &Route) -> u64 {
        self.layout.effects[route.rule].reads
    }

    fn only_reads(&self, route: &Route) -> bool {
        self.reads(route) != 0 && self.reads(route) == route.partners
    }

    pub(super) fn claimed(&self, id: MoleculeId, routes: &[Route]) -> TokenStream {
        let seen = quote!(__join_seen);
        let timed = has_any(&seen, self.layout.bits(self.timed(routes)));
        let mut code = quote!(if #timed { break '__join_word; });
        if !routes.iter().any(|route| route.is_of_states) {
            code = quote!();
        }
        // A rule may stand in several groups, and each time its body is inlined.
        let (mut spare, mut covered) = (routes.len() + 4, Vec::new());
        for (position, route) in routes.iter().enumerate() {
            if covered.contains(&route.rule) {
                continue;
            }
            let is_plausible = self.fits_route(route);
            if !route.is_of_states {
                code.extend(quote!(if #is_plausible { break '__join_word; }));
                continue;
            }
            let (group, rivals) = self.group(route, &routes[position + 1..], &mut spare);
            if self.own_filter(route).is_none() && route.forbidden == 0 {
                let alike = group
                    .iter()
                    .filter(|other| other.partners == route.partners);
                covered.extend(alike.map(|other| other.rule));
            }
            let claimed = self.claim(id, &group, rivals);
            code.extend(quote!(if #is_plausible { #claimed }));
        }
        code
    }

    fn own_filter(&self, route: &Route) -> Option<TokenStream> {
        let element = &self.definition.rules[route.rule].pattern[route.places[0]];
        let method = fit_method(route.rule, route.places[0]);
        (route.is_of_states && element.is_refutable)
            .then(|| quote!(__join_handle.#method(__join::given(__join_args))))
    }

    /// Whether the word and the request's own pattern allow the rule.
    fn fits_route(&self, route: &Route) -> TokenStream {
        let (is_plausible, filter) = (
            is_plausible(&quote!(__join_seen), route),
            self.own_filter(route).into_iter(),
        );
        quote!(#is_plausible #(&& #filter)*)
    }

    /// A rule and, if it has a test, the later ones that can go on with its claim when that fails.
    fn group<'r>(
        &self,
        first: &'r Route,
        later: &'r [Route],
        spare: &mut usize,
    ) -> (Vec<&'r Route>, Rivals) {
        let promises = |route: &Route| self.layout.effects[route.rule].promise_bits;
        let is_tested = |route: &Route| self.layout.matchings[route.rule].is_searched;
        let (mut group, mut rivals, mut may_fail) =
            (vec![first], Rivals::default(), is_tested(first));
        for route in later {
            let is_within = route.partners & !first.partners == 0
                && promises(route) & !promises(first) == 0
                && self.reads(route) == self.reads(first) & route.partners;
            if may_fail && route.is_of_states && is_within && *spare > 0 {
                *spare -= 1;
                group.push(route);
                may_fail =
                    is_tested(route) || route.forbidden != 0 || self.own_filter(route).is_some();
            } else if may_fail && !route.joins_requests && self.only_reads(first) {
                rivals.later |= route.hint;
            } else if may_fail || route.joins_requests {
                rivals.now |= route.hint;
            }
        }
        (group, rivals)
    }

    fn claim(&self, id: MoleculeId, group: &[&Route], rivals: Rivals) -> TokenStream {
        let barriers = group
            .iter()
            .fold(rivals.now, |barriers, route| barriers | route.barriers);
        let (is_barred, in_doubt) = (has_any(&quote!(__join_seen), barriers), self.in_doubt(id));
        let doubts = group
            .iter()
            .filter_map(|route| route.doubts)
            .reduce(|a, b| a | b)
            .into_iter();
        let (first, plan) = (
            &self.definition.rules[group[0].rule],
            self.plan(group[0].rule),
        );
        let states: Vec<_> = first
            .pattern
            .iter()
            .filter(|e| e.molecule != id && !e.is_read)
            .map(|e| e.molecule)
            .collect();
        let promised = self.layout.effects[group[0].rule].promised.iter().copied();
        let alerts = self.layout.alerts(&states) | self.layout.missing(promised);
        let tries = group.iter().enumerate().map(|(position, route)| {
            let fire = self.test_and_fire(id, route, (position > 0).then_some(alerts), alerts);
            let fits = if position == 0 {
                quote!(true)
            } else {
                self.fits_route(route)
            };
            quote!(if #fits { #fire })
        });
        let cancel = self.layout.matchings[group[0].rule]
            .is_searched
            .then(|| match rivals.later {
                0 => quote!(return __join_reaction.cancel(__join::Doom::No, #alerts);),
                _ => quote!(__join_reaction.cancel(__join::Doom::No, #alerts); break '__join_word;),
            });
        quote! {
            #(if __join_seen.is_expecting(#doubts) { return #in_doubt; })*
            if #is_barred { break '__join_word; }
            let ::core::option::Option::Some(mut __join_started) =
                __join_handle.0.claim(__join_handle, __join_seen, #plan)
            else {
                return __join::Outcome::Contended;
            };
            let mut __join_reaction = __join_handle.0.reaction(&mut __join_started, false);
            #(#tries)*
            #cancel
        }
    }

    /// `switch` is there if the claim was made for another rule.
    fn test_and_fire(
        &self,
        id: MoleculeId,
        route: &Route,
        switch: Option<u64>,
        alerts: u64,
    ) -> TokenStream {
        let (plan, method) = (self.plan(route.rule), numbered("rule", route.rule));
        let switch = switch.map(|alerts| quote!(__join_reaction.switch(#plan, #alerts);));
        let reply =
            (self.definition.molecules[id].kind == Kind::Call).then(|| quote!(__join_reply));
        let fire = quote! {
            #switch
            __join_handle.#method(__join_reaction, __join_args, #reply);
            __join_started.settle();
            return __join::Outcome::Taken;
        };
        let matching = &self.layout.matchings[route.rule];
        if !matching.is_searched {
            return fire;
        }
        let search = Search::new(self, route.rule, (matching.parts > 0).then_some(0)).call(
            |context, element| match element.is_read {
                true => context.read_state(element, &quote!(__join_states)),
                false => {
                    let slot = context.slot_of(element.molecule);
                    quote!(__join_states.look::<#slot>())
                }
            },
            &quote!(__join::Pick::NEW, __join::given(__join_args)),
            |_| quote!(),
            None,
            &quote!(&mut [__join::Pick::NONE], &mut __join_found),
        );
        let doom = match self.definition.rules[route.rule].recovers() {
            true => quote!(__join_reaction.set_doom(__join_doom);),
            false => {
                quote!(if __join_doom != __join::Doom::No { return __join_reaction.cancel(__join_doom, #alerts); })
            }
        };
        quote! {
            let mut __join_found = __join::Found::NONE;
            { let __join_states = __join_reaction.states(); #search; }
            if let ::core::option::Option::Some(__join_doom) = __join_found.into_doom() { #doom #fire }
        }
    }

    /// Has the reaction of rule `from` go on with its one stored product, in `__join_args`, if a
    /// rule of states can take that at once.
    pub(in crate::expand) fn relay(
        &self,
        from: usize,
        id: MoleculeId,
        alerts: u64,
    ) -> Option<TokenStream> {
        let routes = self.layout.routes(id);
        let last = routes
            .iter()
            .rposition(|route| self.layout.is_relay(from, route.rule))?;
        let (seen, timed) = (quote!(__join_seen), self.layout.bits(self.timed(&routes)));
        let tries = routes[..=last].iter().enumerate().map(|(position, route)| {
            let go_on = self.layout.is_relay(from, route.rule).then(|| {
                let (_, rivals) = self.group(route, &routes[position + 1..], &mut 0);
                let is_barred = has_any(&seen, rivals.now | route.barriers | timed);
                let doubts = route.doubts.into_iter();
                let (plan, method) = (self.plan(route.rule), numbered("rule", route.rule));
                quote! {
                    if !#is_barred #(&& !#seen.is_expecting(#doubts))* && __join_reaction.go_on(#plan) {
                        return __join_handle.#method(__join_reaction, __join_args);
                    }
                }
            });
            let fits = self.fits_route(route);
            quote!(if #fits { #go_on })
        });
        Some(quote! {
            if let ::core::option::Option::Some(#seen) = __join_reaction.preview(#alerts) {
                #(#tries else)* {}
            }
        })
    }
}
