//! The errors and warnings found so far.

use std::fmt::Display;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};

/// The name by which `#[allow(..)]` silences the warnings.
pub(crate) const ALLOWANCE: &str = "may_hang";

#[derive(Default)]
pub(crate) struct Errors {
    errors: Vec<syn::Error>,
    warnings: Vec<syn::Error>,
}

impl Errors {
    pub(crate) fn push(&mut self, error: syn::Error) {
        self.errors.push(error);
    }

    pub(crate) fn at(&mut self, span: Span, message: impl Display) {
        self.push(syn::Error::new(span, message));
    }

    pub(crate) fn on(&mut self, tokens: impl ToTokens, message: impl Display) {
        self.push(syn::Error::new_spanned(tokens, message));
    }

    pub(crate) fn warn(&mut self, span: Span, message: impl Display) {
        self.warnings.push(syn::Error::new(span, message));
    }

    /// How many errors there are.
    pub(crate) fn count(&self) -> usize {
        self.errors.len()
    }

    pub(crate) fn into_tokens(self) -> TokenStream {
        let errors = self.errors.into_iter().map(syn::Error::into_compile_error);
        errors.chain(self.warnings.iter().map(warning)).collect()
    }
}

/// On stable Rust, the only warning with a macro's own words is that of a deprecated item.
fn warning(warning: &syn::Error) -> TokenStream {
    let (note, span) = (warning.to_string(), warning.span());
    let [declared, used] = [Span::call_site(), span].map(|span| Ident::new(ALLOWANCE, span));
    quote! {
        const _: () = {
            #[deprecated(note = #note)]
            #[allow(non_upper_case_globals)]
            const #declared: () = ();
            #used
        };
    }
}

/// "no values", "1 value", "2 values".
pub(crate) fn values(count: usize) -> String {
    match count {
        0 => "no values".to_owned(),
        1 => "1 value".to_owned(),
        _ => format!("{count} values"),
    }
}

#[cfg(test)]
impl Errors {
    pub(crate) fn messages(&self) -> Vec<String> {
        self.errors.iter().map(ToString::to_string).collect()
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        self.warnings.iter().map(ToString::to_string).collect()
    }
}
