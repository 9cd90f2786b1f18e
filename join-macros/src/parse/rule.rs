//! Patterns and bodies.

use proc_macro2::{TokenStream, TokenTree};
use syn::buffer::Cursor;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Expr, Ident, Pat, Token, parenthesized, token};

use super::{Code, keyword};
use crate::ast::{Body, Closed, Element, ItemKind, Rank, Rule, ViewPattern};
use crate::describe::text;

/// A rule up to its `=>`. The names of the `views` tell a method called `after` or `highest`
/// from a timer or a rank.
pub(super) fn rule(input: ParseStream<'_>, views: &[Ident], code: Code) -> syn::Result<ItemKind> {
    let (start, first) = (input.cursor(), input.span());
    let (mut pattern, mut closed) = (Vec::new(), Vec::new());
    loop {
        match self::closed(input)? {
            Some(found) => closed.push(found),
            None => match element(input, views, code) {
                Err(_) if code == Code::Verbatim => {
                    _ = until(input, || input.peek(Token![&]) || ends_pattern(input))
                }
                element => pattern.push(element?),
            },
        }
        if !input.peek(Token![&]) {
            break;
        }
        if input.peek(Token![&&]) {
            return Err(input.error("the molecules of a pattern are joined by one `&`"));
        }
        input.parse::<Token![&]>()?;
    }
    let guard = input.parse::<Option<Token![if]>>()?.map(|_| match code {
        Code::Parsed => input.parse(),
        Code::Verbatim => Ok(Expr::Verbatim(until(input, || input.peek(Token![=>])))),
    });
    let guard = guard.transpose()?;
    let text = text_since(start, input);
    let body = arrow(
        input,
        "expected `&` and another molecule, or `=>` and a body",
    );
    let body = match body {
        Err(_) if code == Code::Verbatim => Body {
            arrow: first,
            expr: None,
        },
        body => body?,
    };
    Ok(ItemKind::Rule(Box::new(Rule {
        text,
        pattern,
        closed,
        guard,
        body,
    })))
}

fn ends_pattern(input: ParseStream<'_>) -> bool {
    input.peek(Token![if]) || input.peek(Token![=>])
}

/// The tokens before that place, or the end of the item.
fn until(input: ParseStream<'_>, is_there: impl Fn() -> bool) -> TokenStream {
    let next = || match input.peek(Token![;]) || is_there() {
        true => None,
        false => input.parse::<TokenTree>().ok(),
    };
    std::iter::from_fn(next).collect()
}

fn closed(input: ParseStream<'_>) -> syn::Result<Option<Closed>> {
    let is_prefixed = input.peek(keyword::keep) || input.peek(keyword::read);
    if is_prefixed && input.peek2(Token![self]) {
        return Err(
            input.error("`self.closed()` is never used up, so it needs no `keep` or `read`")
        );
    }
    if !(input.peek(Token![self]) || (input.peek(Token![!]) && input.peek2(Token![self]))) {
        return Ok(None);
    }
    let is_closed = input.parse::<Option<Token![!]>>()?.is_none();
    let span = input.parse::<Token![self]>()?.span;
    let is_named = input.parse::<Option<Token![.]>>()?.is_some()
        && input.parse::<Option<keyword::closed>>()?.is_some();
    if !(is_named && values(input, Code::Parsed)?.is_some_and(|values| values.is_empty())) {
        let message = "of `self`, a pattern can name only `self.closed()`: test a field in a guard";
        return Err(syn::Error::new(span, message));
    }
    if input.peek(Token![.]) || input.peek(Token![*]) {
        return Err(input.error("`self.closed()` cannot have a timer, a rank or a count"));
    }
    Ok(Some(Closed { is_closed, span }))
}

/// What has been parsed since `start`.
fn text_since(mut start: Cursor<'_>, input: ParseStream<'_>) -> String {
    let mut tokens = TokenStream::new();
    while let Some((token, next)) = start.token_tree().filter(|_| start < input.cursor()) {
        tokens.extend([token]);
        start = next;
    }
    text(tokens)
}

