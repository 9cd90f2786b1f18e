//! A method for each rule and `init`, in which its code has the variables that it will have.

use std::collections::HashMap;

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Attribute, Generics, Meta, PatIdent, Type};

use super::Context;
use super::code::Seen;
use crate::ast::{self, Element, ItemKind, Rank};
use crate::errors::Errors;
use crate::model::{Fault, Kind, Molecule};
use crate::resolve::variables::rebind;
use crate::tokens::{mentions_method, mentions_variable, unify_self};

/// What stands in the parentheses of the attributes of that name.
fn arguments<'a>(attrs: &'a [Attribute], name: &'a str) -> impl Iterator<Item = TokenStream> + 'a {
    attrs.iter().filter_map(move |attr| match &attr.meta {
        Meta::List(list) if list.path.is_ident(name) => Some(list.tokens.clone()),
        _ => None,
    })
}

/// The block of an `async` body.
fn async_block(body: &TokenStream) -> Option<TokenStream> {
    match &body.clone().into_iter().collect::<Vec<_>>()[..] {
        [TokenTree::Ident(word), .., TokenTree::Group(block)]
            if word == "async" && block.delimiter() == Delimiter::Brace =>
        {
            Some(block.to_token_stream())
        }
        _ => None,
    }
}

/// The method that holds a rule's or an `init`'s code.
#[derive(Default)]
struct Method<'d> {
    is_async: bool,
    generics: Option<&'d Generics>,
    params: TokenStream,
    /// What an error leaves it as. Products have the type `!`, so they fit any.
    result: Option<&'d Type>,
    code: TokenStream,
}

impl Method<'_> {
    /// Its `self` is that of the code at `arrow`.
    fn at(self, arrow: Span) -> TokenStream {
        let Self {
            generics, params, ..
        } = self;
        let qualifier = self.is_async.then(|| quote!(async));
        let bounds = generics.map(|generics| &generics.where_clause);
        let (result, code) = (self.result.into_iter(), unify_self(self.code, arrow));
        let receiver = Ident::new("self", Span::call_site().resolved_at(arrow));
        quote!(#qualifier fn __join_code #generics (&#receiver, #params) #(-> #result)* #bounds { #code })
    }
}

/// A pattern's variable, and the last element that binds it.
struct Variable<'r> {
    binding: PatIdent,
    element: &'r Element,
    is_shared: bool,
}

fn variables(rule: &ast::Rule) -> Vec<Variable<'_>> {
    let (mut variables, mut places) = (Vec::<Variable<'_>>::new(), HashMap::new());
    for element in &rule.pattern {
        let carried = element.view.iter().flat_map(|view| &view.carried);
        let mut patterns: Vec<_> = carried.chain(&element.values).flatten().cloned().collect();
        let note = |binding: &mut PatIdent, _| {
            let place = *places
                .entry(binding.ident.to_string())
                .or_insert(variables.len());
            let variable = Variable {
                binding: binding.clone(),
                element,
                is_shared: place < variables.len(),
            };
            variables.splice(place..variables.len().min(place + 1), [variable]);
            None
        };
        rebind(&mut patterns, note, false);
    }
    variables
}

