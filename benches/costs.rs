//! What a site costs besides time: allocations, memory and idle CPU.

use std::thread;
use std::time::Duration;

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
