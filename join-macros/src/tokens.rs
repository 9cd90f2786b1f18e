//! Edits on raw tokens, which also reach into the arguments of macros.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};

/// Replaces every identifier for which `replace` returns something.
pub(crate) fn replace_idents(
    tokens: TokenStream,
    replace: &mut impl FnMut(&Ident) -> Option<TokenStream>,
) -> TokenStream {
    let each = |token| match token {
        TokenTree::Ident(ident) => replace(&ident).unwrap_or_else(|| TokenTree::from(ident).into()),
        TokenTree::Group(group) => regroup(&group, replace_idents(group.stream(), replace)).into(),
        other => other.into(),
    };
    tokens.into_iter().map(each).collect()
}

/// `group` with other contents.
pub(crate) fn regroup(group: &Group, contents: TokenStream) -> TokenTree {
    let mut new = Group::new(group.delimiter(), contents);
    new.set_span(group.span());
    new.into()
}

/// Whether `name` stands anywhere in `tokens`.
pub(crate) fn mentions(tokens: TokenStream, name: &str) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => ident == name,
        TokenTree::Group(group) => mentions(group.stream(), name),
        _ => false,
    })
}
