//! Patterns and bodies.

use syn::parse::ParseStream;
use syn::{Expr, Ident, Pat, Token, parenthesized, token};

use super::keyword;
use crate::ast::{Body, Element, ItemKind, Rule};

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
    if !input.peek(Ident) {
        return Err(input.error("expected the name of a molecule"));
    }
    let name = input.parse()?;
    let mut values = Vec::new();
    if input.peek(token::Paren) {
        let content;
        parenthesized!(content in input);
        values.extend(content.parse_terminated(Pat::parse_multi_with_leading_vert, Token![,])?);
    }
    Ok(Element {
        label,
        keep,
        name,
        values,
    })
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
