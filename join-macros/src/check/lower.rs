//! Turns a definition into a net. States, bags, live views and the msgs of views are places. Each
//! ending is a transition, and so is each way for a client to send on a view or drop it.
//!
//! The handle's requests can be sent at any time, so they constrain nothing. A view's call needs
//! its view for as long as it waits, so the view's place stands for it.
//!
//! A reaction counts as happening all at once when it starts. Every real run maps to such a run:
//! products only appear sooner, and a fallback waits for those that are on their way.

use std::collections::BTreeSet;

use crate::model::{
    Amount, Body, Definition, Element, Ending, Kind, MoleculeId, Rule, Sender, Token, ViewId,
};
use crate::net::{Marking, Net, Place, START, Transition, marking};

/// How many ways to be a fallback one rule may have before the rest are ignored.
const VARIANTS: usize = 16;

/// A rule that needs more of one molecule than this is taken to need this many.
const MOST: usize = 1 << 16;

/// Where a transition comes from.
#[derive(Clone, Copy)]
pub(crate) struct Origin<'d> {
    pub(crate) source: Source,
    /// `None` for a client's step, and for all but the last step of a reaction that is split.
    pub(crate) ending: Option<&'d Ending>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    Init(usize),
    Rule(usize),
    /// A client sends a view's msg.
    Send(MoleculeId),
    Drop(ViewId),
}

pub(crate) struct Lowered<'d> {
    pub(crate) definition: &'d Definition,
    pub(crate) net: Net,
    /// A handle's msg has one only if some rule emits it. No transition takes from that place.
    places: Vec<Option<Place>>,
    views: Vec<Place>,
    pub(crate) origins: Vec<Origin<'d>>,
}

impl<'d> Lowered<'d> {
    /// With `priorities`, requests wait for a molecule that a rule takes as soon as it appears.
    /// That holds only once it has appeared, so the reactions that produce it are split into a
    /// start and an end, which hides them from fallbacks. Each net proves things that the other
    /// cannot.
    pub(crate) fn new(definition: &'d Definition, priorities: bool) -> Self {
        let mut net = Net::new();
        let given: BTreeSet<_> = definition.bodies().flat_map(Body::gives).collect();
        let molecules = definition.molecules.iter().enumerate();
        let places = molecules.map(|(id, molecule)| {
            let has_place = match molecule.kind {
                Kind::State | Kind::Bag => true,
                Kind::Msg => molecule.sender != Sender::Handle || given.contains(&id),
                Kind::Call => false,
            };
            has_place.then(|| net.add_place(molecule.kind == Kind::State))
        });
        let mut lowered = Self {
            definition,
            places: places.collect(),
            views: definition
                .views
                .iter()
                .map(|_| net.add_place(false))
                .collect(),
            net,
            origins: Vec::new(),
        };
        let fleeting = if priorities {
            lowered.fleeting()
        } else {
            BTreeSet::new()
        };
        for (index, init) in definition.inits.iter().enumerate() {
            let start = Transition {
                takes: marking([START]),
                ..Transition::default()
            };
            lowered.add_endings(Source::Init(index), &start, [&init.body]);
        }
        let watched = lowered.watched();
        for (index, rule) in definition.rules.iter().enumerate() {
            lowered.add_rule(index, rule, &fleeting, &watched);
        }
        lowered.add_clients();
        lowered
    }

    fn is_handles_request(&self, molecule: MoleculeId) -> bool {
        let molecule = &self.definition.molecules[molecule];
        molecule.sender == Sender::Handle && molecule.kind.is_request()
    }

    /// The place that a rule takes `molecule` from, unless it is a call or the handle's msg.
    pub(crate) fn place(&self, molecule: MoleculeId) -> Option<Place> {
        self.places[molecule].filter(|_| !self.is_handles_request(molecule))
    }

    /// The place that counts how often rules have emitted the handle's msg.
    pub(crate) fn emitted_place(&self, molecule: MoleculeId) -> Option<Place> {
        self.places[molecule].filter(|_| self.is_handles_request(molecule))
    }

    /// The place that counts a molecule while it is in the soup.
    pub(crate) fn in_soup(&self, molecule: MoleculeId) -> Option<Place> {
        self.place(molecule).or(self.emitted_place(molecule))
    }

