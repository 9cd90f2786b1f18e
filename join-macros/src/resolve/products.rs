//! The products of one ending: `Full(x) & reply(y)`.

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{BinOp, Expr, Ident};

use super::scope::Scope;
use crate::ast;
use crate::errors::Errors;
use crate::model::{Element, Kind, Made, MoleculeId, Product};
use crate::tokens::{mentions_whole, ungrouped};

/// Somebody who waits for a body: a call of its pattern, or the caller of an init.
pub(super) struct Caller {
    pub(super) name: Ident,
    label: Option<Ident>,
    /// Whether the reply is something other than `()`.
    pub(super) has_value: bool,
    /// Whether its label is a `Reply`, so that no ending has to answer it.
    is_later: bool,
    /// Whether it is the caller of an `init` that is declared `-> Self`.
    wants_handle: bool,
}

impl Caller {
    pub(super) fn of_element(element: &Element, scope: &Scope<'_>) -> Option<Self> {
        let molecule = &scope.molecules[element.molecule];
        (molecule.kind == Kind::Call).then(|| Self {
            name: molecule.name.clone(),
            label: element.label.clone(),
            has_value: molecule.reply.is_some() && !element.is_later,
            is_later: element.is_later,
            wants_handle: false,
        })
    }

    pub(super) fn of_init(init: &ast::Init) -> Self {
        Self {
            name: init.name.clone(),
            label: None,
            has_value: init.reply.is_some(),
            is_later: false,
            wants_handle: init.reply.to_token_stream().to_string() == "Self",
        }
    }

    /// How to answer it.
    pub(super) fn advice(&self) -> String {
        match &self.label {
            Some(label) => format!("{label}.reply(..)"),
            None => "reply(..)".to_owned(),
        }
    }
}

/// One operand of an ending.
pub(super) struct Operand {
    pub(super) product: Product,
    pub(super) span: Span,
    pub(super) values: Vec<Expr>,
}

/// `Name`, `Name(values)` or `label.reply(values)`.
pub(super) struct Term<'e> {
    pub(super) label: Option<&'e Ident>,
    pub(super) name: &'e Ident,
    pub(super) values: Vec<&'e Expr>,
}

impl<'e> Term<'e> {
    pub(super) fn of(expr: &'e Expr) -> Option<Self> {
        let (label, name, values) = match ungrouped(expr) {
            Expr::Call(call) => (None, ident(&call.func)?, call.args.iter().collect()),
            Expr::MethodCall(call) if call.method == "reply" => {
                let label = Some(ident(&call.receiver)?);
                (label, &call.method, call.args.iter().collect())
            }
            other => (None, ident(other)?, Vec::new()),
        };
        Some(Self {
            label,
            name,
            values,
        })
    }
}

