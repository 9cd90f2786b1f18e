//! Requests that find their partners by one lookup, and bodies that run under the flag. Neither
//! may show in what a site does.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use join_calculus::{ErrorKind, join};

use crate::census::fail;
use crate::common::{Log, kind};

join! {
    def Ledger {
        log: Log;
        state Open;
        state Shut;
        msg order(id: u8, item: u32);
        msg payment(id: u8, cents: u32);
        msg cancel(id: u8, ticket: u32);
        msg toggle();
        init new(log: Log) => Open;
        keep Open & order(id, item) & payment(id, cents) if item % 3 != cents % 3 => self.log.add(format!("{item} paid {cents}"));
        cancel(id, ticket) & order(id, item) => self.log.add(format!("{item} cancelled {ticket}"));
        Open & toggle() => Shut;
        Shut & toggle() => Open;
    }

    def Touchy {
        is_armed: AtomicBool;
        msg post(id: u8);
        call collect(id: u8, note: String);
        init new(is_armed: AtomicBool) => ();
        post(id) & collect(id, _) if !self.is_armed.swap(false, SeqCst) || fail() => ();
    }

    def Sink {
        bag Gone;
        msg sweep();
        msg toss(value: Noisy);
        call count() -> u8;
        init new() => ();
        toss(_unused) => Gone;
        Gone & sweep() => ();
        count() => reply(0);
    }
}

/// Uses its site while it is dropped, which it could not under the flag.
struct Noisy(Sink, Log);

impl Drop for Noisy {
    fn drop(&mut self) {
        self.1.add(self.0.count().try_now().is_ok());
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Order,
    Payment,
    Cancel,
}

/// A request, whose number is its age.
#[derive(Clone, Copy)]
struct Sent {
    sort: Sort,
    id: u8,
    number: u32,
}

/// Takes the next reaction of `Ledger` out of `soup`, by trying every pair.
fn react(soup: &mut VecDeque<Sent>, is_open: bool) -> Option<String> {
    let orders = soup.iter().filter(|order| order.sort == Sort::Order);
    let pairs = orders.flat_map(|&order| soup.iter().map(move |&other| (order, other)));
    let fits = |(order, other): &(Sent, Sent)| match other.sort {
        _ if order.id != other.id => false,
        Sort::Payment => is_open && order.number % 3 != other.number % 3,
        sort => sort == Sort::Cancel,
    };
    let turn = |(a, b): &(Sent, Sent)| {
        (
            a.number.min(b.number),
            b.sort == Sort::Cancel,
            a.number.max(b.number),
        )
    };
    let (order, other) = pairs.filter(fits).min_by_key(turn)?;
    soup.retain(|sent| sent.number != order.number && sent.number != other.number);
    let verb = if other.sort == Sort::Payment {
        "paid"
    } else {
        "cancelled"
    };
    Some(format!("{} {verb} {}", order.number, other.number))
}

tests! {
    fn lookups_choose_as_a_search_of_every_pair_does() {
        for seed in 0..50 {
            let (log, mut random) = (Log::default(), fastrand::Rng::with_seed(seed));
            let (ledger, mut soup, mut is_open) = (Ledger::new(log.clone()), VecDeque::new(), true);
            for number in 0..200 {
                let (id, sort) = (random.u8(0..4), random.choice([Sort::Order, Sort::Order, Sort::Payment, Sort::Cancel]).unwrap());
                if random.u8(0..20) == 0 {
                    ledger.toggle().unwrap();
                    is_open = !is_open;
                } else {
                    soup.push_back(Sent { sort, id, number });
                    let send = [Ledger::order, Ledger::payment, Ledger::cancel][sort as usize];
                    send(&ledger, id, number).unwrap();
                }
                let expected: Vec<_> = std::iter::from_fn(|| react(&mut soup, is_open)).collect();
                assert_eq!(log.take(), expected, "seed {seed}");
            }
        }
    }

    fn a_guard_that_panics_once_in_a_lookup_is_not_tried_again() {
        let site = Touchy::new(AtomicBool::new(true));
        site.post(1).unwrap();
        let error = site.collect(1, "mine".into()).wait().unwrap_err();
        assert_eq!((error.kind(), error.into_args()), (ErrorKind::Panicked, Some((1, "mine".into()))));
        assert_eq!(kind(site.post(2)), ErrorKind::Poisoned);
    }

    fn a_body_that_drops_a_value_holds_no_lock() {
        let (sink, log) = (Sink::new(), Log::default());
        sink.toss(Noisy(sink.clone(), log.clone())).ok().unwrap();
        assert_eq!(log.take(), ["true"]);
    }
}
