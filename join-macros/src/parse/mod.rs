//! From tokens to [`ast`](crate::ast). After an error, parsing resumes at the next item.

mod declaration;
mod reference;
mod rule;

use proc_macro2::{TokenStream, TokenTree};
use syn::parse::discouraged::Speculative;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Generics, Ident, Token, Visibility, braced, token};

use crate::ast::{Definition, Item, ItemKind};
use crate::errors::Errors;

mod keyword {
    syn::custom_keyword!(after);
    syn::custom_keyword!(closed);
    syn::custom_keyword!(def);
    syn::custom_keyword!(highest);
    syn::custom_keyword!(keep);
    syn::custom_keyword!(lowest);
    syn::custom_keyword!(newest);
    syn::custom_keyword!(read);
}

/// What becomes of the Rust in a rule.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Code {
    Parsed,
    /// It stays tokens, and a rule may be unfinished.
    Verbatim,
}

pub(crate) fn definitions(source: TokenStream, errors: &mut Errors) -> Vec<Definition> {
    all(source, Code::Parsed, errors)
}

/// The same definitions for an editor, which needs the rules that are half typed too.
pub(crate) fn drafts(source: TokenStream) -> Vec<Definition> {
    all(source, Code::Verbatim, &mut Errors::default())
}

fn all(source: TokenStream, code: Code, errors: &mut Errors) -> Vec<Definition> {
    let mut definitions = Vec::new();
    let all = |input: ParseStream<'_>| {
        while !input.is_empty() {
            definitions.push(definition(input, code, errors)?);
        }
        Ok(())
    };
    if let Err(error) = all.parse2(source) {
        errors.push(error);
    }
    definitions
}

fn definition(input: ParseStream<'_>, code: Code, errors: &mut Errors) -> syn::Result<Definition> {
    let attrs = input.call(Attribute::parse_outer)?;
    let vis = input.parse()?;
    if input.parse::<Option<keyword::def>>()?.is_none() {
        let mut message = "expected a definition: `def Name { .. }`".to_owned();
        if has_ahead(input, |ahead| ahead.peek(Token![,])) {
            message += "\nhelp: to await several futures, write `tokio::join!` or `futures::join!` in full";
        }
        return Err(input.error(message));
    }
    let name = input.parse()?;
    let mut generics: Generics = input.parse()?;
    if let Some(param) = generics.type_params().find(|param| param.ident == "_") {
        let message = "`_` cannot be a type parameter: give it a name";
        return Err(syn::Error::new(param.ident.span(), message));
    }
    generics.where_clause = input.parse()?;
    let content;
    braced!(content in input);
    let before = errors.count();
    let items = items(&content, code, errors);
    Ok(Definition {
        attrs,
        vis,
        name,
        generics,
        items,
        damaged: errors.count() > before,
    })
}

fn items(input: ParseStream<'_>, code: Code, errors: &mut Errors) -> Vec<Item> {
    let (mut items, views) = (Vec::new(), view_names(input));
    while !input.is_empty() {
        match attempt(input, item_head) {
            Ok((attrs, vis)) => {
                let kind = item(input, &views, code, errors);
                items.extend(kind.map(|kind| Item { attrs, vis, kind }));
            }
            Err(error) => recover(input, error, errors),
        }
    }
    items
}

fn view_names(input: ParseStream<'_>) -> Vec<Ident> {
    let tokens: Vec<_> = input.cursor().token_stream().into_iter().collect();
    let names = tokens.windows(2).filter_map(|pair| match pair {
        [TokenTree::Ident(keyword), TokenTree::Ident(name)] if keyword == "view" => {
            Some(name.clone())
        }
        _ => None,
    });
    names.collect()
}

fn item_head(input: ParseStream<'_>) -> syn::Result<(Vec<Attribute>, Visibility)> {
    Ok((input.call(Attribute::parse_outer)?, input.parse()?))
}

