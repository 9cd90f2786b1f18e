//! Makes Rust of the products and views in code that may be half typed.
//!
//! It goes by the tokens round each name, since `resolve` needs code that parses. The two can
//! disagree only about a function or a variable that has a molecule's name.

use std::collections::HashSet;

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::quote;
use syn::ext::IdentExt;

use super::Context;
use crate::model::Kind;
use crate::tokens::{is_any_of, is_group, regroup};

/// The names in a definition's code.
#[derive(Default)]
pub(super) struct Seen {
    pub(super) products: Vec<Ident>,
    /// Those of molecules, where they mean something else.
    others: HashSet<String>,
}

impl Seen {
    pub(super) fn means_something_else(&self, name: &Ident) -> bool {
        self.others.contains(&name.unraw().to_string())
    }

    /// Notes the names in code that has no products.
    pub(super) fn note(&mut self, tokens: TokenStream) {
        for token in tokens {
            match token {
                TokenTree::Ident(name) => _ = self.others.insert(name.unraw().to_string()),
                TokenTree::Group(group) => self.note(group.stream()),
                TokenTree::Punct(_) | TokenTree::Literal(_) => {}
            }
        }
    }
}

fn is_word(token: Option<&TokenTree>, any: &[&str]) -> bool {
    matches!(token, Some(TokenTree::Ident(name)) if any.iter().any(|word| name == word))
}

/// The tokens on either side of one.
#[derive(Clone, Copy)]
struct Around<'t> {
    before: &'t [TokenTree],
    after: &'t [TokenTree],
}

impl Around<'_> {
    fn back(&self, steps: usize) -> Option<&TokenTree> {
        self.before.iter().rev().nth(steps)
    }

    fn follows(self, first: &str, second: &str) -> bool {
        is_any_of(self.back(1), first) && is_any_of(self.back(0), second)
    }

    fn follows_macro(self, name: &str) -> bool {
        is_word(self.back(1), &[name]) && is_any_of(self.back(0), "!")
    }

    fn is_called(self) -> bool {
        is_group(self.after.first(), Delimiter::Parenthesis)
    }

    /// Whether it is a member, or a part of a path or a type.
    fn is_qualified(self) -> bool {
        is_any_of(self.back(0), ".<")
            || self.follows(":", ":")
            || self.follows("-", ">")
            || is_any_of(self.after.first(), ":<!")
    }

    /// Whether it makes up a whole branch, or an operand of `&`.
    fn is_operand(self) -> bool {
        let next = self.after.get(usize::from(self.is_called()));
        let begins = self.before.is_empty()
            || is_any_of(self.back(0), ";&")
            || self.follows("=", ">")
            || is_any_of(self.back(1), "'")
            || is_word(self.back(0), &["return", "break"])
            || is_group(self.back(0), Delimiter::Brace);
        begins && (next.is_none() || is_any_of(next, "&,;"))
    }
}

impl Context<'_> {
    /// `is_ending` says whether the value of `tokens` is the body's.
    pub(super) fn rewrite(
        &self,
        tokens: TokenStream,
        is_ending: bool,
        seen: &mut Seen,
    ) -> TokenStream {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let last_statement = tokens.iter().rposition(|token| is_any_of(Some(token), ";"));
        let (mut output, mut is_leaving) = (TokenStream::new(), false);
        for (place, token) in tokens.iter().enumerate() {
            let around = Around {
                before: &tokens[..place],
                after: &tokens[place + 1..],
            };
            is_leaving |= is_word(Some(token), &["return", "break"]);
            is_leaving &= !is_any_of(Some(token), ",;");
            let is_ending = is_leaving || (is_ending && Some(place) > last_statement);
            output.extend(match token {
                TokenTree::Group(group) => {
                    let is_branch = group.delimiter() == Delimiter::Brace
                        || around.follows_macro("select")
                        || around.is_operand();
                    let has_products = (is_ending && is_branch) || around.follows_macro("emit");
                    regroup(group, self.rewrite(group.stream(), has_products, seen)).into()
                }
                TokenTree::Ident(name) if !around.is_qualified() => {
                    self.name(name, around, is_ending, seen)
                }
                _ => token.clone().into(),
            });
        }
        output
    }

    fn name(
        &self,
        name: &Ident,
        around: Around<'_>,
        is_ending: bool,
        seen: &mut Seen,
    ) -> TokenStream {
        let Self {
            definition,
            arguments,
            ..
        } = self;
        if let Some(view) = self.scope.find_view(name) {
            let values = &definition.views[view].values;
            let is_type = is_any_of(around.after.first(), "=")
                || (is_any_of(around.back(0), ":") && !around.is_called());
            if !is_type {
                let is_function = around.is_called() || !values.is_empty();
                return self.maker(values, is_function, &quote!(#name #arguments));
            }
        }
        match self.scope.find(name).map(|id| &definition.molecules[id]) {
            Some(molecule) if molecule.kind != Kind::Call && is_ending && around.is_operand() => {
                seen.products.push(name.clone());
                return self.maker(&molecule.values, around.is_called(), &quote!(!));
            }
            Some(_) => seen.note(quote!(#name)),
            None => {}
        }
        quote!(#name)
    }
}
