//! Every way in which the rules can take molecules, by brute force, and their order.

use std::ops::RangeInclusive;

use crate::spec::{
    Clause, Count, Definition, Delay, Element, Measure, Operator, Rank, Rule, Side, Value,
};
use crate::world::{Id, Molecule, Reaction};

/// A molecule's place in the pool.
type Age = usize;

/// The molecules of each element of a pattern.
type Way = Vec<Vec<Age>>;

/// The values of a rule's shared variables.
type Keys = [u8; 2];

/// The molecules that rules can see.
pub struct Pool<'p> {
    pub definition: &'p Definition,
    /// Oldest first.
    pub molecules: &'p [Molecule],
    /// Those that count only under `!`.
    pub withheld: &'p [Id],
    /// Those that were there when the clock last moved.
    pub ripe: &'p [Id],
    pub is_closed: bool,
}

pub struct Match {
    pub reaction: Reaction,
    pub turn: Turn,
}

/// The least goes first. Of equals, the language allows any.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Turn {
    /// The oldest request: the match's own or, if the rule has ranks, that of its oldest match.
    request: Option<Age>,
    rule: usize,
    ranks: Vec<Standing>,
    ages: Option<Ages>,
}

/// What decides among matches whose ranks are equal.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Ages {
    request: Age,
    partners: Vec<Age>,
}

/// How much an element wants a molecule. The least is best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Standing {
    score: isize,
    age: Age,
}

/// One rule, with values for its keys.
#[derive(Clone, Copy)]
struct Trial<'t> {
    pool: &'t Pool<'t>,
    rule: &'t Rule,
    keys: Keys,
    /// Whether counts go by their ranks, and not by age.
    is_by_rank: bool,
}

impl Pool<'_> {
    /// In the language's order: those without a request, and then by the oldest request; by the
    /// first rule; by its ranks; with the oldest partners.
    pub fn matches(&self) -> Vec<Match> {
        let mut all = Vec::new();
        for (index, rule) in self.definition.rules.iter().enumerate() {
            if rule
                .closed
                .is_some_and(|is_closed| is_closed != self.is_closed)
            {
                continue;
            }
            let mut ways = self.ways(rule, false);
            let oldest = ways.iter().filter_map(|way| self.request(way)).min();
            if rule.has_ranks() && !ways.is_empty() {
                ways = self.ways(rule, true);
            } else {
                // A rule whose requests are optional takes them if it can.
                ways.retain(|way| self.request(way).is_some() == oldest.is_some());
            }
            let goes_by_age = !shares_by_rank(rule);
            all.extend(ways.iter().map(|way| {
                let ids =
                    |ages: &Vec<Age>| ages.iter().map(|&age| self.molecules[age].id).collect();
                let request = self.request(way);
                Match {
                    reaction: Reaction {
                        rule: index,
                        taken: way.iter().map(ids).collect(),
                    },
                    turn: Turn {
                        request: if rule.has_ranks() { oldest } else { request },
                        rule: index,
                        ranks: self.ranks(rule, way),
                        ages: goes_by_age.then(|| Ages {
                            request: request.unwrap_or(Age::MAX),
                            partners: partners(rule, way),
                        }),
                    },
                }
            }));
        }
        all.sort_by(|first, second| first.turn.cmp(&second.turn));
        all
    }

    fn ways(&self, rule: &Rule, is_by_rank: bool) -> Vec<Way> {
        let values = |key| match rule.pattern.iter().any(|e| e.value == Value::Key(key)) {
            true => 0..3,
            false => 0..1,
        };
        let mut ways = Vec::new();
        for first in values(0) {
            for second in values(1) {
                let trial = Trial {
                    pool: self,
                    rule,
                    keys: [first, second],
                    is_by_rank,
                };
                ways.extend(trial.ways());
            }
        }
        ways
    }

    /// The oldest request.
    fn request(&self, way: &Way) -> Option<Age> {
        let is_request =
            |&age: &Age| self.definition.kinds[self.molecules[age].channel].is_request();
        way.iter().flatten().copied().filter(is_request).min()
    }

    /// A count stands as its best molecule does, if it is sure of one and has no rival for it.
    /// Otherwise it has no say in what the other elements take.
    fn ranks(&self, rule: &Rule, way: &Way) -> Vec<Standing> {
        let decides = |element: &Element| {
            let alike = rule.pattern.iter().filter(|e| e.channel == element.channel);
            element.rank.is_some()
                && (element.count.is_none() || (element.least() > 0 && alike.count() == 1))
        };
        let elements = rule.pattern.iter().zip(way);
        elements
            .filter(|(element, _)| decides(element))
            .map(|(element, ages)| self.standing(element.rank, ages[0]))
            .collect()
    }

    fn standing(&self, rank: Option<Rank>, age: Age) -> Standing {
        let score = match rank {
            None => 0,
            Some(Rank::Highest(by)) => -isize::from(measure(&self.molecules[age], by)),
            Some(Rank::Lowest(by)) => isize::from(measure(&self.molecules[age], by)),
            Some(Rank::Newest) => -age.cast_signed(),
        };
        Standing { score, age }
    }
}

/// Whether a ranked count shares its name with another count. How old a match is then depends on
/// how they share the molecules out, which the language leaves open.
fn shares_by_rank(rule: &Rule) -> bool {
    let counts = || rule.pattern.iter().filter(|e| e.count.is_some());
    counts()
        .any(|own| own.rank.is_some() && counts().filter(|e| e.channel == own.channel).count() > 1)
}

