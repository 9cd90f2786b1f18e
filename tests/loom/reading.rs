//! Readers against a writer, and watchers. Most models run on a state in the word, and on a bag.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use join_calculus::{Site, join};
use loom::alloc::Track;
use loom::future::block_on;
use loom::sync::atomic::AtomicU32;
use loom::sync::mpsc::{Receiver, channel};
use loom::sync::{Condvar, Mutex};

use crate::stored::Threads;
use crate::support::{check, check_first, check_outcomes, poll_once, spawn};

/// A payload that is `Sync`. Loom fails the model if it leaks, or if a write to it and a read have
/// no ordering.
struct Text(Track<AtomicU32>);

impl Text {
    fn new(number: u32) -> Self {
        Self(Track::new(AtomicU32::new(number)))
    }

    fn get(&self) -> u32 {
        self.0.get_ref().load(Relaxed)
    }

    fn add(&mut self, amount: u32) -> u32 {
        self.0.get_mut().with_mut(|number| {
            *number += amount;
            *number
        })
    }
}

/// Holds each thread until three have come.
#[derive(Default)]
struct Meeting {
    present: Mutex<u32>,
    arrival: Condvar,
}

impl Meeting {
    fn attend(&self) {
        let mut present = self.present.lock().unwrap();
        *present += 1;
        self.arrival.notify_all();
        while *present < 3 {
            present = self.arrival.wait(present).unwrap();
        }
    }
}

/// One definition and its models for each place where `Page` can live.
macro_rules! readable {
    ($module:ident { $($declaration:tt)* }) => { mod $module {
        use super::*;

        join! {
            def Book {
                $($declaration)*
                bag Note(u32);
                call get() -> u32;
                call twice() -> [u32; 2];
                call changed(seen: u32) -> u32;
                call review() -> u32;
                call quote();
                call meet(meeting: Arc<Meeting>);
                call note() -> u32;
                call edit();
                msg replace();
                init new() => Page(Text::new(0));
                read Page(text) & get() => reply(text.get());
                read Page(text) & twice() => reply([text.get(), self.get().wait().unwrap()]);
                read Page(text) & changed(seen) if text.get() != *seen => reply(text.get());
                read Page(text) & review() => { emit!(replace()); reply(text.get()) };
                read Page(text) & quote() => Note(text.get());
                read Page(_) & meet(meeting) => meeting.attend();
                Note(number) & note() => reply(number);
                keep Page(text) & edit() => _ = text.add(1);
                Page(mut text) & replace() => Page(Text::new(text.add(1)));
            }
        }

        /// If one thread ran another's body, its own would be left with nobody to run it.
        #[test]
        fn threads_that_only_read_each_run_their_own_body() {
            check_first(30_000, 2, || {
                let (book, meeting) = (Book::new(), Arc::<Meeting>::default());
                let others = [meeting.clone(), meeting.clone()]
                    .map(|meeting| spawn(&book, |book| book.meet(meeting).wait().unwrap()));
                book.meet(meeting).wait().unwrap();
                others.into_iter().for_each(|other| other.join().unwrap());
            });
        }

        #[test]
        fn a_thread_that_writes_waits_for_a_reader() {
            check_outcomes(3, 2, || {
                let book = Book::new();
                let reader = spawn(&book, |book| book.get().wait().unwrap());
                book.edit().wait().unwrap();
                reader.join().unwrap()
            });
        }

        /// Only this way round does loom have the writer's first look find the reader.
        #[test]
        fn a_writer_that_comes_during_a_read_waits() {
            check_outcomes(3, 2, || {
                let book = Book::new();
                let writer = spawn(&book, |book| book.edit().wait().unwrap());
                let read = book.get().wait().unwrap();
                writer.join().unwrap();
                read
            });
        }

        #[test]
        fn a_future_that_writes_waits_for_a_reader() {
            check_outcomes(3, 2, || {
                let book = Book::new();
                let reader = spawn(&book, |book| block_on(book.get()).unwrap());
                block_on(book.edit()).unwrap();
                reader.join().unwrap()
            });
        }

        #[test]
        fn the_last_of_two_readers_lets_the_writer_in() {
            check_outcomes(2, 2, || {
                let book = Book::new();
                let reader = spawn(&book, |book| book.get().wait().unwrap());
                assert_eq!(book.review().wait().unwrap(), 0);
                let read = reader.join().unwrap();
                // Another call would run the writer, if the readers had not.
                assert_eq!(Site::soup(&book).count("replace"), Some(0));
                assert_eq!(book.get().try_now().unwrap(), 1);
                read
            });
        }

        /// It needs the flag for its product, and leaves its end to the writer if that has it.
        #[test]
        fn a_reader_that_ends_in_the_soup_lets_the_writer_in() {
            check_outcomes(3, 2, || {
                let book = Book::new();
                let reader = spawn(&book, |book| book.quote().wait().unwrap());
                book.edit().wait().unwrap();
                reader.join().unwrap();
                book.edit().try_now().unwrap();
                book.note().try_now().unwrap()
            });
        }

        #[test]
        fn a_reader_reads_again_past_a_writer() {
            check_outcomes(3, 2, || {
                let book = Book::new();
                let writer = spawn(&book, |book| book.edit().wait().unwrap());
                let [first, second] = book.twice().wait().unwrap();
                writer.join().unwrap();
                assert_eq!(first, second);
                first
            });
        }

        #[test]
        fn a_writer_that_gives_up_lets_readers_go_on() {
            check_outcomes(3, 2, || {
                let book = Book::new();
                let reader = spawn(&book, |book| [(); 2].map(|()| book.get().wait().unwrap()));
                let edits = u32::from(book.edit().wait_timeout(Duration::ZERO).is_ok());
                reader.join().unwrap();
                assert_eq!(book.get().try_now().unwrap(), edits);
                edits
            });
        }

        #[test]
        fn a_watcher_sees_a_change() {
            check(2, || {
                let book = Book::new();
                let writer = spawn(&book, |book| book.edit().wait().unwrap());
                assert_eq!(block_on(book.changed(0)).unwrap(), 1);
                writer.join().unwrap();
            });
        }

        #[test]
        fn a_watcher_that_is_dropped_leaves_nothing_behind() {
            check(3, || {
                let book = Book::new();
                let mut watcher = Box::pin(book.changed(0));
                assert!(poll_once(watcher.as_mut()).is_pending());
                let writer = spawn(&book, |book| book.replace().unwrap());
                drop(watcher);
                writer.join().unwrap();
                assert_eq!(Site::soup(&book).count("changed"), Some(0));
                book.edit().try_now().unwrap();
            });
        }

        #[test]
        fn a_watcher_that_is_not_polled_holds_up_nobody() {
            check(2, || {
                let book = Book::new();
                let mut forgotten = pin!(book.changed(0));
                assert!(poll_once(forgotten.as_mut()).is_pending());
                let watcher = spawn(&book, |book| book.changed(0).wait().unwrap());
                book.replace().unwrap();
                book.edit().wait().unwrap();
                assert!([1, 2].contains(&watcher.join().unwrap()));
                assert_eq!(block_on(forgotten).unwrap(), 2);
            });
        }
    }};
}

