//! Finds a body's endings, and rewrites each to give the values of its products.

mod exits;
mod flow;
mod named;
mod select;
mod walk;

use std::collections::BTreeSet;
use std::mem;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{BinOp, Block, Expr, Ident, Macro, Stmt};

use self::flow::Flow;
use super::products::{Caller, Operand, Reader, Term, closing_brace};
use super::scope::Scope;
use crate::ast;
use crate::describe::text;
use crate::errors::Errors;
use crate::limits;
use crate::model::{Body, Ending, Exit, Fault, Product, Tally, Token};
use crate::tokens::ungrouped;
use crate::tokens::unify_self;

pub(super) fn body(
    source: ast::Body,
    scope: &Scope<'_>,
    callers: &[Caller],
    exit: &Exit,
    errors: &mut Errors,
) -> Body {
    let mut walker = Walker {
        reader: Reader { scope, callers },
        exit,
        errors,
        body: Body {
            text: text(source.expr.to_token_stream()),
            receiver: Ident::new("self", source.arrow),
            code: None,
            shapes: Vec::new(),
            endings: Vec::new(),
            made: Vec::new(),
            emits: BTreeSet::new(),
            peak: Tally::new(),
            returns: exits::returns(source.expr.to_token_stream(), exit),
            may_fail: false,
            may_panic: false,
            damaged: source.expr.is_none(),
        },
        flow: Flow::start(),
        repeated: None,
        in_closure: false,
        loops: Vec::new(),
    };
    if let Some(mut expr) = source.expr {
        walker.ending(&mut expr);
        walker.body.code = Some(unify_self(expr.into_token_stream(), source.arrow));
    }
    if let Err(error) = limits::SHAPES.admit(walker.body.shapes.len(), source.arrow) {
        walker.errors.push(error);
        walker.body.code = None;
        walker.body.damaged = true;
    }
    walker.body
}

/// The products for when that `fault` stops the body that has `failed`.
pub(super) fn recovery(
    source: ast::Body,
    fault: Fault,
    failed: &Body,
    scope: &Scope<'_>,
    errors: &mut Errors,
) -> Body {
    let mut recovery = body(
        source,
        scope,
        &[],
        &Exit::HasNoCall("these products have none"),
        errors,
    );
    // The views that the body made are left out: those that it still has emit no drop.
    let emitted = || (failed.peak.iter()).filter(|(token, _)| matches!(token, Token::Molecule(_)));
    for mut ending in mem::take(&mut recovery.endings) {
        ending.fault = Some(fault);
        if emitted().next().is_some() {
            recovery.endings.push(ending.clone());
            // It may have stopped before any one of its `emit!`s.
            emitted().for_each(|(&token, &amount)| {
                flow::add(&mut ending.emitted, token, amount.or_fewer())
            });
        }
        recovery.endings.push(ending);
    }
    recovery
}

struct Walker<'a> {
    reader: Reader<'a>,
    exit: &'a Exit,
    errors: &'a mut Errors,
    body: Body,
    flow: Flow,
    /// Inside code that may run any number of times: what it has emitted so far.
    repeated: Option<Vec<Token>>,
    /// Whether `return` and `?` belong to a closure or an async block.
    in_closure: bool,
    /// The loops that it is in, outermost first.
    loops: Vec<Loop>,
}

struct Loop {
    label: Option<syn::Lifetime>,
    /// Whether its value is the body's.
    is_ending: bool,
    /// Whether a `break` that is no ending may leave it.
    is_left: bool,
}

