//! Patterns and bodies.

use syn::parse::ParseStream;
use syn::{Expr, Ident, Pat, Token, parenthesized, token};

use super::keyword;
use crate::ast::{Body, Element, ItemKind, Rule, ViewPattern};

/// A rule up to its `=>`.
pub(super) fn rule(input: ParseStream<'_>) -> syn::Result<ItemKind> {
    let mut pattern = vec![element(input)?];
    while input.parse::<Option<Token![&]>>()?.is_some() {
        pattern.push(element(input)?);
    }
    let body = arrow(
        input,
        "expected `&` and another molecule, or `=>` and a body",
    )?;
    Ok(ItemKind::Rule(Box::new(Rule { pattern, body })))
}

fn element(input: ParseStream<'_>) -> syn::Result<Element> {
    let mut label = None;
    if input.peek2(Token![@]) {
        label = Some(input.parse()?);
        input.parse::<Token![@]>()?;
    }
    let mut keep = None;
    if input.peek(keyword::keep) && input.peek2(Ident) {
        keep = Some(input.parse::<keyword::keep>()?.span);
    }
    if input.peek(Token![fn]) {
        return Err(input.error("functions go in a plain `impl` block, outside `join!`"));
    }
    let span = input.span();
    let first = match input.parse::<Option<Token![_]>>()? {
        Some(_) if input.peek(Token![.]) => None,
        _ => Some(name(input)?),
    };
    let carried = values(input)?;
    let (view, name, values) = match (first, input.parse::<Option<Token![.]>>()?) {
        (Some(name), None) => (None, name, carried),
        (first, _) => {
            let view = ViewPattern {
                name: first,
                span,
                carried,
            };
            (Some(view), name(input)?, values(input)?)
        }
    };
    Ok(Element {
        label,
        keep,
        view,
        name,
        values: values.unwrap_or_default(),
    })
}

fn name(input: ParseStream<'_>) -> syn::Result<Ident> {
    let name: Option<Ident> = input.parse()?;
    name.ok_or_else(|| input.error("expected the name of a molecule"))
}

fn values(input: ParseStream<'_>) -> syn::Result<Option<Vec<Pat>>> {
    if !input.peek(token::Paren) {
        return Ok(None);
    }
    let content;
    parenthesized!(content in input);
    let values = content.parse_terminated(Pat::parse_multi_with_leading_vert, Token![,])?;
    Ok(Some(values.into_iter().collect()))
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

pub(super) fn body(input: ParseStream<'_>) -> syn::Result<Expr> {
    input.parse()
}
