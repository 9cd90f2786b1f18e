//! A `match` on a rule's or a channel's number, with any number of arms.
//!
//! The borrow checker's time grows with the square of a function's length, and a closure counts as a
//! function of its own.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

/// How many numbers share one closure.
const SPAN: usize = 64;

/// The arms so far, in order of their numbers.
#[derive(Default)]
pub(super) struct Switch(Vec<Arm>);

struct Arm {
    number: usize,
    code: TokenStream,
}

impl Switch {
    /// Adds an arm for that number, if the second value matches `detail`.
    pub(super) fn arm(&mut self, number: usize, detail: impl ToTokens, code: impl ToTokens) {
        let code = quote!((#number, #detail) => { #code });
        self.0.push(Arm { number, code });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The `match`. Its value must be its function's, since an arm may `return`.
    pub(super) fn on(
        &self,
        number: &TokenStream,
        detail: &TokenStream,
        otherwise: &TokenStream,
    ) -> TokenStream {
        let whole = |arms: &[Arm]| {
            let arms = arms.iter().map(|arm| &arm.code);
            quote!(match (#number, #detail) { #(#arms)* _ => #otherwise })
        };
        if self.0.len() <= SPAN {
            return whole(&self.0);
        }
        let groups = self
            .0
            .chunk_by(|a, b| a.number / SPAN == b.number / SPAN)
            .map(|arms| {
                let (group, code) = (arms[0].number / SPAN, whole(arms));
                quote!(#group => __join::run_body(|| #code),)
            });
        quote!(match #number / #SPAN { #(#groups)* _ => #otherwise })
    }
}