impl Walker<'_> {
    /// Rewrites an expression whose value is the body's.
    fn ending(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Group(syn::ExprGroup { expr, .. }) => self.ending(expr),
            Expr::Paren(paren) => {
                *expr = mem::replace(&mut paren.expr, Expr::PLACEHOLDER);
                self.ending(expr);
            }
            Expr::Block(block) if block.label.is_none() => self.block_ending(&mut block.block),
            Expr::Unsafe(block) => self.block_ending(&mut block.block),
            Expr::If(branch) => {
                self.visit_expr_mut(&mut branch.cond);
                let otherwise = self.flow.clone();
                self.block_ending(&mut branch.then_branch);
                self.flow = otherwise;
                match &mut branch.else_branch {
                    Some((_, otherwise)) => self.ending(otherwise),
                    None => {
                        let end = self.end(Vec::new(), &branch.if_token.to_token_stream());
                        let end = Box::new(syn::parse_quote!({ #end }));
                        branch.else_branch = Some((Default::default(), end));
                    }
                }
            }
            Expr::Match(choice) => {
                self.arms(choice, Self::ending);
                for arm in &mut choice.arms {
                    arm.comma.get_or_insert_default();
                }
            }
            Expr::Binary(both)
                if matches!(both.op, BinOp::And(_)) && self.reader.is_products(&both.right) =>
            {
                self.errors.on(both.op, "products are joined by one `&`");
                *expr = Expr::Verbatim(self.wrong());
            }
            _ if self.reader.is_products(expr) => *expr = Expr::Verbatim(self.products(expr)),
            _ if self.owed().is_some() && is_bare_result(expr) => {
                let message = "an ending is products, not the call's value: put this in \
                               `reply(..)`, or leave with an error by `?`";
                self.errors.on(&*expr, message);
                *expr = Expr::Verbatim(self.wrong());
            }
            _ => {
                let source = expr.to_token_stream();
                let may_diverge = may_diverge(expr);
                let is_rewritten = match expr {
                    Expr::Macro(call) => self.select(&mut call.mac, true),
                    Expr::Loop(endless) => {
                        self.endless(endless, true);
                        true
                    }
                    _ => false,
                };
                if !is_rewritten {
                    self.visit_expr_mut(expr);
                }
                if self.flow.is_reachable() {
                    *expr = Expr::Verbatim(self.plain(quote!(#expr), may_diverge, &source));
                }
            }
        }
    }

    fn block_ending(&mut self, block: &mut Block) {
        let brace = closing_brace(block);
        // A macro in braces is a statement to syn, and the block's value to Rust.
        if let Some(Stmt::Macro(last)) = block.stmts.last()
            && last.semi_token.is_none()
        {
            let (attrs, mac) = (last.attrs.clone(), last.mac.clone());
            block.stmts.pop();
            (block.stmts).push(Stmt::Expr(syn::ExprMacro { attrs, mac }.into(), None));
        }
        if let Some((Stmt::Expr(tail, None), statements)) = block.stmts.split_last_mut() {
            statements.iter_mut().for_each(|s| self.visit_stmt_mut(s));
            return self.ending(tail);
        }
        if let Some(Stmt::Expr(last, Some(semicolon))) = block.stmts.last()
            && self.owed().is_some()
            && Term::of(last).is_some_and(|term| term.name == "reply" && term.label.is_none())
        {
            self.errors.on(semicolon, STRAY);
            block.stmts.pop();
            self.visit_block_mut(block);
            return (block.stmts).push(Stmt::Expr(Expr::Verbatim(self.wrong()), None));
        }
        let may_diverge = match block.stmts.last() {
            Some(Stmt::Expr(last, _)) => may_diverge(last),
            Some(Stmt::Macro(last)) => macro_may_diverge(&last.mac),
            _ => false,
        };
        self.visit_block_mut(block);
        if self.flow.is_reachable() {
            let statements = mem::take(&mut block.stmts);
            let statements = quote_spanned!(block.span()=> { #(#statements)* });
            let end = self.plain(statements, may_diverge, &brace);
            block.stmts.push(Stmt::Expr(Expr::Verbatim(end), None));
        }
    }

    /// A call that must get a value.
    fn owed(&self) -> Option<&Caller> {
        self.reader.callers.iter().find(|caller| caller.has_value)
    }

    /// An ending without products.
    fn plain(&mut self, code: TokenStream, may_diverge: bool, source: &TokenStream) -> TokenStream {
        if let Some(caller) = self.owed().filter(|_| may_diverge) {
            // Only the compiler knows whether it returns. If it does, this type's name is the error.
            let wanted = format_ident!(
                "a_reply_to_{}",
                caller.name,
                span = Span::call_site().located_at(source.span())
            );
            self.diverge();
            return quote!({
                #[allow(non_camel_case_types)]
                enum #wanted {}
                let __join_never: #wanted = #code;
                match __join_never {}
            });
        }
        let end = self.end(Vec::new(), source);
        quote!({ let _: () = #code; #end })
    }

    fn products(&mut self, expr: &Expr) -> TokenStream {
        let Some(mut operands) = self.reader.read(expr, self.errors) else {
            return self.wrong();
        };
        let values = operands.iter_mut().flat_map(|operand| &mut operand.values);
        values.for_each(|value| self.visit_expr_mut(value));
        self.end(operands, &expr.to_token_stream())
    }

    /// Records an ending, and returns the code that gives its values.
    fn end(&mut self, operands: Vec<Operand>, source: &TokenStream) -> TokenStream {
        let made = |operand: &Operand| match operand.product {
            Product::Molecule(id) => Some(self.reader.made(id, operand.span, &operand.values)),
            Product::Reply(_) | Product::Delivery => None,
        };
        let products: Vec<_> = operands.iter().filter_map(made).collect();
        let span = source
            .clone()
            .into_iter()
            .next()
            .map_or(self.body.receiver.span(), |first| first.span());
        self.body.made.extend(&products);
        let flow = mem::replace(&mut self.flow, Flow::unreachable());
        let is_checked = flow.is_reachable() && !self.body.damaged;
        for emitted in flow.into_tallies() {
            self.body.endings.push(Ending {
                span,
                products: products.clone(),
                emitted,
                fault: None,
            });
        }
        let values = operands.iter().map(|operand| {
            let values = &operand.values;
            match operand.product {
                Product::Molecule(_) => quote!((#(#values,)*)),
                Product::Reply(_) | Product::Delivery => quote!(#(#values)*),
            }
        });
        let values = quote!((#(#values,)*));
        let mut ignored = Errors::default();
        let errors = if is_checked {
            &mut *self.errors
        } else {
            &mut ignored
        };
        if !self.reader.check_replies(&operands, source, errors) {
            return quote!({ let _ = #values; __join::mismatch() });
        }
        // The body is about to be refused, and each further shape would cost more than the last.
        if self.body.shapes.len() > limits::SHAPES.most {
            return self.wrong();
        }
        let shape: Vec<_> = operands.iter().map(|operand| operand.product).collect();
        let known = self.body.shapes.iter().position(|known| *known == shape);
        let index = known.unwrap_or_else(|| {
            self.body.shapes.push(shape);
            self.body.shapes.len() - 1
        });
        let this = quote!(__join::Ending::This(#values));
        let ending = (0..index).fold(this, |inner, _| quote!(__join::Ending::Later(#inner)));
        // Rust leaks a function's result if the drop of a local panics, so it is stored instead.
        let ended = self.body.returns.ended(Span::call_site());
        quote!({ *__join_out = ::core::option::Option::Some(#ending); #ended })
    }

    fn diverge(&mut self) {
        self.flow = Flow::unreachable();
        self.body.may_panic = true;
    }

    /// Stands in for code that has been reported.
    fn wrong(&mut self) -> TokenStream {
        self.body.damaged = true;
        quote!(__join::mismatch())
    }
}

const STRAY: &str = "products count only where the body ends: remove this `;`, or `return` them";

fn is_bare_result(expr: &Expr) -> bool {
    let is_variant = |name: &Ident| ["Ok", "Err", "Some", "None"].iter().any(|v| name == v);
    Term::of(expr).is_some_and(|term| is_variant(term.name))
}

/// Whether only the types can tell if an expression returns.
fn may_diverge(expr: &Expr) -> bool {
    match ungrouped(expr) {
        Expr::Call(call) => {
            !Term::of(expr).is_some_and(|t| t.name == "drop" && call.args.len() == 1)
        }
        Expr::MethodCall(_) | Expr::Match(_) | Expr::Loop(_) | Expr::Block(_) | Expr::Unsafe(_) => {
            true
        }
        Expr::If(branch) => branch.else_branch.is_some(),
        Expr::Macro(call) => macro_may_diverge(&call.mac),
        Expr::Try(attempt) => {
            Term::of(&attempt.expr).is_some_and(|t| t.name == "Err" || t.name == "None")
        }
        _ => false,
    }
}

fn macro_may_diverge(call: &Macro) -> bool {
    let returning = [
        "emit",
        "print",
        "println",
        "eprint",
        "eprintln",
        "assert",
        "assert_eq",
    ];
    !is_among(call, &returning)
}

fn is_among(call: &Macro, names: &[&str]) -> bool {
    let last = call.path.segments.last();
    last.is_some_and(|last| names.iter().any(|name| last.ident == name))
}
