//! Which definitions are warned of, and which are not.

use super::findings_in;

fn warnings(items: &str) -> Vec<String> {
    let findings = findings_in(&format!("def D {{ {} }}", items.replace("# ", "")));
    assert_eq!(findings.messages(), [""; 0]);
    findings.warnings()
}

/// `items` has a `#` where an attribute would silence the warning.
#[track_caller]
fn assert_warns(items: &str, wanted: &str) {
    let found = warnings(items);
    assert!(
        matches!(&found[..], [only] if only.contains(wanted)),
        "{found:#?}"
    );
    for allowance in ["may_hang", "unused, may_hang", "deprecated"] {
        assert_quiet(&items.replace("# ", &format!("#[allow({allowance})] ")));
    }
    let whole = format!("#[allow(may_hang)] def D {{ {} }}", items.replace("# ", ""));
    assert_eq!(findings_in(&whole).warnings(), [""; 0]);
}

#[track_caller]
fn assert_quiet(items: &str) {
    assert_eq!(warnings(items), [""; 0]);
}

const LOCK: &str = "state Free; state Taken; call lock() -> Held; view Held { call give(self); }
    init new() => Free; Free & lock() => Taken & reply(Held); Taken & Held.give() => Free;";

#[test]
fn a_drop_that_wedges_a_lock() {
    let run = "`lock()` can never react again, as in this run:\n  1. new() => Free\n  \
               2. Free & lock() => Taken, handing out Held\n  3. a client drops its Held\n";
    assert_warns(&format!("{LOCK} # _.drop() => ();"), run);
    assert_warns(&format!("{LOCK} # Taken & Held.drop() => ();"), run);
    assert_warns(
        &format!("{LOCK} # Taken & Held.drop() => if f() {{ Free }};"),
        "after this ending",
    );
    assert_quiet(&format!("{LOCK} Taken & Held.drop() => Free;"));
}

#[test]
fn a_drop_that_leaks_from_a_pool_of_any_size() {
    let pool = "bag Idle(u8); call get() -> Lease; view Lease(u8) { msg give(self); }
        init new(all: Vec<u8>) => for one in all { emit!(Idle(one)) };
        Idle(x) & get() => reply(Lease(x)); Lease(x).give() => Idle(x);";
    assert_warns(&format!("{pool} # _.drop() => ();"), "dropped its `Lease`");
    assert_quiet(&format!("{pool} Lease(x).drop() => Idle(x);"));
}

#[test]
fn a_view_that_is_stuck_after_a_branch() {
    let door = |body: &str| {
        format!(
            "state Shut; state Open; call open() -> Option<Inside>; call force() -> Inside;
             view Inside {{ call leave(self); }} init new() => Shut; # Shut & open() => {body};
             Shut & force() => Open & reply(Inside); Open & Inside.leave() => (); _.drop() => ();"
        )
    };
    let wanted = "holding the view `Inside` when its `leave` can never react";
    assert_warns(
        &door("if f() { reply(Some(Inside)) } else { reply(None) }"),
        wanted,
    );
    assert_warns(&door("reply(f().then(|| Inside))"), wanted);
    assert_quiet(&door(
        "if f() { Open & reply(Some(Inside)) } else { reply(None) }",
    ));
}

#[test]
fn an_ending_that_forgets_a_state() {
    let account = |rule: &str| {
        format!("state Sum(u8); call pay(n: u8) -> Option<u8>; init new() => Sum(9); {rule}")
    };
    let wanted = "after this ending, the call `pay()` can never react again";
    for rule in [
        "# Sum(s) & pay(n) => if n <= s { Sum(s - n) & reply(Some(n)) } else { reply(None) };",
        "# Sum(s) & pay(n) if *n > 0 => { if n > s { return reply(None) } Sum(s) & reply(None) };",
        "# #[on_error()] Sum(s) & pay(n) => Sum(s.checked_sub(n)?) & reply(Some(n));",
        "# #[spawn(X)] Sum(s) & pay(n) => async { match f().await { 0 => reply(None), _ => Sum(s) & reply(None) } };",
    ] {
        assert_warns(&account(rule), wanted);
    }
    assert_quiet(&account(
        "Sum(s) & pay(n) => if f() { Sum(s) & reply(None) } else { reply(None) }; pay(_) => reply(None);",
    ));
}

#[test]
fn a_rule_may_finish_the_objects_life() {
    let cell = "state Full(u8); call get() -> u8; init new() => Full(1); read Full(x) & get() => reply(*x);";
    for rules in [
        "call finish() -> u8; Full(x) & finish() => if f() { reply(x) } else { reply(0) };",
        "call finish() -> Option<u8>; #[on_error(Full(x))] Full(x) & finish() => reply(Some(f(x)?));",
        "call own() -> Owner; view Owner; own() => reply(Owner); Full(_) & Owner.drop() => ();",
    ] {
        assert_quiet(&format!("{cell} {rules}"));
    }
}

#[test]
fn a_reply_that_no_rule_can_get_at() {
    let parked = |ty: &str, rules: &str| {
        format!("bag Parked({ty}); call park() -> u8; init new() => (); {rules}")
    };
    let wanted = "no rule takes, keeps or reads `Parked`";
    assert_warns(&parked("Alias", "# r @ park() => Parked(r);"), wanted);
    assert_warns(
        &parked(
            "Vec<Reply<u8>>",
            "# r @ park() => { let all = vec![r]; emit!(Parked(all)) };",
        ),
        wanted,
    );
    assert_quiet(&parked(
        "Reply<u8>",
        "msg go(); r @ park() => Parked(r); Parked(r) & go() => r.reply(1);",
    ));
    assert_quiet(&parked(
        "bool",
        "r @ park() => Parked(r.is_closed()) & r.reply(1);",
    ));
}

#[test]
fn an_absence_that_never_holds() {
    let lamp = |rule: &str| {
        format!(
            "state On; state Off; state Wired; msg flip(); call test(); init new() => Off & Wired;
                 Off & flip() => On; On & flip() => Off; {rule}"
        )
    };
    assert_warns(
        &lamp("# keep On & test() & !Wired => ();"),
        "`Wired` is in the soup too, as after this run",
    );
    assert_warns(
        &lamp("# test() & !On & !Off => ();"),
        "`Off` is in the soup too",
    );
    assert_quiet(&lamp("keep Wired & test() & !On => ();"));
}
