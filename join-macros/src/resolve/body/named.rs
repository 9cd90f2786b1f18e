//! What a body names on its way: `emit!`s, and views as values.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;
use syn::{Expr, Ident};

use super::Walker;
use crate::model::{Amount, Kind, Token, ViewId};
use crate::resolve::products::Term;
use crate::resolve::scope::has_values;
use crate::tokens::{is_any_of, mentions_any, regroup};

fn expressions(tokens: TokenStream) -> Option<Punctuated<Expr, syn::Token![,]>> {
    Punctuated::parse_terminated.parse2(tokens).ok()
}

impl Walker<'_> {
    /// Rewrites the contents of an `emit!`.
    pub(super) fn emit(&mut self, contents: TokenStream, span: Span) -> TokenStream {
        let parsed = expressions(contents).filter(|parsed| parsed.len() == 1);
        let Some(term) = parsed.as_ref().and_then(|parsed| Term::of(&parsed[0])) else {
            let message = "`emit!` takes one bag or msg, as in `emit!(Name(value))`";
            self.errors.at(span, message);
            return self.wrong();
        };
        let (scope, name) = (self.reader.scope, term.name);
        let Some(id) = scope.expect(name, Some(term.values.len()), self.errors) else {
            return self.wrong();
        };
        let advice = match scope.molecules[id].kind {
            Kind::State => "make it a product where the body ends, or declare it as a `bag`",
            Kind::Call => "nobody would wait for its reply, so declare it as a `msg`",
            Kind::Bag | Kind::Msg => {
                self.body.emits.insert(id);
                (self.body.made).push(self.reader.made(id, name.span(), &term.values));
                return self.make(
                    Token::Molecule(id),
                    &format_ident!("__join_emit_{id}"),
                    &term,
                );
            }
        };
        let keyword = scope.molecules[id].kind.keyword();
        let message = format!("`{name}` is a {keyword}, and `emit!` takes a bag or msg: {advice}");
        self.errors.on(name, message);
        self.wrong()
    }

    /// Counts `token`, and returns a call of the handle's `method` that makes it.
    fn make(&mut self, token: Token, method: &Ident, term: &Term<'_>) -> TokenStream {
        let mut values: Vec<_> = term.values.iter().copied().cloned().collect();
        values
            .iter_mut()
            .for_each(|value| self.visit_expr_mut(value));
        self.emitted(token, Amount::Exactly(1));
        // A type error in the call then points at the name that the user wrote.
        let at = term.name.span();
        let span = at.resolved_at(self.body.receiver.span());
        let method = Ident::new(&method.to_string(), at);
        quote::quote_spanned!(span=> self.#method(#(#values),*))
    }

    /// Rewrites `expr` if it is `View` or `View(values)`.
    pub(super) fn view(&mut self, expr: &Expr) -> Option<TokenStream> {
        if !matches!(expr, Expr::Call(_) | Expr::Path(_)) {
            return None;
        }
        let term = Term::of(expr)?;
        let id = self.reader.scope.find_view(term.name)?;
        let declared = self.reader.scope.views[id].values.len();
        if matches!(expr, Expr::Path(_)) && declared > 0 {
            return Some(self.view_function(id));
        }
        if !has_values(term.name, declared, Some(term.values.len()), self.errors) {
            return Some(self.wrong());
        }
        Some(self.make(Token::View(id), &format_ident!("__join_view_{id}"), &term))
    }

    /// A view's name on its own: the view if it carries nothing, and otherwise a function that
    /// makes one, as a tuple struct's name is.
    fn view_function(&mut self, id: ViewId) -> TokenStream {
        self.emitted(Token::View(id), Amount::Any);
        let (receiver, method) = (&self.body.receiver, format_ident!("__join_view_{id}"));
        let count = self.reader.scope.views[id].values.len();
        let values: Vec<_> = (0..count)
            .map(|n| format_ident!("__join_value_{n}"))
            .collect();
        match count {
            0 => quote!(#receiver.#method()),
            _ => quote!((|#(#values),*| #receiver.#method(#(#values),*))),
        }
    }

    /// Rewrites the `emit!`s and views among another macro's arguments.
    pub(super) fn macro_arguments(&mut self, tokens: TokenStream) -> TokenStream {
        let is_ours = |name: &Ident| name == "emit" || self.reader.scope.find_view(name).is_some();
        if !mentions_any(tokens.clone(), &is_ours) {
            return tokens;
        }
        match expressions(tokens.clone()) {
            Some(mut parsed) => {
                parsed.iter_mut().for_each(|expr| self.visit_expr_mut(expr));
                parsed.into_token_stream()
            }
            None => self.raw_arguments(tokens),
        }
    }

    /// The same for arguments that are not expressions, going by the tokens round each name.
    fn raw_arguments(&mut self, tokens: TokenStream) -> TokenStream {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let (mut output, mut index) = (TokenStream::new(), 0);
        while let Some(token) = tokens.get(index) {
            let (before, after) = (tokens[..index].last(), tokens.get(index + 1));
            index += 1;
            output.extend(match (token, tokens.get(index + 1)) {
                (TokenTree::Group(group), _) => {
                    regroup(group, self.macro_arguments(group.stream())).into()
                }
                // Part of a path or a type.
                (TokenTree::Ident(_), _) if is_any_of(before, ":.<") || is_any_of(after, ":<") => {
                    token.clone().into()
                }
                (TokenTree::Ident(name), Some(TokenTree::Group(group)))
                    if name == "emit" && is_any_of(after, "!") =>
                {
                    index += 2;
                    self.emit(group.stream(), name.span())
                }
                (TokenTree::Ident(name), _) => match self.reader.scope.find_view(name) {
                    Some(view) => self.view_function(view),
                    None => token.clone().into(),
                },
                _ => token.clone().into(),
            });
        }
        output
    }
}
