//! The compiler for `join!`. Depend on `join-calculus`, not on this crate.
//!
//! A definition goes through `parse`, `cfg`, `resolve`, `check`, `layout` and `expand`. No stage
//! stops at an error: it leaves out what is wrong and goes on, so that one build reports
//! everything and the handle's methods exist all the same. Only a definition past the `limits`
//! is refused outright.

mod ast;
mod cfg;
mod check;
mod describe;
mod errors;
mod expand;
mod fragments;
mod layout;
mod limits;
mod model;
mod net;
mod parse;
mod resolve;
mod tokens;

use proc_macro2::TokenStream;

use crate::check::lower::Lowered;
use crate::errors::Errors;

/// What `join!` expands to. Its input is `[path of the facade] [decided cfgs] definitions`.
#[doc(hidden)]
#[proc_macro]
pub fn compile(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let output = compile_tokens(input.into());
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}

fn compile_tokens(input: TokenStream) -> syn::Result<TokenStream> {
    let invocation: cfg::Invocation = syn::parse2(input)?;
    limits::check_depth(invocation.source.clone(), limits::Depth::default())?;
    let mut errors = Errors::default();
    let mut source = invocation.source.clone();
    let has_fragments = fragments::has_any(source.clone());
    if has_fragments {
        source = fragments::group_for_parser(source);
    }
    let mut definitions = parse::definitions(source, &mut errors);
    if let Some(again) = invocation.apply(&mut definitions)? {
        return Ok(again);
    }
    definitions.iter().try_for_each(limits::check_items)?;
    let mut output = TokenStream::new();
    for definition in definitions {
        let definition = resolve::definition(definition, &mut errors);
        let lowered = Lowered::new(&definition, false);
        check::definition(&lowered, &mut errors);
        output.extend(expand::definition(&invocation.facade, &lowered));
    }
    if has_fragments {
        output = fragments::group_the_rest(output);
    }
    output.extend(errors.into_tokens());
    Ok(output)
}

#[cfg(test)]
mod tests;
