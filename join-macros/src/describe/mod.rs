//! A definition in words and pictures: for its rustdoc, its snapshots and its diagrams.

mod listing;
pub(crate) mod protocol;
pub(crate) mod rules;
mod text;

pub(crate) use self::listing::listing;
pub(crate) use self::text::text;
use crate::model::{Molecule, Rule, Sender};

/// A molecule's declaration, as in `call put(x: u8) -> bool`.
pub(crate) fn declaration(molecule: &Molecule) -> String {
    let receiver = match molecule.sender {
        Sender::Using(_) => Some("self".to_owned()),
        Sender::Keeping(_) => Some("&self".to_owned()),
        Sender::Handle | Sender::Drop(_) | Sender::AnyDrop => None,
    };
    let values = molecule.values[molecule.carried..]
        .iter()
        .map(|value| match &value.name {
            Some(name) => format!("{name}: {}", type_text(&value.ty)),
            None => type_text(&value.ty),
        });
    let values = receiver
        .into_iter()
        .chain(values)
        .collect::<Vec<_>>()
        .join(", ");
    let mut line = format!("{} {}", molecule.kind.keyword(), molecule.name);
    if molecule.kind.is_request() || !values.is_empty() {
        line += &format!("({values})");
    }
    line.extend(
        molecule
            .reply
            .iter()
            .map(|reply| format!(" -> {}", type_text(reply))),
    );
    line
}

/// `text` takes a `<` for a comparison unless it is among generic arguments.
fn type_text(ty: &syn::Type) -> String {
    let line = text(quote::quote!(::<#ty>));
    let inner = line
        .strip_prefix("::<")
        .and_then(|line| line.strip_suffix('>'));
    inner.unwrap_or(&line).to_owned()
}

/// What a rule may wait for although it has as many molecules as its literals say. Each follows the
/// words "waits for".
pub(crate) fn conditions(rule: &Rule) -> Vec<String> {
    let mut conditions = Vec::new();
    for element in &rule.pattern {
        let text = &element.text;
        if element.is_refutable || element.has_repeats() {
            conditions.push(format!("a match for `{text}`"));
        }
        if element.has_unknown_count() {
            conditions.push(format!("enough of `{text}`"));
        }
        if element.after.is_some() {
            conditions.push(format!("the time in `{text}` to pass"));
        }
    }
    let is_joined = |places: &[usize]| {
        places
            .iter()
            .filter(|&&place| place < rule.pattern.len())
            .count()
            > 1
    };
    let shared = rule
        .keys
        .iter()
        .filter(|key| is_joined(&key.elements))
        .flat_map(|key| &key.names);
    conditions.extend(shared.map(|name| format!("equal values of `{name}`")));
    let absent = (rule.pattern.len()..)
        .zip(&rule.absent)
        .filter(|&(place, _)| !rule.fits_all(place));
    conditions.extend(absent.map(|(_, element)| format!("`{}` to hold", element.text)));
    conditions.extend(rule.closed.map(|is_closed| {
        format!(
            "the site to be {}",
            if is_closed { "closed" } else { "open" }
        )
    }));
    conditions.extend(rule.guard.as_ref().map(|_| "its guard to pass".to_owned()));
    conditions
}

/// `text` as a Mermaid label, in which markup and punctuation would otherwise count.
fn label(text: &str) -> String {
    let escape = |character: char| match character {
        '"' | '#' | '&' | '<' | '>' | '`' | ':' | ';' | '*' | '%' | '\\' | '$' => {
            format!("#{};", u32::from(character))
        }
        plain => plain.to_string(),
    };
    let elements = text
        .split(" & ")
        .map(|element| element.chars().map(escape).collect());
    elements.collect::<Vec<String>>().join(" & ")
}
