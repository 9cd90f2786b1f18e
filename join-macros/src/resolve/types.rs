//! The declared types of values, replies and fields, which are copied into the generated types.

use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Generics, Ident, Lifetime, PathSegment, Type};

use crate::errors::Errors;
use crate::tokens::{mentions, replace_idents};

/// Makes `ty` mean the same wherever it is copied to: `Self` becomes `owner`.
pub(super) fn prepare(ty: &mut Type, owner: &Ident, generics: &Generics, errors: &mut Errors) {
    Mender {
        errors,
        may_elide: false,
    }
    .visit_type_mut(ty);
    if mentions(ty.to_token_stream(), "Self") {
        // A turbofish also suits the expressions in a type, as in `[u8; Self::LENGTH]`.
        let (_, arguments, _) = generics.split_for_impl();
        let arguments = arguments.as_turbofish();
        let mut replace = |ident: &Ident| (ident == "Self").then(|| quote!(#owner #arguments));
        let spelled = replace_idents(ty.to_token_stream(), &mut replace);
        *ty = syn::parse2(spelled.clone()).unwrap_or(Type::Verbatim(spelled));
    }
}

/// Reports and mends what would give several errors, all in generated code.
struct Mender<'a> {
    errors: &'a mut Errors,
    /// Whether this is inside a function's signature or an expression.
    may_elide: bool,
}

impl Mender<'_> {
    fn eliding(&mut self) -> Mender<'_> {
        Mender {
            errors: self.errors,
            may_elide: true,
        }
    }

    fn refuse_borrow(&mut self, tokens: &impl ToTokens) -> Lifetime {
        let message = "a site cannot borrow, since it may keep a value after its sender has gone on: \
                       use an owned type such as `String`, `Vec` or `Arc`, or `'static`";
        self.errors.on(tokens, message);
        Lifetime::new("'static", tokens.span())
    }
}

impl VisitMut for Mender<'_> {
    /// A type that depends on an error keeps the compiler quiet about each use of it. The error
    /// alone would count as `()`.
    fn visit_type_mut(&mut self, ty: &mut Type) {
        let Type::ImplTrait(hidden) = ty else {
            return visit_mut::visit_type_mut(self, ty);
        };
        let message = "a site stores values of one type, so this cannot be `impl Trait`\n\
                       help: name the type, and convert to it in a method of an `impl` block; or \
                       use `Box<dyn Trait + Send>`, or a parameter of the `def`";
        let error = syn::Error::new_spanned(hidden, message).into_compile_error();
        *ty = Type::Verbatim(quote::quote!(<[(); #error] as ::core::iter::IntoIterator>::Item));
    }

    fn visit_path_segment_mut(&mut self, segment: &mut PathSegment) {
        if segment.ident == "Self" && !segment.arguments.is_none() {
            let message = "`Self` has its generic arguments already: remove these";
            self.errors
                .on(std::mem::take(&mut segment.arguments), message);
        }
        visit_mut::visit_path_segment_mut(self, segment);
    }

    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        if reference.lifetime.is_none() && !self.may_elide {
            reference.lifetime = Some(self.refuse_borrow(reference));
        }
        visit_mut::visit_type_reference_mut(self, reference);
    }

    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if lifetime.ident == "_" && !self.may_elide {
            *lifetime = self.refuse_borrow(lifetime);
        }
    }

    fn visit_type_bare_fn_mut(&mut self, function: &mut syn::TypeBareFn) {
        visit_mut::visit_type_bare_fn_mut(&mut self.eliding(), function);
    }

    fn visit_parenthesized_generic_arguments_mut(
        &mut self,
        arguments: &mut syn::ParenthesizedGenericArguments,
    ) {
        visit_mut::visit_parenthesized_generic_arguments_mut(&mut self.eliding(), arguments);
    }

    fn visit_expr_mut(&mut self, expr: &mut syn::Expr) {
        visit_mut::visit_expr_mut(&mut self.eliding(), expr);
    }
}
