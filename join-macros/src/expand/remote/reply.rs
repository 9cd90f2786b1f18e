//! A reply's type, with the views that stand in it picked out.

use proc_macro2::TokenStream;
use quote::quote;
use syn::visit_mut::{self, VisitMut};
use syn::{Type, parse_quote};

use crate::model::Definition;

pub(super) fn is_view(definition: &Definition, ty: &Type) -> bool {
    let Type::Path(path) = ty else { return false };
    let last = path.path.segments.last();
    last.is_some_and(|last| definition.views.iter().any(|view| view.name == last.ident))
}

/// `ty` as the network crate's `Shape`.
pub(super) fn shape(definition: &Definition, ty: Option<&Type>) -> TokenStream {
    struct Marker<'d>(&'d Definition);
    impl VisitMut for Marker<'_> {
        fn visit_type_mut(&mut self, ty: &mut Type) {
            match &*ty {
                view if is_view(self.0, view) => *ty = parse_quote!(__join_nats::Leased<#ty>),
                plain if self.0.views_in(plain).next().is_none() => {
                    *ty = parse_quote!(__join_nats::Plain<#ty>)
                }
                _ => visit_mut::visit_type_mut(self, ty),
            }
        }
    }
    let mut ty = ty.cloned().unwrap_or_else(|| parse_quote!(()));
    Marker(definition).visit_type_mut(&mut ty);
    quote!(#ty)
}

/// A hash of declarations, by their tokens alone. It is part of the wire format.
pub(super) fn signature(declarations: &TokenStream) -> u64 {
    let text = declarations.to_string();
    let bytes = text.bytes().filter(|byte| !byte.is_ascii_whitespace());
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}
