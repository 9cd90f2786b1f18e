//! The variables of a Rust pattern.

use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Ident, Pat, PatIdent};

use crate::tokens::may_use;

/// A name with an upper-case initial is a constant or a variant.
pub(crate) fn is_variable(pat: &PatIdent) -> bool {
    let name = pat.ident.to_string();
    !name
        .trim_start_matches("r#")
        .starts_with(char::is_uppercase)
}

/// Each time that a variable is bound, from left to right. Alternatives count once.
pub(crate) fn variables(patterns: &[Pat]) -> Vec<Ident> {
    let mut found = Vec::new();
    rebind(
        &mut patterns.to_vec(),
        |pat, _| {
            found.push(pat.ident.clone());
            None
        },
        false,
    );
    found
}

/// Lets `edit` change each variable, telling it how often the name has come before. It may return
/// a pattern to stand in its place.
pub(crate) fn rebind(
    patterns: &mut [Pat],
    edit: impl FnMut(&mut PatIdent, usize) -> Option<Pat>,
    in_every_alternative: bool,
) {
    struct Rebinder<F> {
        edit: F,
        seen: Vec<Ident>,
        in_every_alternative: bool,
    }
    impl<F: FnMut(&mut PatIdent, usize) -> Option<Pat>> VisitMut for Rebinder<F> {
        fn visit_pat_mut(&mut self, pat: &mut Pat) {
            if let Pat::Or(alternatives) = pat {
                let (before, count) = (
                    self.seen.len(),
                    if self.in_every_alternative {
                        usize::MAX
                    } else {
                        1
                    },
                );
                for alternative in alternatives.cases.iter_mut().take(count) {
                    self.seen.truncate(before);
                    self.visit_pat_mut(alternative);
                }
                return;
            }
            visit_mut::visit_pat_mut(self, pat);
            if let Pat::Ident(variable) = pat
                && is_variable(variable)
            {
                let earlier = self
                    .seen
                    .iter()
                    .filter(|&seen| *seen == variable.ident)
                    .count();
                self.seen.push(variable.ident.clone());
                if let Some(other) = (self.edit)(variable, earlier) {
                    *pat = other;
                }
            }
        }

        fn visit_field_pat_mut(&mut self, field: &mut syn::FieldPat) {
            let before = field.pat.clone();
            self.visit_pat_mut(&mut field.pat);
            let name = |pat: &Pat| match pat {
                Pat::Ident(pat) => Some(pat.ident.clone()),
                _ => None,
            };
            if name(&before) != name(&field.pat) {
                field.colon_token.get_or_insert_default();
            }
        }
    }
    let seen = Vec::new();
    let mut rebinder = Rebinder {
        edit,
        seen,
        in_every_alternative,
    };
    patterns
        .iter_mut()
        .for_each(|pat| rebinder.visit_pat_mut(pat));
}

/// Whether a value might not match. A struct cannot be told from a variant here, so it might.
pub(crate) fn is_refutable(patterns: &[Pat]) -> bool {
    struct Finder(bool);
    impl Visit<'_> for Finder {
        fn visit_pat(&mut self, pat: &Pat) {
            self.0 |= match pat {
                Pat::Ident(name) => !is_variable(name),
                Pat::Wild(_) | Pat::Rest(_) | Pat::Tuple(_) | Pat::Paren(_) | Pat::Reference(_) => {
                    false
                }
                _ => true,
            };
            visit::visit_pat(self, pat);
        }
    }
    let mut finder = Finder(false);
    patterns.iter().for_each(|pat| finder.visit_pat(pat));
    finder.0
}

/// What stands in place of a variable that is not to be bound.
pub(crate) fn unbound(variable: &PatIdent) -> Pat {
    match variable.subpat.as_ref().map(|(_, inner)| &**inner) {
        None => syn::parse_quote!(_),
        // They may be needless now, and a lint says nothing of the macro's own.
        Some(Pat::Paren(syn::PatParen { pat, .. })) => syn::parse_quote!((#pat)),
        Some(inner) => inner.clone(),
    }
}

/// Whether `expr` uses a variable of that name that it does not bind itself. A name that is called
/// is taken to be a function's.
pub(crate) fn is_free_in(expr: &Expr, name: &Ident) -> bool {
    struct Finder<'n> {
        name: &'n Ident,
        is_bound: bool,
        is_free: bool,
    }
    impl Finder<'_> {
        fn note_use(&mut self, is_named: bool) {
            self.is_free |= is_named && !self.is_bound;
        }

        fn scope(&mut self, visit: impl FnOnce(&mut Self)) {
            let was_bound = self.is_bound;
            visit(self);
            self.is_bound = was_bound;
        }
    }
    impl Visit<'_> for Finder<'_> {
        fn visit_expr(&mut self, expr: &Expr) {
            match expr {
                Expr::Path(path) => self.note_use(path.path.is_ident(self.name)),
                Expr::Call(call) if matches!(*call.func, Expr::Path(_)) => {
                    call.args.iter().for_each(|value| self.visit_expr(value));
                }
                Expr::Let(test) => {
                    self.visit_expr(&test.expr);
                    self.visit_pat(&test.pat);
                }
                Expr::ForLoop(each) => self.scope(|inner| {
                    inner.visit_expr(&each.expr);
                    inner.visit_pat(&each.pat);
                    inner.visit_block(&each.body);
                }),
                Expr::If(branch) => {
                    self.scope(|inner| {
                        inner.visit_expr(&branch.cond);
                        inner.visit_block(&branch.then_branch);
                    });
                    (branch.else_branch.iter()).for_each(|(_, it)| self.visit_expr(it));
                }
                Expr::Closure(_) | Expr::While(_) => {
                    self.scope(|inner| visit::visit_expr(inner, expr));
                }
                _ => visit::visit_expr(self, expr),
            }
        }

        fn visit_block(&mut self, block: &syn::Block) {
            self.scope(|inner| visit::visit_block(inner, block));
        }

        fn visit_arm(&mut self, arm: &syn::Arm) {
            self.scope(|inner| visit::visit_arm(inner, arm));
        }

        fn visit_local(&mut self, local: &syn::Local) {
            (local.init.iter()).for_each(|init| self.visit_local_init(init));
            self.visit_pat(&local.pat);
        }

        fn visit_pat_ident(&mut self, pat: &PatIdent) {
            self.is_bound |= pat.ident == *self.name;
        }

        fn visit_macro(&mut self, call: &syn::Macro) {
            let tokens = &call.tokens;
            self.note_use(may_use(quote::quote!(!(#tokens)), self.name));
        }
    }
    let mut finder = Finder {
        name,
        is_bound: false,
        is_free: false,
    };
    finder.visit_expr(expr);
    finder.is_free
}
