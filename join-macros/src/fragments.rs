//! Keeping the fragments of a `macro_rules!` together.
//!
//! Such a fragment comes in a group with no delimiters. The compiler ignores those in what a macro
//! gives back, so `$e * 2` with `1 + 2` would come to 5. Parentheses say the same, but a fragment
//! does not say what kind it is, and they are not right round every kind. So they go only where its
//! neighbours could otherwise take it apart.

use proc_macro2::{Delimiter, Group, Spacing, Span, TokenStream, TokenTree};
use quote::quote;
use syn::parse::Parser;
use syn::{Expr, Pat, Type};

use crate::tokens::{is_any_of, is_group, regroup};

/// The tokens on either side of a fragment.
#[derive(Clone, Copy)]
struct Neighbours<'t> {
    before: Option<&'t TokenTree>,
    after: Option<&'t TokenTree>,
}

/// What to put in place of a fragment, if anything.
type Mend = fn(&TokenStream, Neighbours<'_>) -> Option<TokenStream>;

pub(crate) fn has_any(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::None || has_any(group.stream()),
        _ => false,
    })
}

/// For the input, since the parser too looks through the group round a pattern or a generic argument.
pub(crate) fn group_for_parser(tokens: TokenStream) -> TokenStream {
    mend_all(tokens, |fragment, neighbours| {
        pattern(fragment, neighbours).or_else(|| constant(fragment, neighbours))
    })
}

/// For the output, where no syntax is left but Rust's.
pub(crate) fn group_the_rest(tokens: TokenStream) -> TokenStream {
    mend_all(tokens, |fragment, neighbours| {
        match syn::parse2(fragment.clone()) {
            Ok(parsed) => expression(fragment, &parsed, neighbours),
            Err(_) => ty(fragment, neighbours),
        }
    })
}

fn mend_all(tokens: TokenStream, mend: Mend) -> TokenStream {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let each = |(place, token): (usize, &TokenTree)| {
        let TokenTree::Group(group) = token else {
            return token.clone().into();
        };
        let inner = mend_all(group.stream(), mend);
        let neighbours = Neighbours {
            before: tokens[..place].last(),
            after: tokens.get(place + 1),
        };
        let mended = (group.delimiter() == Delimiter::None).then(|| mend(&inner, neighbours));
        mended
            .flatten()
            .unwrap_or_else(|| regroup(group, inner).into())
    };
    tokens.iter().enumerate().map(each).collect()
}

/// Their span is the macro's, so that no lint calls them unnecessary.
fn within(delimiter: Delimiter, fragment: &TokenStream) -> TokenStream {
    let mut group = Group::new(delimiter, fragment.clone());
    let first = fragment.clone().into_iter().next();
    group.set_span(first.map_or(Span::call_site(), |at| {
        Span::call_site().located_at(at.span())
    }));
    TokenTree::Group(group).into()
}

fn is_word(token: Option<&TokenTree>, word: &str) -> bool {
    matches!(token, Some(TokenTree::Ident(name)) if name == word)
}

impl Neighbours<'_> {
    /// Whether a field, a method, a call, an index or a `?` follows.
    fn has_postfix(self) -> bool {
        let is_dot = |punct: &proc_macro2::Punct| {
            punct.as_char() == '.' && punct.spacing() == Spacing::Alone
        };
        matches!(self.after, Some(TokenTree::Punct(punct)) if is_dot(punct))
            || is_any_of(self.after, "?")
            || is_group(self.after, Delimiter::Parenthesis)
            || is_group(self.after, Delimiter::Bracket)
    }

    fn has_operator_after(self) -> bool {
        self.has_postfix() || is_any_of(self.after, OPERATORS) || is_word(self.after, "as")
    }

    fn has_operator_before(self) -> bool {
        is_any_of(self.before, OPERATORS)
            || is_word(self.before, "mut")
            || is_word(self.before, "const")
    }
}

const OPERATORS: &str = "+-*/%^!&|<>=.";

fn pattern(fragment: &TokenStream, neighbours: Neighbours<'_>) -> Option<TokenStream> {
    let is_bound = is_any_of(neighbours.before, "@&") || is_word(neighbours.before, "mut");
    let parsed = is_bound.then(|| Pat::parse_multi_with_leading_vert.parse2(fragment.clone()));
    matches!(parsed?, Ok(Pat::Or(_) | Pat::Range(_)))
        .then(|| within(Delimiter::Parenthesis, fragment))
}

fn constant(fragment: &TokenStream, neighbours: Neighbours<'_>) -> Option<TokenStream> {
    let is_argument = match (neighbours.before, neighbours.after) {
        (before, after) if is_any_of(before, "<") => is_any_of(after, ",>"),
        (before, after) => is_any_of(before, ",") && is_any_of(after, ">"),
    };
    let is_constant = is_argument
        && syn::parse2::<Type>(fragment.clone()).is_err()
        && matches!(syn::parse2(fragment.clone()), Ok(Expr::Binary(_)));
    is_constant.then(|| within(Delimiter::Brace, fragment))
}

fn expression(
    fragment: &TokenStream,
    parsed: &Expr,
    neighbours: Neighbours<'_>,
) -> Option<TokenStream> {
    let has_braces = || {
        let mut tokens = fragment.clone().into_iter();
        tokens.any(|token| is_group(Some(&token), Delimiter::Brace))
    };
    let is_at_risk = match parsed {
        // These may be a statement, a block or an attribute's contents.
        Expr::Let(_) | Expr::Block(_) | Expr::Assign(_) => false,
        Expr::Group(inner) => return expression(fragment, &inner.expr, neighbours),
        Expr::Binary(_) | Expr::Cast(_) | Expr::Range(_) | Expr::Closure(_) => {
            neighbours.has_operator_before() || neighbours.has_operator_after()
        }
        Expr::Return(_) | Expr::Break(_) => neighbours.has_operator_after(),
        Expr::Unary(_) | Expr::Reference(_) | Expr::RawAddr(_) => neighbours.has_postfix(),
        Expr::Lit(_) => fragment.to_string().starts_with('-') && neighbours.has_postfix(),
        // `$e(1)` calls what the field holds, and no method.
        Expr::Field(_) => is_group(neighbours.after, Delimiter::Parenthesis),
        _ => false,
    };
    // Braces could end a statement, or be taken for the block of an `if`.
    let is_cut_short = !matches!(parsed, Expr::Let(_) | Expr::Block(_))
        && has_braces()
        && (neighbours.has_operator_after() || is_group(neighbours.after, Delimiter::Brace));
    (is_at_risk || is_cut_short).then(|| within(Delimiter::Parenthesis, fragment))
}

fn ty(fragment: &TokenStream, neighbours: Neighbours<'_>) -> Option<TokenStream> {
    let is_in_path = matches!(neighbours.after, Some(TokenTree::Punct(punct))
        if punct.as_char() == ':' && punct.spacing() == Spacing::Joint);
    match syn::parse2(fragment.clone()).ok()? {
        Type::TraitObject(_) | Type::ImplTrait(_) => {
            let is_pointee = is_any_of(neighbours.before, "&") || neighbours.has_operator_before();
            let is_alone = is_any_of(neighbours.before, "<=>");
            (is_pointee && !is_alone).then(|| within(Delimiter::Parenthesis, fragment))
        }
        Type::Path(_) if is_in_path => Some(quote!(<#fragment>)),
        _ => None,
    }
}