/// The elements without a count choose first, so a count is as old as its channel's oldest.
fn partners(rule: &Rule, way: &Way) -> Vec<Age> {
    let elements = || rule.pattern.iter().zip(way);
    let age = |(element, own): (&Element, &Vec<Age>)| {
        let alike = elements().filter(|(other, _)| other.channel == element.channel);
        match element.count {
            None => own[0],
            Some(_) => (alike.flat_map(|(_, ages)| ages).copied().min()).unwrap_or(Age::MAX),
        }
    };
    elements().map(age).collect()
}

fn measure(molecule: &Molecule, measure: Measure) -> u8 {
    match measure {
        Measure::Value => molecule.value,
        Measure::Weight => molecule.weight,
        Measure::Scrambled => molecule.scrambled(),
    }
}

fn has(way: &Way, age: Age) -> bool {
    way.iter().any(|ages| ages.contains(&age))
}

/// Those of at most `most` members, each in the order of `all`.
fn subsets(all: &[Age], most: usize) -> Vec<Vec<Age>> {
    let mut subsets = vec![Vec::new()];
    for &age in all {
        let short = subsets.iter().filter(|subset| subset.len() < most);
        let longer: Vec<_> = short.map(|subset| [subset, &[age][..]].concat()).collect();
        subsets.extend(longer);
    }
    subsets
}

impl Trial<'_> {
    fn ways(self) -> Vec<Way> {
        let (pattern, molecules) = (&self.rule.pattern, self.pool.molecules);
        let is_there = |absent| molecules.iter().any(|molecule| self.fits(absent, molecule));
        let wishes: Vec<_> = pattern.iter().map(|element| self.wishes(element)).collect();
        let lacks = |(element, wishes): (&Element, &Vec<Age>)| wishes.len() < element.least();
        if self.rule.absent.iter().any(is_there) || pattern.iter().zip(&wishes).any(lacks) {
            return Vec::new();
        }
        let (singles, counts): (Vec<_>, Vec<_>) =
            (0..pattern.len()).partition(|&place| pattern[place].count.is_none());
        let mut ways = vec![vec![Vec::new(); pattern.len()]];
        for &place in &singles {
            ways = extend(&ways, place, |way| {
                let unused = wishes[place].iter().filter(|&&age| !has(way, age));
                unused.map(|&age| vec![age]).collect()
            });
        }
        ways.retain(|way| {
            self.rule
                .guard
                .iter()
                .all(|clause| self.passes(clause, way))
        });
        for &place in &counts {
            ways = extend(&ways, place, |way| {
                // It passes over only molecules that later counts of its name take.
                let rivals = counts.iter().filter(|&&other| {
                    other >= place && pattern[other].channel == pattern[place].channel
                });
                let reach = rivals.map(|&other| *self.range(other, way).end()).sum();
                let unused = wishes[place].iter().copied().filter(|&age| !has(way, age));
                let range = self.range(place, way);
                let mut choices = subsets(&unused.take(reach).collect::<Vec<_>>(), *range.end());
                choices.retain(|choice| range.contains(&choice.len()));
                choices
            });
        }
        // No count leaves a molecule in the soup that it has room for, or would rather have.
        ways.retain(|way| {
            counts.iter().all(|&place| {
                let (own, most) = (&way[place], *self.range(place, way).end());
                let left = |&age: &Age| own.contains(&age) || !has(way, age);
                let best = wishes[place].iter().copied().filter(left).take(most);
                best.eq(own.iter().copied())
            })
        });
        ways
    }

    /// The molecules that fit an element, best first.
    fn wishes(self, element: &Element) -> Vec<Age> {
        let Pool {
            molecules,
            withheld,
            ..
        } = *self.pool;
        let fits = |&age: &Age| {
            self.fits(element, &molecules[age]) && !withheld.contains(&molecules[age].id)
        };
        let mut wishes: Vec<_> = (0..molecules.len()).filter(fits).collect();
        if self.is_by_rank {
            wishes.sort_by_key(|&age| self.pool.standing(element.rank, age));
        }
        wishes
    }

    fn fits(self, element: &Element, molecule: &Molecule) -> bool {
        molecule.channel == element.channel
            && element.after != Some(Delay::Endless)
            && (element.after != Some(Delay::Hour) || self.pool.ripe.contains(&molecule.id))
            && match element.value {
                Value::Any => true,
                Value::AtMost(most) => molecule.value <= most,
                Value::AtLeast(least) => molecule.value >= least,
                Value::Key(key) => molecule.value == self.keys[key],
            }
    }

    /// How many molecules the element at `place` takes.
    fn range(self, place: usize, way: &Way) -> RangeInclusive<usize> {
        match &self.rule.pattern[place].count {
            None => 1..=1,
            Some(Count::Within(range)) => range.clone(),
            Some(Count::First) => {
                let count = self.pool.molecules[way[0][0]].value.into();
                count..=count
            }
        }
    }

    fn passes(self, clause: &Clause, way: &Way) -> bool {
        let molecule = |place: usize| &self.pool.molecules[way[place][0]];
        let [left, right] = [clause.left, clause.right].map(|side| match side {
            Side::Of(place, by) => measure(molecule(place), by),
            Side::Mean(first, second) => molecule(first).weight.midpoint(molecule(second).weight),
            Side::Key(key) => self.keys[key],
            Side::Constant(number) => number,
        });
        match clause.operator {
            Operator::Less => left < right,
            Operator::AtMost => left <= right,
            Operator::Greater => left > right,
            Operator::AtLeast => left >= right,
            Operator::Equal => left == right,
            Operator::Unequal => left != right,
        }
    }
}

/// Each of `ways`, with each of its `choices` for the element at `place`.
fn extend(ways: &[Way], place: usize, choices: impl Fn(&Way) -> Vec<Vec<Age>>) -> Vec<Way> {
    let mut longer = Vec::new();
    for way in ways {
        for choice in choices(way) {
            let mut way = way.clone();
            way[place] = choice;
            longer.push(way);
        }
    }
    longer
}