pub(super) fn ident(expr: &Expr) -> Option<&Ident> {
    match ungrouped(expr) {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// The operands of a chain of `&`, from left to right.
pub(super) fn operands(mut expr: &Expr) -> Vec<&Expr> {
    let mut reversed = Vec::new();
    while let Expr::Binary(binary) = ungrouped(expr)
        && matches!(binary.op, BinOp::BitAnd(_))
    {
        reversed.extend(operands(&binary.right).into_iter().rev());
        expr = &binary.left;
    }
    reversed.push(expr);
    reversed.reverse();
    reversed
}

pub(super) struct Reader<'a> {
    pub(super) scope: &'a Scope<'a>,
    pub(super) callers: &'a [Caller],
}

impl Reader<'_> {
    /// Whether an ending is meant as products, and not as an ordinary expression.
    pub(super) fn is_products(&self, expr: &Expr) -> bool {
        match operands(expr)[..] {
            [only] => Term::of(only).is_some_and(|term| self.is_product(&term)),
            _ => true,
        }
    }

    /// The same, where an ordinary expression would compile too.
    pub(super) fn is_surely_products(&self, expr: &Expr) -> bool {
        let is_known = |term: Term<'_>| match term.label {
            Some(label) => self.labelled(label).is_some(),
            None => term.name == "reply" && !self.callers.is_empty(),
        };
        self.is_stray(expr) || Term::of(expr).is_some_and(is_known)
    }

    fn is_product(&self, term: &Term<'_>) -> bool {
        let name = term.name;
        if let Some(label) = term.label {
            return self.labelled(label).is_some();
        }
        // A capitalised call is a constructor, which is never `()`, so it must be a slip.
        let text = name.to_string();
        let is_slip = || {
            text.starts_with(char::is_uppercase)
                && !["Ok", "Err", "Some", "None"].contains(&text.as_str())
                && self.scope.nearest(name).is_some()
        };
        name == "reply"
            || self.scope.find(name).is_some()
            || self.scope.is_broken(name)
            || self.scope.find_view(name).is_some()
            || is_slip()
    }

    /// Whether a statement can only be products with a stray `;` after them. A msg's name alone
    /// may be a function's.
    pub(super) fn is_stray(&self, expr: &Expr) -> bool {
        let operands = operands(expr);
        let is_sure = |term: Term<'_>| match (term.label, self.scope.find(term.name)) {
            (Some(label), _) => self.labelled(label).is_some() && operands.len() > 1,
            (None, Some(id)) => {
                operands.len() > 1
                    || (!self.scope.molecules[id].kind.is_request()
                        && term.name.to_string().starts_with(char::is_uppercase))
            }
            (None, None) => term.name == "reply" && operands.len() > 1,
        };
        operands.iter().copied().filter_map(Term::of).any(is_sure)
    }

    pub(super) fn made(&self, molecule: MoleculeId, span: Span, values: &[impl ToTokens]) -> Made {
        let later = self.callers.iter().filter(|caller| caller.is_later);
        let mut labels = later.filter_map(|caller| caller.label.as_ref());
        let has_label = labels.any(|label| {
            values
                .iter()
                .any(|value| mentions_whole(value.to_token_stream(), label))
        });
        Made {
            molecule,
            span,
            has_label,
        }
    }

    /// The products of an ending, or `None` if one is wrong.
    pub(super) fn read(&self, expr: &Expr, errors: &mut Errors) -> Option<Vec<Operand>> {
        let read: Vec<_> = (operands(expr).into_iter())
            .map(|operand| self.operand(operand, errors))
            .collect();
        read.into_iter().collect()
    }

    fn operand(&self, expr: &Expr, errors: &mut Errors) -> Option<Operand> {
        if let Some(delivery) = self.delivery(expr) {
            return Some(Operand {
                product: Product::Delivery,
                span: expr.span(),
                values: vec![delivery],
            });
        }
        let Some(term) = Term::of(expr) else {
            let message = "each operand of `&` must be one molecule or reply: \
                           branch outside the `&`, or compute the value before it";
            errors.on(expr, message);
            return None;
        };
        let product = if self.is_reply(&term) {
            Product::Reply(self.caller(&term, expr, errors)?)
        } else {
            let name = term.name;
            if let Some(id) = self.scope.find(name)
                && self.scope.molecules[id].kind == Kind::Call
            {
                let message = format!(
                    "`{name}` is a call, so it cannot be a product: nobody would wait for its \
                     reply\nhelp: declare it as a `msg`, or make the call with `self.{name}(..).wait()`"
                );
                errors.on(name, message);
                return None;
            }
            Product::Molecule(self.scope.expect(name, Some(term.values.len()), errors)?)
        };
        Some(Operand {
            product,
            span: term.name.span(),
            values: term.values.into_iter().cloned().collect(),
        })
    }

    /// If `expr` answers a `Reply`, the code that prepares to.
    fn delivery(&self, expr: &Expr) -> Option<Expr> {
        let (reply, values) = match ungrouped(expr) {
            Expr::MethodCall(call) if call.method == "reply" => {
                let is_call =
                    ident(&call.receiver).is_some_and(|name| self.labelled(name).is_some());
                (
                    (!is_call).then(|| call.receiver.to_token_stream())?,
                    &call.args,
                )
            }
            Expr::Call(call) if ident(&call.func)? == "reply" => match self.callers {
                [only] if only.is_later => (only.label.to_token_stream(), &call.args),
                _ => return None,
            },
            _ => return None,
        };
        Some(syn::parse_quote!(__join::delivery(#reply, #values)))
    }

    /// A molecule may be called `reply` too. It is meant where there is nobody to answer.
    fn is_reply(&self, term: &Term<'_>) -> bool {
        let is_owed = |caller: &Caller| caller.has_value && caller.label.is_none();
        term.label.is_some()
            || (term.name == "reply"
                && (self.scope.find(term.name).is_none() || self.callers.iter().any(is_owed)))
    }

    fn labelled(&self, label: &Ident) -> Option<usize> {
        (self.callers.iter())
            .position(|caller| caller.label.as_ref() == Some(label) && !caller.is_later)
    }

    fn caller(&self, term: &Term<'_>, expr: &Expr, errors: &mut Errors) -> Option<usize> {
        let valued: Vec<_> = (0..self.callers.len())
            .filter(|&index| self.callers[index].has_value)
            .collect();
        let is_unit = matches!(term.values[..], [Expr::Tuple(tuple)] if tuple.elems.is_empty());
        let problem = match (term.label, &valued[..]) {
            _ if term.values.len() != 1 => "`reply` takes one value; a call that returns `()` is \
                                            answered without being mentioned"
                .to_owned(),
            (Some(label), _) => return self.labelled(label),
            (None, &[only]) => return Some(only),
            (None, []) => match self.callers {
                [_] if is_unit => return Some(0),
                [Caller { name, .. }] => format!(
                    "`{name}` is not declared to return a value: add `-> Type` to it, or remove this reply"
                ),
                _ => "no call of this pattern returns a value: remove this reply".to_owned(),
            },
            (None, &[first, second, ..]) => format!(
                "both `{}` and `{}` wait for a value: name them, as in `a @ {0}(..)`, and write \
                 `a.reply(..)`",
                self.callers[first].name, self.callers[second].name
            ),
        };
        errors.on(expr, problem);
        None
    }

    /// Reports the calls that `operands` answer twice or not at all. Returns whether all is well.
    /// The `ending` of a missing `else` is its `if` alone.
    pub(super) fn check_replies(
        &self,
        operands: &[Operand],
        ending: &TokenStream,
        errors: &mut Errors,
    ) -> bool {
        let before = errors.count();
        for (index, caller) in self.callers.iter().enumerate() {
            let name = &caller.name;
            let mut replies = (operands.iter()).filter(|o| o.product == Product::Reply(index));
            if replies.next().is_none() && caller.has_value {
                let advice = caller.advice();
                let join = if operands.is_empty() {
                    "end with `"
                } else {
                    "add `& "
                };
                let mut message = if syn::parse2::<syn::Token![if]>(ending.clone()).is_ok() {
                    format!(
                        "this `if` does not reply to `{name}` when its condition fails: add an `else` \
                         with `{advice}`"
                    )
                } else {
                    format!("this ending does not reply to `{name}`: {join}{advice}`")
                };
                if caller.wants_handle {
                    message += "\nhelp: or leave out `-> Self`: an `init` with no return type gives the handle";
                }
                errors.on(ending, message);
            }
            if let Some(second) = replies.next() {
                let message = format!("this ending replies to `{name}` twice: remove one reply");
                errors.at(second.span, message);
            }
        }
        errors.count() == before
    }
}

/// The tokens to blame for a whole block: its closing brace.
pub(super) fn closing_brace(block: &syn::Block) -> TokenStream {
    Ident::new("end", block.brace_token.span.close().span()).into_token_stream()
}
