//! From a match to its reaction: take the molecules, start, call the rule's method, and answer the
//! callers who wait.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use super::names::{numbered, slot_index};
use super::{Context, number};
use crate::layout::{Effects, Home};
use crate::model::{Kind, Rule};
use crate::tokens::mentions;

/// The code round a call of a rule's method.
#[derive(Default)]
struct Glue {
    takes: TokenStream,
    /// The variables that hold the molecules.
    inputs: Vec<syn::Ident>,
    arguments: Vec<TokenStream>,
    places_for_replies: TokenStream,
    replies: TokenStream,
}

pub(super) fn plan(
    rule: usize,
    claims: u64,
    effects: &Effects,
    is_brief: &TokenStream,
) -> TokenStream {
    let Effects {
        promise_bits,
        reads,
        is_counted,
        frees,
        alerts,
        ..
    } = effects;
    quote!(__join::Plan {
        rule: #rule, claims: #claims, reads: #reads, promises: #promise_bits, is_counted: #is_counted,
        frees: #frees, alerts: #alerts, is_brief: #is_brief,
    })
}

impl Context<'_> {
    /// A constant that says whether a rule's body runs none of the user's code.
    pub(super) fn is_brief(&self, rule: &Rule) -> TokenStream {
        rule.leftovers().map_or(quote!(false), |leftovers| {
            let types = leftovers
                .iter()
                .map(|&(id, position)| &self.definition.molecules[id].values[position].ty);
            quote!(!__join::IS_TRACED #(&& !::core::mem::needs_drop::<#types>())*)
        })
    }

    pub(super) fn plan(&self, index: usize) -> TokenStream {
        let rule = &self.definition.rules[index];
        plan(
            index,
            self.layout.claims(rule),
            &self.layout.effects[index],
            &self.is_brief(rule),
        )
    }

    /// Reacts with `__join_picks`, in `__join_started`, which has the flag. A new request, in `__join_args`,
    /// fills one of the `new` places. Without any, the matcher has chosen the match.
    pub(super) fn firing(&self, index: usize, new: &[usize]) -> TokenStream {
        let rule = &self.definition.rules[index];
        let glue = self.glue(index, new);
        if rule.executor.is_some() {
            return self.launch(index, glue);
        }
        let Glue {
            takes,
            arguments,
            places_for_replies,
            replies,
            ..
        } = glue;
        let (plan, method) = (self.plan(index), numbered("rule", index));
        let is_outlined = new.is_empty();
        let doom = self.set_doom(index);
        quote! {
            #takes #places_for_replies
            let mut __join_reaction = __join_handle.0.begin(__join_started, #plan, #is_outlined);
            #doom
            __join_handle.#method(__join_reaction, #(#arguments),*);
            #replies
        }
    }

    fn set_doom(&self, index: usize) -> Option<TokenStream> {
        (self.may_be_doomed(index)).then(|| quote!(__join_reaction.set_doom(__join_found.doom);))
    }

    pub(super) fn may_be_doomed(&self, index: usize) -> bool {
        let rule = &self.definition.rules[index];
        rule.recovers() && (self.layout.matchings[index].is_searched || rule.has_ranks())
    }

    fn glue(&self, index: usize, new: &[usize]) -> Glue {
        let (rule, matching) = (&self.definition.rules[index], &self.layout.matchings[index]);
        let (mut glue, is_spawned) = (Glue::default(), rule.executor.is_some());
        let mut arguments = vec![Vec::new(); rule.pattern.len()];
        let mut first = quote!(0);
        for (take, &place) in matching.takes.iter().enumerate() {
            let (element, take) = (&rule.pattern[place], number(take));
            let (channel, pick) = (self.channel(element.molecule), quote!(__join_picks[#take]));
            let (input, is_call) = (
                numbered("input", place),
                self.definition.kind(element) == Kind::Call,
            );
            let is_joined = new == [place] && element.count.is_some();
            if new == [place] && !is_joined {
                arguments[place].push(quote!(__join_args));
                arguments[place].extend(is_call.then(|| quote!(__join_reply)));
                continue;
            }
            let (callers, reply) = (numbered("callers", place), numbered("reply", place));
            let mut value = match (is_call, element.keep, &element.count) {
                (true, _, None) => quote!(#channel.take_args(__join_callers, #callers.start)),
                (true, _, Some(_)) => {
                    quote!(#channel.take_all_args(__join_callers, #callers.start..#callers.end))
                }
                (_, _, None) if element.is_read => {
                    quote!(#channel.read(__join_started.soup(), #pick))
                }
                (_, _, Some(_)) if element.is_read => {
                    quote!(#channel.read_all(__join_started.soup(), #pick, __join_found))
                }
                (_, true, None) => quote!(#channel.keep(__join_started.soup(), #pick, #is_spawned)),
                (_, true, Some(_)) => {
                    quote!(#channel.keep_all(__join_started.soup(), #pick, __join_found, #is_spawned))
                }
                (_, false, None) => quote!(#channel.take(__join_started.soup(), #pick)),
                (_, false, Some(_)) => {
                    quote!(#channel.take_all(__join_started.soup(), #pick, __join_found))
                }
            };
            if is_joined {
                value = quote!(__join::Batch::joined(#value, __join_args));
            } else if new.contains(&place) {
                value =
                    quote!(if #pick.age == __join::Age::NEW { __join_args.take() } else { #value });
            }
            arguments[place].push(quote!(&mut #input));
            if is_call {
                glue.takes
                    .extend(quote!(let #callers = #first..#first + #pick.count();));
                first = quote!(#callers.end);
                if element.is_later {
                    arguments[place].push(quote!(#callers.start..#callers.end));
                } else {
                    let answer = if element.count.is_some() {
                        quote!(reply_all)
                    } else {
                        quote!(reply)
                    };
                    arguments[place].push(quote!(&mut #reply));
                    glue.places_for_replies
                        .extend(quote!(let mut #reply = ::core::option::Option::None;));
                    glue.replies.extend(
                        is_joined
                            .then(|| quote!(*__join_reply = __join::Batch::last(&mut #reply);)),
                    );
                    glue.replies.extend(quote! {
                        #channel.#answer(__join_started, __join_callers, #callers.start, &mut #reply);
                    });
                }
            }
            let value = if is_spawned {
                quote!(__join::Shielded::new(#value))
            } else {
                value
            };
            glue.takes.extend(quote!(let mut #input = #value;));
            glue.inputs.push(input);
        }
        for (place, _) in moved_states(self, rule) {
            let input = numbered("input", place);
            arguments[place].push(quote!(&mut #input));
            glue.inputs.push(input);
        }
        glue.arguments = arguments.concat();
        glue.arguments
            .extend((rule.detaches() && !is_spawned).then(|| quote!(__join_callers)));
        glue
    }

    /// Starts a spawned reaction, and hands it to its executor.
    fn launch(&self, index: usize, glue: Glue) -> TokenStream {
        let Glue {
            takes,
            inputs,
            arguments,
            places_for_replies,
            replies,
        } = glue;
        let (rule, effects) = (&self.definition.rules[index], &self.layout.effects[index]);
        let (claims, doom) = (self.layout.claims(rule), self.set_doom(index));
        let (start, end) = (
            plan(index, claims, &Effects::default(), &quote!(true)),
            plan(index, 0, effects, &quote!(false)),
        );
        let states = moved_states(self, rule).map(|(place, slot)| {
            let (input, slot) = (numbered("input", place), slot_index(slot));
            quote!(let #input = __join::Shielded::new(__join_reaction.states().take::<#slot>());)
        });
        let (method, spawn, is_async) = (
            numbered("rule", index),
            numbered("spawn", index),
            rule.is_async,
        );
        let is_of_a_field = mentions(rule.executor.to_token_stream(), "self");
        let awaited = is_async.then(|| quote!(.await));
        // If the job is dropped, its molecules go before its callers are told.
        let work = quote! {
            let __join_inputs = (#(#inputs,)*);
            let mut __join_job = __join_job;
            let (#(mut #inputs,)*) = __join_inputs;
            #places_for_replies
            let __join_started = &mut __join_owner.#method(&mut __join_job, #(#arguments),*) #awaited;
            let __join_callers = &mut __join_job.callers;
            #replies
            __join_started.conclude(__join_callers);
            __join_started.settle();
        };
        let span = Span::call_site().located_at(rule.body.receiver.span());
        let work = quote_spanned!(span=> __join::Box::pin(async move { #work }));
        quote! {
            #takes
            let mut __join_reaction = __join_handle.0.begin(__join_started, #start, true);
            #doom #(#states)*
            __join_reaction.states().give_up(#claims, #claims);
            let (__join_job, __join_launch) = __join_reaction.detach(#end, __join_callers, #is_of_a_field);
            let __join_owner = __join_handle.0.uncounted();
            __join_launch.spawn(__join_handle, #work, &|__join_job| __join_handle.#spawn(__join_job));
        }
    }
}

/// The places and slots of the states whose values a spawned rule moves out of the word.
pub(super) fn moved_states(
    context: &Context<'_>,
    rule: &Rule,
) -> impl Iterator<Item = (usize, usize)> {
    let elements = rule
        .pattern
        .iter()
        .enumerate()
        .filter(|_| rule.executor.is_some());
    elements.filter_map(
        |(place, element)| match context.layout.channels[element.molecule].home {
            Home::Slot(slot) => Some((place, slot)),
            Home::Bit | Home::Stored => None,
        },
    )
}
