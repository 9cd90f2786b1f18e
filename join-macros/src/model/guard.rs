//! A guard as its clauses, and what a search may do with each.

use quote::ToTokens;
use syn::visit::Visit;
use syn::{BinOp, Expr, Ident, UnOp};

use super::Rule;
use crate::tokens::{may_use, mentions, ungrouped};

/// One operand of a guard's top-level `&&`.
pub(crate) struct Clause {
    pub(crate) expr: Expr,
    /// The variables that it may use, and the places of the elements that give them.
    pub(crate) variables: Vec<Ident>,
    pub(crate) givers: Vec<usize>,
    /// Whether it only compares variables, fields, literals and constants. Nothing before it can be
    /// there to protect it, so it may run early.
    pub(crate) is_movable: bool,
}

/// A clause that has one element alone on one side, and others on the other.
#[derive(Clone, Copy)]
pub(crate) struct Comparison<'r> {
    pub(crate) clause: usize,
    pub(crate) own: &'r Expr,
    pub(crate) other: &'r Expr,
    pub(crate) is_own_on_the_left: bool,
    pub(crate) operator: BinOp,
}

/// How a comparison's own side must stand to the other. Those that pass the fewest come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) enum Relation {
    Equal,
    Below,
    AtMost,
    Unequal,
}

impl Comparison<'_> {
    pub(crate) fn relation(self) -> Relation {
        match self.operator {
            BinOp::Eq(_) => Relation::Equal,
            BinOp::Ne(_) => Relation::Unequal,
            BinOp::Lt(_) | BinOp::Gt(_) => Relation::Below,
            _ => Relation::AtMost,
        }
    }

    /// Whether it is the greater values that pass.
    pub(crate) fn is_reversed(self) -> bool {
        match self.operator {
            BinOp::Gt(_) | BinOp::Ge(_) => self.is_own_on_the_left,
            BinOp::Lt(_) | BinOp::Le(_) => !self.is_own_on_the_left,
            _ => false,
        }
    }
}

fn is_comparison(operator: BinOp) -> bool {
    use BinOp::{Eq, Ge, Gt, Le, Lt, Ne};
    matches!(operator, Eq(_) | Ne(_) | Lt(_) | Le(_) | Gt(_) | Ge(_))
}

/// Whether it only names a value.
pub(crate) fn is_plain(expr: &Expr) -> bool {
    match ungrouped(expr) {
        Expr::Path(_) | Expr::Lit(_) => true,
        Expr::Field(field) => is_plain(&field.base),
        Expr::Reference(reference) => is_plain(&reference.expr),
        Expr::Cast(cast) => is_plain(&cast.expr),
        Expr::Tuple(tuple) => tuple.elems.iter().all(is_plain),
        Expr::Unary(unary) => match unary.op {
            UnOp::Neg(_) => matches!(ungrouped(&unary.expr), Expr::Lit(_)),
            UnOp::Deref(_) => is_plain(&unary.expr),
            _ => false,
        },
        _ => false,
    }
}

fn is_movable(clause: &Expr) -> bool {
    match ungrouped(clause) {
        Expr::Binary(both) if is_comparison(both.op) => {
            is_plain(&both.left) && is_plain(&both.right)
        }
        Expr::Binary(both) if matches!(both.op, BinOp::And(_) | BinOp::Or(_)) => {
            is_movable(&both.left) && is_movable(&both.right)
        }
        Expr::Unary(unary) if matches!(unary.op, UnOp::Not(_)) => is_movable(&unary.expr),
        other => is_plain(other),
    }
}

/// Whether it may leave the guard by a `return`, which a macro can hide.
fn may_return(clause: &Expr) -> bool {
    struct Finder(bool);
    impl Visit<'_> for Finder {
        fn visit_expr_return(&mut self, _: &syn::ExprReturn) {
            self.0 = true;
        }

        fn visit_macro(&mut self, _: &syn::Macro) {
            self.0 = true;
        }
    }
    let mut finder = Finder(false);
    finder.visit_expr(clause);
    finder.0
}

/// Whether its value can be seen to change while its molecule waits, so that no index may hold it.
fn is_volatile(side: &Expr) -> bool {
    const CHANGING: [&str; 9] = [
        "borrow",
        "borrow_mut",
        "elapsed",
        "load",
        "lock",
        "now",
        "read",
        "try_lock",
        "write",
    ];
    calls_in(side).iter().any(|call| {
        let name = match call {
            Expr::MethodCall(call) => Some(&call.method),
            Expr::Call(call) => match ungrouped(&call.func) {
                Expr::Path(path) => path.path.segments.last().map(|last| &last.ident),
                _ => None,
            },
            _ => None,
        };
        name.is_some_and(|name| CHANGING.iter().any(|known| name == known))
    })
}

