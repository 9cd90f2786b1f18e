//! How a new molecule gets to each of its rules.

use std::collections::BTreeSet;

use super::{Layout, closed_bit};
use crate::model::{Element, Kind, MoleculeId, Product, Rule};
use crate::net::{Invariants, marking};

/// How many bodies may run one after another from one, each inlined in the last.
const RELAY_SIZE: usize = 6;

/// A rule, as seen by a new molecule that it takes.
pub(crate) struct Route {
    pub(crate) rule: usize,
    /// The places that the molecule may fill.
    pub(crate) places: Vec<usize>,
    /// The rule cannot react unless the word has all of `partners` and none of `forbidden`.
    pub(crate) partners: u64,
    pub(crate) forbidden: u64,
    /// One of the partners, or all bits.
    pub(crate) hint: u64,
    /// Whether it takes other requests, which are older.
    pub(crate) joins_requests: bool,
    /// The promise bits of the channels whose absence it relies on, if there are such channels.
    pub(crate) doubts: Option<u64>,
    /// Whether the matcher must start its reaction, from the soup.
    pub(crate) is_deferred: bool,
    /// Whether its other molecules are states in the word, so that it needs no flag while none of
    /// `barriers` is set.
    pub(crate) is_of_states: bool,
    pub(crate) barriers: u64,
}

