//! `#[on_panic]`, and the panics of the user code that the engine runs.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use join_calculus::{ErrorKind, Reply, Site, join};

use crate::census::{Census, Counted, Flaw, fail};
use crate::common::{Buffer, kind};
use crate::jobs::Jobs;
use crate::polling::Task;

join! {
    def Worker {
        spare: u32;
        jobs: Jobs;
        state Idle(u32);
        state Tries(u32);
        bag Note(u32);
        call run(is_bad: bool) -> u32;
        call run_away(is_bad: bool) -> u32;
        call tries() -> u32;
        call note() -> u32;
        call bump();
        call hopeless();
        msg poke();
        init new(spare: u32, jobs: Jobs) => Idle(0) & Tries(0);

        #[on_panic(Idle(self.spare) & Note(2))]
        Idle(n) & keep Tries(tries) & run(is_bad) => {
            *tries += 1;
            if is_bad {
                emit!(Note(1));
                fail()
            }
            Idle(n + 1) & reply(n)
        };
        #[spawn(self.jobs)]
        #[on_panic(Idle(self.spare))]
        Idle(n) & run_away(is_bad) => if is_bad { fail() } else { Idle(n + 1) & reply(n) };
        #[on_panic]
        keep Tries(tries) & bump() => { *tries += 10; fail() };
        #[on_panic()]
        poke() => fail();
        #[on_panic(Note(fail()))]
        hopeless() => fail();
        keep Tries(tries) & tries() => reply(*tries);
        Note(n) & note() => reply(n);
    }

    /// Every rule but `away` is on the fast path.
    def Latch {
        state Open;
        state Value(Counted);
        call lock(is_bad: bool) -> Guard;
        call swap(value: Counted, is_kept: bool) -> Counted;
        call peek() -> u64;
        view Guard { msg unlock(self); }
        init new(value: Counted) => Open & Value(value);

        #[on_panic(Open)]
        Open & lock(is_bad) => {
            let guard = Guard;
            if is_bad { fail() }
            reply(guard)
        };
        Guard.unlock() => Open;
        Guard.drop() => Open;
        #[on_panic]
        keep Value(old) & swap(new, is_kept) => if is_kept {
            reply(std::mem::replace(old, new))
        } else {
            reply(old.clone())
        };
        keep Value(value) & peek() => reply(value.number);
    }

    def SlowLatch {
        jobs: Jobs;
        state Open;
        call lock(is_bad: bool) -> SlowGuard;
        call again();
        view SlowGuard { msg unlock(self); }
        init new(jobs: Jobs) => Open;

        #[spawn(self.jobs)]
        #[on_panic(Open)]
        Open & lock(is_bad) => async {
            let guard = SlowGuard;
            tokio::task::yield_now().await;
            if is_bad { fail() }
            reply(guard)
        };
        #[spawn(self.jobs)]
        keep Open & again() => async {
            assert_eq!(kind(self.lock(false).await), ErrorKind::Deadlock);
            assert_eq!(kind(Site::idle(self).await), ErrorKind::Deadlock);
        };
        SlowGuard.unlock() => Open;
        SlowGuard.drop() => Open;
    }

    def Bank {
        state Balance(u64);
        bag Done(u64);
        bag Waiting(Reply<u64>);
        call withdraw(value: Counted) -> u64;
        msg deposit(cents: u64);
        msg order(key: Counted);
        call pay(key: Counted) -> u64;
        call split(value: Counted) -> Counted;
        call done() -> u64;
        call later(is_bad: bool) -> u64;
        msg answer();
        msg smash();
        init new() => Balance(0);

        #[on_panic(Done(13))]
        keep Balance(b) & withdraw(n) if n.number <= *b && (n.number != 13 || fail()) => {
            *b -= n.number;
            reply(*b)
        };
        keep Balance(b) & deposit(cents) => *b += cents;
        #[on_panic]
        order(key) & pay(key) => reply(key.number);
        #[on_panic(Done(0))]
        split(values) * 2 => Done(1) & reply(values.into_iter().next().unwrap());
        Done(n) & done() => reply(n);
        #[on_panic]
        caller @ later(is_bad) => if is_bad { fail() } else { Waiting(caller) };
        Waiting(caller) & answer() => caller.reply(1);
        smash() => fail();
    }

    def Heap {
        field: Counted;
        state One(Counted);
        state Two(Counted);
        bag Many(Counted);
        msg more(value: Counted);
        call take();
        init new(field: Counted, one: Counted, two: Counted) => One(one) & Two(two);
        more(value) => Many(value);
        One(_) & Two(_) & Many(_) & take() => ();
    }
}