/// Keywords count only before a name, so molecules and fields may be called anything.
fn item(
    input: ParseStream<'_>,
    views: &[Ident],
    code: Code,
    errors: &mut Errors,
) -> Option<ItemKind> {
    let is_field = input.peek(Ident) && input.peek2(Token![:]);
    let declared = declaration::declared_name(input);
    let parsed = if declaration::is_in_rusts_form(input) {
        if has_ahead(input, |ahead| ahead.peek(token::Brace)) {
            errors.push(input.error("functions go in a plain `impl` block, outside `join!`"));
            skip_braced_item(input);
            return None;
        }
        attempt(input, |input| declaration::in_rusts_form(input, errors))
    } else if is_field {
        attempt(input, declaration::field)
    } else if declared.is_some() {
        attempt(input, |input| declaration::declaration(input, errors))
    } else {
        attempt(input, |input| rule::rule(input, views, code))
    };
    let mut kind = match parsed {
        Ok(kind) => kind,
        Err(error) => {
            if declaration::ends_in_braces(input) {
                errors.push(error);
                skip_braced_item(input);
            } else {
                recover(input, error, errors);
            }
            return declared.map(ItemKind::Broken);
        }
    };
    let body = match &mut kind {
        ItemKind::Init(init) => Some(&mut init.body),
        ItemKind::Rule(rule) => Some(&mut rule.body),
        _ => None,
    };
    if let Some(body) = body {
        match attempt(input, |input| rule::body(input, code)) {
            Ok(_) if input.peek(Token![,]) && !starts_an_item_after_comma(input) => {
                recover(
                    input,
                    input.error("products are joined by `&`, not by `,`"),
                    errors,
                );
                return Some(kind);
            }
            Ok(expr) => body.expr = Some(expr),
            Err(error) => {
                recover(input, error, errors);
                return Some(kind);
            }
        }
    }
    let is_braced = match &kind {
        ItemKind::View(view) => view.methods.is_some(),
        kind => matches!(kind, ItemKind::Interface(_)),
    };
    if let Ok(Some(comma)) = input.parse::<Option<Token![,]>>() {
        errors.on(comma, "each item of a definition ends in `;`, not in `,`");
    } else if input.parse::<Token![;]>().is_err() && !is_braced {
        errors.push(input.error("expected `;` before this: each item of a definition ends in one"));
        if !(input.peek(Ident) || input.peek(Token![pub]) || input.peek(Token![#])) {
            skip_item(input);
        }
    }
    Some(kind)
}

/// Whether `is_it` holds anywhere before the next `;`.
fn has_ahead(input: ParseStream<'_>, is_it: impl Fn(ParseStream<'_>) -> bool) -> bool {
    let ahead = input.fork();
    while !(ahead.is_empty() || ahead.peek(Token![;]) || is_it(&ahead)) {
        _ = ahead.parse::<TokenTree>();
    }
    is_it(&ahead)
}

/// Whether the `,` that comes next stands for a `;`, as between the arms of a `match`.
fn starts_an_item_after_comma(input: ParseStream<'_>) -> bool {
    let ahead = input.fork();
    _ = ahead.parse::<Token![,]>();
    ahead.is_empty()
        || ahead.peek(Token![pub])
        || declaration::declared_name(&ahead).is_some()
        || has_ahead(&ahead, |ahead| ahead.peek(Token![=>]))
}

/// Parses, and consumes nothing on failure.
fn attempt<T>(
    input: ParseStream<'_>,
    parse: impl FnOnce(ParseStream<'_>) -> syn::Result<T>,
) -> syn::Result<T> {
    let fork = input.fork();
    let parsed = parse(&fork)?;
    input.advance_to(&fork);
    Ok(parsed)
}

fn recover(input: ParseStream<'_>, error: syn::Error, errors: &mut Errors) {
    errors.push(error);
    skip_item(input);
}

fn skip_item(input: ParseStream<'_>) {
    while let Ok(token) = input.parse::<TokenTree>() {
        if matches!(token, TokenTree::Punct(punct) if punct.as_char() == ';') {
            return;
        }
    }
}

fn skip_braced_item(input: ParseStream<'_>) {
    while !(input.is_empty() || input.peek(Token![;]) || input.peek(token::Brace)) {
        _ = input.parse::<TokenTree>();
    }
    _ = input.parse::<TokenTree>();
    _ = input.parse::<Option<Token![;]>>();
}