impl Layout<'_> {
    pub(crate) fn routes(&self, molecule: MoleculeId) -> Vec<Route> {
        let rules = self.channels[molecule].rules.iter();
        rules.map(|&rule| self.route(molecule, rule)).collect()
    }

    fn route(&self, molecule: MoleculeId, number: usize) -> Route {
        let (definition, matching) = (self.definition, &self.matchings[number]);
        let (rule, effects) = (&definition.rules[number], &self.effects[number]);
        let mut places: Vec<_> = (0..rule.pattern.len())
            .filter(|&p| rule.pattern[p].molecule == molecule)
            .collect();
        let required = places
            .iter()
            .filter(|&&place| rule.pattern[place].least() > 0)
            .count();
        let others = || rule.pattern.iter().filter(|e| e.molecule != molecule);
        let joins_requests = places.len() > 1
            || rule.pattern[places[0]].count.is_some()
            || others().any(|e| definition.kind(e).is_request());
        if !matching.part_places().contains(&places[0]) {
            // It is the youngest.
            places.drain(..places.len() - 1);
        }
        places.retain(|&place| !matching.has_younger_twin(place));
        let partners = others().filter(|e| e.least() > 0).map(|e| e.molecule);
        let partners =
            self.bits(partners.chain((required > 1).then_some(molecule))) | closed_bit(rule, true);
        let forbidden = self.bits(
            rule.forbidden()
                .filter(|&id| id != molecule && self.is_told(id)),
        ) | closed_bit(rule, false);
        let absent = rule.absent.iter().map(|element| element.molecule);
        let extra = self.preferred[number]
            .iter()
            .flat_map(|preferred| preferred.extra.iter().copied());
        let doubts = extra
            .chain(absent.clone())
            .map(|id| self.channels[id].promise)
            .reduce(|a, b| a | b);

        let is_counted = places
            .iter()
            .any(|&place| rule.pattern[place].count.is_some());
        let is_deferred = rule.detaches()
            || places.iter().any(|&place| rule.pattern[place].keep)
            || absent.clone().any(|id| id == molecule)
            || others().any(|e| self.channels[e.molecule].is_solo)
            || (is_counted
                && (places.len() > 1
                    || rule.pattern.iter().filter(|e| e.count.is_some()).count() > 1))
            || (places.len() > 1 && definition.molecules[molecule].kind == Kind::Call)
            || ((is_counted || places.len() > 1) && rule.has_ranks());
        let own = &rule.pattern[places[0]];
        let is_plainly_absent = |(place, element): (usize, &Element)| {
            self.channels[element.molecule].bit != 0 && rule.keys_of(place).next().is_none()
        };
        let is_of_states = !(is_deferred || effects.is_counted)
            && matching.takes.len() == 1
            && own.count.is_none()
            && own.after.is_none()
            && (matching.parts == 1 || !own.has_repeats())
            && (rule.pattern.len()..)
                .zip(&rule.absent)
                .all(is_plainly_absent)
            && (!matching.is_searched || self.may_test_claimed(number));
        let hint = self.hint(rule, self.channels[molecule].bit);
        Route {
            rule: number,
            places,
            partners,
            forbidden,
            hint: if hint & !partners == 0 {
                hint
            } else {
                super::ALWAYS
            },
            joins_requests,
            doubts,
            is_deferred,
            is_of_states,
            barriers: self.bits(absent) & !forbidden | effects.promise_bits | effects.frees,
        }
    }

    /// Whether a rule may claim its states in order to test them. To other threads they are then
    /// missing although they are in the soup, which must make no difference.
    fn may_test_claimed(&self, number: usize) -> bool {
        let rule = &self.definition.rules[number];
        let states: Vec<_> = rule
            .pattern
            .iter()
            .filter(|e| !self.is_stored(e.molecule))
            .collect();
        // With no state to hold, a guard runs under the flag like any other.
        !states.is_empty()
            && states.iter().all(|state| {
                let case = (
                    state.molecule,
                    state.is_read || self.effects[number].promised.contains(&state.molecule),
                );
                let known = self.hideable.borrow().get(&case).copied();
                let may_hide = known.unwrap_or_else(|| self.may_hide(case.0, case.1));
                self.hideable.borrow_mut().insert(case, may_hide);
                may_hide
            })
    }

    /// Whether no rule can take the place of one that needs `state`, while that seems to be missing.
    /// If it `is_promised` or only read, the rules that rely on its absence wait.
    fn may_hide(&self, state: MoleculeId, is_promised: bool) -> bool {
        let rules = &self.definition.rules;
        let is_idle = |rule: &Rule| {
            rule.takes(state)
                || rule
                    .pattern
                    .iter()
                    .any(|e| e.least() > 0 && self.excludes(state, e.molecule))
        };
        let waits = |rival: usize, needy: usize| {
            is_promised
                && (rules[rival].absent.iter().any(|e| e.molecule == state)
                    || self.preferred[rival]
                        .iter()
                        .any(|p| p.rule == needy && p.extra.contains(&state)))
        };
        let channel = &self.channels[state];
        channel
            .absent_in
            .iter()
            .all(|&rival| is_promised || is_idle(&rules[rival]))
            && channel.rules.iter().all(|&needy| {
                let shared = rules[needy].elements().map(|e| &self.channels[e.molecule]);
                let mut rivals =
                    shared.flat_map(|channel| channel.rules.iter().chain(&channel.absent_in));
                rivals.all(|&rival| is_idle(&rules[rival]) || waits(rival, needy))
            })
    }

    /// Whether the checker can prove that the two are never in the soup together.
    fn excludes(&self, state: MoleculeId, other: MoleculeId) -> bool {
        let (net, place) = (&self.lowered.net, |id| self.lowered.place(id));
        place(state)
            .zip(place(other))
            .is_some_and(|(state, other)| {
                let invariants = self
                    .invariants
                    .get_or_init(|| Invariants::find(net, &net.producers()));
                invariants.rule_out(&marking([state, other]))
            })
    }

    /// The product that may go on from an ending with that shape without being stored: the only
    /// stored one, of a rule that has nobody to answer.
    pub(crate) fn lone_product(&self, number: usize, shape: &[Product]) -> Option<MoleculeId> {
        let rule = &self.definition.rules[number];
        if self.definition.calls(rule).next().is_some()
            || self.effects[number].is_counted
            || rule.kept().any(|id| self.is_stored(id))
            || self.effects[number].reads != 0
        {
            return None;
        }
        let is_in_word =
            |product: &&Product| matches!(product, Product::Molecule(id) if !self.is_stored(*id));
        let mut others = shape.iter().filter(|product| !is_in_word(product));
        let (Some(&Product::Molecule(id)), None) = (others.next(), others.next()) else {
            return None;
        };
        let is_plain =
            !(self.channels[id].is_watched || self.channels[id].is_read || self.is_timed(id));
        (is_plain && self.definition.molecules[id].kind != Kind::State).then_some(id)
    }

    /// Whether a product makes an attempt of its own, when a reaction hands it the flag.
    pub(crate) fn goes_on(&self, id: MoleculeId) -> bool {
        self.onward.contains(&id)
    }

    /// Whether it has few enough rules for one function to try them all.
    pub(crate) fn has_attempt(&self, id: MoleculeId) -> bool {
        self.channels[id].rules.len() <= 256
    }

    pub(crate) fn is_relay(&self, from: usize, to: usize) -> bool {
        self.relays.contains(&(from, to))
    }

    /// Whether some product of a rule may go on from where it is.
    pub(crate) fn relays_from(&self, rule: usize) -> bool {
        self.relays.range((rule, 0)..(rule + 1, 0)).next().is_some()
    }

    pub(super) fn plan_relays(&mut self) {
        let mut sizes = vec![None; self.definition.rules.len()];
        (0..sizes.len()).for_each(|rule| _ = self.plan_relays_from(rule, &mut sizes, 0));
        let rules = &self.definition.rules;
        let shapes = (0..rules.len()).flat_map(|rule| {
            rules[rule]
                .body
                .shapes
                .iter()
                .map(move |shape| (rule, shape))
        });
        let mut onward: BTreeSet<_> = shapes
            .filter_map(|(rule, shape)| self.lone_product(rule, shape))
            .collect();
        onward.retain(|&id| self.has_attempt(id));
        onward.retain(|&id| {
            let routes = self.routes(id);
            // Counts may come to no request, and only the matcher ranks such a reaction.
            let has_counts =
                |route: &Route| rules[route.rule].pattern.iter().any(|e| e.count.is_some());
            routes.iter().any(|route| !route.is_deferred) && !routes.iter().any(has_counts)
        });
        self.onward = onward;
    }

    /// Returns how many bodies a rule's code then has. One that is being planned counts as too
    /// many, which cuts cycles.
    fn plan_relays_from(
        &mut self,
        number: usize,
        sizes: &mut [Option<usize>],
        depth: usize,
    ) -> usize {
        if let Some(size) = sizes[number].or((depth >= RELAY_SIZE).then_some(RELAY_SIZE)) {
            return size;
        }
        sizes[number] = Some(RELAY_SIZE);
        let (shapes, mut size) = (&self.definition.rules[number].body.shapes, 1);
        let products: Vec<_> = shapes
            .iter()
            .filter_map(|shape| self.lone_product(number, shape))
            .collect();
        for (position, &product) in products.iter().enumerate() {
            let copies = products.iter().filter(|&&other| other == product).count();
            for route in self
                .routes(product)
                .iter()
                .filter(|_| !products[..position].contains(&product))
            {
                if route.is_of_states && !self.matchings[route.rule].is_searched {
                    let more = copies * self.plan_relays_from(route.rule, sizes, depth + 1);
                    if size + more <= RELAY_SIZE {
                        size += more;
                        self.relays.insert((number, route.rule));
                    }
                }
            }
        }
        sizes[number] = Some(size);
        size
    }
}
