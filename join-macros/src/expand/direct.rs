//! The code with which a new request chooses its rule, without the matcher.

use proc_macro2::TokenStream;
use quote::quote;

use super::storage::rule_method;
use super::{Context, number};
use crate::model::MoleculeId;

/// How many later rules the fast path will test before it takes an earlier one.
const RIVALS: usize = 8;

impl Context<'_> {
    /// The fast path's choice of a rule for request `id`.
    pub(super) fn direct(&self, id: MoleculeId) -> TokenStream {
        if self.layout.is_paired(id) {
            return self.paired(id);
        }
        let (handle, routes) = (&self.handle, self.layout.routes(id));
        let tests = routes.iter().enumerate().map(|(place, route)| {
            // A later rule goes first if it has an older request.
            let rivals = routes[place + 1..]
                .iter()
                .filter(|later| later.joins_requests);
            let rivals: Vec<_> = rivals.map(|rival| rival.partners).collect();
            let (method, index) = (rule_method(route.rule), number(route.rule));
            let react = (route.direct && rivals.len() <= RIVALS).then(|| {
                quote! {
                    if true #(&& !__join_attempt.has(#rivals))* {
                        return __join_attempt.react::<#index>(<#handle>::#method);
                    }
                }
            });
            let partners = route.partners;
            quote! {
                if __join_attempt.has(#partners) {
                    #react
                    return __join_attempt.undecided();
                }
            }
        });
        quote!(#(#tests)* __join_attempt.lacking())
    }

    fn paired(&self, id: MoleculeId) -> TokenStream {
        let (handle, routes) = (&self.handle, self.layout.routes(id));
        let gates =
            routes.iter().fold(0, |gates, route| gates | route.partners) & self.layout.state_bits;
        let looks = routes.iter().enumerate().map(|(place, route)| {
            let (place, is_plain) = (number(place), route.is_plain);
            quote!(__join_probe.look::<#place>(#is_plain);)
        });
        let plain = routes
            .iter()
            .enumerate()
            .filter(|(_, route)| route.is_plain);
        let reactions = plain.map(|(place, route)| {
            let (place, index, method) =
                (number(place), number(route.rule), rule_method(route.rule));
            quote! {
                if __join_probe.has_chosen(#index) {
                    return __join_probe.react::<#place, #index>(<#handle>::#method);
                }
            }
        });
        quote! {
            match __join_attempt.probe(#gates) {
                ::core::result::Result::Ok(mut __join_probe) => {
                    #(#looks)*
                    #(#reactions)*
                    __join_probe.lacking()
                }
                ::core::result::Result::Err(__join_missed) => __join_missed,
            }
        }
    }
}
