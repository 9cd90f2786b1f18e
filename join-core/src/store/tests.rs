//! A store against a plain list.

use std::time::Duration;

use super::*;
use crate::sync::sent::sent;

const HASHES: u64 = 5;

struct Known {
    pick: Pick,
    hash: u64,
    /// When it joins the index, if it ever does.
    due: Option<Tick>,
    lent: Option<String>,
}

fn ages(list: impl Iterator<Item = Pick>) -> Vec<Age> {
    list.map(|pick| pick.age).collect()
}

#[test]
fn lists_agree_with_a_plain_list_through_bursts() {
    [true, false].into_iter().for_each(check_lists);
}

fn check_lists(is_keyed: bool) {
    let (mut store, mut known) = (Store::new(), Vec::<Known>::new());
    store.add_index(is_keyed, true);
    let mut random = fastrand::Rng::with_seed(1);
    for step in 1..12_000 {
        let now = Age(step);
        let is_filling = step % 6_000 < 2_500;
        let chosen = random.choice(0..known.len());
        match (random.u8(0..10), chosen) {
            (0, Some(chosen)) => {
                let molecule = &mut known[chosen];
                molecule.pick.slot = store.relocate(molecule.pick);
                match molecule.lent.take() {
                    Some(value) => store.give_back(molecule.pick, value, sent()),
                    None => molecule.lent = Some(store.lend(molecule.pick.slot)),
                }
            }
            (choice, Some(chosen)) if (choice < 3) == is_filling => {
                let Known { mut pick, lent, .. } = known.remove(chosen);
                pick.slot = store.relocate(pick);
                lent.into_iter()
                    .for_each(|value| store.give_back(pick, value, sent()));
                store.unindex(0, pick.slot);
                assert_eq!(store.take::<String>(pick.slot), pick.age.0.to_string());
                if store.is_sparse() {
                    store.shrink();
                }
            }
            _ => {
                let pick = Pick::one(now, store.push(now, step.to_string(), sent()));
                let (mut entry, delay) = (Entry::UNFIT, random.choice([0, 7, 7, 40]).unwrap());
                entry.hash = random.u64(0..HASHES);
                entry.fit = if random.u8(0..4) > 0 {
                    Fit::Yes
                } else {
                    Fit::No
                };
                entry.set_delay(Duration::from_nanos(delay));
                store.enter(0, pick, entry, now);
                let due = (entry.fit == Fit::Yes).then(|| now.after(delay));
                known.push(Known {
                    pick,
                    hash: entry.hash,
                    due,
                    lent: None,
                });
            }
        }
        while store.ripen(0, now).is_some() {}
        let waiting = known.iter().filter_map(|k| k.due.filter(|&due| due > now));
        assert_eq!(store.next_due(0), waiting.min());
        if step % 7 > 0 {
            continue;
        }
        let visible = || known.iter().filter(|known| known.lent.is_none());
        let members = || visible().filter(|known| known.due.is_some_and(|due| due <= now));
        assert_eq!(ages(store.all()), ages(visible().map(|k| k.pick)));
        assert_eq!(ages(store.members(0)), ages(members().map(|k| k.pick)));
        assert_eq!(
            store.youngest().map(|pick| pick.age),
            visible().next_back().map(|k| k.pick.age)
        );
        let (hash, first) = (
            random.u64(0..HASHES),
            Age(step.saturating_sub(random.u64(0..900))),
        );
        let group = members().filter(|k| (k.hash == hash || !is_keyed) && k.pick.age >= first);
        assert_eq!(
            ages(store.since(Some(0), hash, first)),
            ages(group.map(|k| k.pick))
        );
    }
}

#[test]
fn memory_goes_back_behind_a_straggler() {
    let mut store = Store::new();
    (1..100_000).for_each(|age| _ = store.push(Age(age), age, sent()));
    for age in 2..99_999 {
        let second = store.all().nth(1).unwrap();
        assert_eq!(store.take::<u64>(second.slot), age);
        if store.is_sparse() {
            store.shrink();
        }
    }
    assert!(store.slab.cells.capacity() <= 2_048);
}

#[test]
#[should_panic = "does not match"]
fn a_value_cannot_be_read_as_another_type() {
    let mut store = Store::new();
    let slot = store.push(Age(1), 1_usize, sent());
    store.get::<&u8>(slot);
}
