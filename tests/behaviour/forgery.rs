//! Safe code that goes round the checker, by way of names that are not public.

use std::sync::Mutex;

use join_calculus::__private::{
    self as engine, Definition, First, NoSlots, Reaction, Rule, SiteRef, Slot, Table,
};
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
        _.drop() => ();
    }
}

/// A definition whose handle can be made to lead to another site.
struct Fickle;
struct Handle {
    own: SiteRef<Fickle>,
    other: Mutex<Option<&'static Handle>>,
}

impl Definition for Fickle {
    type Handle = Handle;
    type Molecule = ();
    type Answer = ();
    type Slots = Slot<u8, NoSlots>;
    type Activity = [engine::Running; 0];
    type Fields = ();
    const TABLE: &'static Table = &Table::EMPTY;

    fn site(handle: &Handle) -> &SiteRef<Self> {
        &handle.other.lock().unwrap().unwrap_or(handle).own
    }
    fn handle(own: SiteRef<Self>) -> Handle {
        Handle {
            own,
            other: Mutex::new(None),
        }
    }
    fn done() {}
    fn react(_: &Handle, _: usize, _: Reaction<'_, Self>) {}
    fn react_async<'r>(_: &'r Handle, _: usize, _: Reaction<'r, Self>) -> engine::AsyncBody<'r> {
        Box::pin(async {})
    }
    fn recover(_: &Handle, _: usize, _: Reaction<'_, Self>) {}
    fn query(_: &Handle, _: usize, _: &mut engine::Query<'_, Self>) -> bool {
        false
    }
    fn spawn(_: &Handle, _: usize, _: engine::Job) {}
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
        const STORES: Rule = Rule { stores: true, ..Rule::EMPTY };
        let other = &*Box::leak(Box::new(engine::init::<Fickle, _>((), &Rule::EMPTY, |_, _| ()).0));
        let misled = std::panic::catch_unwind(|| {
            engine::init::<Fickle, _>((), &STORES, |handle, mut reaction| {
                reaction.put_slot::<First>(1);
                *handle.other.lock().unwrap() = Some(other);
            })
        });
        assert_eq!(misled.err().unwrap().downcast_ref(), Some(&"a receipt from another site"));
    }
}
