//! What rustdoc shows of a definition.

use std::fs;
use std::path::Path;
use std::process::Command;

use join_editor_tests::write_project;

#[test]
fn rustdoc_shows_the_users_names_and_no_others() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("rustdoc");
    write_project(&folder, include_str!("probe.rs.txt"));
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args([
        "doc",
        "--quiet",
        "--no-deps",
        "--document-private-items",
        "--target-dir",
        "target",
    ]);
    assert!(cargo.current_dir(&folder).status().unwrap().success());
    let page = |name: &str| {
        fs::read_to_string(folder.join(format!("target/doc/probe/{name}.html"))).unwrap()
    };
    for name in ["all", "struct.Log", "struct.Writer", "struct.Lease"] {
        for made_up in ["__join", "__Join", "OfJoin", "SiteRef"] {
            assert!(!page(name).contains(made_up), "{made_up} in {name}");
        }
    }
    assert!(page("struct.Log").contains("<code>capacity: usize</code> How many lines fit."));
}
