//! How much of the stack a call needs. Stacks grow downwards on every platform that Rust tests.

#[path = "support/deadline.rs"]
mod deadline;

use std::hint::black_box;
use std::thread;

use join_calculus::join;

use crate::deadline::within_deadline;

const SIZE: usize = 32 * 1024;
type Large = [u8; SIZE];

join! {
    def Post {
        state Empty;
        state Full(Large);
        msg put(value: Large);
        call give(value: Large);
        call take() -> Large;
        call insert(value: Large);
        call remove() -> Large;
        init new() => Empty;
        put(x) & take() => reply(x);
        give(x) & take() => reply(x);
        Empty & insert(x) => Full(x);
        Full(x) & remove() => Empty & reply(x);
    }

    def Link {
        next: Option<Link>;
        state Calls(u32);
        bag Key(u32);
        call plain() -> usize;
        call guarded(least: u32) -> usize;
        call keyed(key: u32) -> usize;
        call later() -> usize;
        init new(next: Option<Link>) => Calls(0) & Key(7);
        keep Calls(n) & plain() => {
            *n += 1;
            reply(self.next.as_ref().map_or_else(here, |next| next.plain().wait().unwrap()))
        };
        keep Calls(n) & guarded(least) if *n >= *least =>
            reply(self.next.as_ref().map_or_else(here, |next| next.guarded(least).wait().unwrap()));
        keep Key(key) & keyed(key) =>
            reply(self.next.as_ref().map_or_else(here, |next| next.keyed(key).wait().unwrap()));
        r @ later() => {
            let end = self.next.as_ref().map_or_else(here, |next| next.later().wait().unwrap());
            r.reply(end)
        };
    }
}

/// An address near the top of the stack.
#[inline(never)]
fn here() -> usize {
    black_box(&raw const *black_box(&black_box(0_u8))).addr()
}

/// Runs `work` with room for 24 copies of a large value, its own among them. `std`'s channel needs
/// about 20. An overflow aborts the tests.
fn on_a_small_stack(work: impl FnOnce() + Send) {
    let builder = thread::Builder::new().stack_size(24 * SIZE);
    thread::scope(|scope| builder.spawn_scoped(scope, work).unwrap().join().unwrap());
}

#[test]
fn a_large_msg_needs_about_the_stack_that_a_channel_does() {
    within_deadline(|| {
        on_a_small_stack(|| {
            let post = Post::new();
            post.put([7; SIZE]).unwrap();
            assert_eq!(post.take().wait().unwrap()[SIZE - 1], 7);
        });
    });
}

#[test]
fn so_does_a_large_state() {
    within_deadline(|| {
        on_a_small_stack(|| {
            let post = Post::new();
            post.insert([7; SIZE]).wait().unwrap();
            assert_eq!(post.remove().wait().unwrap()[SIZE - 1], 7);
        });
    });
}

#[test]
fn so_does_a_call_that_waits() {
    within_deadline(|| {
        let post = Post::new();
        thread::scope(|scope| {
            scope.spawn(|| on_a_small_stack(|| post.give([7; SIZE]).wait().unwrap()));
            on_a_small_stack(|| assert_eq!(post.take().wait().unwrap()[SIZE - 1], 7));
        });
    });
}

#[test]
fn a_chain_of_sites_takes_little_stack_for_each() {
    within_deadline(|| {
        const SITES: usize = 200;
        let mut links = vec![Link::new(None)];
        (1..SITES).for_each(|_| links.push(Link::new(links.last().cloned())));
        let (first, top) = (&links[SITES - 1], here());
        let ends = [
            first.plain().wait().unwrap(),
            first.guarded(1).wait().unwrap(),
            first.keyed(7).wait().unwrap(),
            first.later().wait().unwrap(),
        ];
        for end in ends {
            let each = (top - end) / SITES;
            assert!(each <= 4_000, "{each} bytes for each site");
        }
    });
}
