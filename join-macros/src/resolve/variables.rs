//! The variables of a Rust pattern.

use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Ident, Pat, PatIdent};

use crate::tokens::{may_format, mentions_variable};

/// A name with an upper-case initial is a constant or a variant.
fn is_variable(pat: &PatIdent) -> bool {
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
    (variable.subpat.as_ref()).map_or_else(|| syn::parse_quote!(_), |(_, inner)| (**inner).clone())
}

/// Whether `expr` uses a variable of that name before it binds one itself. A name that is called is
/// taken to be a function's.
pub(crate) fn is_free_in(expr: &Expr, name: &Ident) -> bool {
    struct Finder<'n> {
        name: &'n Ident,
        /// Whether it was used, or bound, whichever came first.
        is_free: Option<bool>,
    }
    impl Finder<'_> {
        fn note(&mut self, is_named: bool, is_free: bool) {
            self.is_free = self.is_free.or(is_named.then_some(is_free));
        }
    }
    impl Visit<'_> for Finder<'_> {
        fn visit_expr(&mut self, expr: &Expr) {
            match expr {
                Expr::Path(path) => self.note(path.path.is_ident(self.name), true),
                Expr::Call(call) if matches!(*call.func, Expr::Path(_)) => {
                    call.args.iter().for_each(|value| self.visit_expr(value));
                }
                Expr::ForLoop(syn::ExprForLoop { expr: source, .. })
                | Expr::Let(syn::ExprLet { expr: source, .. }) => {
                    self.visit_expr(source);
                    visit::visit_expr(self, expr);
                }
                _ => visit::visit_expr(self, expr),
            }
        }

        fn visit_local(&mut self, local: &syn::Local) {
            local
                .init
                .iter()
                .for_each(|init| self.visit_local_init(init));
            self.visit_pat(&local.pat);
        }

        fn visit_pat_ident(&mut self, pat: &PatIdent) {
            self.note(pat.ident == *self.name, false);
        }

        fn visit_macro(&mut self, call: &syn::Macro) {
            let (tokens, name) = (|| call.tokens.clone(), self.name);
            self.note(
                mentions_variable(tokens(), name) || may_format(tokens(), name),
                true,
            );
        }
    }
    let mut finder = Finder {
        name,
        is_free: None,
    };
    finder.visit_expr(expr);
    finder.is_free == Some(true)
}
