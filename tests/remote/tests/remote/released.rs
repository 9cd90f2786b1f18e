//! The example as version 0.1.0 had it, against today's, in both roles.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use join_remote_tests::{Broker, Process};

const RELEASE: &str = "63c68d8";
const TODAY: &str = env!("CARGO_BIN_EXE_remote_shop");

const MANIFEST: &str = r#"
[package]
name = "released_shop"
edition = "2024"

[[bin]]
name = "released_shop"
path = "../source/examples/remote_shop.rs"

[dependencies]
anyhow = "1"
join-calculus = { path = "../source", features = ["nats"] }
tokio = { version = "1", features = ["macros", "rt"] }

[profile.dev]
debug = false

[workspace]
"#;

fn succeeds(command: &mut Command) -> bool {
    command.status().is_ok_and(|status| status.success())
}

/// Builds it from this repository's history. `None` if that is not there.
fn released_shop() -> Option<PathBuf> {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join("released");
    let [source, shop, archive] = ["source", "shop", "source.tar"].map(|name| home.join(name));
    fs::create_dir_all(&source)
        .and(fs::create_dir_all(&shop))
        .unwrap();
    let mut git = Command::new("git");
    git.current_dir(&repository)
        .args(["archive", RELEASE, "--output"]);
    succeeds(git.arg(&archive)).then_some(())?;
    assert!(succeeds(
        Command::new("tar")
            .current_dir(&source)
            .arg("-xf")
            .arg(&archive)
    ));
    fs::write(shop.join("Cargo.toml"), MANIFEST).unwrap();
    fs::copy(repository.join("Cargo.lock"), shop.join("Cargo.lock")).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .current_dir(&shop)
        .args(["build", "--quiet", "--target-dir", "target"]);
    assert!(succeeds(&mut cargo));
    Some(shop.join("target/debug/released_shop"))
}

fn check(server: &str, client: &str) {
    let broker = Broker::start();
    let url = broker.url();
    let shop = Process::start(server, &["serve", &url]);
    shop.says("open");
    Process::start(client, &["serve", &url]).says("another server has that name");
    let stalled = Process::start(client, &["stall", &url, "Jane"]);
    stalled.says("in the shop");
    // Mary has to renew her lease while Jane's runs out.
    let next = Process::start(client, &["buy", &url, "Mary"]);
    drop(stalled);
    shop.says("Jane has left");
    assert!(
        next.says("receipt")
            .contains("Ben Hur and Pinocchio for Mary")
            && next.succeeds()
    );
}

#[test]
fn a_client_and_a_server_of_the_first_release_work_with_todays() {
    let Some(released) = released_shop() else {
        return eprintln!("skipped: this checkout does not have commit {RELEASE}");
    };
    let released = released.to_str().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| check(released, TODAY));
        check(TODAY, released);
    });
}
