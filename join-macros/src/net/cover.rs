//! Whether some run reaches a marking that has given tokens, and the shortest such run.
//!
//! The search goes backwards from the goal, breadth first, and keeps only the least that each step
//! needs. So it looks only at the part of the net that bears on the goal, and it ends although
//! bags are unbounded. Runs in which a state is doubled before the last step are left out.

use std::collections::BTreeSet;

use super::invariant::Invariants;
use super::{Marking, Net, Place, START, Transition, covers};

/// How much work searches may still do, in comparisons of two markings.
pub(crate) struct Budget(pub(crate) usize);

impl Budget {
    pub(super) fn spend(&mut self, work: usize) -> Option<()> {
        self.0 = self.0.saturating_sub(work);
        (self.0 > 0).then_some(())
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Coverage {
    /// The transitions of a shortest run.
    By(Vec<usize>),
    Never,
    /// The budget ran out.
    Unknown,
}

/// The markings that have at least `tokens`, and nothing on the `empty` places.
#[derive(Clone)]
pub(crate) struct Demand {
    tokens: Marking,
    empty: BTreeSet<Place>,
}

impl Demand {
    pub(crate) fn new(tokens: Marking, empty: BTreeSet<Place>) -> Self {
        Self { tokens, empty }
    }

    /// The places that it says anything about.
    pub(crate) fn places(&self) -> impl Iterator<Item = Place> {
        self.tokens.keys().chain(&self.empty).copied()
    }

    pub(crate) fn is_met_by(&self, marking: &Marking) -> bool {
        covers(marking, &self.tokens) && !self.empty.iter().any(|p| marking.contains_key(p))
    }

    fn asks_no_more_than(&self, other: &Self) -> bool {
        covers(&other.tokens, &self.tokens) && self.empty.is_subset(&other.empty)
    }

    /// What must hold before `transition` for this to hold after it.
    fn before(&self, transition: &Transition) -> Option<Self> {
        let mut tokens = transition.takes.clone();
        for (&place, &count) in &self.tokens {
            let missing = count.saturating_sub(super::tokens(&transition.gives, place));
            if missing > 0 && !transition.floods.contains(&place) {
                *tokens.entry(place).or_default() += missing;
            }
        }
        let mut empty = transition.absent.clone();
        for &place in &self.empty {
            if transition.gives.contains_key(&place) && !transition.spares.contains(&place) {
                return None;
            }
            // Taking a state empties its place. Taking from a bag may, which errs on the safe side.
            if !transition.takes.contains_key(&place) && !transition.drains.contains(&place) {
                empty.insert(place);
            }
        }
        let is_possible = !empty.iter().any(|place| tokens.contains_key(place));
        is_possible.then_some(Self { tokens, empty })
    }
}

/// A demand, and how it leads to the goal.
struct Node {
    demand: Demand,
    toward: Option<Step>,
}

#[derive(Clone, Copy)]
struct Step {
    transition: usize,
    node: usize,
}

pub(crate) struct Searcher<'n> {
    net: &'n Net,
    /// For each place, the transitions that give to it and those that take from it.
    producers: Vec<Vec<usize>>,
    consumers: Vec<Vec<usize>>,
    markable: Vec<bool>,
    invariants: Invariants,
}

impl<'n> Searcher<'n> {
    pub(crate) fn new(net: &'n Net) -> Self {
        let producers = net.producers();
        let mut consumers = vec![Vec::new(); net.is_state.len()];
        for (index, transition) in net.transitions.iter().enumerate() {
            (transition.takes.keys().chain(&transition.drains))
                .for_each(|&place| consumers[place].push(index));
        }
        Self {
            net,
            invariants: Invariants::find(net, &producers),
            markable: net.markable(),
            producers,
            consumers,
        }
    }

    pub(crate) fn is_markable(&self, place: Place) -> bool {
        self.markable[place]
    }

    fn rules_out(&self, tokens: &Marking) -> bool {
        !tokens.keys().all(|&place| self.markable[place]) || self.invariants.rule_out(tokens)
    }

    /// Whether a run from the start reaches a marking with all of `goal`.
    pub(crate) fn cover(&self, goal: Marking, budget: &mut Budget) -> Coverage {
        self.meet(Demand::new(goal, BTreeSet::new()), budget)
    }

    /// The same for a marking that meets a demand.
    pub(crate) fn meet(&self, goal: Demand, budget: &mut Budget) -> Coverage {
        let start = Marking::from([(START, 1)]);
        let Some(nodes) = self.search(vec![goal], Some(&start), budget) else {
            return Coverage::Unknown;
        };
        let Some(first) = nodes.iter().find(|node| node.demand.is_met_by(&start)) else {
            return Coverage::Never;
        };
        let steps = std::iter::successors(first.toward, |step| nodes[step.node].toward);
        Coverage::By(steps.map(|step| step.transition).collect())
    }

    /// Demands such that a reachable marking meets one if it can go on to cover one of `goals`.
    pub(crate) fn ways_to(&self, goals: Vec<Marking>, budget: &mut Budget) -> Option<Vec<Demand>> {
        let goals = goals
            .into_iter()
            .map(|goal| Demand::new(goal, BTreeSet::new()));
        let nodes = self.search(goals.collect(), None, budget)?.into_iter();
        Some(nodes.map(|node| node.demand).collect())
    }

    /// Goes backwards from `goals`, until there is nothing new or `until` meets a demand.
    fn search(
        &self,
        mut goals: Vec<Demand>,
        until: Option<&Marking>,
        budget: &mut Budget,
    ) -> Option<Vec<Node>> {
        goals.retain(|goal| !self.rules_out(&goal.tokens));
        let goal = |demand| Node {
            demand,
            toward: None,
        };
        let mut nodes: Vec<_> = goals.into_iter().map(goal).collect();
        // Nodes by their first place; the last list is for those that need no token.
        let mut filed = vec![Vec::new(); self.net.is_state.len() + 1];
        let mut node = 0;
        let is_enough = |node: &Node| until.is_some_and(|until| node.demand.is_met_by(until));
        while nodes.get(node).is_some_and(|node| !is_enough(node)) {
            for transition in self.helpers(&nodes[node].demand) {
                let before = nodes[node].demand.before(&self.net.transitions[transition]);
                let Some(demand) = before.filter(|before| self.is_plausible(before)) else {
                    continue;
                };
                let lists = demand.tokens.keys().copied().chain([filed.len() - 1]);
                let mut work = 10;
                let is_known = lists.flat_map(|list| &filed[list]).any(|&known: &usize| {
                    work += 1;
                    nodes[known].demand.asks_no_more_than(&demand)
                });
                budget.spend(work)?;
                if !is_known {
                    let list = demand.tokens.keys().next().copied();
                    let list = list.unwrap_or(filed.len() - 1);
                    filed[list].push(nodes.len());
                    let toward = Some(Step { transition, node });
                    nodes.push(Node { demand, toward });
                }
            }
            node += 1;
        }
        Some(nodes)
    }

    /// The transitions that could be the last step towards `demand`.
    fn helpers(&self, demand: &Demand) -> BTreeSet<usize> {
        let givers = demand.tokens.keys().flat_map(|&p| &self.producers[p]);
        let takers = demand.empty.iter().flat_map(|&p| &self.consumers[p]);
        givers.chain(takers).copied().collect()
    }

    fn is_plausible(&self, demand: &Demand) -> bool {
        let is_doubled = |(&place, &count): (&Place, &u32)| count > 1 && self.net.is_state[place];
        !demand.tokens.iter().any(is_doubled) && !self.rules_out(&demand.tokens)
    }
}
