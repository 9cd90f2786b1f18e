//! A new request's first attempt: without the flag as far as its rules' other molecules are states
//! in the word, and otherwise with it.

mod claimed;
mod locked;

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use self::locked::Newcomer;
use super::Context;
use super::names::numbered;
use crate::layout::{ALWAYS, Route};
use crate::model::{Kind, MoleculeId};

/// Whether `word` has one of `bits`.
fn has_any(word: &TokenStream, bits: u64) -> TokenStream {
    match bits {
        0 => quote!(false),
        ALWAYS => quote!(true),
        _ => quote!(#word.any(#bits)),
    }
}

/// Whether the rule may be able to react, as far as `word` can tell.
fn is_plausible(word: &TokenStream, route: &Route) -> TokenStream {
    let (partners, forbidden) = (route.partners, route.forbidden);
    let allowed = (forbidden != 0).then(|| quote!(&& !#word.any(#forbidden)));
    quote!(#word.all(#partners) #allowed)
}

impl Context<'_> {
    /// The body of `Request::attempt`, and the method that it goes on to, if there is one.
    pub(super) fn attempt(&self, id: MoleculeId) -> (TokenStream, Option<TokenStream>) {
        if !self.layout.has_attempt(id) {
            return (quote!(__join::Outcome::Undecided), None);
        }
        let mut routes = self.layout.routes(id);
        for route in &mut routes {
            // It would take the flag for its products, so it may as well begin with it.
            let (rule, effects) = (
                &self.definition.rules[route.rule],
                &self.layout.effects[route.rule],
            );
            route.is_of_states &= !(effects.stores && rule.leftovers().is_some())
                || self.layout.relays_from(route.rule);
        }
        let is_call = self.definition.molecules[id].kind == Kind::Call;
        let needs_flag = routes.iter().any(|route| !route.is_of_states)
            || (routes.len() > 1
                && routes
                    .iter()
                    .any(|route| self.layout.effects[route.rule].reads != 0));
        let method = numbered("attempt", id);
        let otherwise = if needs_flag {
            quote!(__join_handle.#method(__join_seen, __join_args, __join_reply))
        } else {
            quote!(__join::Outcome::Undecided)
        };
        let lacking = (is_call || !needs_flag).then(|| quote!(return __join::Outcome::Lacking;));
        let claimed = self.claimed(id, &routes);
        let code = quote!('__join_word: { #claimed #lacking } #otherwise);
        (
            code,
            needs_flag.then(|| self.locked(Newcomer::Request(id), &routes, &method)),
        )
    }

    /// The method with which a product makes an attempt, if a reaction may hand it the flag.
    pub(super) fn product_attempt(&self, id: MoleculeId) -> Option<TokenStream> {
        let method = numbered("go_on", id);
        (self.layout.goes_on(id))
            .then(|| self.locked(Newcomer::Product(id), &self.layout.routes(id), &method))
    }

    /// Has an open reaction hand the flag to its one stored product, in `value`, unless the word has
    /// one of the `alerts`.
    pub(super) fn hand_on(
        &self,
        id: MoleculeId,
        value: &Ident,
        alerts: u64,
    ) -> Option<TokenStream> {
        let (method, hints) = (numbered("go_on", id), self.layout.alerts(&[id]));
        // A rule that needs nothing else has the product's own bit for its hint.
        let is_enough = hints & self.layout.channels[id].bit != 0;
        let partners = if is_enough { ALWAYS } else { hints };
        self.layout.goes_on(id).then(|| quote! {
            if let ::core::option::Option::Some(__join_matcher) = __join_reaction.hand_on(#partners, #alerts) {
                __join_handle.#method(__join_matcher, #value, &mut ::core::option::Option::None);
                break '__join_end;
            }
        })
    }

    /// What to say when a molecule that must be absent may be on its way.
    fn in_doubt(&self, id: MoleculeId) -> TokenStream {
        match self.definition.molecules[id].kind {
            Kind::Call => quote!(__join::Outcome::Busy),
            _ => quote!(__join::Outcome::Undecided),
        }
    }

    /// The timed channels that a request's rules take, or rely on the absence of.
    fn timed(&self, routes: &[Route]) -> Vec<MoleculeId> {
        let elements = routes
            .iter()
            .flat_map(|route| self.definition.rules[route.rule].elements());
        elements
            .map(|e| e.molecule)
            .filter(|&id| self.layout.is_timed(id))
            .collect()
    }
}
