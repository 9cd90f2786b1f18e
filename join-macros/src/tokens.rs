//! Edits on raw tokens, which also reach into the arguments of macros.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use syn::Expr;
use syn::ext::IdentExt;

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

/// Whether `name` stands in `tokens` where a variable could: not as a field, a method or a part of a
/// path.
pub(crate) fn mentions_variable(tokens: TokenStream, name: &Ident) -> bool {
    fn search(tokens: TokenStream, name: &Ident, has_fields: bool) -> bool {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let is_separator = |pair: &[TokenTree]| {
            matches!(pair, [TokenTree::Punct(first), ..] if first.as_char() == ':' && first.spacing() == Spacing::Joint)
                && is_any_of(pair.get(1), ":")
        };
        tokens.iter().enumerate().any(|(place, token)| {
            let (before, after) = (&tokens[..place], &tokens[place + 1..]);
            let two_before = before.last_chunk::<2>();
            match token {
                TokenTree::Ident(ident) if ident.unraw() == name.unraw() => {
                    let is_member = is_any_of(before.last(), ".") && !is_any_of(two_before.map(|two| &two[0]), ".");
                    let is_in_path = is_separator(after) || two_before.is_some_and(|two| is_separator(two));
                    let is_field = has_fields && is_any_of(after.first(), ":") && (place == 0 || is_any_of(before.last(), ","));
                    !(is_member || is_in_path || is_field)
                }
                TokenTree::Group(group) => {
                    let is_after_type = matches!(before.last(), Some(TokenTree::Ident(last)) if last.to_string().starts_with(char::is_uppercase));
                    search(group.stream(), name, is_after_type && group.delimiter() == Delimiter::Brace)
                }
                _ => false,
            }
        })
    }
    search(tokens, name, false)
}

/// The same, or a format string may name it.
pub(crate) fn may_use(tokens: TokenStream, name: &Ident) -> bool {
    mentions_variable(tokens.clone(), name) || may_format(tokens, name, false)
}

/// Whether `token` is one of those marks.
pub(crate) fn is_any_of(token: Option<&TokenTree>, marks: &str) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if marks.contains(punct.as_char()))
}

pub(crate) fn is_group(token: Option<&TokenTree>, delimiter: Delimiter) -> bool {
    matches!(token, Some(TokenTree::Group(group)) if group.delimiter() == delimiter)
}

/// Whether `name` stands in `tokens` with no `.` on either side.
pub(crate) fn mentions_whole(tokens: TokenStream, name: &Ident) -> bool {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let is_dot = |token| is_any_of(token, ".");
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

/// Whether a literal among a macro's arguments may name that variable, as a format string does.
fn may_format(tokens: TokenStream, name: &Ident, is_in_macro: bool) -> bool {
    let mut last = None;
    tokens.into_iter().any(|token| {
        let is_after_bang = is_any_of(last.replace(token.clone()).as_ref(), "!");
        match token {
            TokenTree::Literal(literal) if is_in_macro => {
                let (text, name) = (literal.to_string(), name.unraw());
                let uses = [
                    format!("{{{name}}}"),
                    format!("{{{name}:"),
                    format!("{name}$"),
                ];
                uses.iter().any(|used| text.contains(used))
            }
            TokenTree::Group(group) => {
                may_format(group.stream(), name, is_in_macro || is_after_bang)
            }
            _ => false,
        }
    })
}
