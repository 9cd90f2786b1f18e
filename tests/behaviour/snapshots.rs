//! `Site::soup`.

use std::thread;
use std::time::Duration;

use join_calculus::{Reply, Site, join};

use crate::common::{Buffer, Pause, Permits, pause};
use crate::jobs::Jobs;
use crate::polling::Task;

/// Not `Debug`.
struct Secret;

join! {
    def Desk {
        parties: usize;
        bag Open;
        state Balance(u64);
        bag Chair(Secret);
        bag Cached(u8);
        msg urgent();
        msg calm();
        msg order(id: u8);
        msg payment(id: u8, secret: Secret);
        call withdraw(cents: u64);
        call seat();
        call arrive();
        call get(key: u8);
        call close();
        init new(parties: usize) => Balance(5) & Chair(Secret) & Cached(1);

        keep Balance(b) & withdraw(n) if *n <= *b => *b -= n;
        keep Open & withdraw(0) => ();
        Chair(_) * 3 & seat() & !urgent => ();
        urgent() & calm() => Open & Chair(Secret);
        Open & close() => ();
        order(id) & payment(id, _) => ();
        order(_).after(Duration::MAX) => ();
        arrive() * self.parties => ();
        get(key) & !Cached(key) => ();
    }
}

join! {
    def Forgetful {
        state Balance(u64);
        state Locked;
        state Open;
        msg deposit(cents: u64);
        msg audit();
        msg unlock();
        call balance() -> u64;
        init new() => Balance(5) & Locked;

        keep Balance(b) & deposit(cents) => *b += cents;
        Balance(b) & balance() => reply(b);
        Locked & unlock() => Open;
        keep Open & audit() => ();
    }
}

join! {
    def Slow {
        jobs: Jobs;
        state Count(u8);
        bag Waiting(Reply<u8>);
        msg hold(pause: Pause);
        msg roam(pause: Pause);
        msg ponder(pause: Pause);
        msg chore();
        msg fail();
        call read() -> u8;
        call later() -> u8;
        call linger(pause: Pause) -> u8;
        call look() -> String;
        call borrow() -> Loan;
        view Loan { msg lose(self); }
        init new(jobs: Jobs) => Count(0);

        keep Count(_) & hold(pause) => pause.here();
        keep Count(n) & read() => reply(*n);
        keep Count(_) & look() => reply(Site::soup(self).to_string());
        roam(pause) => pause.here();
        ponder(pause) if { pause.linger(); true } => ();
        #[spawn(self.jobs)]
        chore() => ();
        fail() => panic!("on purpose");
        r @ later() => Waiting(r);
        r @ linger(pause) => { pause.here(); Waiting(r) };
        borrow() => reply(Loan);
        Waiting(_) & Loan.lose() => ();
        _.drop() => ();
    }
}

join! {
    def Library {
        jobs: Jobs;
        state Hours(u8);
        bag Book(u8);
        bag Spare(u8);
        msg browse();
        msg rewrite();
        msg copy();
        msg pulp();
        msg donate();
        call borrow(urgency: u8);
        init new(jobs: Jobs) => Hours(9) & Book(1);

        #[spawn(self.jobs)]
        read Hours(_) & read Book(_).newest() & browse() => ();
        keep Hours(hours) & rewrite() => *hours += 1;
        Book(n) & copy() => Book(n) & Spare(n);
        Book(_) * 2 & pulp() => ();
        donate() => Book(2);
        read Hours(_) & Spare(n).lowest(*n) * 2 & borrow(urgency).highest(*urgency) => drop(n);
    }
}

#[track_caller]
fn assert_shows(site: &impl Site, lines: &[&str]) {
    assert_eq!(Site::soup(site).to_string(), lines.join("\n"));
}

