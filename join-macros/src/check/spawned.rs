//! The steps of a reaction that is split. Nothing waits for it, so other rules can react to each
//! molecule that it emits before the next one, or its products, appear.

use super::lower::{Lowered, Source};
use crate::model::{Amount, Ending, Token};
use crate::net::{Marking, Place, Transition, marking};

/// Up to this many emitted molecules, every order of them is a path of the net. Past it, a
/// reaction is taken to emit any number of each while it runs.
const ORDERED: usize = 4;

impl<'d> Lowered<'d> {
    /// Adds the ways from `running` to the end of the reaction.
    pub(super) fn add_steps(
        &mut self,
        source: Source,
        running: Place,
        kept: &Marking,
        ending: &'d Ending,
    ) {
        let is_emit = |&(token, _): &(Token, Amount)| matches!(token, Token::Molecule(_));
        let emitted = ending
            .emitted
            .iter()
            .map(|(&token, &amount)| (token, amount));
        let emits: Vec<_> = emitted.filter(is_emit).collect();
        let (mut single, mut repeated) = (Vec::new(), Vec::new());
        for &(token, amount) in &emits {
            match amount {
                Amount::Exactly(count) => {
                    single.extend((0..count).map(|_| (token, Amount::Exactly(1))))
                }
                Amount::UpTo(count) => single.extend((0..count).map(|_| (token, Amount::UpTo(1)))),
                Amount::Any => repeated.push((token, amount)),
            }
        }
        // A view reaches its client with the reply, at the end.
        let mut last: Vec<_> = ending.tokens().collect();
        if single.len() > ORDERED {
            single.clear();
            repeated = emits
                .iter()
                .map(|&(token, _)| (token, Amount::Any))
                .collect();
        } else {
            let before_the_end = last.split_off(ending.products.len());
            last.extend(before_the_end.into_iter().filter(|token| !is_emit(token)));
        }
        // One stage for each subset of `single`, whose bits say what has been emitted.
        let first = match emits[..] {
            [] => running,
            _ => {
                let first = self.net.add_place(false);
                self.add_step(source, running, first, &[]);
                first
            }
        };
        let mut stages = vec![first];
        stages.resize_with(1 << single.len(), || self.net.add_place(false));
        for (done, &stage) in stages.iter().enumerate() {
            for (bit, &emit) in single
                .iter()
                .enumerate()
                .filter(|(bit, _)| done >> bit & 1 == 0)
            {
                self.add_step(source, stage, stages[done | 1 << bit], &[emit]);
            }
            if !repeated.is_empty() {
                self.add_step(source, stage, stage, &repeated);
            }
        }
        let mut end = Transition {
            takes: marking(stages.last().copied()),
            gives: kept.clone(),
            ..Transition::default()
        };
        self.give(&mut end, last);
        self.add(source, Some(ending), end);
    }

    fn add_step(&mut self, source: Source, from: Place, to: Place, emits: &[(Token, Amount)]) {
        let mut step = Transition {
            takes: marking([from]),
            gives: marking([to]),
            ..Transition::default()
        };
        self.give(&mut step, emits.iter().copied());
        self.add(source, None, step);
    }
}
