//! One side of a comparison, or a rank, as a value on its own.
//!
//! Rust gives each side its type with the help of the other, so a side is worked out beside a copy
//! of its clause that never runs.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{BinOp, Expr, UnOp};

use crate::model::{Comparison, Rule};
use crate::tokens::{ungrouped, unify_self};

pub(super) struct Side<'r> {
    rule: &'r Rule,
    code: &'r Expr,
    opposite: Option<Opposite<'r>>,
}

/// The rest of a side's clause.
struct Opposite<'r> {
    code: &'r Expr,
    operator: BinOp,
    is_on_the_left: bool,
    /// For its variables, if they are not in scope.
    bindings: TokenStream,
}

/// Whether it may be part of a packed struct, and so cannot simply be borrowed.
fn may_be_packed(code: &Expr) -> bool {
    matches!(ungrouped(code), Expr::Field(_) | Expr::Index(_))
}

/// Whether it names a place, whose type owes nothing to the other side.
fn is_place(code: &Expr) -> bool {
    match ungrouped(code) {
        Expr::Unary(unary) => matches!(unary.op, UnOp::Deref(_)),
        other => matches!(other, Expr::Path(_)) || may_be_packed(other),
    }
}

impl<'r> Side<'r> {
    pub(super) fn rank(rule: &'r Rule, code: &'r Expr) -> Self {
        let opposite = None;
        Self {
            rule,
            code,
            opposite,
        }
    }

    /// A comparison's own side and the other. `bindings` are for the other's variables.
    pub(super) fn both(
        rule: &'r Rule,
        comparison: Comparison<'r>,
        bindings: TokenStream,
    ) -> [Self; 2] {
        let side = |code, opposite, is_on_the_left, bindings| Self {
            rule,
            code,
            opposite: Some(Opposite {
                code: opposite,
                operator: comparison.operator,
                is_on_the_left,
                bindings,
            }),
        };
        let Comparison { own, other, .. } = comparison;
        [
            side(own, other, !comparison.is_own_on_the_left, bindings),
            side(other, own, comparison.is_own_on_the_left, quote!()),
        ]
    }

    fn tokens(&self, code: &Expr) -> TokenStream {
        let code = unify_self(code.to_token_stream(), self.rule.body.receiver.span());
        quote!((#code))
    }

    /// Has `then` follow with `name` as a reference to the side, whose temporaries live that long.
    pub(super) fn bind(
        &self,
        bindings: &TokenStream,
        name: &TokenStream,
        then: &TokenStream,
    ) -> TokenStream {
        let (mut value, mut inference) = (self.tokens(self.code), None);
        if let Some(opposite) = self.opposite.as_ref().filter(|_| !is_place(self.code)) {
            let (other, operator) = (self.tokens(opposite.code), opposite.operator);
            // What follows a `return` has its types checked, but not its moves.
            let bindings = &opposite.bindings;
            let never = quote!(return __join::Compared::Unordered; #bindings);
            if opposite.is_on_the_left {
                // The right side is coerced to what the left expects, as an argument is.
                let expected = quote!(if false {
                    #never
                    let __join_expected = __join::typed_mismatch();
                    let _ = #other #operator __join_expected;
                    ::core::option::Option::Some(__join_expected)
                } else {
                    ::core::option::Option::None
                });
                value = quote!(::core::option::Option::unwrap_or(#expected, #value));
            } else {
                inference = Some(quote!(if false { #never let _ = *#name #operator #other; }));
            }
        }
        let side = |place: &TokenStream| quote!(#place.__join_side());
        let mut conversion = None;
        if may_be_packed(self.code) {
            value = side(&value);
        } else if (self.opposite.as_ref()).is_some_and(|opposite| may_be_packed(opposite.code)) {
            // Sides of one type must still be of one type.
            let converted = side(&quote!((*#name)));
            conversion = Some(quote!(let #name = &#converted;));
        }
        quote!({
            use __join::Side as _;
            #bindings
            match &#value { #name => { #inference #conversion #then } }
        })
    }
}
