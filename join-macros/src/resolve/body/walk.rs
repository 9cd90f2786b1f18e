//! The parts of a body that are not endings: where control can go, and what is emitted on the way.

use std::mem;

use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, ExprBreak, ExprLoop, Label, Macro, Stmt};

use super::exits::with_notice;
use super::flow::{self, Flow};
use super::{Loop, STRAY, Walker, is_among};
use crate::model::{Amount, Token};
use crate::tokens::{mentions, mentions_label};

impl Walker<'_> {
    pub(super) fn arms(&mut self, choice: &mut syn::ExprMatch, visit: fn(&mut Self, &mut Expr)) {
        self.visit_expr_mut(&mut choice.expr);
        let mut after = Flow::unreachable();
        for arm in &mut choice.arms {
            if let Some((_, guard)) = &mut arm.guard {
                self.visit_expr_mut(guard);
            }
            let before = self.flow.clone();
            visit(self, &mut arm.body);
            after.merge(mem::replace(&mut self.flow, before));
        }
        self.flow = after;
    }

    /// Walks code that may run any number of times.
    pub(super) fn repeatedly(&mut self, walk: impl FnOnce(&mut Self)) {
        let outer = self.repeated.replace(Vec::new());
        let (before, first_ending) = (self.flow.clone(), self.body.endings.len());
        walk(self);
        self.flow = before;
        for token in mem::replace(&mut self.repeated, outer).unwrap_or_default() {
            self.emitted(token, Amount::Any);
            for ending in &mut self.body.endings[first_ending..] {
                flow::add(&mut ending.emitted, token, Amount::Any);
            }
        }
    }

    /// Returns whether a `break` may leave it.
    fn loop_body(&mut self, label: Option<&Label>, is_ending: bool, body: &mut Block) -> bool {
        self.end_in_statements(body);
        let label = label.map(|label| label.name.clone());
        self.loops.push(Loop {
            label,
            is_ending,
            is_left: false,
        });
        self.visit_block_mut(body);
        self.loops.pop().is_some_and(|walked| walked.is_left)
    }

    pub(super) fn endless(&mut self, endless: &mut ExprLoop, is_ending: bool) {
        let ExprLoop { label, body, .. } = endless;
        let name = label.as_ref().map(|label| label.name.ident.to_string());
        let names_label = |body: &Block| {
            (name.as_ref()).is_some_and(|name| mentions_label(body.to_token_stream(), name))
        };
        let was_named = names_label(body);
        let mut is_left = false;
        self.repeatedly(|walker| is_left = walker.loop_body(label.as_ref(), is_ending, body));
        // Each `break` with products has become a `return` by now.
        if was_named && !names_label(body) {
            *label = None;
        }
        // Code that follows a loop is a sign of a `break` that a macro hides.
        if !(is_left || (!is_ending && mentions(body.to_token_stream(), "break"))) {
            self.flow = Flow::unreachable();
        }
    }

    /// Whether it has products, and leaves a loop whose value is the body's.
    fn ends_body(&self, exit: &ExprBreak) -> bool {
        let is_left = |known: &&Loop| exit.label.is_none() || known.label == exit.label;
        !self.in_closure
            && (self.loops.iter().rfind(is_left)).is_some_and(|left| left.is_ending)
            && (exit.expr.as_ref()).is_some_and(|value| self.ends_in_products(value))
    }

    /// Puts a `;` after products at the end of a block that must be `()`, so that they are reported.
    fn end_in_statements(&self, block: &mut Block) {
        match block.stmts.last_mut() {
            Some(Stmt::Expr(Expr::If(branch), _)) => {
                self.end_in_statements(&mut branch.then_branch)
            }
            Some(Stmt::Expr(last, end)) if self.reader.is_stray(last) => {
                _ = end.get_or_insert_default()
            }
            _ => {}
        }
    }

    pub(super) fn emitted(&mut self, token: Token, amount: Amount) {
        self.flow.emit(token, amount);
        self.flow.raise(&mut self.body.peak);
        if let Some(repeated) = &mut self.repeated {
            repeated.push(token);
        }
    }
}

