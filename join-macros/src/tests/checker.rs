//! Definitions that are too rare among the generated ones to leave to chance.

use super::errors_in;

fn errors(items: &str) -> Vec<String> {
    errors_in(&format!(
        "def D {{ n: usize; state S; state Go; bag A; bag B; {items} }}"
    ))
}

#[track_caller]
fn assert_doubles(items: &str) {
    let errors = errors(items);
    let is_it = |error: &String| error.contains("`S` could be in the soup twice");
    assert!(matches!(&errors[..], [only] if is_it(only)), "{errors:?}");
}

#[test]
fn a_count_that_may_be_zero_can_empty_a_bag() {
    for count in ["(0..)", "self.n"] {
        assert_doubles(&format!(
            "msg x(); init new(n: usize) => A & S & Go; x() & A * {count} => (); Go & !A => S;"
        ));
    }
}

#[test]
fn a_rule_with_an_unknown_count_is_no_proof_of_absence() {
    assert_doubles(
        "msg x(); init new(n: usize) => S & A; x() & A * 2 & keep S => (); x() & A * self.n => S & A;
         x() => A;",
    );
}

#[test]
fn a_macro_may_leave_with_an_error() {
    let with = |statement| {
        format!(
            "call go() -> Result<(), ()>; init new(n: usize) => S;
             go() => {{ emit!(A); {statement}; B & reply(Ok(())) }}; A & !B => S;"
        )
    };
    assert_doubles(&with("ensure!(f())"));
    assert_doubles(&with("log!(f()?)"));
    assert!(
        errors(&with("log!(?f)"))
            .iter()
            .all(|error| !error.contains("twice"))
    );
}

#[test]
fn a_spawned_body_emits_before_its_products_appear() {
    assert_doubles("init new(n: usize) => Go; #[spawn(X)] Go => { emit!(A); S }; A & !S => S;");
    assert_doubles(
        "init new(n: usize) => Go & S; #[spawn(X)] Go => { emit!(A); emit!(B); }; A & !B => S;",
    );
}

#[test]
fn what_a_spawned_body_emits_is_there_by_its_end() {
    let items = "state Done; init new(n: usize) => Go & S; #[spawn(X)] Go => { emit!(A); Done };
                 Done & !A => S;";
    assert_eq!(errors(items), [""; 0]);
}

#[test]
fn a_view_can_be_used_while_a_spawned_body_answers_it() {
    assert_doubles(
        "view V { call x(&self); } init new(n: usize) -> V => reply(V); _.drop() => ();
         #[spawn(X)] V.x() & S => S; V.x() => S;",
    );
}

#[test]
fn a_body_can_panic_between_two_emits() {
    assert_doubles(
        "init new(n: usize) => Go & S; #[on_panic] Go => { emit!(A); f(); emit!(B); }; A & !B => S;",
    );
}

#[test]
fn a_body_with_very_many_paths_may_still_skip_an_emit() {
    let each = |n| format!("if f() {{ emit!(C{n}); }}");
    let bags: String = (0..6).map(|n| format!("bag C{n};")).collect();
    let emits: String = (0..6).map(each).collect();
    assert_doubles(&format!(
        "{bags} init new(n: usize) => {{ if f() {{ emit!(A); }} {emits} Go & S }}; Go & !A => S;"
    ));
}

#[test]
fn a_fallback_that_waits_does_not_shadow() {
    let items = "msg x(); msg y(); init new(n: usize) => B; y() => A; A & B => B;
                 B => (); B & x() => ();";
    assert_eq!(errors(items), [""; 0]);
}

#[test]
fn a_view_that_is_never_handed_out_is_not_stuck() {
    let items = "call get() -> V; view V { msg x(self); } init new(n: usize) => Go; _.drop() => ();
                 Go & !A => Go; Go & get() => reply(V); S & V.x() => ();
                 call other() -> V; Go & other() => S & reply(V);";
    assert_eq!(errors(items), [""; 0]);
}

#[test]
fn what_syn_accepts_and_rust_does_not_is_refused() {
    let receiver = errors("init new(&self: u8) => ();");
    assert!(matches!(&receiver[..], [only] if only.contains("takes no `self`")));
    let applied = errors("bag C(Self<u8>); init new(n: usize) => ();");
    assert!(matches!(&applied[..], [only] if only.starts_with("`Self` has")));
    let nameless = errors_in("def D<_> { init new() => (); }");
    assert_eq!(nameless, ["`_` cannot be a type parameter: give it a name"]);
}

#[test]
fn a_raw_name_is_the_same_name() {
    let errors = errors("bag r#A; init new(n: usize) => ();");
    assert_eq!(errors, ["`r#A` is declared twice: rename or remove one"]);
}

#[test]
fn a_missing_else_hides_no_other_missing_reply() {
    let errors = super::errors_in(
        "def D { call get(n: u8) -> u8; init new() => ();
                 get(n) => match n { 0 => if n > 0 { reply(n) }, _ => () }; }",
    );
    assert_eq!(errors.len(), 2, "{errors:?}");
    assert!(errors[0].contains("add an `else`") && errors[1].contains("end with `reply(..)`"));
}
