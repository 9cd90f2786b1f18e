//! A definition at a limit compiles, and one past it gets a single error that names the limit.

use quote::quote;

use super::{errors_in, tokens, watched};
use crate::compile_tokens;
use crate::limits::{self, Limit};

fn repeat(count: usize, each: impl Fn(usize) -> String) -> String {
    (0..count).map(each).collect()
}

fn definition(items: &str) -> String {
    format!("def D {{ {items} }}")
}

fn with_statement(code: &str) -> String {
    definition(&format!("init new() => {{ {code}; }};"))
}

/// The messages of the `compile_error!`s that `source` expands to.
fn refusals(source: &str) -> Vec<String> {
    let source = tokens(source);
    let output = compile_tokens(quote!([facade] [] #source), false);
    let output = output.unwrap_or_else(syn::Error::into_compile_error);
    let text = output.to_string();
    text.split("compile_error")
        .skip(1)
        .map(Into::into)
        .collect()
}

#[track_caller]
fn assert_refused(limit: &Limit, source: &str) {
    let (errors, wanted) = (refusals(source), format!("at most {} ", limit.most));
    let is_clear = |error: &str| error.contains(&wanted) && error.contains("help: ");
    assert!(
        matches!(&errors[..], [only] if is_clear(only)),
        "{errors:?}"
    );
}

/// `source` makes a definition with the given number of what `limit` counts.
fn assert_limit(limit: Limit, source: fn(usize) -> String) {
    watched(move |announce| {
        announce(&source(3));
        assert_eq!(refusals(&source(limit.most)), [""; 0]);
        assert_refused(&limit, &source(limit.most + 1));
    });
}

#[test]
fn molecules() {
    assert_limit(limits::MOLECULES, |n| {
        definition(&(repeat(n, |i| format!("bag B{i};")) + "init new() => ();"))
    });
}

#[test]
fn rules() {
    let rules = "x() if f() => ();".repeat(limits::RULES.most);
    let source = definition(&format!("msg x(); init new() => (); {rules}"));
    assert_refused(&limits::RULES, &source);
}

#[test]
fn fields() {
    assert_limit(limits::FIELDS, |n| {
        let fields = repeat(n, |i| format!("f{i}: u8;"));
        definition(&format!(
            "{fields} init new({}) => ();",
            fields.replace(';', ",")
        ))
    });
}

#[test]
fn views() {
    assert_limit(limits::VIEWS, |n| {
        definition(&(repeat(n, |i| format!("view V{i};")) + "init new() => ();"))
    });
}

#[test]
fn interfaces() {
    assert_limit(limits::INTERFACES, |n| {
        let each = |i| format!("msg m{i}(); m{i}() => (); interface I{i} {{ m{i} }}");
        definition(&(repeat(n, each) + "init new() => ();"))
    });
}

#[test]
fn elements() {
    assert_limit(limits::ELEMENTS, |n| {
        let more = repeat(n - 1, |i| format!("& x(v{i})"));
        definition(&format!(
            "msg x(v: u8); init new() => (); x(_) {more} => ();"
        ))
    });
}

#[test]
fn shapes() {
    assert_limit(limits::SHAPES, |n| {
        let bags = repeat(n, |i| format!("bag B{i};"));
        let arms = repeat(2 * n, |i| format!("{i} => B{},", i % n));
        definition(&format!("{bags} init new() => match f() {{ {arms} }};"))
    });
}

#[test]
fn conditions() {
    assert_limit(limits::CONDITIONS, |n| {
        let each = |i| format!("#[cfg(c{})] bag B{i};", i % n);
        definition(&(repeat(2 * n, each) + "init new() => ();"))
    });
}

#[test]
fn nesting() {
    // The definition and the body are a level each.
    assert_limit(limits::NESTING, |n| {
        with_statement(&("if x {".repeat(n - 2) + &"}".repeat(n - 2)))
    });
    assert_limit(limits::NESTING, |n| {
        let ty = "Two<u8, ".repeat(n - 1) + "u8" + &">".repeat(n - 1);
        definition(&format!("f: {ty}; init new(f: F) => ();"))
    });
    assert_limit(limits::NESTING, |n| {
        with_statement(&("!".repeat(n - 2) + "x"))
    });
}

#[test]
fn operators() {
    assert_limit(limits::OPERATORS, |n| {
        with_statement(&("x".to_owned() + &".f()".repeat(n)))
    });
    assert_limit(limits::OPERATORS, |n| {
        with_statement(&("if x {} else ".repeat(n) + "{}"))
    });
    assert_limit(limits::OPERATORS, |n| {
        definition(&format!("bag B; init new() => B{};", " & B".repeat(n)))
    });
}

#[test]
fn long_flat_code_is_not_deep() {
    let table = format!("[{}]", "1 << 2, A < b, -1, ".repeat(1_000));
    let arms = format!(
        "match x {{ {} }}",
        "-1 | 2 if Kind::Low < y => {}".repeat(1_000)
    );
    for code in [table, arms] {
        assert_eq!(refusals(&with_statement(&code)), [""; 0]);
    }
}

/// A protocol in one long ring, whose rules have fallbacks and are spawned.
#[test]
fn a_thousand_molecules_and_rules_are_proved() {
    watched(|_| {
        let step = |i| {
            let next = (i + 1) % 500;
            format!(
                "state S{i}; view V{i} {{ call c(self) -> V{next}; }}
                 S{i} & V{i}.c() => S{next} & reply(V{next});
                 msg m{i}(); #[spawn(X)] keep S{i} & m{i}() => ();"
            )
        };
        let rest = "init new() -> V0 => S0 & reply(V0); _.drop() => ();";
        assert_eq!(errors_in(&definition(&(repeat(500, step) + rest))), [""; 0]);
    });
}

#[test]
fn a_thousand_unknown_molecules_are_all_reported() {
    watched(|_| {
        let each = |i| format!("bag Declared{i}; Misspelt{i} => ();");
        assert_eq!(errors_in(&definition(&repeat(1_000, each))).len(), 1_000);
    });
}