impl VisitMut for Walker<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Return(exit) if !self.in_closure => {
                match &mut exit.expr {
                    Some(value) => self.ending(value),
                    None => {
                        let end = self.end(Vec::new(), &exit.return_token.to_token_stream());
                        exit.expr = Some(Box::new(Expr::Verbatim(end)));
                    }
                }
                self.flow = Flow::unreachable();
            }
            Expr::Try(attempt) if !self.in_closure => {
                if let Some(wrong) = self.question_mark(attempt) {
                    *expr = Expr::Verbatim(wrong);
                }
            }
            Expr::If(branch) => {
                self.visit_expr_mut(&mut branch.cond);
                let before = self.flow.clone();
                self.visit_block_mut(&mut branch.then_branch);
                let after = mem::replace(&mut self.flow, before);
                if let Some((_, otherwise)) = &mut branch.else_branch {
                    self.visit_expr_mut(otherwise);
                }
                self.flow.merge(after);
            }
            Expr::Match(choice) => self.arms(choice, Self::visit_expr_mut),
            Expr::Binary(binary) if matches!(binary.op, syn::BinOp::And(_) | syn::BinOp::Or(_)) => {
                self.visit_expr_mut(&mut binary.left);
                let skipped = self.flow.clone();
                self.visit_expr_mut(&mut binary.right);
                self.flow.merge(skipped);
            }
            Expr::ForLoop(each) => {
                self.visit_expr_mut(&mut each.expr);
                self.repeatedly(|walker| {
                    walker.loop_body(each.label.as_ref(), false, &mut each.body);
                });
            }
            Expr::Loop(endless) => self.endless(endless, false),
            Expr::Break(exit) if self.ends_body(exit) => {
                *expr = Expr::Return(syn::ExprReturn {
                    attrs: mem::take(&mut exit.attrs),
                    return_token: syn::Token![return](exit.break_token.span),
                    expr: exit.expr.take(),
                });
                self.visit_expr_mut(expr);
            }
            Expr::Break(exit) => {
                let is_named =
                    |known: &&mut Loop| exit.label.is_none() || known.label == exit.label;
                if let Some(left) = self.loops.iter_mut().rfind(is_named) {
                    left.is_left = true;
                }
                visit_mut::visit_expr_break_mut(self, exit);
            }
            Expr::While(each) => self.repeatedly(|walker| {
                walker.visit_expr_mut(&mut each.cond);
                walker.loop_body(each.label.as_ref(), false, &mut each.body);
            }),
            Expr::Block(syn::ExprBlock { label: Some(_), .. }) => {
                self.repeatedly(|walker| visit_mut::visit_expr_mut(walker, expr));
            }
            Expr::MethodCall(call) if call.method == "for_each" => {
                if let Some(Expr::Closure(closure)) = call.args.first_mut()
                    && self.reader.is_stray(&closure.body)
                {
                    let products = &closure.body;
                    *closure.body = syn::parse_quote!({ #products; });
                }
                visit_mut::visit_expr_mut(self, expr);
            }
            Expr::Closure(_) | Expr::Async(_) | Expr::Const(_) => {
                let outer = mem::replace(&mut self.in_closure, true);
                self.repeatedly(|walker| visit_mut::visit_expr_mut(walker, expr));
                self.in_closure = outer;
            }
            Expr::Macro(call) if call.mac.path.is_ident("emit") => {
                let (attrs, mac) = (&call.attrs, &call.mac);
                let emit = self.emit(mac.tokens.clone(), mac.path.span());
                *expr = Expr::Verbatim(quote!(#(#attrs)* #emit));
            }
            Expr::Macro(call) => {
                self.visit_macro_mut(&mut call.mac);
                if self.expression_needs_notice(&call.mac) {
                    *expr = Expr::Verbatim(quote!(__join::MayLeave.stay(#call)));
                }
            }
            _ => match self.view(expr) {
                Some(view) => *expr = Expr::Verbatim(view),
                None => visit_mut::visit_expr_mut(self, expr),
            },
        }
    }

    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        match statement {
            Stmt::Macro(call) if call.mac.path.is_ident("emit") => {
                let (attrs, mac) = (&call.attrs, &call.mac);
                let emit = self.emit(mac.tokens.clone(), mac.path.span());
                let emit = Expr::Verbatim(quote!(#(#attrs)* #emit));
                *statement = Stmt::Expr(emit, Some(Default::default()));
            }
            Stmt::Expr(expr, Some(semicolon)) if self.reader.is_stray(expr) => {
                if self.in_closure {
                    let message = "products count only where the body ends: in a closure, put each \
                                   bag or msg in an `emit!(..)`";
                    self.errors.on(&*expr, message);
                } else if !self.loops.is_empty() {
                    let message = "products count only where the body ends: in a loop, put each bag \
                                   or msg in an `emit!(..)`, or `return` the products";
                    self.errors.on(&*expr, message);
                } else {
                    self.errors.on(semicolon, STRAY);
                }
                *expr = Expr::Verbatim(self.wrong());
            }
            Stmt::Macro(call) => {
                self.visit_macro_mut(&mut call.mac);
                let code = match call.semi_token {
                    Some(_) if self.needs_notice(&call.mac) => with_notice(&quote!(#call)),
                    None if self.expression_needs_notice(&call.mac) => {
                        quote!({ __join::MayLeave.stay(#call) })
                    }
                    _ => return,
                };
                *statement = Stmt::Expr(Expr::Verbatim(code), None);
            }
            Stmt::Item(_) => {}
            _ => visit_mut::visit_stmt_mut(self, statement),
        }
    }

    fn visit_local_init_mut(&mut self, init: &mut syn::LocalInit) {
        self.visit_expr_mut(&mut init.expr);
        if let Some((_, otherwise)) = &mut init.diverge {
            let matched = self.flow.clone();
            self.visit_expr_mut(otherwise);
            self.flow = matched;
        }
    }

    fn visit_macro_mut(&mut self, call: &mut Macro) {
        if self.select(call, false) {
            return;
        }
        self.note_failing(call);
        if mentions(call.tokens.clone(), "break") {
            self.loops.iter_mut().for_each(|outer| outer.is_left = true);
        }
        let tokens = mem::take(&mut call.tokens);
        let outer = mem::replace(&mut self.in_closure, true);
        self.repeatedly(|walker| call.tokens = walker.macro_arguments(tokens));
        self.in_closure = outer;
        if is_among(call, &["panic", "todo", "unimplemented", "unreachable"]) {
            self.diverge();
        }
    }
}