fn element(input: ParseStream<'_>, views: &[Ident], code: Code) -> syn::Result<Element> {
    let start = input.cursor();
    let mut label = None;
    if input.peek2(Token![@]) {
        label = Some(input.parse()?);
        input.parse::<Token![@]>()?;
    }
    refuse_rust_borrows(input)?;
    let before = kept(input)?;
    let not = input.parse::<Option<Token![!]>>()?.map(|not| not.span);
    let keep = match (before, kept(input)?) {
        (Some(first), Some(second)) if first != second => {
            return Err(syn::Error::new(
                second.span(),
                "a molecule is kept or read, not both",
            ));
        }
        (before, after) => before.or(after),
    };
    let span = input.span();
    let first = match input.parse::<Option<Token![_]>>()? {
        Some(_) if input.peek(Token![.]) => None,
        _ => Some(name(input)?),
    };
    let carried = values(input, code)?;
    let (view, name, values) = match first {
        Some(name)
            if !input.peek(Token![.])
                || ((is_timer(input) || is_rank(input)) && !views.contains(&name)) =>
        {
            (None, name, carried)
        }
        first => {
            input.parse::<Token![.]>()?;
            let view = ViewPattern {
                name: first,
                span,
                carried,
            };
            // If it is no view, that is the error, whatever follows.
            let is_view = view.name.as_ref().is_none_or(|name| views.contains(name));
            let code = if is_view { code } else { Code::Verbatim };
            (Some(view), name(input)?, values(input, code)?)
        }
    };
    let (after, rank) = (timer(input, code)?, rank(input, code)?);
    let after = if after.is_some() {
        after
    } else {
        timer(input, code)?
    };
    if is_rank(input) {
        input.parse::<Token![.]>()?;
        let message =
            "a molecule has one rank: to go by several values, rank it by a tuple of them";
        return Err(input.error(message));
    }
    let count = count(input, code)?;
    Ok(Element {
        label,
        is_read: keep.as_ref().is_some_and(|keyword| keyword == "read"),
        keep: keep.map(|keyword| keyword.span()),
        not,
        view,
        name,
        values,
        after: after.or(timer(input, code)?),
        rank,
        count,
        text: text_since(start, input),
    })
}

fn refuse_rust_borrows(input: ParseStream<'_>) -> syn::Result<()> {
    let is_keyword = input.peek(keyword::keep) || input.peek(keyword::read);
    let is_borrow = input.peek(Token![&]) || input.peek(Token![ref]) || input.peek(Token![mut]);
    if is_borrow && input.peek2(Ident) || (is_borrow || is_keyword) && input.peek2(Token![mut]) {
        return Err(input.error(
            "to borrow a molecule, write `read Name(x)` for `&T` or `keep Name(x)` for `&mut T`",
        ));
    }
    Ok(())
}

/// `keep` or `read`, unless that is the molecule's name.
fn kept(input: ParseStream<'_>) -> syn::Result<Option<Ident>> {
    let is_keyword = input.peek(keyword::keep) || input.peek(keyword::read);
    let is_kept = is_keyword && (input.peek2(Ident) || input.peek2(Token![!]));
    is_kept.then(|| input.parse()).transpose()
}

fn name(input: ParseStream<'_>) -> syn::Result<Ident> {
    let name: Option<Ident> = input.parse()?;
    name.ok_or_else(|| input.error("expected the name of a molecule"))
}

fn values(input: ParseStream<'_>, code: Code) -> syn::Result<Option<Vec<Pat>>> {
    if !input.peek(token::Paren) {
        return Ok(None);
    }
    let content;
    parenthesized!(content in input);
    let value = match code {
        Code::Parsed => value,
        Code::Verbatim => unfinished_value,
    };
    Ok(Some(
        content
            .parse_terminated(value, Token![,])?
            .into_iter()
            .collect(),
    ))
}

fn value(input: ParseStream<'_>) -> syn::Result<Pat> {
    let pattern = Pat::parse_multi_with_leading_vert(input)?;
    if input.peek(Token![:]) {
        return Err(input.error("leave out the type: the molecule's declaration gives it"));
    }
    Ok(pattern)
}