    pub(crate) fn view_place(&self, view: ViewId) -> Place {
        self.views[view]
    }

    /// The place that must have a token for `molecule` to be in the soup.
    pub(crate) fn source_of(&self, molecule: MoleculeId) -> Option<Place> {
        let view = self.definition.molecules[molecule].sender.view();
        self.place(molecule).or(view.map(|view| self.views[view]))
    }

    /// The place of a state or bag.
    pub(super) fn stock(&self, molecule: MoleculeId) -> Option<Place> {
        self.places[molecule].filter(|_| !self.definition.molecules[molecule].kind.is_request())
    }

    /// The tokens that a rule needs.
    pub(super) fn needs(&self, rule: &Rule) -> Marking {
        let taken = rule
            .pattern
            .iter()
            .filter(|e| self.lent(e.molecule).is_none());
        self.count(rule, taken)
    }

    /// The tokens of some of a rule's elements, and the views that its calls borrow.
    pub(super) fn count<'r>(
        &self,
        rule: &Rule,
        elements: impl Iterator<Item = &'r Element>,
    ) -> Marking {
        let mut tokens = marking(self.borrowed(rule));
        for element in elements {
            // A reaction takes at least one molecule, whatever its count comes to.
            let least = element
                .least()
                .clamp(usize::from(rule.pattern.len() == 1), MOST) as u32;
            if let Some(place) = self.source_of(element.molecule).filter(|_| least > 0) {
                *tokens.entry(place).or_default() += least;
            }
        }
        tokens
    }

    /// The view that a call borrows.
    fn lent(&self, molecule: MoleculeId) -> Option<Place> {
        let molecule = &self.definition.molecules[molecule];
        match (molecule.kind, molecule.sender) {
            (Kind::Call, Sender::Keeping(view)) => Some(self.views[view]),
            _ => None,
        }
    }

    /// One view is enough for any number of calls that borrow it.
    fn borrowed(&self, rule: &Rule) -> BTreeSet<Place> {
        rule.pattern
            .iter()
            .filter_map(|e| self.lent(e.molecule))
            .collect()
    }

    /// The places that some rule empties before any request is taken.
    fn fleeting(&self) -> BTreeSet<Place> {
        let rules = self.definition.rules.iter().enumerate();
        // A reader can hold it up.
        let read: BTreeSet<_> = self.definition.rules.iter().flat_map(Rule::read).collect();
        rules
            .filter_map(|(index, rule)| match &rule.pattern[..] {
                [only]
                    if !only.keep
                        && !read.contains(&only.molecule)
                        && !rule.has_form()
                        && self.definition.preferred(index).is_empty() =>
                {
                    self.stock(only.molecule)
                }
                _ => None,
            })
            .collect()
    }

    fn add_rule(
        &mut self,
        index: usize,
        rule: &'d Rule,
        fleeting: &BTreeSet<Place>,
        watched: &BTreeSet<Place>,
    ) {
        let source = Source::Rule(index);
        let mut kept = self.count(rule, rule.pattern.iter().filter(|element| element.keep));
        let gives_any = |wanted: &BTreeSet<Place>| {
            let mut given = rule
                .gives()
                .chain(rule.kept().filter(|_| rule.executor.is_some()));
            given.any(|molecule| {
                self.place(molecule)
                    .is_some_and(|place| wanted.contains(&place))
            })
        };
        // Nothing waits for a spawned reaction, so what it will give is absent while it runs.
        let is_split = gives_any(fleeting) || (rule.executor.is_some() && gives_any(watched));
        // A borrowed view stays with its client, who can go on using it while the body runs.
        // What it reads stays too.
        let stays = self.count(rule, rule.pattern.iter().filter(|element| element.is_read));
        let running = is_split.then(|| self.net.add_place(false));
        let counted = rule.pattern.iter().filter(|e| e.count.is_some() && !e.keep);
        let drains: BTreeSet<_> = counted.filter_map(|e| self.stock(e.molecule)).collect();
        for mut absent in self.absences(index) {
            if !self.definition.is_internal(rule) {
                absent.extend(fleeting);
            }
            let start = Transition {
                takes: self.needs(rule),
                gives: running.map_or_else(
                    || kept.clone(),
                    |running| stays.clone().into_iter().chain([(running, 1)]).collect(),
                ),
                drains: drains.clone(),
                absent,
                ..Transition::default()
            };
            if is_split {
                self.add(source, None, start);
            } else {
                self.add_endings(source, &start, rule.bodies());
            }
        }
        if let Some(running) = running {
            kept.retain(|place, count| {
                *count -= stays.get(place).unwrap_or(&0);
                *count > 0
            });
            for ending in rule.bodies().flat_map(|body| &body.endings) {
                self.add_steps(source, running, &kept, ending);
            }
        }
    }

    /// The places that some rule needs to be empty.
    fn watched(&self) -> BTreeSet<Place> {
        (0..self.definition.rules.len())
            .flat_map(|rule| self.absences(rule))
            .flatten()
            .collect()
    }

    /// The sets of places of which one must be empty for rule `index` to react.
    fn absences(&self, index: usize) -> Vec<BTreeSet<Place>> {
        let fallback = &self.definition.rules[index];
        let negated = fallback
            .forbidden()
            .filter_map(|molecule| self.stock(molecule));
        let mut variants = vec![negated.chain([START]).collect::<BTreeSet<_>>()];
        // With a count that turns out small, it reacts where the earlier rule has too few.
        if fallback.pattern.iter().any(Element::has_unknown_count) {
            return variants;
        }
        for preferred in self.definition.preferred(index) {
            let earlier = &self.definition.rules[preferred.rule];
            let lacked = |&molecule: &MoleculeId| {
                let is_plain = fallback.demand(molecule) == 0 && earlier.demand(molecule) == 1;
                self.stock(molecule)
                    .filter(|_| is_plain && !earlier.is_conditional())
            };
            let lacked: Option<Vec<_>> = preferred.extra.iter().map(lacked).collect();
            if let Some(lacked) = lacked.filter(|lacked| lacked.len() * variants.len() <= VARIANTS)
            {
                let with =
                    |known: &BTreeSet<Place>, place| known.iter().copied().chain([place]).collect();
                variants = (variants.iter())
                    .flat_map(|known| lacked.iter().map(move |&place| with(known, place)))
                    .collect();
            }
        }
        variants
    }

    fn add_endings(
        &mut self,
        source: Source,
        start: &Transition,
        bodies: impl IntoIterator<Item = &'d Body>,
    ) {
        for ending in bodies.into_iter().flat_map(|body| &body.endings) {
            let mut transition = start.clone();
            self.give(&mut transition, ending.tokens());
            self.add(source, Some(ending), transition);
        }
    }

    pub(super) fn give(
        &self,
        transition: &mut Transition,
        tokens: impl IntoIterator<Item = (Token, Amount)>,
    ) {
        for (token, amount) in tokens {
            let place = match token {
                Token::Molecule(molecule) => self.places[molecule],
                Token::View(view) => Some(self.views[view]),
            };
            let Some(place) = place else { continue };
            let Some(count) = amount.at_most() else {
                transition.floods.insert(place);
                continue;
            };
            if amount.at_least() > 0 {
                transition.spares.remove(&place);
            } else if !transition.gives.contains_key(&place) {
                transition.spares.insert(place);
            }
            *transition.gives.entry(place).or_default() += count;
        }
    }

    fn add_clients(&mut self) {
        let step = |view: Place, gives: Vec<Option<Place>>| Transition {
            takes: marking([view]),
            gives: marking(gives.into_iter().flatten()),
            ..Transition::default()
        };
        for (id, molecule) in self.definition.molecules.iter().enumerate() {
            if let (Kind::Msg, Sender::Using(view) | Sender::Keeping(view)) =
                (molecule.kind, molecule.sender)
            {
                let kept = (molecule.sender == Sender::Keeping(view)).then_some(self.views[view]);
                self.add(
                    Source::Send(id),
                    None,
                    step(self.views[view], vec![self.places[id], kept]),
                );
            }
        }
        for (id, view) in self.definition.views.iter().enumerate() {
            let emitted = view.drop.and_then(|drop| self.places[drop]);
            self.add(Source::Drop(id), None, step(self.views[id], vec![emitted]));
        }
    }

    pub(super) fn add(
        &mut self,
        source: Source,
        ending: Option<&'d Ending>,
        transition: Transition,
    ) {
        self.net.transitions.push(transition);
        self.origins.push(Origin { source, ending });
    }
}