tests! {
    fn counts_follow_the_soup() {
        let buffer = Buffer::new();
        let counts = || Site::soup(&buffer).counts().filter(|&(_, count)| count > 0).collect::<Vec<_>>();
        assert_eq!(counts(), [("Empty", 1)]);
        (0..3).for_each(|_| buffer.put(Secret).unwrap());
        let waiting = Task::waiting(buffer.insert(Secret));
        assert_eq!(counts(), [("Full", 1), ("insert", 1), ("put", 2)]);
        drop(waiting);
        buffer.remove().wait().map(drop).unwrap();
        assert_eq!(counts(), [("Full", 1), ("put", 1)]);
        let soup = Site::soup(&buffer);
        assert_eq!(["Empty", "put", "Nothing"].map(|name| soup.count(name)), [Some(0), Some(1), None]);
        assert_eq!(format!("{soup:?}"), r#"Buffer {"Empty": 0, "Full": 1, "insert": 0, "remove": 0, "put": 1}"#);
    }

    fn ranks_are_shown_and_what_is_being_read_is_held() {
        let library = Library::new(Jobs::default());
        library.browse().and(library.rewrite()).and(library.copy()).unwrap();
        library.pulp().unwrap();
        let _borrower = Task::waiting(library.borrow(1));
        assert_shows(&library, &[
            "Library",
            "  holds: Hours, Book",
            "  running: `read Hours(_) & read Book(_).newest() & browse()`",
            "  waiting: rewrite()",
            "    `keep Hours(hours) & rewrite()` has its molecules, but waits for a running reaction that reads one of them",
            "  waiting: copy()",
            "    `Book(n) & copy()` has its molecules, but waits for a running reaction that reads one of them",
            "  waiting: pulp()",
            "    `Book(_) * 2 & pulp()` lacks 1 more of Book",
            "  waiting: borrow()",
            "    `read Hours(_) & Spare(n).lowest(*n) * 2 & borrow(urgency).highest(*urgency)` lacks Spare * 2",
        ]);
    }

    fn each_waiting_request_is_told_what_its_rules_lack() {
        let desk = Desk::new(3);
        desk.urgent().unwrap();
        desk.order(1).unwrap();
        desk.payment(2, Secret).unwrap();
        let _calls = [desk.seat(), desk.arrive(), desk.arrive()].map(Task::waiting);
        let _others = (Task::waiting(desk.withdraw(6)), Task::waiting(desk.get(1)));
        assert_shows(&desk, &[
            "Desk",
            "  holds: Balance, Chair, Cached",
            "  waiting: urgent()",
            "    `urgent() & calm()` lacks calm()",
            "  waiting: order()",
            "    `order(id) & payment(id, _)` has its molecules, but waits for equal values of `id`",
            "    `order(_).after(Duration::MAX)` has its molecules, but waits for the time in `order(_).after(Duration::MAX)` to pass",
            "  waiting: payment()",
            "    `order(id) & payment(id, _)` has its molecules, but waits for equal values of `id`",
            "  waiting: withdraw()",
            "    `keep Balance(b) & withdraw(n) if *n <= *b` has its molecules, but waits for its guard to pass",
            "    `keep Open & withdraw(0)` lacks Open",
            "  waiting: seat()",
            "    `Chair(_) * 3 & seat() & !urgent` lacks 2 more of Chair, and waits for urgent() to go",
            "  waiting: arrive() * 2",
            "    `arrive() * self.parties` has its molecules, but waits for enough of `arrive() * self.parties`",
            "  waiting: get()",
            "    `get(key) & !Cached(key)` has its molecules, but waits for `!Cached(key)` to hold",
        ]);
        desk.payment(1, Secret).unwrap();
        assert_eq!(["order", "payment"].map(|name| Site::soup(&desk).count(name)), [Some(0), Some(1)]);
    }

    fn a_timer_on_a_state_shows() {
        join! {
            def Oven {
                state Hot;
                state Cool;
                init new() => Hot;
                Hot.after(Duration::MAX) => Cool;
                Cool.after(Duration::MAX) => Hot;
            }
        }
        assert_shows(&Oven::new(), &[
            "Oven",
            "  holds: Hot",
            "  pending: `Hot.after(Duration::MAX)` has its molecules, but waits for the time in `Hot.after(Duration::MAX)` to pass",
        ]);
    }

    fn a_woken_future_that_nobody_polls_is_named() {
        let permits = Permits::new();
        let [first, _second] = [permits.acquire(), permits.acquire()].map(Task::waiting);
        permits.release(1).unwrap();
        assert_shows(&permits, &[
            "Permits",
            "  holds: Permit",
            "  woken, and yet to be polled or to run: acquire()",
            "  waiting: acquire()",
            "    `Permit & acquire()` has its molecules, but waits for a woken call to take its turn",
        ]);
        first.result().unwrap();
        assert_shows(&permits, &["Permits", "  holds: nothing", "  waiting: acquire()", "    `Permit & acquire()` lacks Permit"]);
    }

    fn a_body_that_is_stuck_is_named_with_what_it_holds_up() {
        let (site, (pause, paused)) = (Slow::new(Jobs::default()), pause());
        thread::scope(|scope| {
            scope.spawn(|| site.hold(pause).unwrap());
            paused.until_reached();
            let _reading = Task::waiting(site.read());
            assert_eq!(Site::soup(&site).running(), 1);
            assert_shows(&site, &[
                "Slow",
                "  holds: nothing",
                "  running: `keep Count(_) & hold(pause)`",
                "  waiting: read()",
                "    `keep Count(n) & read()` lacks Count (in use by a running reaction)",
            ]);
            drop(paused);
        });
        assert_shows(&site, &["Slow", "  holds: Count"]);
    }

    fn every_kind_of_reaction_counts_once() {
        let jobs = Jobs::default();
        let site = &Slow::new(jobs.clone());
        (0..2).for_each(|_| site.chore().unwrap());
        thread::scope(|scope| {
            let mut all = Vec::new();
            for is_call in [false, false, true] {
                let (pause, paused) = pause();
                scope.spawn(move || match is_call {
                    true => drop(site.linger(pause).try_now()),
                    false => site.roam(pause).unwrap(),
                });
                paused.until_reached();
                all.push(paused);
            }
            assert_eq!(Site::soup(site).running(), 5);
            assert_shows(site, &[
                "Slow",
                "  holds: Count",
                "  running: `roam(pause)`",
                "  running: `chore()`, 2 times",
                "  running: `r @ linger(pause)`",
                "  running: 1 more, whose rules are not recorded",
            ]);
        });
        jobs.run_one();
        assert_eq!(Site::soup(site).running(), 1);
        jobs.run_one();
        assert_eq!(Site::soup(site).running(), 0);
    }

    fn a_guard_that_is_stuck_does_not_hold_a_snapshot_up() {
        let (site, (pause, paused)) = (Slow::new(Jobs::default()), pause());
        thread::scope(|scope| {
            scope.spawn(|| site.ponder(pause).unwrap());
            paused.until_reached();
            let soup = Site::soup(&site);
            drop(paused);
            assert_eq!(soup.count("ponder"), Some(1));
            assert!(soup.to_string().contains("a thread is matching, perhaps in a guard"), "{soup}");
        });
    }

    fn a_body_can_look_at_its_own_site() {
        let seen = Slow::new(Jobs::default()).look().wait().unwrap();
        assert_eq!(seen, "Slow\n  holds: nothing\n  running: `keep Count(_) & look()`");
    }

    fn later_replies_views_and_faults_show() {
        let site = Slow::new(Jobs::default());
        site.borrow().wait().unwrap().lose().unwrap();
        assert_eq!(Site::soup(&site).count("Loan.lose"), Some(1));
        let [_lost, _waiting, gone] = [site.later(), site.later(), site.later()].map(|call| {
            let mut task = Task::new(call);
            _ = task.poll();
            task
        });
        drop(gone);
        assert_shows(&site, &["Slow", "  holds: Count, Waiting * 2", "  taken, and waiting for a `Reply`: later()"]);
        site.fail().unwrap();
        let soup = Site::soup(&site);
        assert_eq!((soup.is_poisoned(), soup.is_closed()), (true, false));
        Site::close(&site);
        assert_shows(&site, &["Slow, closed, poisoned", "  holds: Count, Waiting * 2"]);
    }

    fn a_forgotten_keep_is_named() {
        let bank = Forgetful::new();
        assert_eq!(bank.balance().wait().unwrap(), 5);
        assert_shows(&bank, &["Forgetful", "  holds: Locked"]);
        bank.deposit(1).unwrap();
        bank.audit().unwrap();
        assert_shows(&bank, &[
            "Forgetful",
            "  holds: Locked",
            "  waiting: deposit()",
            "    `keep Balance(b) & deposit(cents)` lacks Balance",
            "  waiting: audit()",
            "    `keep Open & audit()` lacks Open",
            "  Balance can never come back",
            "    `Balance(b) & balance()` uses it up",
        ]);
    }

    fn a_busy_site_can_be_watched_all_the_time() {
        let buffer = Buffer::new();
        thread::scope(|scope| {
            scope.spawn(|| (0..5_000).for_each(|value| buffer.insert(value).wait().unwrap()));
            let consumer = scope.spawn(|| (0..5_000).all(|value| buffer.remove().wait().unwrap() == value));
            while !consumer.is_finished() {
                let soup = Site::soup(&buffer);
                assert!(soup.counts().all(|(_, count)| count <= 2), "{soup}");
                assert!(soup.to_string().starts_with("Buffer\n"));
                thread::yield_now();
            }
            assert!(consumer.join().unwrap());
        });
        assert_shows(&buffer, &["Buffer", "  holds: Empty"]);
    }
}
