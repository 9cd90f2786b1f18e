//! Edits on raw tokens, which also reach into the arguments of macros.

use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use syn::Expr;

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
    mentions_any(tokens, &|ident| ident == name)
}

pub(crate) fn mentions_any(tokens: TokenStream, is_wanted: &impl Fn(&Ident) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => is_wanted(&ident),
        TokenTree::Group(group) => mentions_any(group.stream(), is_wanted),
        _ => false,
    })
}

/// Whether `name` stands in `tokens` where a variable could: not as a field or a method.
pub(crate) fn mentions_variable(tokens: TokenStream, name: &Ident) -> bool {
    let mut dots = 0;
    tokens.into_iter().any(|token| {
        let is_member = dots == 1;
        dots = if matches!(&token, TokenTree::Punct(p) if p.as_char() == '.') {
            dots + 1
        } else {
            0
        };
        match token {
            TokenTree::Ident(ident) => ident == *name && !is_member,
            TokenTree::Group(group) => mentions_variable(group.stream(), name),
            _ => false,
        }
    })
}

/// Whether `name` stands in `tokens` with no `.` on either side.
pub(crate) fn mentions_whole(tokens: TokenStream, name: &Ident) -> bool {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let is_dot = |token: Option<&TokenTree>| matches!(token, Some(TokenTree::Punct(p)) if p.as_char() == '.');
    tokens.iter().enumerate().any(|(place, token)| match token {
        TokenTree::Group(group) => mentions_whole(group.stream(), name),
        TokenTree::Ident(ident) => {
            ident == name && !is_dot(tokens[..place].last()) && !is_dot(tokens.get(place + 1))
        }
        _ => false,
    })
}

/// Whether `receiver.method` stands anywhere in `tokens`.
pub(crate) fn mentions_method(tokens: TokenStream, receiver: &Ident, method: &str) -> bool {
    let tokens: Vec<_> = tokens.into_iter().collect();
    (0..tokens.len()).any(|place| match &tokens[place..] {
        [TokenTree::Group(group), ..] => mentions_method(group.stream(), receiver, method),
        [
            TokenTree::Ident(first),
            TokenTree::Punct(_),
            TokenTree::Ident(second),
            ..,
        ] => first == receiver && second == method,
        _ => false,
    })
}

/// Whether `'name` stands anywhere in `tokens`.
pub(crate) fn mentions_label(tokens: TokenStream, name: &str) -> bool {
    let mut is_after_quote = false;
    tokens.into_iter().any(|token| {
        let is_quote = matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '\'');
        let is_label = std::mem::replace(&mut is_after_quote, is_quote);
        match token {
            TokenTree::Ident(ident) => is_label && ident == name,
            TokenTree::Group(group) => mentions_label(group.stream(), name),
            _ => false,
        }
    })
}

/// Makes every `self` the one declared at `receiver`, wherever a `macro_rules!` got it from.
pub(crate) fn unify_self(tokens: TokenStream, receiver: Span) -> TokenStream {
    replace_idents(tokens, &mut |ident| {
        let span = ident.span().resolved_at(receiver);
        (ident == "self").then(|| quote::quote_spanned!(span=> self))
    })
}

/// An expression without the parentheses round it.
pub(crate) fn ungrouped(expr: &Expr) -> &Expr {
    match expr {
        Expr::Group(group) => ungrouped(&group.expr),
        Expr::Paren(paren) => ungrouped(&paren.expr),
        other => other,
    }
}

/// Whether a literal in `tokens` may name that variable, as a format string does.
pub(crate) fn may_format(tokens: TokenStream, name: &Ident) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Literal(literal) => {
            (["}", ":"].iter()).any(|end| literal.to_string().contains(&format!("{{{name}{end}")))
        }
        TokenTree::Group(group) => may_format(group.stream(), name),
        _ => false,
    })
}
