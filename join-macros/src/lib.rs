//! The compiler for `join!`. Depend on `join-calculus`, not on this crate.
//!
//! A definition goes through `parse`, `cfg`, `resolve`, `check`, `layout` and `expand`. No stage
//! stops at an error: it leaves out what is wrong and goes on, so that one build reports
//! everything and the handle's methods exist all the same. Only an error in a `def`'s header,
//! or a definition past the `limits`, is refused outright.
//! For rust-analyzer, `editor` takes the place of `expand`.

mod ast;
mod cfg;
mod check;
mod describe;
mod editor;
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
    let output = compile_tokens(input.into(), editor::is_host());
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}

fn compile_tokens(input: TokenStream, is_for_editor: bool) -> syn::Result<TokenStream> {
    let invocation: cfg::Invocation = syn::parse2(input)?;
    limits::check_depth(invocation.source.clone(), limits::Depth::default())?;
    let mut errors = Errors::default();
    let mut source = invocation.source.clone();
    let has_fragments = fragments::has_any(source.clone());
    if has_fragments {
        source = fragments::group_for_parser(source);
    }
    let mut definitions = parse::definitions(source.clone(), &mut errors);
    if let Some(again) = invocation.apply(&mut definitions)? {
        return Ok(again);
    }
    definitions.iter().try_for_each(limits::check_items)?;
    let mut drafts = match is_for_editor {
        true => parse::drafts(source),
        false => Vec::new(),
    };
    invocation.apply(&mut drafts)?;
    let (mut output, mut drafts) = (TokenStream::new(), drafts.iter());
    for definition in definitions {
        let definition = resolve::definition(definition, &mut errors);
        let lowered = Lowered::new(&definition, false);
        check::definition(&lowered, &mut errors);
        output.extend(match drafts.next() {
            Some(draft) => editor::definition(&invocation.facade, definition, draft),
            None => {
                expand::definition(&invocation.facade, &lowered, describe::listing(&definition))
            }
        });
    }
    if has_fragments {
        output = fragments::group_the_rest(output);
    }
    output.extend(errors.into_tokens());
    Ok(output)
}

#[cfg(test)]
mod tests;
