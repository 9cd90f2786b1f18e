//! The user's patterns, keys, delays, counts and guards, as code that searches call.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, PatIdent, parse_quote_spanned};

use super::names::{alias, clause_method, count_method, fit_method, index_method, numbered};
use super::{Context, inline_always, is_lint_level};
use crate::layout::Index;
use crate::model::{Clause, Element, Kind, MoleculeId, Rule, conjuncts};
use crate::resolve::variables::{rebind, unbound};
use crate::tokens::{may_use, unify_self};

/// A count or a delay sees variables by value, though they are bound by reference.
fn by_value(expr: &Expr, variables: &[&Ident]) -> Expr {
    struct Copier<'v>(&'v [&'v Ident]);
    impl VisitMut for Copier<'_> {
        fn visit_expr_mut(&mut self, expr: &mut Expr) {
            let is_variable = |expr: &Expr| matches!(expr, Expr::Path(path) if self.0.iter().any(|name| path.path.is_ident(*name)));
            match expr {
                Expr::Unary(unary)
                    if matches!(unary.op, syn::UnOp::Deref(_)) && is_variable(&unary.expr) => {}
                _ if is_variable(expr) => *expr = parse_quote_spanned!(expr.span()=> (*#expr)),
                _ => visit_mut::visit_expr_mut(self, expr),
            }
        }
    }
    let mut expr = expr.clone();
    Copier(variables).visit_expr_mut(&mut expr);
    expr
}

pub(super) fn same(first: &Ident, second: &Ident) -> TokenStream {
    quote!(__join::same(#first, #second))
}

/// The attributes of a method that holds a rule's patterns.
pub(super) fn pattern_attributes(rule: &Rule) -> TokenStream {
    let (levels, inline) = (
        rule.attrs.iter().filter(|attr| is_lint_level(attr)),
        inline_always(),
    );
    quote! {
        #[allow(
            irrefutable_let_patterns, unreachable_code, unused_parens, unused_variables,
            clippy::toplevel_ref_arg, clippy::too_many_arguments,
        )]
        // An upper-case name that is not in scope must not become a variable.
        #[deny(non_snake_case)]
        #(#levels)*
        #inline
    }
}

impl Context<'_> {
    /// A pattern for an element's values that binds references. `rename` gives each occurrence of a
    /// variable its name, if it is to have one.
    pub(super) fn looking(
        &self,
        element: &Element,
        mut rename: impl FnMut(&Ident, usize) -> Option<Ident>,
    ) -> TokenStream {
        let mut patterns = element.values.clone();
        let by_reference = |variable: &mut PatIdent, earlier| {
            let Some(name) = rename(&variable.ident, earlier) else {
                return Some(unbound(variable));
            };
            (variable.ident, variable.by_ref, variable.mutability) =
                (name, Some(Default::default()), None);
            None
        };
        rebind(&mut patterns, by_reference, true);
        self.shaped(element.molecule, &patterns)
    }

    /// The methods that say whether values fit a pattern, repeats aside: for what may come to a rule new,
    /// and for the states that it needs absent.
    fn fit_methods(&self, number: usize, rule: &Rule) -> TokenStream {
        let (attrs, receiver) = (pattern_attributes(rule), &rule.body.receiver);
        let is_tested = |&(place, element): &(usize, &Element)| {
            element.is_refutable
                && match place < rule.pattern.len() {
                    true => self.definition.kind(element) != Kind::State,
                    false => !self.layout.is_stored(element.molecule),
                }
        };
        let methods = rule
            .elements()
            .enumerate()
            .filter(is_tested)
            .map(|(place, element)| {
                let (method, ty) = (
                    fit_method(number, place),
                    self.values_type(element.molecule),
                );
                let pattern = self.looking(element, |_, _| None);
                quote! {
                    #attrs
                    fn #method(&#receiver, __join_value: &#ty) -> ::core::primitive::bool {
                        ::core::matches!(*__join_value, #pattern)
                    }
                }
            });
        methods.collect()
    }

    /// The methods that hold a rule's clauses, counts and patterns.
    pub(super) fn conditions(&self, number: usize, rule: &Rule) -> TokenStream {
        let guard = rule
            .clauses
            .iter()
            .enumerate()
            .map(|(clause, Clause { expr, .. })| {
                let code = match conjuncts(expr).iter().any(|it| matches!(it, Expr::Let(_))) {
                    true => quote!(#expr),
                    false => quote!((#expr)),
                };
                let answer = quote!(if #code { true } else { false });
                self.condition(
                    rule,
                    &clause_method(number, clause),
                    expr,
                    &quote!(),
                    &answer,
                )
            });
        let counts = rule
            .pattern
            .iter()
            .enumerate()
            .filter_map(|(place, element)| {
                let count = element.count.as_ref()?;
                let variables: Vec<_> = rule.pattern.iter().flat_map(|e| &e.variables).collect();
                let expr = by_value(&count.expr, &variables);
                let answer = if count.is_range {
                    quote!(__join_count.within(#expr))
                } else {
                    quote!(__join_count.exactly(#expr); true)
                };
                let result = quote!(__join_count: &mut __join::Count);
                Some(self.condition(
                    rule,
                    &count_method(number, place),
                    &count.expr,
                    &result,
                    &answer,
                ))
            });
        guard
            .chain(counts)
            .chain([self.fit_methods(number, rule)])
            .collect()
    }

    fn condition(
        &self,
        rule: &Rule,
        method: &Ident,
        code: &Expr,
        result: &TokenStream,
        answer: &TokenStream,
    ) -> TokenStream {
        let params = self.params_of(rule, &rule.givers(code));
        let bindings = self.bindings(rule, code, &quote!(return false));
        let (attrs, receiver) = (pattern_attributes(rule), &rule.body.receiver);
        let answer = unify_self(answer.clone(), receiver.span());
        quote! {
            #attrs
            fn #method(&#receiver, #params #result) -> ::core::primitive::bool {
                #bindings
                #answer
            }
        }
    }

    /// Parameters for the values of the elements at those places.
    pub(super) fn params_of(&self, rule: &Rule, places: &[usize]) -> TokenStream {
        let params = places.iter().map(|&place| {
            let (value, ty) = (
                numbered("value", place),
                self.values_type(rule.pattern[place].molecule),
            );
            quote!(#value: &#ty,)
        });
        params.collect()
    }

    /// Binds the variables of `code` from those.
    pub(super) fn bindings(&self, rule: &Rule, code: &Expr, fail: &TokenStream) -> TokenStream {
        let bindings = rule.givers(code).into_iter().map(|place| {
            let pattern = self.looking(&rule.pattern[place], |name, earlier| {
                (earlier == 0 && rule.gives_to(place, name, code)).then(|| name.clone())
            });
            let value = numbered("value", place);
            quote!(let #pattern = *#value else { #fail };)
        });
        bindings.collect()
    }

    /// Binds them from the `values` of one element, which has them all.
    pub(super) fn own_bindings(
        &self,
        element: &Element,
        code: &Expr,
        values: &TokenStream,
        fail: &TokenStream,
    ) -> TokenStream {
        let pattern = self.looking(element, |name, earlier| {
            (earlier == 0 && may_use(code.to_token_stream(), name)).then(|| name.clone())
        });
        quote!(let #pattern = *#values else { #fail };)
    }

    /// The methods of the indexes that a rule is the first to use.
    pub(super) fn indexes_of(&self, number: usize, rule: &Rule) -> TokenStream {
        let used = rule
            .elements()
            .zip(&self.layout.matchings[number].indexes)
            .enumerate();
        let used = used.flat_map(|(place, (element, own))| {
            own.iter().map(move |&own| (place, element.molecule, own))
        });
        used.filter_map(|(place, id, own)| {
            let index = &self.layout.channels[id].indexes[own];
            ((index.rule, index.place) == (number, place)).then(|| self.index(id, own, index))
        })
        .collect()
    }

    /// The method that says whether a molecule belongs in an index, and gives its key and delay.
    fn index(&self, id: MoleculeId, number: usize, index: &Index) -> TokenStream {
        let rule = &self.definition.rules[index.rule];
        let (element, mut repeats) = (rule.element(index.place), Vec::new());
        let pattern = self.looking(element, |name, earlier| {
            if earlier == 0 {
                return Some(name.clone());
            }
            let again = alias(&earlier.to_string(), name);
            repeats.push(same(name, &again));
            Some(again)
        });
        let key = index.key.map(|key| {
            let names = &rule.keys[key].names;
            quote! {
                let mut __join_hasher = __join_inspection.hasher();
                #(__join::shared_variable(#names, &mut __join_hasher);)*
                __join_inspection.key(&__join_hasher);
            }
        });
        let (variables, receiver): (Vec<_>, _) =
            (element.variables.iter().collect(), &rule.body.receiver);
        let after = element.after.iter().map(|delay| {
            let span = Span::call_site().located_at(delay.span());
            let delay = unify_self(
                by_value(delay, &variables).into_token_stream(),
                receiver.span(),
            );
            quote_spanned! {span=>
                let __join_delay: ::core::time::Duration = #delay;
                __join_inspection.after(__join_delay);
            }
        });
        let (attrs, inline, blamed) = (pattern_attributes(rule), inline_always(), index.blamed);
        let (method, ty) = (index_method(id, number), self.values_type(id));
        quote! {
            #attrs
            fn #method(&#receiver, __join_soup: &__join::Soup, __join_value: &#ty) -> __join::Entry {
                __join::inspect(#receiver, #blamed, __join_soup, #inline |__join_inspection| {
                    let #pattern = *__join_value else { return false };
                    #(if !#repeats { return false; })*
                    #key
                    #(#after)*
                    true
                })
            }
        }
    }

    /// Whether the values `__join_old` and `__join_new` have equal keys for an index.
    pub(super) fn same_key(&self, index: &Index) -> TokenStream {
        let rule = &self.definition.rules[index.rule];
        let names = index.key.map_or(&[][..], |key| &rule.keys[key].names);
        let [old, new] = ["old", "new"].map(|side| {
            self.looking(rule.element(index.place), |name, earlier| {
                (earlier == 0 && names.contains(name)).then(|| alias(side, name))
            })
        });
        let tests = names
            .iter()
            .map(|name| same(&alias("old", name), &alias("new", name)));
        quote! {
            let #old = *__join_old else { return false };
            let #new = *__join_new else { return false };
            true #(&& #tests)*
        }
    }
}