fn unfinished_value(input: ParseStream<'_>) -> syn::Result<Pat> {
    let tokens = until(input, || input.peek(Token![,]));
    Ok(value
        .parse2(tokens.clone())
        .unwrap_or(Pat::Verbatim(tokens)))
}

fn is_timer(input: ParseStream<'_>) -> bool {
    input.peek(Token![.]) && input.peek2(keyword::after) && input.peek3(token::Paren)
}

fn timer(input: ParseStream<'_>, code: Code) -> syn::Result<Option<Expr>> {
    if !is_timer(input) {
        return Ok(None);
    }
    input.parse::<Token![.]>()?;
    input.parse::<keyword::after>()?;
    let content;
    parenthesized!(content in input);
    let delay = match code {
        Code::Parsed => content.parse()?,
        Code::Verbatim => Expr::Verbatim(content.parse()?),
    };
    content.parse::<Option<Token![,]>>()?;
    Ok(Some(delay))
}

fn is_rank(input: ParseStream<'_>) -> bool {
    let is_named = input.peek2(keyword::highest)
        || input.peek2(keyword::lowest)
        || input.peek2(keyword::newest);
    input.peek(Token![.]) && is_named && input.peek3(token::Paren)
}

fn rank(input: ParseStream<'_>, code: Code) -> syn::Result<Option<Rank>> {
    if !is_rank(input) {
        return Ok(None);
    }
    input.parse::<Token![.]>()?;
    let name: Ident = input.parse()?;
    let content;
    parenthesized!(content in input);
    if code == Code::Verbatim {
        let value = Expr::Verbatim(content.parse()?);
        return Ok(Some(if name == "newest" {
            Rank::Newest
        } else {
            Rank::Highest(value)
        }));
    }
    let mut values = content
        .parse_terminated(Expr::parse, Token![,])?
        .into_iter();
    let message = match (name.to_string().as_str(), values.next(), values.next()) {
        ("newest", None, _) => return Ok(Some(Rank::Newest)),
        ("highest" | "lowest", Some(Expr::Closure(_)), None) => format!(
            "`{name}` takes a value, not a closure: bind it in the pattern, as in \
             `job(priority).{name}(*priority)`"
        ),
        ("highest", Some(value), None) => return Ok(Some(Rank::Highest(value))),
        ("lowest", Some(value), None) => return Ok(Some(Rank::Lowest(value))),
        ("newest", ..) => "`newest` goes by age, and takes no value".to_owned(),
        (_, None, _) => format!("`{name}` needs the value to go by, as in `.{name}(*priority)`"),
        _ => format!("`{name}` takes one value: to go by several, make them a tuple"),
    };
    Err(syn::Error::new(name.span(), message))
}

/// `* count`. An expression would run on through the next `&`, so its tokens are cut out first.
fn count(input: ParseStream<'_>, code: Code) -> syn::Result<Option<Expr>> {
    if input.parse::<Option<Token![*]>>()?.is_none() {
        return Ok(None);
    }
    let tokens = until(input, || {
        input.peek(Token![&]) || ends_pattern(input) || is_timer(input)
    });
    if code == Code::Verbatim {
        return Ok(Some(Expr::Verbatim(tokens)));
    }
    if tokens.is_empty() {
        return Err(input.error("expected a count or a range after `*`"));
    }
    syn::parse2(tokens).map(Some)
}

/// The `=>` before a body that has yet to be parsed.
pub(super) fn arrow(input: ParseStream<'_>, expected: &str) -> syn::Result<Body> {
    match input.parse::<Option<Token![=>]>>()? {
        Some(arrow) => Ok(Body {
            arrow: arrow.spans[0],
            expr: None,
        }),
        None => Err(input.error(expected)),
    }
}

pub(super) fn body(input: ParseStream<'_>, code: Code) -> syn::Result<Expr> {
    match code {
        Code::Parsed => input.parse(),
        Code::Verbatim => Ok(Expr::Verbatim(until(input, || false))),
    }
}
