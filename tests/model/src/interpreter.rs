//! Which reaction happens, by brute force.

use crate::spec::{Channel, Count, Definition, Delay, Element, Kind, Rule, Style, Value};
use crate::world::{Id, Molecule, Reaction};

#[derive(Clone, Default, PartialEq, Eq, Hash, Debug)]
pub struct Soup {
    /// Oldest first. Those that a running reaction keeps stay in their places.
    molecules: Vec<Molecule>,
    pub running: Vec<Reaction>,
}

impl Soup {
    pub fn new(definition: &Definition) -> Self {
        let molecules = definition
            .init
            .iter()
            .map(|&channel| Id::INIT.child(channel));
        Self {
            molecules: molecules.collect(),
            running: Vec::new(),
        }
    }

    pub fn add(&mut self, molecule: Molecule) {
        self.molecules.push(molecule);
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, id: Id) -> bool {
        self.molecules
            .extract_if(.., |molecule| molecule.id == id)
            .count()
            == 1
    }

    pub fn calls(&self, definition: &Definition) -> Vec<Molecule> {
        self.free()
            .filter(|m| definition.kinds[m.channel] == Kind::Call)
            .collect()
    }

    pub fn len(&self) -> usize {
        self.molecules.len()
    }

    fn free(&self) -> impl Iterator<Item = Molecule> {
        let is_free = |m: &Molecule| !self.running.iter().any(|r| r.has(m.id));
        self.molecules.iter().copied().filter(is_free)
    }

    pub fn begin(&mut self, definition: &Definition, reaction: &Reaction) {
        for (element, ids) in definition.rules[reaction.rule]
            .pattern
            .iter()
            .zip(&reaction.taken)
        {
            self.molecules
                .retain(|m| element.keep || !ids.contains(&m.id));
        }
        self.running.push(reaction.clone());
    }

    pub fn end(&mut self, definition: &Definition, reaction: &Reaction) {
        self.running.retain(|running| running != reaction);
        let rule = &definition.rules[reaction.rule];
        for &channel in &rule.products {
            if !(rule.panics && reaction.id().fails()) || definition.kinds[channel] == Kind::State {
                self.add(reaction.id().child(channel));
            }
        }
    }

    /// Every reaction that is possible, in the language's order: those without a request, and then
    /// by the oldest request; by the first rule; with the oldest partners.
    pub fn reactions(&self, definition: &Definition) -> Vec<Reaction> {
        let mut all = Vec::new();
        for (index, rule) in definition.rules.iter().enumerate() {
            // Every way to give each element that has no count a molecule, and each key a value.
            let mut ways = vec![Vec::<Vec<Molecule>>::new()];
            for element in &rule.pattern {
                let extend = |way: Vec<Vec<Molecule>>| -> Vec<_> {
                    let unused = self
                        .free()
                        .filter(|m| m.channel == element.channel && !way.concat().contains(m));
                    let picks: Vec<_> = match element.count {
                        None => unused.map(|molecule| vec![molecule]).collect(),
                        Some(_) => vec![Vec::new()],
                    };
                    picks
                        .into_iter()
                        .map(|pick| [&way[..], &[pick]].concat())
                        .collect()
                };
                ways = ways.into_iter().flat_map(extend).collect();
            }
            for way in ways {
                let keys = (0..9).map(|both| [both / 3, both % 3]);
                let taken = keys.filter_map(|keys| self.complete(rule, way.clone(), keys));
                all.extend(taken.map(|taken| Reaction::of(index, &taken)));
            }
        }
        let age = |id: &Id| self.molecules.iter().position(|m| m.id == *id).unwrap();
        let is_request = |&age: &usize| definition.kinds[self.molecules[age].channel].is_request();
        let oldest_request =
            |r: &Reaction| r.taken.iter().flatten().map(age).filter(is_request).min();
        // A rule whose requests are optional takes them if it can.
        let requested: Vec<_> = all
            .iter()
            .filter_map(|r| oldest_request(r).and(Some(r.rule)))
            .collect();
        all.retain(|r| oldest_request(r).is_some() || !requested.contains(&r.rule));
        all.sort_by_cached_key(|reaction| {
            // The elements without a count choose first, so a count is as old as its channel's oldest.
            let elements = || {
                definition.rules[reaction.rule]
                    .pattern
                    .iter()
                    .zip(&reaction.taken)
            };
            let partners = elements().map(|(element, ids)| {
                let alike = elements().filter(|(other, _)| other.channel == element.channel);
                let ages = alike.flat_map(|(_, ids)| ids).map(age);
                if element.count.is_some() {
                    ages.min().unwrap_or(usize::MAX)
                } else {
                    age(&ids[0])
                }
            });
            (
                oldest_request(reaction),
                reaction.rule,
                partners.collect::<Vec<_>>(),
            )
        });
        all.dedup();
        all
    }

