//! The checker's net as a client sees it, as a Mermaid state diagram: a state for each view, and an
//! arrow for each method.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::label;
use crate::check::lower::{Lowered, Origin, Source};
use crate::model::{Definition, Ending, MoleculeId, Sender, Token, ViewId};

/// `None` is outside the protocol: the handle at the start, and no view at the end.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Arrow {
    from: Option<ViewId>,
    to: Option<ViewId>,
    method: String,
}

pub(crate) fn diagram(lowered: &Lowered<'_>) -> Option<String> {
    let definition = lowered.definition;
    if definition.views.is_empty() {
        return None;
    }
    let mut arrows = BTreeSet::new();
    let mut unexplained = Vec::new();
    for &Origin { source, ending } in &lowered.origins {
        let Some(ending) = ending.filter(|ending| ending.fault.is_none()) else {
            continue;
        };
        let handed_out = |method: String| {
            made(ending).map(move |view| Arrow {
                from: None,
                method: method.clone(),
                to: Some(view),
            })
        };
        match source {
            Source::Init(index) => {
                arrows.extend(handed_out(definition.inits[index].name.to_string()))
            }
            Source::Rule(index) => {
                let rule = &definition.rules[index];
                let is_alone = definition.calls(rule).count() == 1;
                for element in &rule.pattern {
                    let next = next_views(definition, element.molecule, ending, is_alone);
                    arrows.extend(method_arrows(definition, element.molecule, &next));
                }
                unexplained.extend(handed_out(rule.text.clone()));
            }
            Source::Send(_) | Source::Drop(_) => {}
        }
    }
    // A view that no method returns reaches its client in some other way.
    unexplained.retain(|other| {
        !arrows
            .iter()
            .any(|arrow| arrow.to == other.to && arrow.from != other.to)
    });
    arrows.extend(unexplained);

    let mut chart = String::from("stateDiagram-v2\n    direction LR\n");
    // A view may be called `state` or `End`, so names stand only in labels.
    let node = |view: Option<ViewId>| view.map_or("[*]".to_owned(), |view| format!("v{view}"));
    for (id, view) in definition.views.iter().enumerate() {
        _ = writeln!(chart, "    state \"{}\" as v{id}", view.name);
    }
    // Mermaid draws only one arrow from a state to itself, so those with the same ends share one.
    for alike in Vec::from_iter(arrows).chunk_by(|a, b| (a.from, a.to) == (b.from, b.to)) {
        let methods: Vec<_> = alike.iter().map(|arrow| label(&arrow.method)).collect();
        _ = writeln!(
            chart,
            "    {} --> {}: {}",
            node(alike[0].from),
            node(alike[0].to),
            methods.join(", ")
        );
    }
    for proof in (0..definition.views.len()).filter(|&view| !definition.has_methods(view)) {
        _ = writeln!(chart, "    v{proof} --> [*]");
    }
    Some(chart)
}

fn made(ending: &Ending) -> impl Iterator<Item = ViewId> {
    ending.tokens().filter_map(|(token, _)| match token {
        Token::View(view) => Some(view),
        Token::Molecule(_) => None,
    })
}

/// The views that `request` gets from a reaction with that ending. Its type tells which are for it,
/// where a rule has several calls, and which it will get if they come from another reaction.
fn next_views(
    definition: &Definition,
    request: MoleculeId,
    ending: &Ending,
    is_alone: bool,
) -> Vec<ViewId> {
    let molecule = &definition.molecules[request];
    let Some(reply) = &molecule.reply else {
        return Vec::new();
    };
    let named: Vec<_> = definition.views_in(reply).collect();
    let is_for_it = |view: &ViewId| named.contains(view) || (is_alone && named.is_empty());
    let is_made_here = |view: &ViewId| {
        let rules = definition.rules.iter().filter(|rule| rule.takes(request));
        rules
            .flat_map(|rule| &rule.body.endings)
            .flat_map(made)
            .any(|made| made == *view)
    };
    let from_elsewhere = named.iter().copied().filter(|view| !is_made_here(view));
    made(ending)
        .filter(is_for_it)
        .chain(from_elsewhere)
        .collect()
}

fn method_arrows(definition: &Definition, request: MoleculeId, next: &[ViewId]) -> Vec<Arrow> {
    let molecule = &definition.molecules[request];
    let mut targets: Vec<_> = next.iter().copied().map(Some).collect();
    match molecule.sender {
        Sender::Handle => {}
        Sender::Keeping(view) => targets.push(Some(view)),
        Sender::Using(_) => targets.extend(next.is_empty().then_some(None)),
        // Every view with methods may be dropped, so those arrows would say nothing.
        Sender::Drop(_) | Sender::AnyDrop => targets.clear(),
    }
    let arrow = |to| Arrow {
        from: molecule.sender.view(),
        method: molecule.name.to_string(),
        to,
    };
    targets.into_iter().map(arrow).collect()
}
