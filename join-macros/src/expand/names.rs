//! The names that one part of the expansion gives and another uses.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

/// Names for the values of a molecule.
pub(super) fn value_names(prefix: &str, count: usize) -> Vec<Ident> {
    (0..count)
        .map(|index| format_ident!("__join_{prefix}_{index}"))
        .collect()
}

/// For the parameters that the user has not named. These show in rustdoc.
pub(super) fn parameter_names(count: usize) -> Vec<Ident> {
    let name = |index| format_ident!("_arg{index}", span = Span::mixed_site());
    (0..count).map(name).collect()
}

/// A name of the macro's own, whose type errors show at the user's `name`.
pub(super) fn alias(prefix: &str, name: &Ident) -> Ident {
    format_ident!(
        "__join_{}_{}",
        prefix,
        name,
        span = Span::call_site().located_at(name.span())
    )
}

/// One of a rule's methods, or a variable that belongs to one of its elements.
pub(super) fn numbered(job: &str, number: usize) -> Ident {
    format_ident!("__join_{job}_{number}")
}

/// The search of a rule that starts from that part, or from the states.
pub(super) fn search_method(rule: usize, start: Option<usize>, is_by_rank: bool) -> Ident {
    let job = if is_by_rank { "ranked" } else { "search" };
    match start {
        Some(part) => format_ident!("__join_{job}_{rule}_{part}"),
        None => numbered(job, rule),
    }
}

pub(super) fn clause_method(rule: usize, clause: usize) -> Ident {
    format_ident!("__join_clause_{rule}_{clause}")
}

pub(super) fn rank_method(rule: usize, place: usize) -> Ident {
    format_ident!("__join_rank_{rule}_{place}")
}

pub(super) fn count_method(rule: usize, place: usize) -> Ident {
    format_ident!("__join_count_{rule}_{place}")
}

pub(super) fn index_method(channel: usize, index: usize) -> Ident {
    format_ident!("__join_index_{channel}_{index}")
}

pub(super) fn slot_index(index: usize) -> TokenStream {
    (0..index).fold(
        quote!(__join::First),
        |inner, _| quote!(__join::Next<#inner>),
    )
}

pub(super) fn fit_method(rule: usize, place: usize) -> Ident {
    format_ident!("__join_fit_{rule}_{place}")
}
