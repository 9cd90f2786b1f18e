//! A rule's method: it takes the states, runs the user's body, and ends the reaction.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use super::ending::{Callers, Ender};
use super::inputs::{bind, borrowed, in_turn};
use super::names::{numbered, slot_index, value_names};
use super::recovery::holds_back_panics;
use super::{Context, inline_always};
use crate::layout::Home;
use crate::model::{Body, Element, Init, Kind, Returns, Rule, Token};
use crate::tokens::unify_self;

/// The lints that the code round a body would set off.
pub(super) fn allowances(body: &Body) -> TokenStream {
    if body.damaged || body.code.is_none() {
        quote!(#[allow(warnings, unused)])
    } else {
        quote!(#[allow(unreachable_code, unused_braces, irrefutable_let_patterns, clippy::toplevel_ref_arg, clippy::diverging_sub_expression, clippy::too_many_arguments)])
    }
}

impl Context<'_> {
    pub(super) fn rule(&self, index: usize, rule: &Rule) -> TokenStream {
        let (method, receiver) = (numbered("rule", index), &rule.body.receiver);
        let params = rule
            .pattern
            .iter()
            .enumerate()
            .map(|(place, element)| self.params(rule, place, element));
        let ender = Ender::new(self, Callers::Rule(index));
        let (endings, end) = (ender.result_type(&rule.body), ender.end(&rule.body));
        let code = self.rule_code(index, rule, &ender);
        let damaged = rule
            .bodies()
            .find(|body| body.damaged || body.code.is_none());
        let (attrs, allow) = (&rule.attrs, allowances(damaged.unwrap_or(&rule.body)));
        let (slots, places) = (self.slots_type(), self.failure_places(rule));
        let discard_error = matches!(rule.body.returns, Returns::EndedOrError(_))
            .then(|| quote!(__join::discard(&mut __join_error);));
        let discard = quote!(__join::discard(&mut __join_ending); #discard_error);

        let (qualifiers, context, run);
        if rule.executor.is_none() {
            let (inline, states) = (inline_always(), self.take_states(rule));
            let callers = rule
                .detaches()
                .then(|| quote!(__join_callers: &__join::Callers,));
            let is_timed = rule.elements().any(|element| element.after.is_some());
            let runs = if is_timed {
                quote!(run_timed)
            } else {
                quote!(run)
            };
            qualifiers = quote!(#inline fn);
            context = quote!(mut __join_reaction: __join::Reaction<'_, 'this_rule, #slots>, #(#params)* #callers);
            run = quote! {
                let (__join_runner, __join_guess) = (__join_reaction.runner(), __join_reaction.guess());
                #states
                if __join_runner.#runs(#inline || { #code }) { #discard }
            };
        } else {
            let has_panicked = if rule.is_async {
                quote!(__join_job.run_async(#receiver, ::core::pin::pin!(::core::option::Option::Some(async { #code }))).await)
            } else {
                quote!(__join_job.run(#receiver, &mut || { #code }))
            };
            qualifiers = if rule.is_async {
                quote!(async fn)
            } else {
                quote!(fn)
            };
            context = quote!(__join_job: &mut __join::Spawned, #(#params)*);
            run = quote! {
                let (__join_runner, __join_callers) = (__join_job.runner(#receiver), &__join_job.callers);
                let __join_has_panicked = #has_panicked;
                if __join_has_panicked { #discard }
                let mut __join_started = __join_job.resume(#receiver);
                let mut __join_reaction = #receiver.0.reaction(&mut __join_started, true);
            };
        }
        let counted = rule
            .pattern
            .iter()
            .enumerate()
            .filter(|(_, element)| element.count.is_some());
        let counts = counted.map(|(place, _)| {
            let (count, input) = (numbered("count", place), numbered("input", place));
            quote!(let #count = __join::given(#input).0.len();)
        });
        let (result, started) = match rule.executor {
            Some(_) => (
                quote!(-> __join::Started<'this_rule>),
                quote!(__join_started),
            ),
            None => (quote!(), quote!()),
        };
        let spawn = self.spawn(index, rule);
        quote! {
            #allow #(#attrs)*
            #qualifiers #method<'this_rule>(&'this_rule #receiver, #context) #result {
                let __join_handle = #receiver;
                let mut __join_ending = ::core::option::Option::<#endings>::None;
                #(#counts)*
                #places
                #run
                #end
                #started
            }
            #spawn
        }
    }

    /// Where the element's molecules are, unless the reaction has them, and where its replies go.
    fn params(&self, rule: &Rule, place: usize, element: &Element) -> TokenStream {
        let batch = |ty| {
            if element.count.is_some() {
                quote!(__join::Batch<#ty>)
            } else {
                ty
            }
        };
        let (input, ty) = (numbered("input", place), self.stored_type(element.molecule));
        let ty = match self.layout.channels[element.molecule].home {
            Home::Stored if element.keep && !element.is_read => batch(quote!(__join::Kept<#ty>)),
            Home::Stored => batch(ty),
            Home::Slot(_) if rule.executor.is_some() => ty,
            Home::Slot(_) | Home::Bit => return quote!(),
        };
        let (callers, reply, reply_type) = (
            numbered("callers", place),
            numbered("reply", place),
            batch(self.reply_type(element.molecule)),
        );
        let reply = (self.definition.kind(element) == Kind::Call).then(|| match element.is_later {
            true => quote!(#callers: ::core::ops::Range<::core::primitive::usize>,),
            false => quote!(#reply: &mut ::core::option::Option<#reply_type>,),
        });
        quote!(#input: &mut ::core::option::Option<#ty>, #reply)
    }

    /// The value of a state that a reaction reads, from its `states`. If that is not `Sync`, the
    /// error is at the pattern.
    pub(super) fn read_state(&self, element: &Element, states: &TokenStream) -> TokenStream {
        let (span, slot) = (
            Span::call_site().located_at(element.span),
            self.slot_of(element.molecule),
        );
        quote_spanned!(span=> #states.read::<#slot>())
    }

    fn take_states(&self, rule: &Rule) -> Option<TokenStream> {
        let takes = rule
            .pattern
            .iter()
            .enumerate()
            .filter_map(|(place, element)| {
                let Home::Slot(slot) = self.layout.channels[element.molecule].home else {
                    return None;
                };
                let (input, slot) = (numbered("input", place), slot_index(slot));
                Some(match element.keep {
                    true if element.is_read => {
                        let value = self.read_state(element, &quote!(__join_states));
                        quote!(let #input = #value;)
                    }
                    true => quote!(let #input = __join_states.keep::<#slot>();),
                    false => quote!(let #input = &mut __join_states.take::<#slot>();),
                })
            });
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
        (self.layout.needs(rule) & self.layout.state_bits != 0).then(|| {
            quote! {
                let mut __join_states = __join_reaction.states();
                #(#takes)*
                __join_states.give_up(#consumed, #vacated);
            }
        })
    }

    /// All of the user's code in a reaction, from the pattern's bindings to the ending.
    fn rule_code(&self, index: usize, rule: &Rule, ender: &Ender<'_>) -> TokenStream {
        let places = || rule.pattern.iter().enumerate();
        let opened = places().map(|(place, _)| self.open(rule, place));
        let doom = (self.may_be_doomed(index) && rule.saved.is_empty()).then(|| {
            quote!(if __join_runner.is_doomed() {
                return;
            })
        });
        let later = places()
            .filter(|(_, element)| element.is_later)
            .map(|(place, element)| self.later(place, element));
        let bindings = places()
            .map(|(place, _)| bind(self, rule, place))
            .chain([self.before_body(index, rule)])
            .chain(later)
            .collect();
        let reading = self.reading(rule);
        let run = self.run(&rule.body, &bindings, Some(rule));
        let run = ender.share_replies(&rule.body, run);
        let ranks = places().filter_map(|(place, _)| self.check_rank(index, rule, place));
        let held_back = holds_back_panics(rule)
            .then(|| quote!(let mut __join_panic = ::core::option::Option::None;));
        let unsave = (!rule.saved.is_empty()).then(|| {
            quote!(if __join_ending.is_some() {
                __join_saved = ::core::option::Option::None;
            })
        });
        quote!(#(#opened)* #doom #held_back #(#ranks)* #reading #run #unsave)
    }

    fn reads_stored(&self, rule: &Rule) -> bool {
        rule.read().any(|id| self.layout.is_stored(id))
    }

    /// Notes the stored molecules that a body reads, in case it calls a rule that waits for them.
    fn reading(&self, rule: &Rule) -> Option<TokenStream> {
        let places = rule.pattern.iter().enumerate();
        let read = places.filter(|(_, e)| e.is_read && self.layout.is_stored(e.molecule));
        let molecules = read.map(|(place, element)| {
            let held = numbered("held", place);
            match element.count {
                Some(_) => quote!(&#held.0),
                None => quote!(::core::slice::from_ref(#held)),
            }
        });
        let enter = (!rule.is_async).then(|| quote!(let __join_noted = __join_reading.enter();));
        (self.reads_stored(rule) && rule.leftovers().is_none_or(|dropped| !dropped.is_empty())).then(|| quote! {
            let __join_reading = <__join::Reading as ::core::default::Default>::default() #(.and(#molecules))*;
            #enter
        })
    }

    /// Binds the name of a call that is answered later.
    fn later(&self, place: usize, element: &Element) -> TokenStream {
        let (label, callers) = (&element.label, numbered("callers", place));
        let channel = self.channel(element.molecule);
        if element.count.is_none() {
            return quote!(let #label = __join::later(#channel, __join_callers, #callers.start););
        }
        quote! {
            let mut __join_replies = __join::Vec::new();
            for __join_call in #callers.start..#callers.end {
                __join_replies.push(__join::later(#channel, __join_callers, __join_call));
            }
            let #label = __join_replies;
        }
    }

    /// Runs a body, which leaves the values of its products in `__join_ending`.
    pub(super) fn run(
        &self,
        body: &Body,
        bindings: &TokenStream,
        rule: Option<&Rule>,
    ) -> TokenStream {
        let is_async = rule.is_some_and(|rule| rule.is_async);
        let is_brief = rule.map_or(quote!(false), |rule| self.is_brief(rule));
        let Some(code) = &body.code else {
            return quote!(__join::mismatch(););
        };
        let borrowed = rule.map(|rule| borrowed(rule, code));
        let code = quote!(#borrowed #code);
        // The first `return` gives it its type, which may have no name.
        let span = Span::call_site().located_at(body.receiver.span());
        let ended = body.returns.ended(span);
        let typed = quote!(if false { return #ended; } #code);
        let run = if is_async {
            let body = quote!(async move { #typed });
            match rule.is_some_and(|rule| self.reads_stored(rule)) {
                true => quote!(__join_reading.around(#body).await),
                false => quote!(#body.await),
            }
        } else {
            let closure = match body.returns {
                Returns::EndedOrError(_) => quote_spanned!(span=> #[inline] || { #typed }),
                _ => quote_spanned!(span=> #[inline] || -> #ended { #code }),
            };
            quote!(__join::run_body(#closure))
        };
        let run = match body.returns {
            Returns::EndedOrError(_) => quote!({
                use __join::OnlyEndings as _;
                // This keeps the import in use, whatever the reply is.
                let _ = __join::Exits::<()>::NEW.at_ending();
                __join_error = __join_exits.error_reply(#run);
            }),
            _ => run,
        };
        // The engine marks each poll of an async body.
        let mut made = body.peak.keys();
        let may_make_views = body.may_panic || made.any(|token| matches!(token, Token::View(_)));
        let making = (may_make_views && !is_async && !self.definition.views.is_empty())
            .then(|| quote!(let __join_making = __join::Making::begin(#is_brief);));
        quote! {
            #making
            let __join_out = &mut __join_ending;
            #bindings
            #run;
        }
    }

    fn spawn(&self, index: usize, rule: &Rule) -> Option<TokenStream> {
        let (method, receiver) = (numbered("spawn", index), &rule.body.receiver);
        let executor = unify_self(rule.executor.as_ref()?.to_token_stream(), receiver.span());
        Some(quote! {
            fn #method(&#receiver, __join_job: __join::Job) {
                __join::Executor::spawn(&#executor, __join_job);
            }
        })
    }

    /// The code of an `init`, whose parameters have the `patterns` and are in `names`.
    pub(super) fn init_body(
        &self,
        index: usize,
        init: &Init,
        patterns: &[&syn::Pat],
    ) -> TokenStream {
        let (receiver, names) = (&init.body.receiver, value_names("param", patterns.len()));
        let effects = self.layout.effects_of(None, &[&init.body]);
        let plan = super::firing::plan(
            self.definition.rules.len() + index,
            0,
            &effects,
            &quote!(false),
        );
        let ender = Ender::new(self, Callers::Init(init.reply.as_ref()));
        let (endings, end) = (ender.result_type(&init.body), ender.end(&init.body));
        let (mut params, mut bindings) = (quote!(), quote!());
        if !patterns.is_empty() {
            params = quote!(let mut __join_params = ::core::option::Option::Some((#(#names,)*)););
            let moves = patterns
                .iter()
                .zip(&names)
                .map(|(pattern, name)| in_turn(pattern, name));
            bindings = quote! {
                let (#(mut #names,)*) = __join::take(&mut __join_params);
                #(#moves let #patterns = #names;)*
            };
        }
        let run = self.run(&init.body, &quote!(), None);
        let (place, reply) = (init.reply.as_ref())
            .map(|_| {
                (
                    quote!(let mut __join_reply = ::core::option::Option::None;),
                    quote!(__join::take(&mut __join_reply)),
                )
            })
            .unwrap_or_default();
        quote! {
            let mut __join_ending = ::core::option::Option::<#endings>::None;
            let mut __join_started = __join::Started::init(#receiver, #plan);
            let mut __join_reaction = #receiver.0.reaction(&mut __join_started, true);
            #params #place
            let __join_panic = __join_reaction.runner().run_init(&mut || { #bindings #run });
            if __join_panic.is_some() { __join::discard(&mut __join_ending); }
            #end
            __join::end_init(&mut __join_started, __join_panic);
            #reply
        }
    }
}
