//! The types and signatures of the real expansion, without its code or the names that it makes up.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Fields, FieldsNamed, File, Ident, ImplItem, Item, Stmt, parse_quote};

use crate::check::lower::Lowered;
use crate::model::{Definition, Field};
use crate::tokens::mentions_any;
use crate::{describe, expand};

pub(super) fn of(facade: &TokenStream, mut definition: Definition) -> TokenStream {
    let listing = describe::listing(&definition);
    definition.forget_rules();
    definition.clock = None;
    definition
        .inits
        .iter_mut()
        .for_each(|init| init.body.code = None);
    let fields = definition.fields.drain(..).map(
        |Field {
             attrs,
             vis,
             name,
             ty,
         }| quote!(#(#attrs)* #vis #name: #ty),
    );
    let fields = parse_quote!({ #(#fields),* });
    let expansion = expand::definition(facade, &Lowered::new(&definition, false), listing);
    outline(expansion, Some(fields))
}

/// The first struct is the handle, which gets the `fields` that it would deref to.
fn outline(items: TokenStream, fields: Option<FieldsNamed>) -> TokenStream {
    let Ok(mut file) = syn::parse2::<File>(items.clone()) else {
        return items;
    };
    file.items.retain(is_the_users);
    Outliner { fields }.visit_file_mut(&mut file);
    file.into_token_stream()
}

fn is_made_up(name: &Ident) -> bool {
    name.to_string().to_lowercase().starts_with("__join")
}

fn is_the_users(item: &Item) -> bool {
    match item {
        Item::Struct(declared) => !is_made_up(&declared.ident),
        Item::Const(constant) => constant.ident == "_",
        Item::Impl(block) => !mentions_any(block.self_ty.to_token_stream(), &is_made_up),
        _ => true,
    }
}

struct Outliner {
    fields: Option<FieldsNamed>,
}

impl VisitMut for Outliner {
    fn visit_block_mut(&mut self, block: &mut Block) {
        (block.stmts).retain(|statement| {
            matches!(statement, Stmt::Item(item) if is_the_users(item))
                || matches!(statement, Stmt::Macro(_))
        });
        visit_mut::visit_block_mut(self, block);
    }

    /// The one that stands among items is round the remote forms.
    fn visit_stmt_macro_mut(&mut self, call: &mut syn::StmtMacro) {
        call.mac.tokens = outline(call.mac.tokens.clone(), None);
    }

    fn visit_item_struct_mut(&mut self, declared: &mut syn::ItemStruct) {
        declared.fields = Fields::Named(self.fields.take().unwrap_or_else(|| parse_quote!({})));
    }

    fn visit_item_impl_mut(&mut self, block: &mut syn::ItemImpl) {
        let is_inherent = block.trait_.is_none();
        block.items.retain_mut(|item| {
            let ImplItem::Fn(method) = item else {
                return true;
            };
            method.block = parse_quote!({ loop {} });
            !(is_inherent && is_made_up(&method.sig.ident))
        });
        block.attrs.push(parse_quote!(#[allow(unused)]));
    }
}
