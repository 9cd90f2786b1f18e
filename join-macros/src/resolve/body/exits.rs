//! Leaving a body with an error: by `?`, or by a macro that may `return` one.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{Expr, ExprTry, Macro};

use super::{Walker, is_among};
use crate::model::{Exit, Returns, Token};
use crate::tokens::mentions;

/// What the closure of a body with that `code` must return.
pub(super) fn returns(code: TokenStream, exit: &Exit) -> Returns {
    match exit {
        Exit::Answers(call) if may_leave(code.clone()) => Returns::EndedOrError(*call),
        Exit::Loses(_) if may_leave(code) => Returns::EndedWithHint,
        _ => Returns::Ended,
    }
}

/// Whether it has a `?`, or what may be a macro of anybody else's.
fn may_leave(code: TokenStream) -> bool {
    let mut is_after_name = false;
    code.into_iter().any(|token| {
        let is_name = matches!(&token, TokenTree::Ident(name) if name != "emit");
        match (token, std::mem::replace(&mut is_after_name, is_name)) {
            (TokenTree::Punct(punct), is_after_name) => {
                punct.as_char() == '?' || (punct.as_char() == '!' && is_after_name)
            }
            (TokenTree::Group(group), _) => may_leave(group.stream()),
            _ => false,
        }
    })
}

/// Macros that are known to return an error.
const FAILING: [&str; 2] = ["bail", "ensure"];

fn shows_exit(arguments: TokenStream) -> bool {
    // In `info!(?value)`, the `?` follows no operand.
    let mut is_after_operand = false;
    arguments.into_iter().any(|token| {
        let is_operand = !matches!(token, TokenTree::Punct(_));
        match (token, std::mem::replace(&mut is_after_operand, is_operand)) {
            (TokenTree::Punct(punct), is_after_operand) => {
                punct.as_char() == '?' && is_after_operand
            }
            (TokenTree::Ident(name), _) => {
                name == "return" || FAILING.iter().any(|known| name == known)
            }
            (TokenTree::Group(group), _) => shows_exit(group.stream()),
            (TokenTree::Literal(_), _) => false,
        }
    })
}

/// Whether a macro can be seen to leave with an error.
fn is_failing(call: &Macro) -> bool {
    is_among(call, &FAILING) || shows_exit(call.tokens.clone())
}

impl Returns {
    /// Its value at an ending.
    pub(crate) fn ended(self, span: Span) -> TokenStream {
        match self {
            Self::Ended => quote_spanned!(span=> __join::Ended),
            Self::EndedWithHint => {
                quote_spanned!(span=> __join::an_ending_since_the_rule_has_no_on_error)
            }
            Self::EndedOrError(_) => quote!(__join_exits.at_ending()),
        }
    }
}

impl Walker<'_> {
    /// Whether the views that the body has must be told that it is leaving.
    fn tells_views(&self) -> bool {
        matches!(self.body.returns, Returns::EndedOrError(_))
            && (!self.loops.is_empty()
                || self
                    .body
                    .peak
                    .keys()
                    .any(|token| matches!(token, Token::View(_))))
            && !self.reader.scope.views.is_empty()
    }

    /// Returns what is to stand in place of a `?` that is wrong.
    pub(super) fn question_mark(&mut self, attempt: &mut ExprTry) -> Option<TokenStream> {
        self.visit_expr_mut(&mut attempt.expr);
        let message = match self.exit {
            Exit::Answers(_) => {
                self.body.may_fail = true;
                if self.tells_views() {
                    let (at, operand) = (attempt.question_token.span, &attempt.expr);
                    let span = Span::call_site().located_at(at);
                    *attempt.expr = Expr::Verbatim(quote_spanned!(span=> __join::tried(#operand)));
                }
                return None;
            }
            Exit::Loses(lost) => format!(
                "`?` would lose {lost}, which this rule uses up\n\
                 help: say what appears in that case with `#[on_error(..)]`, which may be empty"
            ),
            Exit::HasNoCall(why) => format!(
                "`?` answers one call with the error, but {why}\n\
                 help: `match` on the value, and end each arm with products"
            ),
        };
        self.errors.on(attempt.question_token, message);
        Some(self.wrong())
    }

    /// Tells the checker of a macro that may answer the call with an error.
    pub(super) fn note_failing(&mut self, call: &Macro) {
        let may_answer = matches!(self.exit, Exit::Answers(_)) && !self.in_closure;
        self.body.may_fail |= may_answer && is_failing(call);
    }

    /// Whether a macro needs a `MayLeave` round it. That would take a jump for an error.
    pub(super) fn needs_notice(&self, call: &Macro) -> bool {
        let jumps = ["break", "continue"].map(|jump| mentions(call.tokens.clone(), jump));
        !self.in_closure && self.tells_views() && jumps == [false; 2]
    }

    /// The same for one that may be an expression, and whose temporaries may have to outlive it.
    pub(super) fn expression_needs_notice(&self, call: &Macro) -> bool {
        self.needs_notice(call) && is_failing(call) && !is_among(call, &["pin", "format_args"])
    }
}

/// Statements that tell the body's views if `statement` returns.
pub(super) fn with_notice(statement: &TokenStream) -> TokenStream {
    quote!(let __join_leaving = __join::MayLeave; #statement __join_leaving.stay(());)
}
