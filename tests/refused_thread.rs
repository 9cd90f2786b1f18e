//! The system refuses the timer thread for a while. The limit is the whole process's, so this test
//! has one to itself.

#![cfg(target_os = "linux")]

#[path = "support/deadline.rs"]
mod deadline;

use std::time::Duration;

use join_calculus::{ErrorKind, join};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

const MOMENT: Duration = Duration::from_millis(1);

join! {
    def Oven {
        bag Baking;
        msg bake();
        call take();
        call never();
        init new() => ();
        bake() => Baking;
        Baking.after(MOMENT) & take() => ();
        never() if false => ();
    }
}

/// How many bytes of address space the process has.
fn size() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmSize:"));
    line.unwrap()
        .trim_end_matches("kB")
        .trim()
        .parse::<u64>()
        .unwrap()
        * 1024
}

#[test]
fn timers_recover_once_a_thread_can_be_had() {
    deadline::within_deadline(|| {
        let (oven, (soft, hard)) = (Oven::new(), getrlimit(Resource::RLIMIT_AS).unwrap());
        // That leaves no room for a stack.
        setrlimit(Resource::RLIMIT_AS, size() + (1 << 20), hard).unwrap();
        let is_refused = std::thread::Builder::new().spawn(|| ()).is_err();
        let baked = oven.bake();
        let timed_out = futures_executor::block_on(oven.never().timeout(MOMENT));
        setrlimit(Resource::RLIMIT_AS, soft, hard).unwrap();
        assert!(is_refused && baked.is_ok());
        assert_eq!(timed_out.unwrap_err().kind(), ErrorKind::TimedOut);

        oven.bake().unwrap();
        for _ in 0..2 {
            oven.take().wait_timeout(Duration::from_secs(120)).unwrap();
        }
    });
}
