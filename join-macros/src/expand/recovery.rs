//! The code for a body that has come to none of its endings.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::Context;
use super::ending::Ender;
use crate::model::{Fault, Product, Returns, Rule};

/// Whether a rank's panic must wait until the variables have been cloned.
pub(super) fn holds_back_panics(rule: &Rule) -> bool {
    !rule.saved.is_empty() && rule.pattern.iter().any(|e| e.fallible_rank().is_some())
}

impl Context<'_> {
    /// The places in which a body leaves what the rest of this file needs.
    pub(super) fn failure_places(&self, rule: &Rule) -> TokenStream {
        let saved = (!rule.saved.is_empty())
            .then(|| quote!(let mut __join_saved = ::core::option::Option::None;));
        let Returns::EndedOrError(call) = rule.body.returns else {
            return quote!(#saved);
        };
        let reply = self.reply_type(call);
        quote! {
            #saved
            let (__join_exits, mut __join_error) = (__join::Exits::<#reply>::NEW, ::core::option::Option::None);
        }
    }

    /// Follows the pattern's bindings: clones the variables that the products of a failure name, and
    /// leaves if the body is not to begin.
    pub(super) fn before_body(&self, index: usize, rule: &Rule) -> TokenStream {
        let clones = rule.saved.iter().map(|name| {
            let span = Span::call_site().located_at(name.span());
            quote_spanned!(span=> __join::cloned(&#name))
        });
        let saved = (!rule.saved.is_empty())
            .then(|| quote!(__join_saved = ::core::option::Option::Some((#(#clones,)*));));
        let doomed = (self.may_be_doomed(index) && !rule.saved.is_empty()).then(|| {
            quote!(if __join_runner.is_doomed() {
                return;
            })
        });
        let cancelled = (rule.recovery(Fault::Cancel)).map(|_| {
            quote!(if __join_job.is_cancelled() {
                return;
            })
        });
        let panic = holds_back_panics(rule).then(|| quote!(__join::resume_panic(__join_panic);));
        quote!(#saved #panic #doomed #cancelled)
    }
}

impl Ender<'_> {
    /// Ends a reaction whose body has left no ending.
    pub(super) fn failure(&self, rule: &Rule) -> TokenStream {
        let panicked = self.recover(rule, Fault::Panic, &quote!(__join_reaction.poison();));
        let mut code = quote!({ __join_reaction.note_panic(); #panicked });
        if rule.recovery(Fault::Cancel).is_some() {
            let cancelled = self.recover(rule, Fault::Cancel, &quote!());
            code = quote! {
                if !__join_has_panicked && !__join_runner.is_doomed() {
                    __join_reaction.note_cancel();
                    #cancelled
                } else #code
            };
        }
        if let Returns::EndedOrError(id) = rule.body.returns {
            let call = self
                .calls()
                .iter()
                .position(|(_, call)| call.molecule == id);
            let (shape, error) = (call.map(Product::Reply), format_ident!("__join_error"));
            let replies = self.replies(shape.as_slice(), std::slice::from_ref(&error));
            let failed = self.recover(rule, Fault::Error, &quote!());
            code = quote!(if let ::core::option::Option::Some(#error) = #error { #replies #failed } else #code);
        }
        code
    }

    /// Gives the products for that fault, or does `otherwise` if the rule names none.
    fn recover(&self, rule: &Rule, fault: Fault, otherwise: &TokenStream) -> TokenStream {
        let has_saved = !rule.saved.is_empty();
        let Some(products) = rule.recovery(fault) else {
            let discard = has_saved.then(|| quote!(__join::discard(&mut __join_saved);));
            return quote!(#discard #otherwise);
        };
        let names = &rule.saved;
        let bindings = has_saved.then(|| quote! {
            let ::core::option::Option::Some((#(#names,)*)) = __join_saved.take() else { return };
            #(let _ = &#names;)*
        });
        let (run, endings, arms) = (
            self.context.run(products, &quote!(#bindings), None),
            self.result_type(products),
            self.arms(products, true),
        );
        quote! {
            let mut __join_ending = ::core::option::Option::<#endings>::None;
            if __join_runner.recover(&mut || { #run }) { __join::discard(&mut __join_ending); }
            match __join_ending { #arms _ => __join_reaction.poison() }
        }
    }
}
