//! Safe code that goes round the checker, by way of names that are not public.

use std::panic::{AssertUnwindSafe, catch_unwind};

use join_calculus::__private::{First, Plan, Started, Word};
use join_calculus::{ErrorKind, join};

use crate::census::{Census, Counted};
use crate::common::kind;

join! {
    def Once {
        state Full(Counted);
        state Marked;
        view Key { msg fill(self, value: Counted); msg mark(self); }
        call look() -> u64;
        call check();
        init new() -> (Once, Key) => reply((self.clone(), Key));
        Key.fill(value) => Full(value);
        Key.mark() => Marked;
        keep Full(value) & look() => reply(value.number);
        keep Marked & check() => ();
        #[allow(may_hang)]
        _.drop() => ();
    }

    def Sign {
        state Text(u64);
        call look() -> u64;
        init new() => Text(1);
        read Text(text) & look() => reply(*text);
    }
}

/// The word's matching flag.
const MATCHING: u64 = 1 << 40;

/// Claims the first slot, whatever the rule with that number says.
const FIRST_SLOT: Plan = Plan {
    rule: 0,
    claims: 1,
    reads: 0,
    promises: 0,
    is_counted: false,
    frees: 0,
    alerts: 0,
    is_brief: false,
};

/// Reads it instead.
const READER: Plan = Plan {
    claims: 0,
    reads: 1,
    ..FIRST_SLOT
};

fn filled(census: &Census) -> Once {
    let (site, key) = Once::new();
    key.fill(census.value(1)).unwrap();
    site
}

/// The message with which `misuse` panics.
fn refusal(misuse: impl FnOnce()) -> String {
    let panic = catch_unwind(AssertUnwindSafe(misuse)).unwrap_err();
    let text = panic.downcast_ref::<&str>().map(|&text| text.to_owned());
    text.unwrap_or_else(|| *panic.downcast().unwrap())
}

fn word(site: &Once) -> Word {
    site.0.peek()
}

tests! {
    fn a_second_copy_of_a_state_poisons_the_site_and_is_dropped_once() {
        let census = Census::default();
        let (site, key) = Once::new();
        key.fill(census.value(1)).unwrap();
        site.__join_view_0().fill(census.value(2)).unwrap();
        assert_eq!(kind(site.look().wait()), ErrorKind::Poisoned);
        drop(site);
        assert_eq!(census.alive(), 0);

        let (site, key) = Once::new();
        key.mark().unwrap();
        site.__join_view_0().mark().unwrap();
        assert_eq!(kind(site.check().wait()), ErrorKind::Poisoned);
    }

    fn a_site_refuses_the_states_of_another() {
        let census = Census::default();
        let (site, other) = (filled(&census), Once::new().0);
        let lock = || site.0.lock(&site, word(&site)).unwrap();
        assert_eq!(refusal(|| _ = other.0.look::<First>(&lock())), "a claim on another site");
        assert_eq!(kind(site.look().wait()), ErrorKind::Poisoned);

        let site = filled(&census);
        let lock = || site.0.lock(&site, word(&site)).unwrap();
        assert_eq!(refusal(|| _ = other.0.begin(&mut Started::of(lock()), FIRST_SLOT, false)), "a claim on another site");
    }

    fn a_state_is_claimed_once_and_lent_once() {
        let census = Census::default();
        let site = filled(&census);
        let seen = word(&site);
        let mut started = site.0.claim(&site, seen, FIRST_SLOT).unwrap();
        let mut reaction = site.0.reaction(&mut started, false);
        assert!([seen, word(&site)].into_iter().all(|seen| site.0.claim(&site, seen, FIRST_SLOT).is_none()));
        let mut states = reaction.states();
        let _loan = states.keep::<First>();
        assert!(refusal(|| _ = states.keep::<First>()).contains("does not match"));
        assert!(refusal(|| _ = states.take::<First>()).contains("does not match"));
    }

    fn a_state_that_is_read_is_not_claimed_or_lent() {
        let site = Sign::new();
        let mut started = site.0.claim(&site, site.0.peek(), READER).unwrap();
        assert!(site.0.claim(&site, site.0.peek(), FIRST_SLOT).is_none());
        let mut reaction = site.0.reaction(&mut started, false);
        assert!(refusal(|| _ = reaction.states().keep::<First>()).contains("does not match"));
        reaction.switch(Plan { reads: 0, ..READER }, 0);
        assert!(refusal(|| _ = reaction.states().read::<First>()).contains("does not match"));
    }

    fn a_count_of_readers_does_not_wrap() {
        let site = Sign::new();
        let readers: Vec<_> = std::iter::from_fn(|| site.0.claim(&site, site.0.peek(), READER)).take(1 << 16).collect();
        assert_eq!(readers.len(), 1 << 15);
        assert!(site.0.claim(&site, site.0.peek(), FIRST_SLOT).is_none());
    }

    fn a_reader_that_ends_before_the_word_counts_it_does_not_free_the_flag() {
        let site = Sign::new();
        let lock = || site.0.lock(&site, site.0.peek());
        let mut started = Started::of(lock().unwrap());
        let mut reaction = site.0.begin(&mut started, Plan { is_brief: true, ..READER }, false);
        reaction.switch(Plan { reads: 0, ..READER }, 0);
        assert!(site.0.peek().any(MATCHING));
        reaction.publish();
        started.settle();
        assert_eq!(kind(site.look().wait()), ErrorKind::Poisoned);
    }
}
