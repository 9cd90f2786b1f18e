//! Interfaces and views.

use syn::parse::{Parse, ParseStream};
use syn::{Ident, Token, Visibility, braced, parenthesized, token};

use super::{Code, declaration, items};
use crate::ast::{Interface, ItemKind, View};
use crate::errors::Errors;

pub(super) fn interface(input: ParseStream<'_>) -> syn::Result<ItemKind> {
    let name = name(input)?;
    let content;
    braced!(content in input);
    let methods = content.parse_terminated(Ident::parse, Token![,])?;
    let methods = methods.into_iter().collect();
    Ok(ItemKind::Interface(Interface { name, methods }))
}

pub(super) fn view(input: ParseStream<'_>, errors: &mut Errors) -> syn::Result<ItemKind> {
    let mut view = View {
        name: name(input)?,
        values: Vec::new(),
        derefs: false,
        methods: None,
    };
    if input.peek(token::Paren) {
        let content;
        parenthesized!(content in input);
        let value = |input: ParseStream<'_>| Ok((input.parse()?, declaration::unnamed(input)?));
        for (vis, value) in content.parse_terminated(value, Token![,])? {
            match vis {
                Visibility::Inherited => {}
                _ if view.values.is_empty() => view.derefs = true,
                vis => errors.on(
                    vis,
                    "only a view's first value can be `pub`: the view derefs to it",
                ),
            }
            view.values.push(value);
        }
    }
    if input.peek(token::Brace) {
        let content;
        braced!(content in input);
        view.methods = Some(items(&content, Code::Parsed, errors));
    }
    Ok(ItemKind::View(view))
}

fn name(input: ParseStream<'_>) -> syn::Result<Ident> {
    let name = input.parse()?;
    if input.peek(Token![<]) {
        return Err(input.error(format!(
            "`{name}` has the generic parameters of its definition: leave them out here"
        )));
    }
    Ok(name)
}
