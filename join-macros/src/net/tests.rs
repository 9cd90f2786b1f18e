use std::collections::{BTreeSet, VecDeque};

use super::*;

fn transition(takes: &[Place], gives: &[Place]) -> Transition {
    Transition {
        takes: marking(takes.iter().copied()),
        gives: marking(gives.iter().copied()),
        absent: (!takes.contains(&START))
            .then_some(START)
            .into_iter()
            .collect(),
        ..Transition::default()
    }
}

fn doubling(net: &Net, place: Place, budget: usize) -> Coverage {
    Searcher::new(net).cover(marking([place, place]), &mut Budget(budget))
}

#[test]
fn independent_pairs_are_proved_without_a_search() {
    let mut net = Net::new();
    let mut offs = Vec::new();
    for _ in 0..40 {
        let (on, off) = (net.add_place(true), net.add_place(true));
        net.transitions.push(transition(&[on], &[off]));
        net.transitions.push(transition(&[off], &[on]));
        offs.push(off);
    }
    net.transitions.push(transition(&[START], &offs));
    for place in 1..=80 {
        assert_eq!(doubling(&net, place, 0), Coverage::Never);
    }
}

#[test]
fn the_longest_ring_is_proved_without_a_search() {
    let mut net = Net::new();
    let length = crate::limits::MOLECULES.most;
    for _ in 0..length {
        let place = net.add_place(true);
        net.transitions
            .push(transition(&[place], &[place % length + 1]));
    }
    net.transitions.push(transition(&[START], &[1]));
    crate::tests::watched(move |_| assert_eq!(doubling(&net, 1, 0), Coverage::Never));
}

#[test]
fn a_flooded_bag_doubles_the_state_that_it_feeds() {
    let mut net = Net::new();
    let (bag, state) = (net.add_place(false), net.add_place(true));
    let mut init = transition(&[START], &[]);
    init.floods.insert(bag);
    net.transitions = vec![init, transition(&[bag], &[state])];
    assert_eq!(doubling(&net, state, 1_000), Coverage::By(vec![0, 1, 1]));
    assert_eq!(doubling(&net, state, 1), Coverage::Unknown);
}

/// The length of the shortest run whose last step is the first to double a state, and doubles
/// `state`. Every place is a state, so there are few markings.
fn brute_force(net: &Net, state: Place) -> Option<usize> {
    let start = marking([START]);
    let mut seen = BTreeSet::from([start.clone()]);
    let mut queue = VecDeque::from([(start, 0)]);
    while let Some((before, length)) = queue.pop_front() {
        for transition in &net.transitions {
            let enabled = (transition.takes.keys()).all(|place| before.contains_key(place))
                && !(transition.absent.iter()).any(|place| before.contains_key(place));
            let left = before.keys().filter(|p| !transition.takes.contains_key(p));
            let after = marking(left.chain(transition.gives.keys()).copied());
            if enabled && tokens(&after, state) > 1 {
                return Some(length + 1);
            }
            if enabled && after.values().all(|&count| count == 1) && seen.insert(after.clone()) {
                queue.push_back((after, length + 1));
            }
        }
    }
    None
}

#[test]
fn agrees_with_brute_force_on_random_nets() {
    let mut random = fastrand::Rng::with_seed(7);
    let (mut safe, mut doubled) = (0, 0);
    for _ in 0..2_000 {
        let mut net = Net::new();
        let places: Vec<_> = (0..5).map(|_| net.add_place(true)).collect();
        let mut some = |most| {
            let count = random.usize(0..=most);
            random.choose_multiple(places.iter().copied(), count)
        };
        net.transitions.push(transition(&[START], &some(3)));
        for _ in 0..4 {
            let mut rule = transition(&some(3), &some(2));
            let absent = some(1).into_iter().filter(|p| !rule.takes.contains_key(p));
            rule.absent.extend(absent.collect::<Vec<_>>());
            net.transitions.push(rule);
        }
        for &state in &places {
            let found = match doubling(&net, state, 1_000_000) {
                Coverage::By(run) => Some(run.len()),
                Coverage::Never => None,
                Coverage::Unknown => panic!("gave up on {net:?}"),
            };
            let expected = brute_force(&net, state);
            // The search may find a shorter run that doubles another state on the way.
            let is_other = || {
                places
                    .iter()
                    .any(|&p| p != state && brute_force(&net, p).is_some())
            };
            let is_shorter = found.is_some_and(|found| expected.is_none_or(|e| found < e));
            assert!(
                found == expected || (is_shorter && is_other()),
                "{state} in {net:?}"
            );
            *if found.is_some() {
                &mut doubled
            } else {
                &mut safe
            } += 1;
        }
    }
    assert!(
        safe > 1_000 && doubled > 1_000,
        "{safe} safe, {doubled} doubled"
    );
}
