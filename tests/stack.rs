//! How much of the stack a call needs. Stacks grow downwards on every platform that Rust tests.

#[path = "support/deadline.rs"]
mod deadline;

use std::hint::black_box;
use std::thread::{self, JoinHandle};

use join_calculus::{Error, Site, join};

use crate::deadline::within_deadline;

/// The small stack below is then larger than a thread's default. Otherwise glibc may hand out one
/// of those that it has kept, and hide an overflow.
const SIZE: usize = 96 * 1024;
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

/// Starts `work` with room for 24 copies of a large value, its own among them. `std`'s channel
/// needs about 20. An overflow aborts the tests.
fn on_a_small_stack<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let builder = thread::Builder::new().stack_size(24 * SIZE);
    builder.spawn(work).unwrap()
}

/// Makes each request on a thread of its own, once the one before has ended or waits. The way that
/// a request takes, and so its need of stack, depends on that order.
fn in_turn(requests: &'static [fn(&Post)]) {
    within_deadline(move || {
        let (post, mut threads) = (on_a_small_stack(Post::new).join().unwrap(), Vec::new());
        let calls = ["give", "take", "insert", "remove"];
        let waits = |call| Site::soup(&post).count(call) == Some(1);
        for &request in requests {
            let own = post.clone();
            let thread = on_a_small_stack(move || request(&own));
            while !(thread.is_finished() || calls.into_iter().any(waits)) {
                thread::yield_now();
            }
            threads.push(thread);
        }
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
    });
}

fn is_whole<A>(reply: &Result<Large, Error<A>>) -> bool {
    matches!(reply, Ok(value) if value[SIZE - 1] == 7)
}

fn put(post: &Post) {
    assert!(post.put([7; SIZE]).is_ok());
}

fn give(post: &Post) {
    assert!(post.give([7; SIZE]).wait().is_ok());
}

fn take(post: &Post) {
    assert!(is_whole(&post.take().wait()));
}

fn insert(post: &Post) {
    assert!(post.insert([7; SIZE]).wait().is_ok());
}

fn remove(post: &Post) {
    assert!(is_whole(&post.remove().wait()));
}

#[test]
fn a_large_msg_needs_about_the_stack_that_a_channel_does() {
    in_turn(&[put, take]);
    in_turn(&[take, put]);
}

#[test]
fn so_does_a_large_state() {
    in_turn(&[insert, remove]);
    in_turn(&[remove, insert]);
    in_turn(&[insert, insert, remove]);
}

#[test]
fn so_do_calls_that_meet() {
    in_turn(&[give, take]);
    in_turn(&[take, give]);
}

/// The deepest way is that of a call whose partner comes between its attempt and its wait.
#[test]
fn so_do_calls_that_race() {
    within_deadline(|| {
        const ROUNDS: usize = 500;
        let post = on_a_small_stack(Post::new).join().unwrap();
        let threads = [give, take].map(|request| {
            let post = post.clone();
            on_a_small_stack(move || (0..ROUNDS).for_each(|_| request(&post)))
        });
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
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
