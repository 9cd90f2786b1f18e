//! States, bags, msgs, calls, fields and the heads of inits.

use proc_macro2::{Span, TokenTree};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::{Generics, Ident, PatType, ReturnType, Token, Type, parenthesized, token};

use super::{reference, rule};
use crate::ast::{Field, Init, ItemKind, Kind, Molecule, Receiver, Value};
use crate::errors::Errors;

/// The name that the next item declares, if it starts with a keyword and a name.
pub(super) fn declared_name(input: ParseStream<'_>) -> Option<Ident> {
    let ahead = input.fork();
    let keyword: Ident = ahead.parse().ok()?;
    (keyword != "keep" && keyword != "read").then(|| ahead.parse().ok())?
}

/// Whether the next item is an interface or a view.
pub(super) fn ends_in_braces(input: ParseStream<'_>) -> bool {
    let keyword = input.fork().parse::<Ident>();
    keyword.is_ok_and(|keyword| keyword == "interface" || keyword == "view")
}

/// Whether the next item starts as a Rust method does: with `fn`, `async`, or `name(..) -> R;`.
pub(super) fn is_in_rusts_form(input: ParseStream<'_>) -> bool {
    let ahead = input.fork();
    let is_bare = ahead.parse::<Ident>().is_ok()
        && ahead.peek(token::Paren)
        && ahead.parse::<TokenTree>().is_ok()
        && ahead.peek(Token![->])
        && ahead.parse::<ReturnType>().is_ok()
        && ahead.peek(Token![;]);
    is_bare || input.peek(Token![fn]) || input.peek(Token![async])
}

/// Reports such an item, and declares the method all the same.
pub(super) fn in_rusts_form(input: ParseStream<'_>, errors: &mut Errors) -> syn::Result<ItemKind> {
    if let Some(keyword) = input.parse::<Option<Token![async]>>()? {
        errors.on(keyword, "leave out `async`: any `call` can be awaited");
        if declared_name(input).is_some() {
            return declaration(input, errors);
        }
    }
    errors.push(
        input.error("declare a method with `call`, or with `msg` if its sender does not wait"),
    );
    input.parse::<Option<Token![fn]>>()?;
    molecule(input, Kind::Call).map(ItemKind::Molecule)
}

pub(super) fn declaration(input: ParseStream<'_>, errors: &mut Errors) -> syn::Result<ItemKind> {
    let keyword: Ident = input.parse()?;
    let kind = match keyword.to_string().as_str() {
        "state" => Kind::State,
        "bag" => Kind::Bag,
        "msg" => Kind::Msg,
        "call" => Kind::Call,
        "init" => return init(input),
        "interface" => return reference::interface(input),
        "view" => return reference::view(input, errors),
        other => {
            let message = format!(
                "`{other}` does not start an item: write `state`, `bag`, `msg`, `call`, `init`, \
                 `interface` or `view`, or join the molecules of a rule with `&`"
            );
            return Err(syn::Error::new(keyword.span(), message));
        }
    };
    molecule(input, kind).map(ItemKind::Molecule)
}

fn molecule(input: ParseStream<'_>, kind: Kind) -> syn::Result<Molecule> {
    let name: Ident = input.parse()?;
    if input.peek(Token![<]) {
        return Err(input.error(format!(
            "`{name}` cannot have generic parameters of its own: put them on the `def`"
        )));
    }
    if input.peek(token::Brace) {
        return Err(input.error(format!(
            "write the values of `{name}` in parentheses, as in `{name}(u64)`"
        )));
    }
    let (mut values, mut taken_as) = (Vec::new(), None);
    if kind.is_request() || input.peek(token::Paren) {
        let content;
        parenthesized!(content in input);
        if kind.is_request() {
            taken_as = receiver(&content)?;
        }
        let value = if kind.is_request() { named } else { unnamed };
        values.extend(content.parse_terminated(value, Token![,])?);
    }
    if kind != Kind::Call && input.peek(Token![->]) {
        let keyword = kind.keyword();
        return Err(input.error(format!(
            "`{name}` is a {keyword}, so it has no reply: declare it with `call` if its sender should wait for one"
        )));
    }
    Ok(Molecule {
        kind,
        name,
        receiver: taken_as,
        values,
        reply: reply(input)?,
    })
}

fn receiver(input: ParseStream<'_>) -> syn::Result<Option<(Receiver, Span)>> {
    let Ok(receiver) = input.fork().parse::<syn::Receiver>() else {
        return Ok(None);
    };
    if receiver.mutability.is_some() || receiver.colon_token.is_some() {
        return Err(input.error("write `self` to use a view up, or `&self` to keep it"));
    }
    input.parse::<syn::Receiver>()?;
    if !input.is_empty() {
        input.parse::<Token![,]>()?;
    }
    let taken_as = match receiver.reference {
        Some(_) => Receiver::Borrowed,
        None => Receiver::Owned,
    };
    Ok(Some((taken_as, receiver.self_token.span)))
}

fn named(input: ParseStream<'_>) -> syn::Result<Value> {
    if !input.peek2(Token![:]) || input.peek2(Token![::]) {
        return Err(input.error("expected `name: Type`: the values of a msg or call have names"));
    }
    let name = match input.parse::<Option<Token![_]>>()? {
        Some(_) => None,
        None => Some(input.parse()?),
    };
    input.parse::<Token![:]>()?;
    let ty = input.parse()?;
    Ok(Value { name, ty })
}

pub(super) fn unnamed(input: ParseStream<'_>) -> syn::Result<Value> {
    if input.peek2(Token![:]) && !input.peek2(Token![::]) {
        return Err(input.error("write only the type: the values of a state or bag have no names"));
    }
    let ty = input.parse()?;
    Ok(Value { name: None, ty })
}

/// `-> ()` counts as no reply.
fn reply(input: ParseStream<'_>) -> syn::Result<Option<Type>> {
    fn is_unit(ty: &Type) -> bool {
        match ty {
            Type::Tuple(tuple) => tuple.elems.is_empty(),
            Type::Group(group) => is_unit(&group.elem),
            _ => false,
        }
    }
    Ok(match input.parse()? {
        ReturnType::Type(_, ty) if !is_unit(&ty) => Some(*ty),
        _ => None,
    })
}

pub(super) fn field(input: ParseStream<'_>) -> syn::Result<ItemKind> {
    let name = input.parse()?;
    input.parse::<Token![:]>()?;
    let ty = input.parse()?;
    Ok(ItemKind::Field(Field { name, ty }))
}

fn parameter(input: ParseStream<'_>) -> syn::Result<PatType> {
    if input.fork().parse::<syn::Receiver>().is_ok() {
        return Err(input.error("an `init` makes the handle, so it takes no `self`: remove it"));
    }
    input.parse()
}

fn init(input: ParseStream<'_>) -> syn::Result<ItemKind> {
    let name = input.parse()?;
    let mut generics: Generics = input.parse()?;
    let content;
    parenthesized!(content in input);
    let params = content.parse_terminated(parameter, Token![,])?;
    let reply = reply(input)?;
    if let Some(where_token) = input.parse()? {
        let mut predicates = Punctuated::new();
        while !input.peek(Token![=>]) {
            predicates.push(input.parse()?);
            input.parse::<Option<Token![,]>>()?;
        }
        generics.where_clause = Some(syn::WhereClause {
            where_token,
            predicates,
        });
    }
    Ok(ItemKind::Init(Box::new(Init {
        name,
        generics,
        params: params.into_iter().collect(),
        reply,
        body: rule::arrow(
            input,
            "expected `=>` and the molecules that the site starts with",
        )?,
    })))
}
