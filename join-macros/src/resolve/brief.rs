//! Bodies that only move values about, and so run none of the user's code.

use syn::{Expr, Ident, Stmt, UnOp};

use super::products::{ident, operands};
use super::scope::Scope;
use crate::model::Element;
use crate::tokens::ungrouped;

/// The variables that `body` hands on, if it is one ending that does nothing else.
pub(super) fn moved(body: &Expr, pattern: &[Element], scope: &Scope<'_>) -> Option<Vec<Ident>> {
    let kept = pattern.iter().filter(|element| element.keep);
    let mut moves = Moves {
        scope,
        kept: kept.flat_map(|element| &element.variables).collect(),
        moved: Vec::new(),
    };
    let is_plain = moves.is_ending(body);
    is_plain.then(|| moves.moved.into_iter().cloned().collect())
}

struct Moves<'a> {
    scope: &'a Scope<'a>,
    kept: Vec<&'a Ident>,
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
            // A kept variable is a reference, so this is a copy and no `Deref` of the user's.
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                ident(&unary.expr).is_some_and(|name| self.kept.contains(&name))
            }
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
