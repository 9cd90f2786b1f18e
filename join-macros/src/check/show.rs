//! Runs of the net, as errors show them.

use super::lower::{Lowered, Origin, Source};
use crate::model::{Amount, Token};

impl<'d> Lowered<'d> {
    /// A run, one numbered step to a line.
    pub(super) fn show_run(&self, run: impl Iterator<Item = Origin<'d>>) -> String {
        let steps = run.filter_map(|origin| self.show_step(origin)).zip(1..);
        steps
            .map(|(step, number)| format!("\n  {number}. {step}"))
            .collect()
    }

    fn show_step(&self, Origin { source, ending }: Origin<'d>) -> Option<String> {
        let definition = self.definition;
        let cause = match source {
            Source::Init(index) => format!("{}()", definition.inits[index].name),
            Source::Rule(index) => definition.show_pattern(&definition.rules[index]),
            Source::Send(msg) => return Some(format!("a client sends {}", definition.show(msg))),
            Source::Drop(view) => {
                return Some(format!(
                    "a client drops its {}",
                    definition.views[view].name
                ));
            }
        };
        let (mut molecules, mut views) = (Vec::new(), Vec::new());
        for (token, amount) in ending?.tokens() {
            let (list, name) = match token {
                Token::Molecule(molecule) => (&mut molecules, definition.show(molecule)),
                Token::View(view) => (&mut views, definition.views[view].name.to_string()),
            };
            list.push(match amount {
                Amount::Exactly(1) | Amount::UpTo(1) => name,
                Amount::Exactly(count) | Amount::UpTo(count) => format!("{count} of {name}"),
                Amount::Any => format!("any number of {name}"),
            });
        }
        let products = if molecules.is_empty() {
            "()".to_owned()
        } else {
            molecules.join(" & ")
        };
        let handed = if views.is_empty() {
            ""
        } else {
            ", handing out "
        };
        let arrow = (ending?.fault).map_or("=>".to_owned(), |fault| {
            format!("{}, and leaves", fault.event())
        });
        Some(format!(
            "{cause} {arrow} {products}{handed}{}",
            views.join(" and ")
        ))
    }
}
