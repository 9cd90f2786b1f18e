//! The methods with which the engine finds a rule's code by its index.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::body::{recovery_method, spawn_method};
use super::query::query_method;
use super::storage::rule_method;
use super::{Context, inline_always, number};
use crate::model::Rule;

impl Context<'_> {
    pub(super) fn dispatch(&self) -> TokenStream {
        let (handle, inline) = (&self.handle, inline_always());
        let index = quote!(__join_rule: ::core::primitive::usize);
        let react = self.by_index(rule_method, |rule| !rule.is_async);
        let react_async = self.by_index(rule_method, |rule| rule.is_async);
        let recover = self.by_index(recovery_method, |rule| rule.recovery.is_some());
        let query = self.by_index(query_method, Rule::has_form);
        let spawn = self.by_index(spawn_method, |rule| rule.executor.is_some());
        let (title, rules) = (
            self.definition.name.to_string(),
            self.definition.rules.iter(),
        );
        let spans = rules
            .enumerate()
            .map(|(index, Rule { text, .. })| quote!(#index #text));
        quote! {
            #[inline]
            fn react(__join_handle: &#handle, #index, __join_input: __join::Reaction<'_, Self>) {
                #react
            }

            #[inline]
            fn react_async<'__join>(
                __join_handle: &'__join #handle,
                #index,
                __join_input: __join::Reaction<'__join, Self>,
            ) -> __join::AsyncBody<'__join> {
                #react_async
            }

            #[inline]
            fn recover(__join_handle: &#handle, #index, __join_input: __join::Reaction<'_, Self>) {
                #recover
            }

            // A key's lookup asks with constants.
            #inline
            fn query(
                __join_handle: &#handle,
                #index,
                __join_input: &mut __join::Query<'_, Self>,
            ) -> ::core::primitive::bool {
                #query
            }

            #[inline]
            fn spawn(__join_handle: &#handle, #index, __join_input: __join::Job) {
                #spawn
            }

            __join::spans! { #title #(#spans)* }
        }
    }

    /// Calls the handle's `method` for each rule that `has` one.
    fn by_index(&self, method: fn(usize) -> Ident, has: fn(&Rule) -> bool) -> TokenStream {
        let rules = self.definition.rules.iter().enumerate();
        let arms = rules.filter(|(_, rule)| has(rule)).map(|(index, _)| {
            let (method, index) = (method(index), number(index));
            quote!(#index => __join_handle.#method(__join_input),)
        });
        quote!(match __join_rule { #(#arms)* _ => __join::mismatch() })
    }
}
