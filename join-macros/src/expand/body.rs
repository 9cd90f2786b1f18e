//! The code round a user's body: run it, and then put its products.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Type;

use super::inputs::{bind, count_name, slot_index};
use super::storage::{rule_method, value_names};
use super::{Context, inline_always};
use crate::layout::Home;
use crate::model::{Body, Element, Init, Kind, MoleculeId, Product, Rule, Token};
use crate::tokens::{mentions, unify_self};

/// Who a body's replies go to.
enum Callers<'d> {
    Calls(Vec<Call<'d>>),
    /// The caller of an init, which may expect a value.
    Init(Option<&'d Type>),
}

/// A call of a pattern.
struct Call<'d> {
    element: &'d Element,
    /// Its number among the reaction's calls, and the number after its last.
    first: TokenStream,
    end: TokenStream,
}

/// The lints that the code round a body would set off.
pub(super) fn allowances(body: &Body) -> TokenStream {
    if body.damaged || body.code.is_none() {
        quote!(#[allow(warnings, unused)])
    } else {
        quote!(#[allow(unreachable_code, unused_braces, irrefutable_let_patterns, clippy::toplevel_ref_arg, clippy::diverging_sub_expression)])
    }
}

pub(super) fn spawn_method(index: usize) -> syn::Ident {
    format_ident!("__join_spawn_{index}")
}

pub(super) fn recovery_method(index: usize) -> syn::Ident {
    format_ident!("__join_recovery_{index}")
}

impl Context<'_> {
    pub(super) fn rule(&self, index: usize, rule: &Rule) -> TokenStream {
        let (marker, method, receiver) = (&self.marker, rule_method(index), &rule.body.receiver);
        let takes = rule
            .pattern
            .iter()
            .enumerate()
            .map(|(place, element)| self.take(place, element));
        let taken = rule.pattern.iter().filter(|e| !e.keep).map(|e| e.molecule);
        let consumed = self.layout.bits(taken) & self.layout.state_bits;
        // Holding on to a slot saves an atomic operation if the state goes back. But where it does
        // not, what the body has emitted or handed out may lead another reaction to fill it.
        let leads_on = rule
            .bodies()
            .flat_map(|body| &body.endings)
            .filter(|ending| !ending.emitted.is_empty());
        let refilled = leads_on.fold(self.layout.bits(rule.body.products()), |bits, ending| {
            bits & self
                .layout
                .bits(ending.products.iter().map(|made| made.molecule))
        });
        let vacated = consumed & !refilled;
        let calls = self.calls(rule);
        let variables = (0..rule.pattern.len()).map(|place| bind(rule, place));
        let bindings = variables
            .chain(calls.iter().filter_map(|call| self.later(call)))
            .collect();
        let run = self.run(&rule.body, &bindings, &Callers::Calls(calls), rule.is_async);
        let doom = (rule.recovery.is_some() && rule.has_form())
            .then(|| quote!(__join_reaction.fail_if_doomed();));
        let mut code = quote! {
            #(#takes)*
            __join_reaction.begin(#consumed, #vacated);
            #doom
            #run
        };
        let (mut borrow, mut result) = (None, None);
        if rule.is_async {
            let span = Span::call_site().located_at(receiver.span());
            code = quote_spanned!(span=> __join::Box::pin(async move { #code }));
            borrow = Some(quote!('__join));
            result = Some(quote!(-> __join::AsyncBody<'__join>));
        }
        let spawn = rule.executor.iter().map(|executor| {
            let method = spawn_method(index);
            let executor = unify_self(executor.to_token_stream(), receiver.span());
            quote! {
                fn #method(&#receiver, __join_job: __join::Job) {
                    __join::Executor::spawn(&#executor, __join_job);
                }
            }
        });
        let (attrs, inline, allow) = (&rule.attrs, inline_always(), allowances(&rule.body));
        let (query, recovery) = (self.query(index, rule), self.recovery(index, rule));
        quote! {
            #inline
            #allow
            #(#attrs)*
            fn #method<'__join>(
                &#borrow #receiver,
                mut __join_reaction: __join::Reaction<'__join, #marker>,
            ) #result {
                #code
            }
            #(#spawn)*
            #query
            #recovery
        }
    }

    fn recovery(&self, index: usize, rule: &Rule) -> Option<TokenStream> {
        let (body, marker, method) = (
            rule.recovery.as_ref()?,
            &self.marker,
            recovery_method(index),
        );
        let run = self.run(body, &quote!(), &Callers::Calls(Vec::new()), false);
        let (receiver, allow) = (&body.receiver, allowances(body));
        let levels = rule.attrs.iter().filter(|attr| super::is_lint_level(attr));
        Some(quote! {
            #[inline]
            #allow
            #(#levels)*
            fn #method(&#receiver, mut __join_reaction: __join::Reaction<'_, #marker>) {
                #run
            }
        })
    }

    pub(super) fn init_body(&self, init: &Init) -> TokenStream {
        self.run(
            &init.body,
            &quote!(),
            &Callers::Init(init.reply.as_ref()),
            false,
        )
    }

    fn calls<'r>(&self, rule: &'r Rule) -> Vec<Call<'r>> {
        let mut end = quote!(0);
        let elements = rule.pattern.iter().enumerate();
        let calls = elements.filter(|(_, element)| self.definition.kind(element) == Kind::Call);
        let number = |(place, element): (usize, &'r Element)| {
            let first = end.clone();
            let count = element
                .count
                .as_ref()
                .map(|_| count_name(place).into_token_stream());
            end.extend([quote!(+), count.unwrap_or(quote!(1))]);
            Call {
                element,
                first,
                end: end.clone(),
            }
        };
        calls.map(number).collect()
    }

    /// Binds the name of a call that is answered later.
    fn later(
        &self,
        Call {
            element,
            first,
            end,
        }: &Call<'_>,
    ) -> Option<TokenStream> {
        let label = element.label.as_ref().filter(|_| element.is_later)?;
        let ty = self.definition.molecules[element.molecule].reply.as_ref();
        let ty = ty.map_or(quote!(()), ToTokens::to_token_stream);
        let answer = self.answer(element.molecule, &quote!(__join_value));
        let reply = |call| quote!(__join_reaction.later::<#ty>(#call, |__join_value| #answer));
        if element.count.is_none() {
            let reply = reply(first);
            return Some(quote!(let #label = #reply;));
        }
        let reply = reply(&quote!(__join_call));
        Some(quote! {
            let mut __join_replies = __join::Vec::new();
            for __join_call in #first..#end {
                __join_replies.push(#reply);
            }
            let #label = __join_replies;
        })
    }

    /// Runs the body, and only then puts its products, so that a panic leaves none behind.
    fn run(
        &self,
        body: &Body,
        bindings: &TokenStream,
        callers: &Callers<'_>,
        is_async: bool,
    ) -> TokenStream {
        let Some(code) = &body.code else {
            return quote!(__join::mismatch());
        };
        let span = Span::call_site().located_at(body.receiver.span());
        let mut endings = quote!(::core::convert::Infallible);
        let mut dispatch = quote!(match __join_ending {});
        for shape in body.shapes.iter().rev() {
            let types = shape
                .iter()
                .map(|&product| self.product_type(product, callers));
            endings = quote_spanned!(span=> __join::Ending<(#(#types,)*), #endings>);
            let (pattern, put) = self.put_all(shape, callers);
            dispatch = quote! {
                match __join_ending {
                    __join::Ending::This(#pattern) => { #put }
                    __join::Ending::Later(__join_ending) => #dispatch,
                }
            };
        }
        let run = if is_async {
            // An async block has no place for a return type, so its first `return` gives it one.
            quote!(async move { if false { return __join::typed_mismatch::<__join::Ended>(); } #code }.await)
        } else {
            let ended = quote_spanned!(span=> __join::Ended);
            quote!(__join::run_body(#[inline] || -> #ended { #code }))
        };
        // The engine marks each poll of an async body.
        let mut made = body.endings.iter().flat_map(|ending| ending.emitted.keys());
        let may_make_views = body.may_panic || made.any(|token| matches!(token, Token::View(_)));
        let making = (may_make_views && !is_async && !self.definition.views.is_empty())
            .then(|| quote!(let __join_making = __join::Making::begin();));
        quote! {
            #making
            let mut __join_ending = ::core::option::Option::<#endings>::None;
            {
                let __join_out = &mut __join_ending;
                #bindings
                #run;
            }
            let ::core::option::Option::Some(__join_ending) = __join_ending else {
                __join::mismatch()
            };
            #dispatch
        }
    }

    fn product_type(&self, product: Product, callers: &Callers<'_>) -> TokenStream {
        let reply = match (product, callers) {
            (Product::Molecule(id), _) => {
                let types = self.definition.molecules[id].values.iter().map(|v| &v.ty);
                return quote!((#(#types,)*));
            }
            (Product::Delivery, _) => return quote!(__join::Delivery),
            (Product::Reply(call), Callers::Calls(calls)) => self.definition.molecules
                [calls[call].element.molecule]
                .reply
                .as_ref(),
            (Product::Reply(_), Callers::Init(reply)) => *reply,
        };
        match reply {
            Some(ty) if mentions(ty.to_token_stream(), "impl") => quote!(_),
            Some(ty) => quote!(#ty),
            None => quote!(()),
        }
    }

    /// The pattern that takes an ending's values apart, and the code that puts them.
    fn put_all(&self, shape: &[Product], callers: &Callers<'_>) -> (TokenStream, TokenStream) {
        let reply_name = |call: usize| format_ident!("__join_reply_{call}").into_token_stream();
        let mut put = TokenStream::new();
        if let Callers::Calls(calls) = callers {
            // Replies go first, since cloning or dropping one may panic.
            let answered = calls
                .iter()
                .enumerate()
                .filter(|(_, call)| !call.element.is_later);
            put.extend(answered.map(|(number, call)| self.reply(call, &reply_name(number))));
        }
        let mut patterns = Vec::new();
        for (place, &product) in shape.iter().enumerate() {
            patterns.push(match product {
                Product::Molecule(id) => {
                    let count = self.definition.molecules[id].values.len();
                    let names = value_names(&format!("made_{place}"), count);
                    put.extend(self.put(id, &names));
                    quote!((#(#names,)*))
                }
                Product::Reply(call) => reply_name(call),
                Product::Delivery => {
                    let name = format_ident!("__join_delivery_{place}");
                    put.extend(quote!(__join_reaction.deliver(#name);));
                    quote!(#name)
                }
            });
        }
        if let Callers::Init(Some(_)) = callers {
            put.extend(reply_name(0));
        }
        (quote!((#(#patterns,)*)), put)
    }

    fn reply(
        &self,
        Call {
            element,
            first,
            end,
        }: &Call<'_>,
        value: &TokenStream,
    ) -> TokenStream {
        if element.count.is_none() {
            let answer = self.answer(element.molecule, value);
            return quote!(__join_reaction.reply(#first, #answer););
        }
        let ty = &self.definition.molecules[element.molecule].reply;
        let answer = self.answer(element.molecule, &quote!(__join::cloned::<#ty>(&#value)));
        let dropped = ty.as_ref().map(|_| quote!({ let _original = #value; }));
        quote!(for __join_call in #first..#end { __join_reaction.reply(__join_call, #answer); } #dropped)
    }

    fn put(&self, id: MoleculeId, names: &[syn::Ident]) -> TokenStream {
        let channel = &self.layout.channels[id];
        match channel.home {
            Home::Bit => {
                let bit = channel.bit;
                quote!(__join_reaction.put_bit(#bit);)
            }
            Home::Slot(index) => {
                let (index, values) = (slot_index(index), self.wrapped(id, names));
                quote!(__join_reaction.put_slot::<#index>(#values);)
            }
            Home::Stored => {
                let molecule = self.molecule(id, names);
                quote!(__join_reaction.put(#id, #molecule);)
            }
        }
    }
}
