//! Random sketches. They are tiny, so that the parts of one often bear on each other.

use fastrand::Rng;

use super::sketch::{Branch, Count, Element, Emit, Id, Mode, Molecule, Rule, Sender, Sketch};

pub(super) fn sketch(random: &mut Rng) -> Sketch {
    let views = [0, 0, 1, 1, 2][random.usize(..5)];
    let mut molecules = vec![Molecule::State; random.usize(2..=3)];
    molecules.extend(vec![Molecule::Bag; random.usize(0..=2)]);
    let mut senders = vec![Sender::Handle; if views == 0 { 2 } else { 1 }];
    for view in 0..views {
        for _ in 0..random.usize(1..=3 - views) {
            let all = [Sender::Using, Sender::Using, Sender::Keeping];
            senders.push(all[random.usize(..3)](view));
        }
    }
    for from in senders {
        let is_call = random.usize(..3) > 0;
        molecules.push(Molecule::Request { is_call, from });
    }
    let own_drops = random.usize(0..=views);
    let drops = (0..own_drops).map(Sender::Drop);
    for from in drops.chain((own_drops < views).then_some(Sender::AnyDrop)) {
        let is_call = false;
        molecules.push(Molecule::Request { is_call, from });
    }
    let mut generator = Generator {
        // The search for stuck views gives up at a form, so most protocols have few.
        rarity: if views == 0 { 3 } else { 16 },
        has_forks: random.bool(),
        random,
        molecules: &molecules,
        views,
    };
    let mut init = generator.branch(1, true);
    init.view = (views > 0).then_some(0);
    init.emits.retain(|emit| !emit.in_loop);
    let mut rules = generator.rules();
    if views == 0 && generator.random.bool() {
        rules.insert(0, generator.tripwire());
    }
    Sketch {
        molecules,
        views,
        init,
        rules,
    }
}

struct Generator<'a> {
    random: &'a mut Rng,
    molecules: &'a [Molecule],
    views: usize,
    /// One in how many rules has each optional feature.
    rarity: usize,
    /// Whether half of its bodies have two endings, which is what the warnings are about.
    has_forks: bool,
}

fn is_stock(molecule: Molecule) -> bool {
    molecule.sender().is_none()
}

fn is_handles_msg(molecule: Molecule) -> bool {
    molecule.sender() == Some(Sender::Handle) && !molecule.is_call()
}

impl Generator<'_> {
    fn rarely(&mut self) -> bool {
        self.random.usize(..self.rarity) == 0
    }

    /// Up to `count` different molecules that `fit`.
    fn some(&mut self, count: usize, fit: impl Fn(Molecule) -> bool) -> Vec<Id> {
        let mut ids: Vec<_> = (0..self.molecules.len()).collect();
        ids.retain(|&id| fit(self.molecules[id]));
        self.random.shuffle(&mut ids);
        ids.truncate(count);
        ids
    }

    fn rules(&mut self) -> Vec<Rule> {
        let requests = self.some(usize::MAX, |molecule| !is_stock(molecule));
        let mut rules = Vec::new();
        for request in requests.into_iter().map(Some).chain([None]) {
            if request.is_none() && self.random.bool() {
                continue;
            }
            let mut ids = Vec::from_iter(request);
            if self.rarely() && self.random.bool() {
                ids.extend(self.some(1, |molecule| !is_stock(molecule) && !molecule.is_call()));
                ids.dedup();
            }
            let stock = [0, 1, 1, 1, 2][self.random.usize(usize::from(ids.is_empty())..5)];
            ids.extend(self.some(stock, is_stock));
            rules.push(self.rule(&ids));
            // A fallback, and then a rival.
            if ids.len() > 1 && self.rarely() {
                rules.push(self.rule(&ids[..ids.len() - 1]));
            }
            if self.random.usize(..4) == 0 {
                let ids = request.into_iter().chain(self.some(1, is_stock));
                rules.push(self.rule(&ids.collect::<Vec<_>>()));
            }
        }
        if self.random.bool() {
            self.random.shuffle(&mut rules);
        }
        rules
    }

    /// Doubles a state if one molecule is ever there without another, however briefly.
    fn tripwire(&mut self) -> Rule {
        let ids = self.some(2, is_stock);
        let (id, mode, count) = (ids[0], Mode::Take, Count::One);
        Rule {
            pattern: vec![Element { id, mode, count }],
            absent: Some(ids[1]),
            branches: vec![Branch {
                products: vec![0, 0],
                ..Branch::default()
            }],
            ..Rule::default()
        }
    }

    fn rule(&mut self, ids: &[Id]) -> Rule {
        let mut rule = Rule::default();
        for (place, &id) in ids.iter().enumerate() {
            let molecule = self.molecules[id];
            let mode = match self.random.usize(..6) {
                0 if place > 0 && is_stock(molecule) => Mode::Keep,
                1 if place > 0 && is_stock(molecule) => Mode::Read,
                _ => Mode::Take,
            };
            let is_counted =
                place > 0 && molecule == Molecule::Bag && mode != Mode::Keep && self.rarely();
            let counts = [Count::Two, Count::UpToTwo, Count::Field];
            let count = match is_counted {
                true => counts[self.random.usize(..3)],
                false => Count::One,
            };
            rule.pattern.push(Element { id, mode, count });
        }
        if self.rarely() || self.rarely() {
            rule.absent = self.some(1, is_stock).pop().filter(|id| !ids.contains(id));
        }
        rule.closed = (self.rarely() && self.random.bool()).then(|| self.random.bool());
        rule.has_guard = self.rarely();
        rule.is_spawned = self.rarely();
        let is_used_up = |e: &&Element| e.mode == Mode::Take && is_stock(self.molecules[e.id]);
        let used_up = rule.pattern.iter().filter(is_used_up).count();
        rule.recovery = self.rarely().then(|| self.branch(used_up, false).products);
        let replies = ids.iter().any(|&id| self.molecules[id].is_call());
        let is_forked = self.rarely() || (self.has_forks && self.random.bool());
        for _ in 0..1 + usize::from(is_forked) {
            rule.branches.push(self.branch(used_up, replies));
        }
        rule
    }

    /// It mostly gives as many as its rule has `used_up`, or nearly every sketch would double.
    fn branch(&mut self, used_up: usize, replies: bool) -> Branch {
        let count = match self.random.usize(..8) {
            0 => used_up + 1,
            1 => used_up.saturating_sub(1),
            _ => used_up,
        };
        let mut branch = Branch {
            products: self.some(count, is_stock),
            ..Branch::default()
        };
        if self.rarely() && self.random.bool() {
            branch.products.extend(self.some(1, is_handles_msg));
        }
        if self.rarely() {
            let count = self.random.usize(1..=2);
            for id in self.some(count, |m| m == Molecule::Bag || is_handles_msg(m)) {
                let in_loop = self.rarely();
                branch.emits.push(Emit { id, in_loop });
            }
        }
        if replies && self.views > 0 && self.random.bool() {
            branch.view = Some(self.random.usize(..self.views));
        }
        branch
    }
}
