//! What a site costs besides time: allocations, memory, idle CPU and compile time.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

use allocation_counter::measure;
use cpu_time::ProcessTime;
use join_calculus::{Site, join};

join! {
    def Buffer {
        state Empty;
        state Full(u64);
        msg put(value: u64);
        call remove() -> u64;
        init new() => Empty;
        Empty & put(x) => Full(x);
        Full(x) & remove() => Empty & reply(x);
    }
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    if arguments
        .iter()
        .any(|word| !word.starts_with('-') && word != "costs")
    {
        return;
    }
    let is_timed = arguments.iter().any(|argument| argument == "--bench");
    println!("\n| cost | measured | target |\n|---|---|---|");
    memory(if is_timed { 1_000_000 } else { 1_000 });
    idle_cpu(Duration::from_millis(if is_timed { 1_000 } else { 1 }));
    if is_timed {
        compile_time();
    }
}

fn memory(burst: u64) {
    let buffer = Buffer::new();
    let pass = |values: std::ops::Range<u64>| {
        values.clone().for_each(|value| buffer.put(value).unwrap());
        values.for_each(|value| assert_eq!(buffer.remove().wait().unwrap(), value));
    };
    let reacting = measure(|| pass(0..1)).count_total;
    println!("| allocations in an uncontended reaction | {reacting} | none |");
    let idle = measure(|| drop(Buffer::new()));
    let (count, bytes) = (idle.count_total, idle.bytes_total);
    println!(
        "| an idle one-place buffer of `u64` | {count} of {bytes} bytes | one allocation of at most 128 bytes |"
    );
    let used = measure(|| pass(0..burst));
    let (left, peak) = (used.bytes_current >> 10, used.bytes_max >> 10);
    println!("| memory after a burst of {burst} msgs | {left} KiB, from {peak} | 1024 KiB |");
}

fn idle_cpu(span: Duration) {
    let buffer = Buffer::new();
    let used = thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| assert!(buffer.remove().wait().is_err()));
        }
        thread::sleep(span / 10);
        let start = ProcessTime::now();
        thread::sleep(span);
        let used = start.elapsed();
        Site::close(&buffer);
        used
    });
    let share = used.div_duration_f64(span) * 100.0;
    println!("| CPU while 8 threads wait | {share:.2}% of a core | none |");
}

/// A ring of 100 states, with a call and two rules for each.
fn large_definition() -> String {
    let mut source = String::from("join_calculus::join! { pub def Ring { pub init new() => S0(0);");
    for n in 0..100 {
        let (next, back) = ((n + 1) % 100, (n + 99) % 100);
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

fn compile_time() {
    let project = Path::new(env!("CARGO_TARGET_TMPDIR")).join("large");
    let library = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let manifest = format!(
        "[workspace]\n[package]\nname = 'large'\nedition = '2024'\n\
         [dependencies]\njoin-calculus = {{ path = {library:?} }}"
    );
    fs::create_dir_all(project.join("src")).unwrap();
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    let check = |source: &str| {
        fs::write(project.join("src/lib.rs"), source).unwrap();
        let (mut cargo, start) = (Command::new(env!("CARGO")), Instant::now());
        cargo.args(["check", "--quiet", "--target-dir", "target"]);
        assert!(cargo.current_dir(&project).status().unwrap().success());
        start.elapsed().as_secs_f64()
    };
    check("");
    let seconds = check(&large_definition());
    println!("| `cargo check` of 200 molecules and 200 rules | {seconds:.1} s | 5 s |");
}
