//! What rust-analyzer gives inside `join!`, against what it gives in a plain function.
//!
//! The tests share one server, which takes a while to start, so they are one test.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use join_editor_tests::{CURSOR, Editor};

/// Each of its `/*places*/` has a variable `names`.
const PROBE: &str = include_str!("probe.rs.txt");

const PLACES: [&str; 13] = [
    "init",
    "guard",
    "kept",
    "product",
    "statement",
    "rank",
    "emit",
    "delay",
    "body",
    "counted",
    "recovery",
    "async",
    "rule",
];

/// The probe, with `code` half typed at a place.
fn typed(place: &str, code: &str) -> String {
    let code = match place {
        "guard" => format!("&& {code}"),
        "rule" => format!("Blank & sort(_, names) if {code}"),
        _ => code.to_owned(),
    };
    let mark = format!("/*{place}*/");
    assert!(PROBE.contains(&mark), "{mark}");
    PROBE.replace(&mark, &format!("{code}\n"))
}

/// The probe, with the cursor at the `$0` of `code`.
fn at(code: &str) -> String {
    let plain = code.replace(CURSOR, "");
    assert!(PROBE.contains(&plain), "{plain}");
    PROBE.replacen(&plain, code, 1)
}

fn completion_is_as_in_plain_rust(editor: &mut Editor) {
    let probes = [
        ("names.$0;", "capacity"),
        ("names.is_$0", "is_empty"),
        ("String::$0", "from_utf8"),
        ("vec![Job(1)][0].$0", "0"),
        ("Some(1_u8).map(|small| small.$0)", "pow"),
    ];
    for (code, wanted) in probes {
        let control = editor.show(&typed("plain", code)).completions();
        assert!(control.contains(wanted), "{code}: {control:?}");
        for place in PLACES {
            let found = editor
                .show(&typed(place, &code.replace(';', "")))
                .completions();
            let missing: Vec<_> = control.difference(&found).collect();
            let extra: Vec<_> = found.difference(&control).collect();
            assert!(
                missing.is_empty() && extra.is_empty(),
                "{code} in {place}: {missing:?} {extra:?}"
            );
        }
    }
}

fn completion_has_the_definitions_names_and_no_others(editor: &mut Editor) {
    let probes: [(_, _, &[_]); 9] = [
        ("kept", "self.$0", &["capacity", "append", "drain"]),
        ("guard", "self.$0", &["capacity"]),
        (
            "operand",
            "& $0",
            &["Written", "Blank", "append", "reply", "names"],
        ),
        ("statement", "na$0", &["names", "self", "emit!"]),
        ("pattern", "| Priority::$0", &["High", "Low"]),
        ("client", "log.$0;", &["append", "capacity", "clone"]),
        ("client", "lease.$0;", &["restore", "pow"]),
        ("client", "Log::<u8>::$0;", &["new", "close"]),
        ("client", "Lo$0;", &["Log", "Lease", "Writer"]),
    ];
    for (place, code, wanted) in probes {
        let found = editor.show(&typed(place, code)).completions();
        assert!(
            wanted.iter().all(|&name| found.contains(name)),
            "{code}: {found:?}"
        );
        let is_made_up =
            |name: &&String| name.contains("Join") || name.contains("_join") || *name == "0";
        assert_eq!(found.iter().find(is_made_up), None, "{code} in {place}");
    }
}

fn hover_and_definition_are_as_in_plain_rust(editor: &mut Editor) {
    for code in [
        "names.capa$0city()",
        "Durati$0on::ZERO",
        "aud$0it(1).clone()",
    ] {
        let control = (
            editor.show(&typed("plain", code)).hover(),
            editor.definitions(),
        );
        assert!(
            !control.0.is_empty() && control.1.len() == 1,
            "{code}: {control:?}"
        );
        for place in PLACES {
            let found = (
                editor.show(&typed(place, code)).hover(),
                editor.definitions(),
            );
            assert_eq!(found, control, "{code} in {place}");
        }
    }
    let types = [
        ("statement", "names: Vec<String>"),
        ("kept", "names: &mut Vec<String>"),
        ("guard", "names: &Vec<String>"),
        ("rank", "names: &Vec<String>"),
        ("counted", "names: Vec<String>"),
    ];
    for (place, wanted) in types {
        let found = editor.show(&typed(place, "na$0mes.")).hover();
        assert!(found.contains(wanted), "{place}: {found}");
        let found = editor.definitions();
        assert!(
            found.len() == 1 && found.iter().all(|line| line.contains("names)")),
            "{place}: {found:?}"
        );
    }
}

