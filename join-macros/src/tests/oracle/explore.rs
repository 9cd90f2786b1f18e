//! Every run of a sketch, within bounds, by the rules of the language and nothing cleverer.
//!
//! A reaction starts, emits and ends in separate steps, and anything may happen between them.

use std::collections::HashMap;

use super::sketch::{Branch, Id, Mode, Molecule, Rule, Sender, Sketch, View};

const MOST_OF_ONE: u8 = 3;
const MOST_REQUESTS: usize = 3;
const MOST_RUNNING: usize = 2;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Site {
    /// How many of each molecule are in the soup.
    pub(super) soup: [u8; 12],
    /// The requests among them, oldest first.
    requests: Vec<Id>,
    /// How many of each view the clients hold.
    views: [u8; 2],
    running: Vec<Reaction>,
    is_closed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Reaction {
    rule: usize,
    branch: usize,
    /// How many of the branch's `emit!`s are behind it.
    emitted: usize,
    /// How many of each molecule it reads.
    reads: [u8; 12],
}

pub(super) struct Node {
    pub(super) site: Site,
    pub(super) next: Vec<usize>,
    /// The rules that can react here.
    pub(super) reacting: Vec<usize>,
    /// Whether a reaction leads from here out of the bounds.
    pub(super) is_cut: bool,
}

pub(super) struct Graph {
    pub(super) nodes: Vec<Node>,
    pub(super) doubles_a_state: bool,
    /// Whether it has every site within the bounds.
    pub(super) is_whole: bool,
}

/// Stops at the first doubled state, or after `most` sites.
pub(super) fn explore(sketch: &Sketch, most: usize) -> Graph {
    explore_from(sketch, Site::first(sketch), most)
}

pub(super) fn explore_from(sketch: &Sketch, first: Site, most: usize) -> Graph {
    let (mut sites, mut numbers) = (vec![first.clone()], HashMap::from([(first, 0)]));
    let (mut nodes, mut doubles_a_state) = (Vec::new(), false);
    while nodes.len() < sites.len().min(most) && !doubles_a_state {
        let site = sites[nodes.len()].clone();
        let reacting = site.reacting(sketch);
        let mut after = site.progress(sketch);
        (reacting.iter()).for_each(|&rule| after.extend(site.started(sketch, rule)));
        doubles_a_state = after.iter().any(|site| site.doubles_a_state(sketch));
        let is_cut = !after.iter().all(Site::is_in_bounds);
        after.extend(site.clients(sketch));
        let number = |mut site: Site| {
            site.running.sort_unstable();
            *numbers.entry(site).or_insert_with_key(|site| {
                sites.push(site.clone());
                sites.len() - 1
            })
        };
        let next = after.into_iter().filter(Site::is_in_bounds).map(number);
        nodes.push(Node {
            next: next.collect(),
            site,
            reacting,
            is_cut,
        });
    }
    Graph {
        is_whole: nodes.len() == sites.len() && !doubles_a_state,
        nodes,
        doubles_a_state,
    }
}

fn needs(rule: &Rule, id: Id) -> u8 {
    let element = rule.pattern.iter().find(|element| element.id == id);
    element.map_or(0, |element| element.count.least())
}

fn keeps_or_may_emit(rule: &Rule, id: Id) -> bool {
    let gives = |b: &Branch| b.products.contains(&id) || b.emits.iter().any(|emit| emit.id == id);
    rule.pattern
        .iter()
        .any(|e| e.mode == Mode::Keep && e.id == id)
        || rule.branches.iter().any(gives)
        || rule.recovery.iter().any(|products| products.contains(&id))
}

impl Site {
    pub(super) fn first(sketch: &Sketch) -> Self {
        let mut first = Self::default();
        (sketch.init.emits.iter()).for_each(|emit| first.put(sketch, emit.id));
        first.end(sketch, &sketch.init);
        first
    }

    pub(super) fn is_at_rest(&self) -> bool {
        self.running.is_empty()
    }

    fn is_in_bounds(&self) -> bool {
        self.has_at_most(MOST_OF_ONE)
    }

    pub(super) fn has_at_most(&self, most_of_one: u8) -> bool {
        (self.soup.iter().chain(&self.views)).all(|&count| count <= most_of_one)
            && self.requests.len() <= MOST_REQUESTS
            && self.running.len() <= MOST_RUNNING
    }

    /// A state that a reaction keeps is still the site's.
    fn doubles_a_state(&self, sketch: &Sketch) -> bool {
        let mut soup = self.soup;
        let running = self.running.iter();
        let elements = running.flat_map(|reaction| &sketch.rules[reaction.rule].pattern);
        elements.for_each(|element| soup[element.id] += u8::from(element.mode == Mode::Keep));
        (sketch.molecules.iter().zip(soup)).any(|(&kind, n)| kind == Molecule::State && n > 1)
    }

    fn put(&mut self, sketch: &Sketch, id: Id) {
        self.soup[id] += 1;
        self.requests
            .extend(sketch.molecules[id].sender().map(|_| id));
    }

    fn take(&mut self, id: Id, most: u8) {
        self.soup[id] = self.soup[id].saturating_sub(most);
        if let Some(oldest) = self.requests.iter().position(|&request| request == id) {
            self.requests.remove(oldest);
        }
    }

    fn end(&mut self, sketch: &Sketch, branch: &Branch) {
        branch.products.iter().for_each(|&id| self.put(sketch, id));
        branch.view.inspect(|&view| self.views[view] += 1);
    }

    fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut site = self.clone();
        change(&mut site);
        site
    }

    fn can_react(&self, sketch: &Sketch, index: usize) -> bool {
        let rule = &sketch.rules[index];
        let is_coming = |id: Id| {
            let mut running = self.running.iter().map(|r| &sketch.rules[r.rule]);
            running.any(|rule| !rule.is_spawned && keeps_or_may_emit(rule, id))
        };
        let waits_for = |(number, earlier): (usize, &Rule)| {
            let mut extra = earlier.pattern.iter().map(|element| element.id);
            let is_held_up = || {
                !earlier.has_guard
                    && self.waits_for_readers(sketch, number)
                    && self.has_molecules(earlier)
            };
            (rule.pattern.iter()).all(|e| e.count.least() <= needs(earlier, e.id))
                && (rule.closed != Some(true) || earlier.closed == Some(true))
                && (earlier.closed).is_none_or(|is_closed| is_closed == self.is_closed)
                && (extra.any(|id| needs(earlier, id) > needs(rule, id) && is_coming(id))
                    || is_held_up())
        };
        self.has_molecules(rule)
            && !rule.absent.is_some_and(is_coming)
            && !self.waits_for_readers(sketch, index)
            && !sketch.rules[..index].iter().enumerate().any(waits_for)
    }

    fn has_molecules(&self, rule: &Rule) -> bool {
        (rule.pattern.iter()).all(|e| self.soup[e.id] >= e.count.least())
            && (rule.absent).is_none_or(|id| self.soup[id] == 0)
            && (rule.closed).is_none_or(|is_closed| is_closed == self.is_closed)
    }

    /// The first rule in line, and those that get their turn if guards fail.
    pub(super) fn reacting(&self, sketch: &Sketch) -> Vec<usize> {
        let rules = &sketch.rules;
        let ready: Vec<_> = (0..rules.len())
            .filter(|&rule| self.can_react(sketch, rule))
            .collect();
        let is_stock = |id: Id| sketch.molecules[id].sender().is_none();
        let mut line = ready.clone();
        line.retain(|&rule| rules[rule].pattern.iter().all(|e| is_stock(e.id)));
        for &request in &self.requests {
            line.extend(ready.iter().filter(|&&r| needs(&rules[r], request) > 0));
        }
        let sure = line.iter().position(|&rule| !rules[rule].has_guard);
        line.truncate(sure.map_or(usize::MAX, |sure| sure + 1));
        line
    }

    /// Whether `rule` must wait for readers, since it takes or keeps what they leave it too few of.
    fn waits_for_readers(&self, sketch: &Sketch, rule: usize) -> bool {
        let pattern = sketch.rules[rule].pattern.iter();
        pattern.filter(|e| e.mode != Mode::Read).any(|e| {
            let mut counts = self.running.iter().map(|reaction| reaction.reads[e.id]);
            counts.any(|read| read > 0 && e.count.least() > self.soup[e.id].saturating_sub(read))
        })
    }

    pub(super) fn started(&self, sketch: &Sketch, rule: usize) -> impl Iterator<Item = Self> {
        (0..sketch.rules[rule].branches.len()).map(move |branch| {
            self.with(|site| {
                let mut reads = [0; 12];
                for element in &sketch.rules[rule].pattern {
                    let (id, most) = (element.id, element.count.most());
                    match element.mode {
                        Mode::Read => reads[id] = site.soup[id].min(most),
                        _ => site.take(id, most),
                    }
                }
                site.running.push(Reaction {
                    rule,
                    branch,
                    emitted: 0,
                    reads,
                });
            })
        })
    }

    /// The next step of each running reaction. A panic without `#[on_panic]` leads nowhere.
    pub(super) fn progress(&self, sketch: &Sketch) -> Vec<Self> {
        let mut after = Vec::new();
        for (index, reaction) in self.running.iter().enumerate() {
            let rule = &sketch.rules[reaction.rule];
            let branch = &rule.branches[reaction.branch];
            let over = self.with(|site| {
                site.running.remove(index);
                let kept = rule
                    .pattern
                    .iter()
                    .filter(|element| element.mode == Mode::Keep);
                kept.for_each(|element| site.put(sketch, element.id));
            });
            if let Some(products) = &rule.recovery {
                after.push(over.with(|site| products.iter().for_each(|&id| site.put(sketch, id))));
            }
            let Some(emit) = branch.emits.get(reaction.emitted) else {
                after.push(over.with(|site| site.end(sketch, branch)));
                continue;
            };
            let past = self.with(|site| site.running[index].emitted += 1);
            if emit.in_loop {
                after.extend([past, self.with(|site| site.put(sketch, emit.id))]);
            } else {
                after.push(past.with(|site| site.put(sketch, emit.id)));
            }
        }
        after
    }

    /// Whether a client holds one of `view` that no waiting call borrows.
    fn can_give_up(&self, sketch: &Sketch, view: View) -> bool {
        let (is_call, from) = (true, Sender::Keeping(view));
        let borrows = |&id: &Id| sketch.molecules[id] == Molecule::Request { is_call, from };
        self.views[view] > u8::from(self.requests.iter().any(borrows))
    }

    /// The site after a client has made a request, if it can. It makes one of each on the handle.
    pub(super) fn sent(&self, sketch: &Sketch, id: Id) -> Option<Self> {
        let sent = || self.with(|site| site.put(sketch, id));
        match sketch.molecules[id].sender()? {
            Sender::Using(view) => {
                (self.can_give_up(sketch, view)).then(|| sent().with(|site| site.views[view] -= 1))
            }
            Sender::Keeping(view) => (self.views[view] > 0).then(sent),
            Sender::Handle => (!self.is_closed && self.soup[id] == 0).then(sent),
            Sender::Drop(_) | Sender::AnyDrop => None,
        }
    }

    pub(super) fn dropped(&self, sketch: &Sketch, view: View) -> Option<Self> {
        let from = |sender| {
            sketch
                .molecules
                .iter()
                .position(|m| m.sender() == Some(sender))
        };
        let drop = from(Sender::Drop(view)).or(from(Sender::AnyDrop))?;
        self.can_give_up(sketch, view).then(|| {
            self.with(|site| {
                site.views[view] -= 1;
                site.put(sketch, drop);
            })
        })
    }

    /// What clients can do. One of each request at a time keeps the sites few.
    fn clients(&self, sketch: &Sketch) -> Vec<Self> {
        let mut after: Vec<_> = (0..sketch.views)
            .filter_map(|view| self.dropped(sketch, view))
            .collect();
        if sketch.rules.iter().any(|rule| rule.closed.is_some()) {
            after.push(self.with(|site| site.is_closed = true));
        }
        for (id, molecule) in sketch.molecules.iter().enumerate() {
            let may_repeat = matches!(molecule.sender(), Some(Sender::Using(_)));
            if self.soup[id] == 0 || may_repeat {
                after.extend(self.sent(sketch, id));
            } else if molecule.is_call() {
                after.push(self.with(|timed_out| timed_out.take(id, 1)));
            }
        }
        after
    }
}