impl Context<'_> {
    pub(super) fn code(&self, draft: &ast::Definition, seen: &mut Seen) -> TokenStream {
        let clock = arguments(&draft.attrs, "clock").map(|clock| self.value(clock, seen));
        let clock = Method {
            code: clock.collect(),
            ..Method::default()
        };
        let mut methods = vec![clock.at(Span::call_site())];
        for item in &draft.items {
            match &item.kind {
                ItemKind::Rule(rule) => methods.push(self.rule(rule, &item.attrs, seen)),
                ItemKind::Init(init) => methods.push(self.init(init, seen)),
                _ => {}
            }
        }
        let methods = methods.iter().enumerate();
        (methods.map(|(number, method)| self.in_handle(number, method))).collect()
    }

    fn value(&self, expr: impl ToTokens, seen: &mut Seen) -> TokenStream {
        let expr = self.rewrite(expr.into_token_stream(), false, seen);
        quote!({ let _ = #expr; };)
    }

    fn init(&self, init: &ast::Init, seen: &mut Seen) -> TokenStream {
        let is_field = |param: &&syn::PatType| self.field_set_by(param).is_some();
        let params = init.params.iter().filter(|param| !is_field(param));
        let params = quote!(#(#params),*);
        seen.note(params.clone());
        let reply = init
            .reply
            .as_ref()
            .map(|ty| self.reply(&quote!(#ty), init.body.arrow));
        let body = self.rewrite(init.body.expr.to_token_stream(), true, seen);
        let method = Method {
            generics: Some(&init.generics),
            params,
            code: quote!(#reply #body),
            ..Method::default()
        };
        method.at(init.body.arrow)
    }

    fn reply(&self, ty: &TokenStream, arrow: Span) -> TokenStream {
        let function = self.any(&quote!(fn(#ty) -> !));
        quote_spanned!(Span::call_site().resolved_at(arrow)=> let reply = #function;)
    }

    fn rule(&self, rule: &ast::Rule, attrs: &[Attribute], seen: &mut Seen) -> TokenStream {
        let body = rule.body.expr.to_token_stream();
        let block = async_block(&body);
        let is_async = block.is_some();
        let mut code: TokenStream = arguments(attrs, "spawn")
            .map(|on| self.value(on, seen))
            .collect();
        code.extend(
            rule.pattern
                .iter()
                .map(|element| self.bindings(element, seen)),
        );
        let variables = variables(rule);
        code.extend(self.conditions(rule, &variables, seen));
        code.extend(variables.iter().map(|variable| self.in_body(variable)));
        for products in Fault::ALL
            .iter()
            .flat_map(|fault| arguments(attrs, fault.attribute()))
        {
            let products = self.rewrite(products, true, seen);
            code.extend(quote!(if false { #products };));
        }
        code.extend(self.replies(rule, &body));
        code.extend(self.rewrite(block.unwrap_or(body), true, seen));
        let has_labels = rule.pattern.iter().any(|element| element.label.is_some());
        let mut replies = (rule.pattern.iter()).filter_map(|e| self.call(e)?.reply.as_ref());
        let result = replies.next().filter(|_| !has_labels);
        Method {
            is_async,
            result,
            code,
            ..Method::default()
        }
        .at(rule.body.arrow)
    }

    fn molecule(&self, element: &Element) -> Option<&Molecule> {
        let id = match &element.view {
            Some(view) => (self.scope).expect_method(view, &element.name, &mut Errors::default()),
            None => self.scope.find(&element.name),
        };
        Some(&self.definition.molecules[id?])
    }

    fn call(&self, element: &Element) -> Option<&Molecule> {
        (self.molecule(element))
            .filter(|molecule| molecule.kind == Kind::Call && element.not.is_none())
    }

    fn bindings(&self, element: &Element, seen: &mut Seen) -> TokenStream {
        let (carried, own) = match self.molecule(element) {
            Some(molecule) => molecule.values.split_at(molecule.carried),
            None => Default::default(),
        };
        let borrow = element.keep.map(|_| match element.is_read {
            true => quote!(&),
            false => quote!(&mut),
        });
        let view = element.view.as_ref().and_then(|view| view.carried.as_ref());
        let lists = [(view, carried), (element.values.as_ref(), own)].into_iter();
        let each = lists.filter_map(|(patterns, values)| {
            let (patterns, types) = (patterns?, values.iter().map(|value| &value.ty));
            seen.note(quote!(#(#patterns)*));
            let values = self.any(&quote!(#borrow (#(#types,)*)));
            Some(quote!(let (#(#patterns,)*) = #values else { loop {} };))
        });
        each.collect()
    }

    /// Delays and counts, which see the variables by value; and ranks and the guard, which borrow.
    fn conditions(
        &self,
        rule: &ast::Rule,
        variables: &[Variable<'_>],
        seen: &mut Seen,
    ) -> TokenStream {
        let elements = || rule.pattern.iter();
        let amounts = elements().flat_map(|element| element.after.iter().chain(&element.count));
        let amounts: TokenStream = amounts.map(|expr| self.value(expr, seen)).collect();
        let ranks = elements().filter_map(|element| element.rank.as_ref().and_then(Rank::expr));
        let mut tests: TokenStream = ranks.map(|expr| self.value(expr, seen)).collect();
        if let Some(guard) = &rule.guard {
            let guard = self.rewrite(guard.to_token_stream(), false, seen);
            tests.extend(quote!(let _ = || match () { _ if #guard => true, _ => false };));
        }
        let copied = variables.iter().filter(|variable| {
            variable.element.keep.is_some()
                && mentions_variable(amounts.clone(), &variable.binding.ident)
        });
        let copied = copied.map(|variable| &variable.binding.ident);
        let borrows = variables
            .iter()
            .filter(|_| !tests.is_empty())
            .map(|variable| {
                let (name, deref) = (
                    &variable.binding.ident,
                    variable.element.keep.map(|_| quote!(*)),
                );
                quote!(let #name = &#deref #name;)
            });
        quote!({ #(let #copied = *#copied;)* #amounts }; { #(#borrows)* #tests };)
    }

    /// Binds a variable again, if the body does not see it as its pattern gives it.
    fn in_body(&self, variable: &Variable<'_>) -> TokenStream {
        let (facade, element) = (self.facade, variable.element);
        let PatIdent {
            mutability, ident, ..
        } = &variable.binding;
        let value = match variable.is_shared {
            true if element.keep.is_some() => quote!(::core::clone::Clone::clone(&*#ident)),
            false if element.count.is_some() => quote!(#facade::__private::one(#ident)),
            _ => return quote!(),
        };
        quote!(let #mutability #ident = #value;)
    }

    /// Binds `reply`, and the names of the calls.
    fn replies(&self, rule: &ast::Rule, body: &TokenStream) -> TokenStream {
        let facade = self.facade;
        let calls = rule.pattern.iter().filter_map(|element| {
            let call = self.call(element)?;
            Some((element, call.reply.as_ref()))
        });
        let type_of = |reply: Option<&Type>| reply.map_or(quote!(()), |ty| quote!(#ty));
        let labels = calls.clone().filter_map(|(element, reply)| {
            let (label, reply) = (element.label.as_ref()?, type_of(reply));
            let mut ty = quote!(#facade::Reply<#reply>);
            if element.count.is_some() && !mentions_method(body.clone(), label, "reply") {
                ty = quote!(#facade::__private::Vec<#ty>);
            }
            let value = self.any(&ty);
            Some(quote!(let mut #label = #value;))
        });
        let answered = calls
            .clone()
            .min_by_key(|(element, reply)| (reply.is_none(), element.label.is_some()));
        let reply = answered.map(|(_, reply)| self.reply(&type_of(reply), rule.body.arrow));
        quote!(#(#labels)* #reply)
    }
}
