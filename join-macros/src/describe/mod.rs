//! A definition in words and pictures: for its rustdoc, its snapshots and its diagrams.

pub(crate) mod protocol;
pub(crate) mod rules;
mod text;

use syn::{Expr, Lit};

pub(crate) use self::text::text;
use crate::model::{Amount, Definition, Ending, Product, Rule, Token};

/// What a rule may wait for although it has as many molecules as its literals say. Each follows the
/// words "waits for".
pub(crate) fn conditions(rule: &Rule) -> Vec<String> {
    let mut conditions = Vec::new();
    for element in &rule.pattern {
        let text = &element.text;
        if element.is_refutable || element.variables.iter().any(|name| element.repeats(name)) {
            conditions.push(format!("a match for `{text}`"));
        }
        if element
            .count
            .as_ref()
            .is_some_and(|count| count.least.is_none())
        {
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
    conditions.extend(rule.guard.as_ref().map(|_| "its guard to pass".to_owned()));
    conditions
}

/// The section of the handle's rustdoc that lists the rules, with what each ending gives.
pub(crate) fn listing(definition: &Definition) -> Vec<String> {
    let mut lines = vec![
        String::new(),
        "# Rules".into(),
        String::new(),
        "````text".into(),
    ];
    for rule in &definition.rules {
        let docs = rule.attrs.iter().filter(|attr| attr.path().is_ident("doc"));
        for attr in docs.filter_map(|attr| attr.meta.require_name_value().ok()) {
            if let Expr::Lit(syn::ExprLit {
                lit: Lit::Str(doc), ..
            }) = &attr.value
            {
                lines.extend(doc.value().lines().map(|line| format!("//{line}")));
            }
        }
        let mut endings = Vec::new();
        for ending in rule
            .body
            .endings
            .iter()
            .map(|ending| outcome(definition, rule, ending))
        {
            if !endings.contains(&ending) {
                endings.push(ending);
            }
        }
        let endings = if endings.is_empty() {
            "!".to_owned()
        } else {
            endings.join("  or  ")
        };
        lines.push(format!("{} => {endings}", rule.text));
    }
    lines.push("````".into());
    lines
}

fn outcome(definition: &Definition, rule: &Rule, ending: &Ending) -> String {
    let (mut products, mut views) = (Vec::new(), Vec::new());
    for (token, amount) in ending.tokens() {
        let count = match amount {
            Amount::Exactly(1) | Amount::UpTo(1) => String::new(),
            Amount::Exactly(count) | Amount::UpTo(count) => format!(" * {count}"),
            Amount::Any => " * (..)".to_owned(),
        };
        match token {
            Token::Molecule(molecule) => products.push(definition.show(molecule) + &count),
            Token::View(view) => views.push(definition.views[view].name.to_string() + &count),
        }
    }
    let replies = (rule.body.shapes.iter()).all(|shape| {
        shape
            .iter()
            .any(|product| !matches!(product, Product::Molecule(_)))
    });
    match (replies, views.join(", ")) {
        (true, views) if views.is_empty() => products.push("reply(..)".to_owned()),
        (true, views) => products.push(format!("reply({views})")),
        (false, views) => products.extend((!views.is_empty()).then_some(views)),
    }
    if products.is_empty() {
        "()".to_owned()
    } else {
        products.join(" & ")
    }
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