readable!(in_the_word { state Page(Text); });
readable!(in_a_bag { bag Page(Text); });

join! {
    def Library {
        state Page(Text);
        call lend() -> u32;
        call edit();
        init new() => Page(Text::new(0));
        #[spawn(Threads)]
        read Page(text) & lend() => reply(text.get());
        keep Page(text) & edit() => _ = text.add(1);
    }

    /// Two counts of readers, side by side in the word.
    def Index {
        state Left(Text);
        state Right(Text);
        call get() -> u32;
        call edit_left();
        call edit_right();
        init new() => Left(Text::new(0)) & Right(Text::new(0));
        read Left(left) & read Right(right) & get() if left.get() < right.get() => reply(2);
        read Left(left) & get() => reply(left.get());
        keep Left(left) & edit_left() => _ = left.add(1);
        keep Right(right) & edit_right() => _ = right.add(1);
    }

    /// A reaction stops reading when its guard fails, and goes on with the fallback.
    def Memo {
        state Page(Text);
        call get(edited: Receiver<()>) -> u32;
        call edit();
        init new() => Page(Text::new(0));
        read Page(text) & get(edited) if text.get() > 0 => { edited.recv().unwrap(); reply(text.get()) };
        get(edited) => { edited.recv().unwrap(); reply(0) };
        keep Page(text) & edit() => _ = text.add(1);
    }

    /// A reaction goes on as a reader of the state that it has kept.
    def Press {
        state Page(Text);
        state Proofs(u32);
        msg edit();
        msg proof();
        call proofs() -> u32;
        init new() => Page(Text::new(0)) & Proofs(0);
        keep Page(text) & edit() => { text.add(1); proof() };
        read Page(text) & keep Proofs(sum) & proof() => *sum += text.get();
        keep Proofs(sum) & proofs() => reply(*sum);
    }
}

#[test]
fn a_writer_waits_for_a_spawned_reader() {
    check_outcomes(2, 2, || {
        let library = Library::new();
        let writer = spawn(&library, |library| library.edit().wait().unwrap());
        let read = library.lend().wait().unwrap();
        writer.join().unwrap();
        read
    });
}

#[test]
fn two_states_count_their_readers_apart() {
    check_outcomes(3, 2, || {
        let index = Index::new();
        let writer = spawn(&index, |index| {
            index.edit_left().wait().unwrap();
            index.edit_right().wait().unwrap();
        });
        let read = index.get().wait().unwrap();
        writer.join().unwrap();
        read
    });
}

/// The calls are futures, since a thread may have its rule run by the other, which would then wait
/// for itself.
#[test]
fn a_reader_whose_guard_fails_lets_the_writer_in() {
    check_outcomes(3, 2, || {
        let (memo, (done, edited)) = (Memo::new(), channel());
        let writer = spawn(&memo, move |memo| {
            block_on(memo.edit()).unwrap();
            done.send(()).unwrap();
        });
        let read = block_on(memo.get(edited)).unwrap();
        writer.join().unwrap();
        read
    });
}

#[test]
fn a_writer_goes_on_as_a_reader() {
    check_outcomes(3, 2, || {
        let press = Press::new();
        let other = spawn(&press, |press| press.edit().unwrap());
        press.edit().unwrap();
        other.join().unwrap();
        press.proofs().try_now().unwrap() - 3
    });
}