tests! {
    fn a_site_carries_on_with_its_kept_states_and_the_products() {
        let worker = Worker::new(70, Jobs::default());
        let note = Task::waiting(worker.note());
        assert_eq!(kind(worker.run(true).wait()), ErrorKind::Panicked);
        assert_eq!(note.result().unwrap(), 1);
        assert_eq!(worker.note().try_now().unwrap(), 2);
        assert_eq!(worker.run(false).wait().unwrap(), 70);
        assert_eq!(kind(worker.bump().wait()), ErrorKind::Panicked);
        worker.poke().unwrap();
        assert_eq!(worker.tries().wait().unwrap(), 12);
    }

    fn a_spawned_body_recovers_and_those_who_wait_are_served() {
        let jobs = Jobs::default();
        let worker = Worker::new(70, jobs.clone());
        let (bad, next) = (Task::waiting(worker.run_away(true)), Task::waiting(worker.run(false)));
        jobs.run_one();
        assert_eq!(kind(bad.result()), ErrorKind::Panicked);
        assert_eq!(next.result().unwrap(), 70);
    }

    fn products_that_panic_too_poison_the_site() {
        let worker = Worker::new(0, Jobs::default());
        assert_eq!(kind(worker.hopeless().wait()), ErrorKind::Panicked);
        assert_eq!(kind(worker.tries().wait()), ErrorKind::Poisoned);
    }

    fn the_view_of_a_body_that_recovers_emits_no_drop() {
        let latch = Latch::new(Census::default().value(0));
        assert_eq!(kind(latch.lock(true).wait()), ErrorKind::Panicked);
        let _guard = latch.lock(false).wait().unwrap();
        assert_eq!(kind(latch.lock(false).try_now()), ErrorKind::WouldBlock);
    }

    fn nor_does_that_of_an_async_body_on_another_thread() {
        let jobs = Jobs::default();
        let latch = SlowLatch::new(jobs.clone());
        let bad = Task::waiting(latch.lock(true));
        let mut job = jobs.next().unwrap();
        assert!(pin!(&mut job).poll(&mut Context::from_waker(Waker::noop())).is_pending());
        std::thread::spawn(|| job.run()).join().unwrap();
        assert_eq!(kind(bad.result()), ErrorKind::Panicked);
        let good = Task::waiting(latch.lock(false));
        jobs.run_one();
        let _guard = good.result().unwrap();
        assert_eq!(kind(latch.lock(false).try_now()), ErrorKind::WouldBlock);
        assert!(jobs.next().is_none());
    }

    fn an_async_body_that_awaits_its_own_state_gets_deadlock() {
        let jobs = Jobs::default();
        let latch = SlowLatch::new(jobs.clone());
        let again = Task::waiting(latch.again());
        jobs.run_one();
        again.result().unwrap();
    }

    fn a_drop_that_panics_after_the_ending_leaks_no_product() {
        let census = Census::default();
        let latch = Latch::new(census.value(1));
        let swapped = latch.swap(census.flawed(2, Flaw::Drop), false).wait();
        assert_eq!(kind(swapped), ErrorKind::Panicked);
        assert_eq!((census.alive(), latch.peek().wait().unwrap()), (1, 1));
    }

    fn a_guard_that_panics_is_a_reaction_that_does() {
        let (census, bank) = (Census::default(), Bank::new());
        let bad = Task::waiting(bank.withdraw(census.value(13)));
        let good = Task::waiting(bank.withdraw(census.value(15)));
        bank.deposit(20).unwrap();
        assert_eq!(kind(bad.result()), ErrorKind::Panicked);
        assert_eq!(good.result().unwrap(), 5);
        bank.deposit(20).unwrap();
        assert_eq!(kind(bank.withdraw(census.value(13)).wait()), ErrorKind::Panicked);
        assert_eq!([13, 13], [(); 2].map(|()| bank.done().try_now().unwrap()));
        assert_eq!(census.alive(), 0);
    }

    fn a_hash_that_panics_costs_only_its_own_request() {
        let (census, bank) = (Census::default(), Bank::new());
        let good = Task::waiting(bank.pay(census.value(1)));
        bank.order(census.flawed(1, Flaw::Hash)).unwrap();
        let refused = bank.pay(census.flawed(2, Flaw::Hash)).wait().unwrap_err();
        assert_eq!(refused.kind(), ErrorKind::Panicked);
        assert_eq!(refused.into_args().unwrap().number, 2);
        assert_eq!(census.alive(), 1);
        bank.order(census.value(1)).unwrap();
        assert_eq!(good.result().unwrap(), 1);
    }

    fn an_eq_that_panics_costs_only_the_pair() {
        let (census, bank) = (Census::default(), Bank::new());
        bank.order(census.flawed(1, Flaw::Eq)).unwrap();
        bank.order(census.value(1)).unwrap();
        assert_eq!(kind(bank.pay(census.value(1)).wait()), ErrorKind::Panicked);
        assert_eq!(bank.pay(census.value(1)).wait().unwrap(), 1);
        assert_eq!(census.alive(), 0);
    }

    fn a_reply_whose_clone_or_drop_panics_leaves_only_the_recovery() {
        for flaw in [Flaw::Clone, Flaw::Drop] {
            let (census, bank) = (Census::default(), Bank::new());
            let first = Task::waiting(bank.split(census.flawed(1, flaw)));
            assert_eq!(kind(bank.split(census.value(2)).wait()), ErrorKind::Panicked);
            assert_eq!(kind(first.result()), ErrorKind::Panicked);
            assert_eq!(bank.done().try_now().unwrap(), 0);
            assert_eq!((kind(bank.done().try_now()), census.alive()), (ErrorKind::WouldBlock, 0));
        }
    }

    fn a_call_that_waits_for_a_reply_outlasts_a_recovery_but_not_poison() {
        let bank = Bank::new();
        let (first, second) = (Task::waiting(bank.later(false)), Task::waiting(bank.later(false)));
        assert_eq!(kind(bank.later(true).wait()), ErrorKind::Panicked);
        bank.answer().unwrap();
        assert_eq!(first.result().unwrap(), 1);
        bank.smash().unwrap();
        assert_eq!(kind(second.result()), ErrorKind::Poisoned);
        assert_eq!(kind(Site::idle(&bank).wait()), ErrorKind::Poisoned);
    }

    fn teardown_drops_everything_though_every_drop_panics() {
        let census = Census::default();
        let bomb = || census.flawed(0, Flaw::Drop);
        let heap = Heap::new(bomb(), bomb(), bomb());
        (0..3).for_each(|_| heap.more(bomb()).unwrap());
        assert_eq!((heap.field.number, census.alive()), (0, 6));
        drop(heap);
        assert_eq!(census.alive(), 0);
    }

    fn a_waker_whose_drop_panics_does_not_keep_its_call_in_the_soup() {
        struct Holder(#[expect(dead_code)] Counted);
        impl Wake for Holder {
            fn wake(self: Arc<Self>) {}
        }
        let (census, buffer) = (Census::default(), Buffer::new());
        buffer.put(census.value(0)).unwrap();
        let mut call = Box::pin(buffer.insert(census.value(1)));
        let waker = Waker::from(Arc::new(Holder(census.flawed(2, Flaw::Drop))));
        assert!(call.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
        drop(waker);
        assert!(catch_unwind(AssertUnwindSafe(|| drop(call))).is_ok());
        assert_eq!(buffer.remove().try_now().unwrap().number, 0);
        assert_eq!(census.alive(), 0);
    }

    fn a_call_that_is_forgotten_leaks_only_itself() {
        let (census, buffer) = (Census::default(), Buffer::new());
        std::mem::forget(Task::waiting(buffer.remove()));
        buffer.put(census.value(1)).unwrap();
        buffer.put(census.value(2)).unwrap();
        assert_eq!(buffer.remove().wait().unwrap().number, 1);
        drop(buffer);
        assert_eq!(census.alive(), 0);
    }
}