fn a_name_leads_to_its_declaration(editor: &mut Editor) {
    let uses: [(&[_], _, _); 7] = [
        (
            &["keep Wri$0tten(", "=> Wri$0tten("],
            "state Written(Vec<String>)",
            "The lines so far.",
        ),
        (
            &["Bl$0ank & append", "return Bl$0ank"],
            "state Blank",
            "Nothing has been written.",
        ),
        (
            &["& app$0end(", "emit!(app$0end(", "{ app$0end }"],
            "msg append(line: String)",
            "Adds a line.",
        ),
        (
            &["& dra$0in()"],
            "call drain() -> Vec<String>",
            "Takes the lines out.",
        ),
        (
            &["(spare).res$0tore()"],
            "call restore(self) -> bool",
            "Ends the loan.",
        ),
        (
            &["Lea$0se(spare).drop", "reply(Lea$0se("],
            "Lease",
            "One spare, on loan.",
        ),
        (
            &["self.capa$0city"],
            "capacity: usize",
            "How many lines fit.",
        ),
    ];
    for (codes, declaration, doc) in uses {
        for code in codes {
            let hover = editor.show(&at(code)).hover();
            assert!(
                hover.contains(declaration) && hover.contains(doc),
                "{code}: {hover}"
            );
            let found = editor.definitions();
            assert!(
                found.len() == 1 && found.iter().all(|line| line.contains(declaration)),
                "{code}: {found:?}"
            );
        }
    }
    let found = |editor: &mut Editor, code| editor.show(&at(code)).definitions();
    assert_eq!(
        found(editor, "J$0ob(Job(names"),
        BTreeSet::from(["bag Job(Job);".to_owned()])
    );
    assert_eq!(
        found(editor, "Job(J$0ob(names"),
        BTreeSet::from(["pub struct Job(pub u32);".to_owned()])
    );
}

fn rename_changes_every_use(editor: &mut Editor) {
    let renames = [
        (
            "Written",
            "Lines",
            ["state Wri$0tten", "keep Wri$0tten(", "=> Wri$0tten("],
        ),
        (
            "Blank",
            "Empty",
            ["state Bl$0ank", "Bl$0ank & append", "return Bl$0ank"],
        ),
        (
            "append",
            "push",
            ["msg app$0end", "& app$0end(", "emit!(app$0end("],
        ),
        (
            "drain",
            "empty",
            ["call dra$0in", "& dra$0in()", "log.dra$0in()"],
        ),
        (
            "restore",
            "end",
            ["call res$0tore", "(spare).res$0tore", "lease.res$0tore"],
        ),
        (
            "Lease",
            "Loan",
            ["view Lea$0se", "Lea$0se(spare).drop", "reply(Lea$0se("],
        ),
        (
            "capacity",
            "room",
            ["capa$0city: usize;", "self.capa$0city", "log.capa$0city"],
        ),
    ];
    for (old, new, codes) in renames {
        for code in codes {
            let renamed = editor.show(&at(code)).renamed(new);
            let wanted = PROBE.replace(old, new);
            let wrong = renamed
                .lines()
                .zip(wanted.lines())
                .find(|(got, wanted)| got != wanted);
            assert_eq!(wrong, None, "{code}");
        }
    }
}

fn it_finds_real_faults_and_no_others(editor: &mut Editor) {
    assert_eq!(editor.show(PROBE).faults(), [""; 0]);
    let faults = [
        ("=> Spare(spare);", "=> Spare(names);", "no such value"),
        ("reply(true)", "reply(\"yes\")", "expected bool"),
        ("Blank & append", "Blnk & append", "did you mean `Blank`"),
    ];
    for (right, wrong, wanted) in faults {
        let found = editor.show(&PROBE.replace(right, wrong)).faults();
        assert!(
            found.iter().any(|fault| fault.contains(wanted)),
            "{wrong}: {found:?}"
        );
    }
}

#[test]
fn join_is_as_good_as_plain_rust() {
    let editor = &mut Editor::open(
        &Path::new(env!("CARGO_TARGET_TMPDIR")).join("editor"),
        PROBE,
    );
    let checks = [
        it_finds_real_faults_and_no_others,
        completion_is_as_in_plain_rust,
        completion_has_the_definitions_names_and_no_others,
        hover_and_definition_are_as_in_plain_rust,
        a_name_leads_to_its_declaration,
        rename_changes_every_use,
    ];
    let passed = checks.map(|check| catch_unwind(AssertUnwindSafe(|| check(editor))).is_ok());
    assert_eq!(passed, [true; 6]);
}
