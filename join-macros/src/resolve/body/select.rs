//! The arms of a `select!`, which are as much the body's own code as those of a `match`.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::visit_mut::VisitMut;
use syn::{Expr, Macro, Token};

use super::flow::Flow;
use super::{Walker, is_among};
use crate::tokens::mentions_any;

struct Arm {
    /// All that stands before its `=>`.
    head: TokenStream,
    handler: Expr,
}

fn arms(input: ParseStream<'_>) -> syn::Result<Vec<Arm>> {
    let mut arms = Vec::new();
    while !input.is_empty() {
        let mut head = TokenStream::new();
        while input.parse::<Option<Token![=>]>>()?.is_none() {
            head.extend([input.parse::<TokenTree>()?]);
        }
        let handler = Expr::parse_with_earlier_boundary_rule(input)?;
        input.parse::<Option<Token![,]>>()?;
        arms.push(Arm { head, handler });
    }
    Ok(arms)
}

impl Walker<'_> {
    /// Those of a `select!` that may have products in them. Any other is left as it is.
    fn select_arms(&self, call: &Macro) -> Option<Vec<Arm>> {
        let is_product = |name: &syn::Ident| {
            name == "reply" || name == "return" || self.reader.scope.find(name).is_some()
        };
        let arms = (!self.in_closure && is_among(call, &["select", "select_biased"]))
            .then(|| arms.parse2(call.tokens.clone()).ok())??;
        let mut handlers = arms.iter().map(|arm| arm.handler.to_token_stream());
        handlers
            .any(|handler| mentions_any(handler, &is_product))
            .then_some(arms)
    }

    /// Rewrites `call` if it is such a `select!`, whose handlers are endings if it `is_ending`.
    pub(super) fn select(&mut self, call: &mut Macro, is_ending: bool) -> bool {
        let Some(mut arms) = self.select_arms(call) else {
            return false;
        };
        let is_ending = is_ending && arms.iter().any(|arm| self.ends_in_products(&arm.handler));
        if !is_ending
            && !arms
                .iter()
                .any(|arm| self.leaves_with_products(&arm.handler))
        {
            return false;
        }
        self.repeatedly(|walker| {
            let outer = std::mem::replace(&mut walker.in_closure, true);
            for arm in &mut arms {
                arm.head = walker.macro_arguments(std::mem::take(&mut arm.head));
            }
            walker.in_closure = outer;
        });
        let (before, mut after) = (self.flow.clone(), Flow::unreachable());
        for Arm { handler, .. } in &mut arms {
            match is_ending {
                true => self.ending(handler),
                false => self.visit_expr_mut(handler),
            }
            after.merge(std::mem::replace(&mut self.flow, before.clone()));
        }
        self.flow = after;
        call.tokens = (arms
            .iter()
            .map(|Arm { head, handler }| quote!(#head => #handler,)))
        .collect();
        true
    }

    /// Whether some branch of `expr` has products as its value.
    pub(super) fn ends_in_products(&self, expr: &Expr) -> bool {
        let of_block = |block: &syn::Block| matches!(block.stmts.last(), Some(syn::Stmt::Expr(last, None)) if self.ends_in_products(last));
        match crate::tokens::ungrouped(expr) {
            Expr::Block(block) => of_block(&block.block),
            Expr::If(branch) => {
                let mut otherwise = branch.else_branch.iter();
                of_block(&branch.then_branch) || otherwise.any(|(_, it)| self.ends_in_products(it))
            }
            Expr::Match(choice) => choice
                .arms
                .iter()
                .any(|arm| self.ends_in_products(&arm.body)),
            other => self.reader.is_surely_products(other),
        }
    }

    /// Whether it has a `return` or a `break` with such a value, or a `return` with none.
    fn leaves_with_products(&self, expr: &Expr) -> bool {
        struct Finder<'w>(&'w Walker<'w>, bool);
        impl syn::visit::Visit<'_> for Finder<'_> {
            fn visit_expr(&mut self, expr: &Expr) {
                match expr {
                    Expr::Closure(_) | Expr::Async(_) => {}
                    Expr::Return(syn::ExprReturn { expr: None, .. }) => self.1 = true,
                    Expr::Return(syn::ExprReturn {
                        expr: Some(value), ..
                    })
                    | Expr::Break(syn::ExprBreak {
                        expr: Some(value), ..
                    }) => {
                        self.1 |= self.0.ends_in_products(value);
                    }
                    _ => syn::visit::visit_expr(self, expr),
                }
            }
        }
        let mut finder = Finder(self, false);
        syn::visit::Visit::visit_expr(&mut finder, expr);
        finder.1
    }
}
