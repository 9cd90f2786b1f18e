//! The checker's net as a Mermaid flowchart: a box for each rule, between what it takes and gives.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::label;
use crate::check::lower::{Lowered, Source};
use crate::model::{Kind, Sender};
use crate::net::{Place, Transition};

/// What the transitions of one rule or `init` do, taken together.
#[derive(Default)]
struct Arcs {
    takes: BTreeSet<Place>,
    gives: BTreeSet<Place>,
    /// What every ending gives.
    always: Option<BTreeSet<Place>>,
}

pub(crate) fn diagram(lowered: &Lowered<'_>) -> String {
    let (definition, mut chart) = (lowered.definition, String::from("flowchart TD\n"));
    let mut line = |line: std::fmt::Arguments<'_>| _ = writeln!(chart, "    {line}");
    // The node of each place that has one. A view's msgs are drawn as the view.
    let mut nodes = BTreeMap::new();
    for (id, molecule) in definition.molecules.iter().enumerate() {
        let Some(place) = lowered.in_soup(id) else {
            continue;
        };
        let name = label(&definition.show(id));
        match (molecule.sender, molecule.kind) {
            (Sender::Handle, Kind::State) => line(format_args!("p{place}([\"{name}\"])")),
            (Sender::Handle, Kind::Bag) => line(format_args!("p{place}[(\"{name}\")]")),
            (Sender::Handle, _) => line(format_args!("p{place}>\"{name}\"]")),
            _ => {}
        }
        nodes.extend(match molecule.sender {
            Sender::Handle => Some((place, place)),
            sender => sender.view().map(|view| (place, lowered.view_place(view))),
        });
    }
    for (id, view) in definition.views.iter().enumerate() {
        let place = lowered.view_place(id);
        line(format_args!("p{place}{{{{\"{}\"}}}}", view.name));
        nodes.insert(place, place);
    }
    for (source, mut arcs) in arcs(lowered, &nodes) {
        let (node, text) = match source {
            Source::Init(index) => (
                format!("i{index}"),
                format!("init {}()", definition.inits[index].name),
            ),
            Source::Rule(index) => (format!("r{index}"), definition.rules[index].text.clone()),
            Source::Send(_) | Source::Drop(_) => continue,
        };
        line(format_args!("{node}[\"{}\"]", label(&text)));
        if let Source::Rule(index) = source {
            let rule = &definition.rules[index];
            // The net leaves out what does not constrain a run: the handle's msgs, and a count from 0.
            let place = |molecule| {
                nodes.get(
                    &lowered
                        .source_of(molecule)
                        .or(lowered.emitted_place(molecule))?,
                )
            };
            arcs.takes.extend(
                rule.pattern
                    .iter()
                    .filter_map(|element| place(element.molecule)),
            );
            let is_lent = |&molecule: &usize| {
                matches!(definition.molecules[molecule].sender, Sender::Keeping(_))
            };
            let lent = rule
                .pattern
                .iter()
                .map(|element| element.molecule)
                .filter(is_lent);
            arcs.always
                .get_or_insert_default()
                .extend(rule.kept().chain(rule.read()).chain(lent).filter_map(place));
            for id in rule.absent.iter().map(|element| element.molecule) {
                match place(id) {
                    Some(place) => line(format_args!("p{place} --o {node}")),
                    None => line(format_args!(
                        "m{id}>\"{}\"] --o {node}",
                        label(&definition.show(id))
                    )),
                }
            }
        }
        for place in &arcs.takes {
            let arrow = if arcs
                .always
                .as_ref()
                .is_some_and(|always| always.contains(place))
            {
                arcs.gives.remove(place);
                "<-->"
            } else {
                "-->"
            };
            line(format_args!("p{place} {arrow} {node}"));
        }
        for place in &arcs.gives {
            let is_sure = arcs
                .always
                .as_ref()
                .is_some_and(|always| always.contains(place));
            line(format_args!(
                "{node} {} p{place}",
                if is_sure { "-->" } else { "-.->" }
            ));
        }
    }
    chart
}

fn arcs(lowered: &Lowered<'_>, nodes: &BTreeMap<Place, Place>) -> BTreeMap<Source, Arcs> {
    let mut all = BTreeMap::<Source, Arcs>::new();
    let node = |place: Place| nodes.get(&place).copied();
    for (transition, origin) in lowered.net.transitions.iter().zip(&lowered.origins) {
        let arcs = all.entry(origin.source).or_default();
        arcs.takes
            .extend(transition.takes.keys().copied().filter_map(node));
        arcs.gives.extend(transition.outputs().filter_map(node));
        if origin.ending.is_some() {
            let sure: BTreeSet<_> = sure_outputs(transition).filter_map(node).collect();
            arcs.always = Some(
                arcs.always
                    .as_ref()
                    .map_or(sure.clone(), |always| always & &sure),
            );
        }
    }
    all
}

fn sure_outputs(transition: &Transition) -> impl Iterator<Item = Place> {
    transition
        .gives
        .keys()
        .copied()
        .filter(|place| !transition.spares.contains(place))
}