/// Whether the result of a call is among its temporaries. That may be the guard of a lock.
pub(crate) fn may_hold_a_lock(side: &Expr) -> bool {
    (calls_in(side).into_iter()).any(|call| !std::ptr::eq(call, ungrouped(side)))
}

fn calls_in(code: &Expr) -> Vec<&Expr> {
    struct Finder<'e>(Vec<&'e Expr>);
    impl<'e> Visit<'e> for Finder<'e> {
        fn visit_expr(&mut self, expr: &'e Expr) {
            if matches!(expr, Expr::Call(_) | Expr::MethodCall(_)) {
                self.0.push(expr);
            }
            syn::visit::visit_expr(self, expr);
        }
    }
    let mut finder = Finder(Vec::new());
    finder.visit_expr(code);
    finder.0
}

pub(crate) fn conjuncts(guard: &Expr) -> Vec<&Expr> {
    let (mut reversed, mut rest) = (Vec::new(), guard);
    while let Expr::Binary(both) = ungrouped(rest)
        && matches!(both.op, BinOp::And(_))
    {
        reversed.extend(conjuncts(&both.right).into_iter().rev());
        rest = &both.left;
    }
    reversed.push(rest);
    reversed.reverse();
    reversed
}

impl Rule {
    pub(crate) fn split_guard(&self) -> Vec<Clause> {
        let Some(guard) = &self.guard else {
            return Vec::new();
        };
        let mut clauses = conjuncts(guard);
        // These tie one clause to the others.
        if clauses.iter().any(|clause| matches!(clause, Expr::Let(_)))
            || mentions(guard.to_token_stream(), "return")
        {
            clauses = vec![guard];
        }
        let clause = |expr: &Expr| Clause {
            expr: expr.clone(),
            variables: self.variables_in(expr),
            givers: self.givers(expr),
            is_movable: is_movable(expr),
        };
        clauses.into_iter().map(clause).collect()
    }

    fn variables_in(&self, code: &Expr) -> Vec<Ident> {
        let variables = self.pattern.iter().flat_map(|element| &element.variables);
        let mentioned = variables.filter(|name| may_use(code.to_token_stream(), name));
        mentioned.cloned().collect()
    }

    /// The places of the elements that give `code` its variables.
    pub(crate) fn givers(&self, code: &Expr) -> Vec<usize> {
        let gives = |&place: &usize| {
            let mut variables = self.pattern[place].variables.iter();
            variables.any(|name| self.gives_to(place, name, code))
        };
        (0..self.pattern.len()).filter(gives).collect()
    }

    /// Whether it is the element at `place` that gives `code` the variable `name`.
    pub(crate) fn gives_to(&self, place: usize, name: &Ident, code: &Expr) -> bool {
        self.key(name).is_none_or(|key| key.source == place)
            && may_use(code.to_token_stream(), name)
    }

    /// Whether some clause is about the element at `place` and no other.
    pub(crate) fn has_filter(&self, place: usize) -> bool {
        self.clauses.iter().any(|clause| clause.givers == [place])
    }

    /// The clauses that compare the element at `place` with others.
    pub(crate) fn comparisons(&self, place: usize) -> impl Iterator<Item = Comparison<'_>> {
        self.clauses
            .iter()
            .enumerate()
            .filter_map(move |(number, clause)| {
                let Expr::Binary(both) = ungrouped(&clause.expr) else {
                    return None;
                };
                let is_own_on_the_left = self.givers(&both.left) == [place];
                let (own, other) = match is_own_on_the_left {
                    true => (&*both.left, &*both.right),
                    false => (&*both.right, &*both.left),
                };
                let others = self.givers(other);
                let is_apart =
                    self.givers(own) == [place] && !(others.is_empty() || others.contains(&place));
                let is_usable = is_apart
                    && is_comparison(both.op)
                    && !may_return(&clause.expr)
                    && !is_volatile(own);
                is_usable.then_some(Comparison {
                    clause: number,
                    own,
                    other,
                    is_own_on_the_left,
                    operator: both.op,
                })
            })
    }
}
