//! Tests of the whole compiler on generated definitions.
//!
//! `JOIN_SEED` picks other definitions, and `JOIN_SCALE` multiplies how many there are.

mod checker;
mod limits;
mod mutation;
mod oracle;
mod warnings;

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, panic, thread};

use proc_macro2::TokenStream;

use crate::errors::Errors;
use crate::{check, parse, resolve};

/// The stack on which rustc runs a macro.
const STACK: usize = 8 << 20;

/// Far longer than any step takes on any machine.
const DEADLINE: Duration = Duration::from_secs(300);

fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| {
        text.parse()
            .unwrap_or_else(|_| panic!("{name} is a number"))
    };
    env::var(name).map_or(default, parse)
}

fn random() -> fastrand::Rng {
    fastrand::Rng::with_seed(setting("JOIN_SEED", 1))
}

fn scaled(cases: usize) -> usize {
    cases * setting("JOIN_SCALE", 1) as usize
}

fn tokens(source: &str) -> TokenStream {
    source.parse().expect("the delimiters are balanced")
}

fn errors_in(source: &str) -> Vec<String> {
    findings_in(source).messages()
}

/// What is wrong with the definitions of `source`, which are checked but not expanded.
fn findings_in(source: &str) -> Errors {
    let mut errors = Errors::default();
    for definition in parse::definitions(tokens(source), &mut errors) {
        let definition = resolve::definition(definition, &mut errors);
        check::definition(&check::lower::Lowered::new(&definition, false), &mut errors);
    }
    errors
}

/// Runs `work` as rustc would. It announces each case, so that a panic or a hang can name it.
pub(crate) fn watched(work: impl FnOnce(&dyn Fn(&str)) + Send + 'static) {
    let (sender, cases) = mpsc::channel();
    let announcing = move || work(&|case| _ = sender.send(case.to_owned()));
    let worker = thread::Builder::new().stack_size(STACK).spawn(announcing);
    let mut case = String::new();
    loop {
        match cases.recv_timeout(DEADLINE) {
            Ok(next) => case = next,
            Err(RecvTimeoutError::Timeout) => panic!("the compiler hangs on:\n{case}"),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    if let Err(cause) = worker.expect("a thread starts").join() {
        eprintln!("the case was:\n{case}");
        panic::resume_unwind(cause);
    }
}
