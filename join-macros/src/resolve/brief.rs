//! Bodies that only move values about, and so run none of the user's code.

use syn::{Expr, Ident, Pat, Stmt};

use super::products::{ident, operands, ungrouped};
use super::scope::Scope;
use crate::model::Element;

/// Whether `body` is one ending that hands on every value of `pattern`, and does nothing else.
pub(super) fn is_brief(body: &Expr, pattern: &[Element], scope: &Scope<'_>) -> bool {
    let mut moves = Moves {
        scope,
        moved: Vec::new(),
    };
    let is_plain = moves.is_ending(body);
    // What is not handed on is dropped, and a `Drop` is the user's code.
    let is_handed_on = |value: &Pat| matches!(value, Pat::Ident(bound) if bound.subpat.is_none() && moves.moved.contains(&&bound.ident));
    let is_moved = |element: &Element| {
        element.count.is_none() && !element.is_later && element.values.iter().all(is_handed_on)
    };
    is_plain && pattern.iter().all(is_moved)
}

struct Moves<'a> {
    scope: &'a Scope<'a>,
    moved: Vec<&'a Ident>,
}

impl<'a> Moves<'a> {
    fn is_ending(&mut self, body: &'a Expr) -> bool {
        match ungrouped(body) {
            Expr::Block(block) => match &block.block.stmts[..] {
                [] => true,
                [Stmt::Expr(ending, None)] => self.is_ending(ending),
                _ => false,
            },
            ending => operands(ending)
                .into_iter()
                .all(|term| self.is_product(term)),
        }
    }

    fn is_product(&mut self, term: &'a Expr) -> bool {
        match ungrouped(term) {
            Expr::Call(call) => {
                let is_known = |name| name == "reply" || self.scope.find(name).is_some();
                ident(&call.func).is_some_and(is_known) && self.are_values(&call.args)
            }
            Expr::MethodCall(call) => {
                call.method == "reply"
                    && ident(&call.receiver).is_some()
                    && self.are_values(&call.args)
            }
            Expr::Tuple(unit) => unit.elems.is_empty(),
            other => ident(other).is_some_and(|name| self.scope.find(name).is_some()),
        }
    }

    fn are_values(&mut self, values: impl IntoIterator<Item = &'a Expr>) -> bool {
        values.into_iter().all(|value| match ungrouped(value) {
            Expr::Lit(_) => true,
            Expr::Tuple(tuple) => self.are_values(&tuple.elems),
            Expr::Call(call) => {
                let wraps = |name: &Ident| {
                    ["Some", "Ok", "Err"].iter().any(|variant| name == variant)
                        || self.scope.find_view(name).is_some()
                };
                ident(&call.func).is_some_and(wraps) && self.are_values(&call.args)
            }
            other => ident(other).map(|name| self.moved.push(name)).is_some(),
        })
    }
}
