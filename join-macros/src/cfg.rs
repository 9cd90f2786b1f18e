//! `#[cfg]` on items.
//!
//! A macro cannot evaluate a condition, and the checks need to know which items exist. So it
//! expands to two calls of itself, one under the condition and one under its negation, each told
//! the answer. The compiler keeps one of them.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{Attribute, LitBool, Meta, bracketed, parenthesized};

use crate::ast::{Definition, ItemKind, View};
use crate::limits;

/// The macro's input.
pub(crate) struct Invocation {
    /// The path of the `join-calculus` crate.
    pub(crate) facade: TokenStream,
    decided: Vec<Decision>,
    pub(crate) source: TokenStream,
}

struct Decision {
    condition: TokenStream,
    holds: bool,
}

impl Parse for Invocation {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let (facade, decisions);
        bracketed!(facade in input);
        bracketed!(decisions in input);
        let mut decided = Vec::new();
        while !decisions.is_empty() {
            let holds = decisions.parse::<LitBool>()?.value;
            let condition;
            parenthesized!(condition in decisions);
            let condition = condition.parse()?;
            decided.push(Decision { condition, holds });
        }
        Ok(Self {
            facade: facade.parse()?,
            decided,
            source: input.parse()?,
        })
    }
}

impl Invocation {
    /// Removes what is configured out. If a condition is still open, returns the calls that will
    /// decide it.
    pub(crate) fn apply(
        &self,
        definitions: &mut Vec<Definition>,
    ) -> syn::Result<Option<TokenStream>> {
        let decided = self.decided.iter();
        let decided = decided
            .map(|known| (known.condition.to_string(), known.holds))
            .collect();
        let mut open = BTreeMap::new();
        let mut is_on = |attrs: &mut Vec<Attribute>| is_on(attrs, &decided, &mut open);
        definitions.retain_mut(|definition| {
            definition.items.retain_mut(|item| {
                if let ItemKind::View(View {
                    methods: Some(methods),
                    ..
                }) = &mut item.kind
                {
                    methods.retain_mut(|method| is_on(&mut method.attrs));
                }
                is_on(&mut item.attrs)
            });
            is_on(&mut definition.attrs)
        });
        let Some(condition) = open.values().next() else {
            return Ok(None);
        };
        limits::CONDITIONS.admit(decided.len() + open.len(), condition.span())?;
        let (facade, source) = (&self.facade, &self.source);
        let decided = self.decided.iter();
        let decided = decided.map(|Decision { condition, holds }| quote!(#holds (#condition)));
        let decided: TokenStream = decided.collect();
        Ok(Some(quote! {
            #[cfg(#condition)]
            #facade::__private::compile! { [#facade] [#decided true (#condition)] #source }
            #[cfg(not(#condition))]
            #facade::__private::compile! { [#facade] [#decided false (#condition)] #source }
        }))
    }
}

/// Takes the conditions out of `attrs`. Both maps are keyed by a condition's text.
fn is_on(
    attrs: &mut Vec<Attribute>,
    decided: &BTreeMap<String, bool>,
    open: &mut BTreeMap<String, TokenStream>,
) -> bool {
    let mut on = true;
    attrs.retain(|attr| {
        let condition = match &attr.meta {
            Meta::List(list) if list.path.is_ident("cfg") => &list.tokens,
            _ => return true,
        };
        let text = condition.to_string();
        match decided.get(&text) {
            Some(holds) => on &= holds,
            None => _ = open.insert(text, condition.clone()),
        }
        false
    });
    on
}
