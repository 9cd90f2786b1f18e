//! Runs that are sure to be possible, searched for one that leaves a view stuck.
//!
//! The net allows more than a site can do, which is right for proving that something never
//! happens. To show that something does happen, this search goes forwards and takes only moves
//! whose outcome is known, in an order that the engine allows.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{Budget, Marking, Place, START, Transition, covers, tokens};

/// Something that a rule, an init or a client can do.
pub(crate) struct Move {
    /// What it can do, with one entry for each ending. They all take the same tokens.
    pub(crate) outcomes: Vec<Transition>,
    /// Whether it might also do something else, such as panic.
    pub(crate) is_open: bool,
    pub(crate) urgency: Urgency,
    /// The earlier moves that take its request first whenever they can.
    pub(crate) rivals: Vec<usize>,
}

/// Moves of a lesser urgency wait while one of a greater is possible.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Urgency {
    /// It happens when somebody asks for it.
    Chosen,
    /// Its msgs are in the soup already.
    Sent,
    /// It is made of states and bags alone.
    Internal,
}

impl Move {
    fn takes(&self) -> impl Iterator<Item = (&Place, &u32)> {
        self.outcomes
            .first()
            .into_iter()
            .flat_map(|outcome| &outcome.takes)
    }

    fn is_enabled(&self, marking: &Marking) -> bool {
        let is_init = self.takes().any(|(&place, _)| place == START);
        is_init == marking.contains_key(&START)
            && self
                .outcomes
                .first()
                .is_some_and(|outcome| covers(marking, &outcome.takes))
    }

    /// The places whose tokens it may change, or hold before any request can have them.
    fn changes(&self) -> BTreeSet<Place> {
        let held = self.takes().filter(|_| self.urgency == Urgency::Internal);
        let mut places: BTreeSet<_> = held.map(|(&place, _)| place).collect();
        for outcome in &self.outcomes {
            let differs = |&&p: &&Place| tokens(&outcome.takes, p) != tokens(&outcome.gives, p);
            places.extend(
                outcome
                    .takes
                    .keys()
                    .chain(outcome.gives.keys())
                    .filter(differs),
            );
            places.extend(
                outcome
                    .floods
                    .iter()
                    .chain(&outcome.spares)
                    .chain(&outcome.drains),
            );
        }
        places
    }

    /// The marking that it leads to on the `places` that matter, if there is no doubt about it.
    fn fire(&self, before: &Marking, places: &BTreeSet<Place>) -> Option<Marking> {
        let after = |outcome: &Transition| {
            let count = |place| {
                tokens(before, place) + tokens(&outcome.gives, place)
                    - tokens(&outcome.takes, place)
            };
            let counts = places.iter().map(|&place| (place, count(place)));
            (outcome.floods.is_disjoint(places) && outcome.spares.is_disjoint(places))
                .then(|| counts.filter(|&(_, n)| n > 0).collect())
        };
        let mut results = self.outcomes.iter().map(after);
        let first: Option<Marking> = results.next()?;
        first.filter(|first| !self.is_open && results.all(|other| other.as_ref() == Some(first)))
    }
}

/// All the moves of a definition.
pub(crate) struct Moves {
    all: Vec<Move>,
    /// For each place, the moves that change it.
    changers: BTreeMap<Place, Vec<usize>>,
}

impl Moves {
    pub(crate) fn new(all: Vec<Move>) -> Self {
        let mut changers = BTreeMap::<_, Vec<_>>::new();
        for (index, changer) in all.iter().enumerate() {
            for place in changer.changes() {
                changers.entry(place).or_default().push(index);
            }
        }
        Self { all, changers }
    }
}

/// The shortest sure run to a marking that `is_stuck`, which looks only at `places`.
pub(crate) fn find(
    moves: &Moves,
    mut places: BTreeSet<Place>,
    is_stuck: impl Fn(&Marking) -> bool,
    budget: &mut Budget,
) -> Option<Vec<usize>> {
    let relevant = slice(moves, &mut places);
    let moves = &moves.all;
    let start = Marking::from([(START, 1)]);
    let mut seen = BTreeSet::from([start.clone()]);
    let mut queue = VecDeque::from([(start, Vec::new())]);
    while let Some((marking, run)) = queue.pop_front() {
        if is_stuck(&marking) {
            return Some(run);
        }
        budget.spend(relevant.len())?;
        for index in allowed(moves, &relevant, &marking) {
            budget.spend(places.len() + run.len())?;
            let after = moves[index].fire(&marking, &places);
            if let Some(after) = after.filter(|after| seen.insert(after.clone())) {
                queue.push_back((after, [&run[..], &[index]].concat()));
            }
        }
    }
    None
}

/// The moves that change `places`, after adding to them the places that those moves depend on.
/// Leaving the others out keeps independent parts of a net from multiplying.
fn slice(moves: &Moves, places: &mut BTreeSet<Place>) -> Vec<usize> {
    let mut relevant = BTreeSet::new();
    let mut fresh: Vec<_> = places.iter().copied().collect();
    while let Some(place) = fresh.pop() {
        for &index in moves.changers.get(&place).into_iter().flatten() {
            if relevant.insert(index) {
                let changer = &moves.all[index];
                let rivals = changer.rivals.iter().map(|&rival| &moves.all[rival]);
                let needed = rivals.chain([changer]).flat_map(Move::takes);
                fresh.extend(
                    needed
                        .map(|(&place, _)| place)
                        .filter(|&place| places.insert(place)),
                );
            }
        }
    }
    relevant.into_iter().collect()
}

/// The moves that the engine is sure to allow next.
fn allowed(moves: &[Move], relevant: &[usize], marking: &Marking) -> Vec<usize> {
    let is_enabled = |&index: &usize| moves[index].is_enabled(marking);
    let mut enabled: Vec<_> = relevant.iter().copied().filter(is_enabled).collect();
    enabled.retain(|&index| !moves[index].rivals.iter().any(is_enabled));
    let urgency = enabled.iter().map(|&index| moves[index].urgency).max();
    enabled.retain(|&index| Some(moves[index].urgency) == urgency);
    match urgency {
        Some(Urgency::Internal) => enabled.truncate(1),
        // The oldest goes first, and a marking does not say which that is.
        Some(Urgency::Sent) if enabled.len() > 1 => enabled.clear(),
        _ => {}
    }
    enabled
}
