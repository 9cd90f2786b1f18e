//! What a definition costs to compile: the time, and the size of the program.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

/// The cost of one more object is measured between one of them and this many.
const MANY: usize = 30;
/// Each build is timed this often, and the quickest counts.
const REPEATS: usize = 3;

/// A one-place buffer, of which `NAME` is the name.
const RULES: &str = "
    join_calculus::join! {
        def NAME {
            state Empty;
            state Full(u64);
            call insert(value: u64);
            call remove() -> u64;
            init new() => Empty;
            Empty & insert(x) => Full(x + NUMBER);
            Full(x) & remove() => Empty & reply(x ^ NUMBER);
        }
    }
    fn use_NUMBER(x: u64) -> u64 {
        let buffer = black_box(NAME::new());
        buffer.clone().insert(x).wait().unwrap();
        buffer.remove().wait().unwrap()
    }";

const BY_HAND: &str = "
    #[derive(Clone)]
    struct NAME(Arc<(Mutex<Option<u64>>, Condvar)>);
    impl NAME {
        fn new() -> Self {
            Self(Arc::new((Mutex::new(None), Condvar::new())))
        }
        fn insert(&self, x: u64) {
            let slot = self.0.0.lock().unwrap();
            let mut slot = self.0.1.wait_while(slot, |slot| slot.is_some()).unwrap();
            *slot = Some(x + NUMBER);
            self.0.1.notify_all();
        }
        fn remove(&self) -> u64 {
            let slot = self.0.0.lock().unwrap();
            let mut slot = self.0.1.wait_while(slot, |slot| slot.is_none()).unwrap();
            self.0.1.notify_all();
            slot.take().unwrap() ^ NUMBER
        }
    }
    fn use_NUMBER(x: u64) -> u64 {
        let buffer = black_box(NAME::new());
        buffer.clone().insert(x);
        buffer.remove()
    }";

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let is_other = |word: &String| !word.starts_with('-') && word != "builds";
    if arguments.iter().any(is_other) || !arguments.contains(&"--bench".into()) {
        return;
    }
    let project = Project::new();
    println!("\n| compiling | ours | by hand | ratio | target |\n|---|---|---|---|---|");
    for profile in ["debug", "release"] {
        let [ours, theirs] = [RULES, BY_HAND].map(|object| project.one_more(object, profile));
        let what = format!("one more definition, {profile} build");
        compare(&what, ours.seconds * 1e3, theirs.seconds * 1e3, "ms", 10.0);
        if profile == "release" {
            let what = "one more definition, stripped size";
            compare(what, ours.bytes / 1e3, theirs.bytes / 1e3, "kB", 8.0);
        }
    }
    project.check("");
    let [seconds, larger] = [100, 1_000].map(|states| project.check(&large_definition(states)));
    println!("| `cargo check` of 200 molecules and 200 rules | {seconds:.1} s | | | 5 s |");
    let ratio = larger / seconds;
    println!("| ten times as many, against that | {larger:.1} s | | {ratio:.1} | about 10 |");
}

fn compare(what: &str, ours: f64, theirs: f64, unit: &str, target: f64) {
    let ratio = ours / theirs;
    let missed = if ratio > target { ", missed" } else { "" };
    println!("| {what} | {ours:.1} {unit} | {theirs:.1} {unit} | {ratio:.1} | {target}{missed} |");
}

/// A ring of states, with a call and two rules for each.
fn large_definition(states: usize) -> String {
    let mut source = String::from("join_calculus::join! { pub def Ring { pub init new() => S0(0);");
    for n in 0..states {
        let (next, back) = ((n + 1) % states, (n + states - 1) % states);
        _ = writeln!(source, "state S{n}(u64); pub call step{n}(by: u64) -> u64;");
        _ = writeln!(
            source,
            "S{n}(x) & step{n}(by) => S{next}(x + by) & reply(x);"
        );
        _ = writeln!(
            source,
            "S{n}(x) & step{back}(by) => S{back}(x - by) & reply(x);"
        );
    }
    source + "} }"
}

/// A program that uses `count` copies of `object`, and checks what they give.
fn program(object: &str, count: usize) -> String {
    let mut source = String::from("use std::{hint::black_box, sync::*};");
    let mut uses = String::new();
    for n in 1..=count {
        source +=
            &(object.replace("NAME", &format!("Buffer{n}"))).replace("NUMBER", &n.to_string());
        _ = writeln!(uses, "assert!(use_{n}(black_box(7)) == (7 + {n}) ^ {n});");
    }
    format!("{source}\nfn main() {{ {uses} }}")
}

struct Cost {
    /// Of processor time.
    seconds: f64,
    bytes: f64,
}

/// A new project that depends on the library, with cargo's default profiles.
struct Project(PathBuf);

impl Project {
    fn new() -> Self {
        let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("builds");
        let library = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
        let manifest = format!(
            "[workspace]\n[package]\nname = 'probe'\nedition = '2024'\n\
             [dependencies]\njoin-calculus = {{ path = {library:?} }}\n\
             [profile.release]\nstrip = true"
        );
        fs::create_dir_all(root.join("src")).unwrap();
        fs::write(root.join("Cargo.toml"), manifest).unwrap();
        Self(root)
    }

    fn cargo(&self, arguments: &[&str], source: &str) {
        let source = format!("#![allow(unused)]\n{source}");
        fs::write(self.0.join("src/main.rs"), source).unwrap();
        _ = fs::remove_dir_all(self.0.join("target/debug/incremental"));
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .args(arguments)
            .args(["--quiet", "--target-dir", "target"]);
        assert!(cargo.current_dir(&self.0).status().unwrap().success());
    }

    /// Returns the seconds that it took.
    fn check(&self, source: &str) -> f64 {
        let start = Instant::now();
        self.cargo(&["check"], &format!("{source} fn main() {{}}"));
        start.elapsed().as_secs_f64()
    }

    fn build(&self, source: &str, profile: &str) -> Cost {
        let name = if profile == "debug" { "dev" } else { profile };
        let timed = |_| {
            let before = time_of_children();
            self.cargo(&["build", "--profile", name], source);
            time_of_children() - before
        };
        let seconds = (0..REPEATS).map(timed).fold(f64::MAX, f64::min);
        let built = self.0.join("target").join(profile).join("probe");
        assert!(Command::new(&built).status().unwrap().success());
        let bytes = fs::metadata(built).unwrap().len() as f64;
        Cost { seconds, bytes }
    }

    fn one_more(&self, object: &str, profile: &str) -> Cost {
        let [one, many] = [1, MANY].map(|count| self.build(&program(object, count), profile));
        Cost {
            seconds: (many.seconds - one.seconds) / (MANY - 1) as f64,
            bytes: (many.bytes - one.bytes) / (MANY - 1) as f64,
        }
    }
}

/// The processor time, in seconds, of the processes that this one has waited for.
#[cfg(unix)]
fn time_of_children() -> f64 {
    use nix::sys::resource::{UsageWho, getrusage};
    use nix::sys::time::TimeValLike;

    let used = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap();
    (used.user_time() + used.system_time()).num_microseconds() as f64 / 1e6
}

/// The time on the wall stands in for it.
#[cfg(not(unix))]
fn time_of_children() -> f64 {
    std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}