    /// Fills the counted elements of `way`, if it satisfies the rule with these values for its keys.
    fn complete(
        &self,
        rule: &Rule,
        mut way: Vec<Vec<Molecule>>,
        keys: [u8; 2],
    ) -> Option<Vec<Vec<Molecule>>> {
        let fits = |element: &Element, molecule: &Molecule| {
            molecule.channel == element.channel
                && element.after != Some(Delay::Endless)
                && match element.value {
                    Value::Any => true,
                    Value::AtMost(most) => molecule.value <= most,
                    Value::Key(key) => molecule.value == keys[key],
                }
        };
        for (place, element) in rule.pattern.iter().enumerate() {
            let range = match &element.count {
                None if fits(element, &way[place][0]) => continue,
                None => return None,
                Some(Count::Within(range)) => range.clone(),
                Some(Count::First) => way[0][0].value.into()..=way[0][0].value.into(),
            };
            let unused = self
                .free()
                .filter(|m| fits(element, m) && !way.concat().contains(m));
            way[place] = unused.take(*range.end()).collect();
            range.contains(&way[place].len()).then_some(())?;
        }
        let passes = rule.guard.is_none_or(|guard| {
            let (left, right) = (way[guard.left][0].value, way[guard.right][0].value);
            if guard.left == guard.right {
                left != 1
            } else {
                left < right
            }
        });
        let is_inhibited = rule
            .absent
            .iter()
            .any(|absent| self.free().any(|m| fits(absent, &m)));
        (passes && !is_inhibited).then_some(way)
    }

    /// Whether `step` may start now. The calls on the `woken` channels react only when their
    /// callers come for them, so the rules that compete with theirs may be passed over meanwhile.
    pub fn allows(&self, definition: &Definition, step: &Reaction, woken: &[Channel]) -> bool {
        let rules = &definition.rules;
        let competes = |a: &Rule, b: &Rule| a.pattern.iter().any(|e| b.takes(e.channel));
        let may_be_passed_over = |other: &Reaction| {
            let rule = &rules[other.rule];
            let is_fallback = rules[..other.rule]
                .iter()
                .any(|earlier| rule.is_within(earlier));
            let is_unsure = !woken.is_empty() || self.inline(definition).next().is_some();
            let mut theirs = rules
                .iter()
                .filter(|rule| woken.iter().any(|&call| rule.takes(call)));
            (is_unsure && (rule.absent.is_some() || is_fallback))
                || theirs.any(|theirs| competes(theirs, rule))
        };
        let all = self.reactions(definition);
        let place = all.iter().position(|reaction| reaction == step);
        place.is_some_and(|place| all[..place].iter().all(may_be_passed_over))
            && !self.is_absence_in_doubt(definition, step.rule)
    }

    fn inline<'d>(&self, definition: &'d Definition) -> impl Iterator<Item = &'d Rule> {
        let rules = self
            .running
            .iter()
            .map(|reaction| &definition.rules[reaction.rule]);
        rules.filter(|rule| rule.style != Style::Spawned)
    }

    /// Whether the rule relies on the absence of a molecule that a running body keeps or may emit.
    fn is_absence_in_doubt(&self, definition: &Definition, index: usize) -> bool {
        let is_coming = |channel: Channel| {
            self.inline(definition).any(|rule| {
                rule.emits == Some(channel)
                    || rule.products.contains(&channel)
                    || rule.pattern.iter().any(|e| e.keep && e.channel == channel)
            })
        };
        let rule = &definition.rules[index];
        let is_stocked = |earlier: &Rule, channel| {
            self.free().filter(|m| m.channel == channel).count() >= earlier.demand(channel)
        };
        let may_yet_react = |earlier: &Rule| {
            rule.pattern
                .iter()
                .all(|e| e.count.is_none() && rule.demand(e.channel) <= earlier.demand(e.channel))
                && earlier
                    .pattern
                    .iter()
                    .any(|e| e.least() > 0 && !rule.takes(e.channel) && is_coming(e.channel))
                && earlier
                    .pattern
                    .iter()
                    .all(|e| is_coming(e.channel) || is_stocked(earlier, e.channel))
        };
        rule.absent.iter().any(|absent| is_coming(absent.channel))
            || definition.rules[..index].iter().any(may_yet_react)
    }
}
