//! What a definition expands to for rust-analyzer, which never runs the code.
//!
//! The real expansion copies the user's code to several places, and leaves out what does not parse.
//! Here each piece stands once, as it was typed, among variables of the right types.
//!
//! To complete, rust-analyzer expands twice: once as the text is, and once with a name at the cursor.
//! It then looks at the same offset in both. So the user's code comes first, and what precedes a
//! token must not depend on whether the code round it parses.

mod code;
mod names;
mod outline;
mod rules;

use std::env;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use crate::ast;
use crate::model::{Definition, Value};
use crate::resolve::Scope;

/// Whether the macro has been loaded by rust-analyzer's server for macros, and not by a compiler.
pub(crate) fn is_host() -> bool {
    let program = env::current_exe().unwrap_or_default();
    (program.file_name()).is_some_and(|name| name.to_string_lossy().starts_with("rust-analyzer"))
}

/// `draft` is the same definition, with its code left unparsed.
pub(crate) fn definition(
    facade: &TokenStream,
    mut definition: Definition,
    draft: &ast::Definition,
) -> TokenStream {
    names::document(&mut definition);
    let (name, arguments) = (&definition.name, definition.generics.split_for_impl().1);
    let context = Context {
        facade,
        definition: &definition,
        scope: Scope::new(&definition.molecules, &definition.views, &[]),
        handle: quote!(#name #arguments),
        arguments: arguments.to_token_stream(),
    };
    let mut seen = code::Seen::default();
    let code = context.code(draft, &mut seen);
    let (suggestions, names) = (context.suggestions(&seen), context.names(draft, &seen));
    let outline = outline::of(facade, definition);
    quote! {
        #[allow(warnings, nonstandard_style, unused)]
        const _: () = {
            /// Emits a bag or a msg at once.
            macro_rules! emit { ($($molecule:tt)*) => { $($molecule)* } }
            #code
            #suggestions
        };
        #[allow(warnings, nonstandard_style, unused)]
        const _: () = { #names };
        #outline
    }
}

struct Context<'d> {
    facade: &'d TokenStream,
    definition: &'d Definition,
    scope: Scope<'d>,
    /// The handle's type, and its generic arguments.
    handle: TokenStream,
    arguments: TokenStream,
}

impl Context<'_> {
    /// An expression of that type.
    fn any(&self, ty: &TokenStream) -> TokenStream {
        let facade = self.facade;
        quote!(#facade::__private::typed_mismatch::<#ty>())
    }

    /// What a molecule's or a view's name stands for in a body: a function of its values, or `made`.
    fn maker(&self, values: &[Value], is_called: bool, made: &TokenStream) -> TokenStream {
        let types = values.iter().map(|value| &value.ty);
        match is_called {
            true => self.any(&quote!(fn(#(#types),*) -> #made)),
            false => self.any(made),
        }
    }

    /// Gives a `method` the handle as its `Self`. It is a hidden trait's, so completion leaves it out.
    fn in_handle(&self, number: usize, method: &TokenStream) -> TokenStream {
        let Self { facade, handle, .. } = self;
        let (parameters, _, bounds) = self.definition.generics.split_for_impl();
        quote!(impl #parameters #facade::__private::Draft<#number> for #handle #bounds { #method })
    }
}
