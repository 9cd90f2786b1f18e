//! From a checked definition to Rust.
//!
//! Only the handle, its interfaces and views, and a private marker type stand in the user's module.
//! The rest is inside a `const _`, and reaches the engine as `__join`.

mod attempt;
mod body;
mod comparators;
mod conditions;
mod dispatch;
mod ending;
mod firing;
mod gates;
mod handle;
mod inputs;
mod names;
mod ranks;
mod recovery;
mod reference;
mod remote;
mod search;
mod sides;
mod storage;
mod switch;
mod table;

use proc_macro2::{Literal, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::Attribute;
use syn::ext::IdentExt;

use crate::check::lower::Lowered;
use crate::layout::Layout;
use crate::model::Definition;

/// What every part of the expansion needs.
struct Context<'d> {
    definition: &'d Definition,
    layout: Layout<'d>,
    /// The path of the `join-calculus` crate.
    facade: &'d TokenStream,
    /// `<T: Bound, const N: usize>`, `<T, N>` and `where ..`.
    parameters: TokenStream,
    arguments: TokenStream,
    bounds: TokenStream,
    /// The handle's type.
    handle: TokenStream,
    /// The type that implements the engine's traits. It is private, so they can name the user's
    /// private types.
    marker: TokenStream,
}

/// `listing` has the lines that follow the handle's own docs.
pub(crate) fn definition(
    facade: &TokenStream,
    lowered: &Lowered<'_>,
    listing: Vec<String>,
) -> TokenStream {
    let definition = lowered.definition;
    let Definition {
        attrs,
        vis,
        name,
        generics,
        ..
    } = definition;
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let marker = format_ident!("__Join{}", name.unraw(), span = Span::call_site());
    let context = Context {
        definition,
        layout: Layout::new(lowered),
        facade,
        parameters: parameters.to_token_stream(),
        arguments: arguments.to_token_stream(),
        bounds: bounds.to_token_stream(),
        handle: quote!(#name #arguments),
        marker: quote!(#marker #arguments),
    };
    let lifetimes = generics.lifetimes().map(|param| &param.lifetime);
    let types = generics.type_params().map(|param| &param.ident);
    let levels = attrs.iter().filter(|attr| is_lint_level(attr));
    // The table lists what the searches have asked for, so they are written first.
    let (methods, storage) = (context.methods(lowered), context.storage());
    let (references, their_impls) = (context.reference_types(), context.reference_impls());
    let remote = definition.is_remote.then(|| remote::definition(&context));
    let is_documented = attrs.iter().any(|attr| attr.path().is_ident("doc"));
    let summary = (!is_documented).then(|| "A handle to a site.".to_owned());
    // Doc comments begin with a space, and rustdoc takes off what all lines share.
    let listing = summary
        .into_iter()
        .chain(listing)
        .map(|line| format!(" {line}"));
    quote! {
        #(#attrs)*
        #(#[doc = #listing])*
        #vis struct #name #generics (#[doc(hidden)] #facade::__private::SiteRef<#marker #arguments>) #bounds;

        #references

        #[doc(hidden)]
        #[allow(non_camel_case_types)]
        struct #marker #parameters (
            ::core::marker::PhantomData<(#(&#lifetimes (),)* #(fn(&#types),)*)>
        ) #bounds;

        #(#levels)*
        const _: () = {
            use #facade::__private as __join;
            #storage
            #methods
            #their_impls
            #remote
        };
    }
}

/// Whether it sets a lint's level.
fn is_lint_level(attr: &Attribute) -> bool {
    let mut levels = ["allow", "warn", "deny", "forbid"].iter();
    levels.any(|level| attr.path().is_ident(level))
}

fn number(value: usize) -> Literal {
    Literal::usize_unsuffixed(value)
}

fn option(value: Option<impl ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

/// Inlining is what turns a rule's masks into constants. Without optimisation it would only
/// make stack frames huge.
fn inline_always() -> TokenStream {
    quote!(#[cfg_attr(not(debug_assertions), inline(always))])
}
