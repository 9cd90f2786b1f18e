//! Random definitions that compile, and whose reactions come to an end.

use crate::dice::Rng;
use crate::spec::{
    Channel, Clause, Count, Definition, Delay, Element, Failure, Hold, Kind, Measure, Operator,
    Rank, Rule, Side, Style, Value, WEIGHTS,
};

use Kind::{Bag, Call, Msg, State};

/// Two pairs of states, of which one each is always there; the channels of the random rules; and
/// the msgs that turn the pairs over and fill the bags.
const KINDS: [Kind; 15] = [
    State, State, State, State, Call, Call, Call, Msg, Bag, Msg, Bag, Msg, Msg, Msg, Msg,
];
const FREE: std::ops::Range<Channel> = 4..11;

/// How likely each kind of form is in one definition.
#[derive(Clone, Copy)]
struct Mix {
    /// Patterns, keys, counts, timers, `!`, and bodies that are spawned or answer later.
    forms: f64,
    guards: f64,
    ranks: f64,
    reads: f64,
}

/// Forms push a whole definition towards the matcher, so some definitions have few or none.
#[rustfmt::skip]
const MIXES: [Mix; 8] = [
    Mix { forms: 0.0, guards: 0.0, ranks: 0.0, reads: 0.0 },
    Mix { forms: 0.1, guards: 0.1, ranks: 0.0, reads: 0.0 },
    Mix { forms: 0.4, guards: 0.3, ranks: 0.0, reads: 0.0 },
    Mix { forms: 0.1, guards: 0.9, ranks: 0.0, reads: 0.0 },
    Mix { forms: 0.1, guards: 0.7, ranks: 0.5, reads: 0.0 },
    Mix { forms: 0.3, guards: 0.2, ranks: 0.4, reads: 0.0 },
    Mix { forms: 0.05, guards: 0.3, ranks: 0.0, reads: 0.6 },
    Mix { forms: 0.25, guards: 0.4, ranks: 0.2, reads: 0.4 },
];

pub fn definition(seed: u64) -> Definition {
    let (mut random, mix) = (Rng::with_seed(seed), MIXES[seed as usize % MIXES.len()]);
    loop {
        let mut definition = candidate(&mut random, mix);
        let rules = &definition.rules;
        // A rule that has lost its `!` may have come to shadow another.
        if (0..rules.len()).all(|index| may_follow(&rules[..index], &rules[index])) {
            (definition.rules.iter_mut()).for_each(|rule| add_lifecycle(rule, &mut random, mix));
            return with_steps(definition);
        }
    }
}

fn candidate(random: &mut Rng, mix: Mix) -> Definition {
    let mut rules = Vec::new();
    while rules.len() < 6 {
        let rule = match rules.last() {
            Some(last) if random.f64() < mix.reads / 2.0 => fallback(last),
            _ if random.f64() < mix.reads / 3.0 => watcher(random),
            _ => rule(random, mix),
        };
        if may_follow(&rules, &rule) {
            rules.push(rule);
        }
    }
    let mut definition = Definition {
        kinds: KINDS.into(),
        init: vec![0, 2],
        rules,
    };
    let requests = definition.requests();
    let exists = |&channel: &Channel| !KINDS[channel].is_request() || requests.contains(&channel);
    for rule in &mut definition.rules {
        rule.products.retain(exists);
        rule.emits = rule.emits.filter(exists);
        rule.absent = rule.absent.take().filter(|e| exists(&e.channel));
        drop_lone_keys(rule);
    }
    definition
}

/// Adds errors, cancellation, timers that take time, and `self.closed()`.
fn add_lifecycle(rule: &mut Rule, random: &mut Rng, mix: Mix) {
    let mut calls = rule.pattern.iter().filter(|e| KINDS[e.channel] == Call);
    let has_one_call =
        calls.next().is_some_and(|call| call.count.is_none()) && calls.next().is_none();
    match rule.style {
        _ if random.bool() => {}
        Style::Spawned if !has_one_call || random.bool() => rule.failure = Some(Failure::Cancel),
        Style::Spawned | Style::Inline if has_one_call => rule.failure = Some(Failure::Error),
        _ => {}
    }
    for element in rule
        .pattern
        .iter_mut()
        .filter(|e| !KINDS[e.channel].is_request())
    {
        if random.f64() < mix.forms / 2.0 {
            element.after = Some(Delay::Hour);
        }
    }
    rule.closed = (random.u8(0..6) == 0).then(|| random.u8(0..3) > 0);
}

/// Adds the rules that turn the pairs over and fill the bags.
fn with_steps(mut definition: Definition) -> Definition {
    let step = |pattern: &[Channel], product| Rule {
        pattern: pattern.iter().copied().map(Element::of).collect(),
        products: vec![product],
        ..Rule::default()
    };
    definition
        .rules
        .extend((0..4).map(|state| step(&[state, 11 + state / 2], state ^ 1)));
    definition.rules.extend([step(&[13], 8), step(&[14], 10)]);
    definition
}

/// It takes the first molecule of `preferred` alone, so it must wait when readers hold that up.
fn fallback(preferred: &Rule) -> Rule {
    Rule {
        pattern: vec![Element::of(preferred.pattern[0].channel)],
        ..Rule::default()
    }
}

/// A call that waits for a state or bag to be right, and only reads it.
fn watcher(random: &mut Rng) -> Rule {
    let read = Element {
        hold: Hold::Read,
        ..Element::of([0, 1, 2, 3, 8, 10][random.usize(0..6)])
    };
    let mut rule = Rule {
        pattern: vec![Element::of(random.usize(4..7)), read],
        ..Rule::default()
    };
    add_guard(&mut rule, random);
    rule
}

fn may_follow(earlier: &[Rule], rule: &Rule) -> bool {
    let clashes = |other| shadows(other, rule, true) || shadows(rule, other, false);
    !earlier.iter().any(clashes)
}

/// Whether the compiler might say that `rule` never reacts, because of `other`.
fn shadows(other: &Rule, rule: &Rule, is_earlier: bool) -> bool {
    let requests = |rule: &Rule| -> usize {
        FREE.filter(|&c| KINDS[c].is_request())
            .map(|c| rule.demand(c))
            .sum()
    };
    let is_plain = |e: &Element| e.value == Value::Any && e.after.is_none();
    let is_sure =
        other.guard.is_empty() && other.absent.is_none() && other.pattern.iter().all(is_plain);
    let goes_first = requests(other) == 0 || (is_earlier && requests(other) == requests(rule));
    is_sure && goes_first && other.is_within(rule)
}

fn rule(random: &mut Rng, mix: Mix) -> Rule {
    // The first molecule is used up, and the products come later in the list of channels.
    let fuel = random.usize(FREE);
    let mut rule = Rule {
        pattern: vec![Element::of(fuel)],
        ..Rule::default()
    };
    // Molecules pile up, and are compared, only where they need partners.
    let least = usize::from(random.f64() < mix.guards.max(mix.ranks).max(mix.reads) * 1.5);
    for _ in 0..random.usize(least..3) {
        let is_read = random.f64() < mix.reads;
        let may_be_held = |&channel: &Channel| !KINDS[channel].is_request();
        let channels: Vec<_> = match random.f64() {
            _ if is_read => (0..FREE.end).filter(may_be_held).collect(),
            chance if chance < mix.guards.max(mix.ranks) / 2.0 => FREE.collect(),
            _ => (0..FREE.end).collect(),
        };
        let channel = channels[random.usize(0..channels.len())];
        if KINDS[channel] != State || !(rule.takes(channel) || rule.takes(channel ^ 1)) {
            let hold = match random.u8(0..3) {
                _ if is_read => Hold::Read,
                0 if may_be_held(&channel) => Hold::Keep,
                _ => Hold::Take,
            };
            rule.pattern.push(Element {
                hold,
                ..Element::of(channel)
            });
            if KINDS[channel] == State && hold == Hold::Take {
                rule.products.push(channel ^ random.usize(0..2));
            }
        }
    }
    let later = (fuel + 1).max(7)..FREE.end;
    rule.products.extend(
        random
            .choice(later.clone())
            .filter(|_| random.u8(0..3) == 0),
    );
    rule.emits = random.choice(later).filter(|_| random.u8(0..6) == 0);
    rule.failure = (random.u8(0..5) == 0).then_some(Failure::Panic);
    add_forms(&mut rule, random, mix.forms);
    add_ranks(&mut rule, random, mix.ranks);
    if random.f64() < mix.guards {
        add_guard(&mut rule, random);
    }
    let calls: Vec<_> = rule
        .pattern
        .iter()
        .filter(|e| KINDS[e.channel] == Call)
        .collect();
    // On one thread, only a spawned reader is still there when others come.
    let is_reader = rule.pattern.iter().any(|e| e.hold == Hold::Read);
    if is_reader && random.u8(0..3) == 0 {
        rule.style = Style::Spawned;
    } else if random.f64() < mix.forms {
        let has_one_call = matches!(calls[..], [only] if only.count.is_none());
        rule.style = if has_one_call && random.bool() {
            Style::Later
        } else {
            Style::Spawned
        };
    }
    rule
}

fn add_forms(rule: &mut Rule, random: &mut Rng, forms: f64) {
    let is_keyed = random.f64() < forms * 1.5;
    let value = |random: &mut Rng| match random.f64() {
        _ if is_keyed && random.u8(0..5) > 0 => Value::Key(usize::from(random.u8(0..6) == 0)),
        chance if chance < forms / 2.0 => Value::AtMost(random.u8(0..2)),
        _ => Value::Any,
    };
    for (place, element) in rule.pattern.iter_mut().enumerate() {
        element.value = value(random);
        if random.f64() < forms / 3.0 {
            element.after = Some(if random.u8(0..6) == 0 {
                Delay::Endless
            } else {
                Delay::Zero
            });
        }
        if KINDS[element.channel] != State && random.f64() < forms {
            element.count = Some(match random.u8(0..if place == 0 { 2 } else { 4 }) {
                0 => Count::Within(2..=2),
                1 => Count::Within(1..=3),
                2 => Count::Within(0..=2),
                _ => Count::First,
            });
        }
    }
    if rule.pattern.len() < 3 && random.f64() < forms / 2.0 {
        add_overlap(rule);
    }
    if rule.pattern[0].count.is_some() {
        let is_first = |e: &&mut Element| matches!(e.count, Some(Count::First));
        rule.pattern
            .iter_mut()
            .filter(is_first)
            .for_each(|e| e.count = None);
    }
    let channel = random.usize(0..FREE.end);
    if random.f64() < forms && !rule.takes(channel) {
        rule.absent = Some(Element {
            value: value(random),
            ..Element::of(channel)
        });
    }
    drop_lone_keys(rule);
}

/// Makes the first element one of two counts, which some molecules fit both of.
fn add_overlap(rule: &mut Rule) {
    let channel = rule.pattern[0].channel;
    let [low, high] = [Value::AtMost(1), Value::AtLeast(1)].map(|value| Element {
        value,
        count: Some(Count::Within(2..=2)),
        ..Element::of(channel)
    });
    rule.pattern[0] = low;
    rule.pattern.push(high);
}

/// A key needs a molecule that is sure to be there, and a partner.
fn drop_lone_keys(rule: &mut Rule) {
    for key in [0, 1].map(Value::Key) {
        let sharers = rule
            .pattern
            .iter()
            .chain(&rule.absent)
            .filter(|e| e.value == key);
        if sharers.count() < 2 || !rule.pattern.iter().any(|e| e.value == key && e.least() > 0) {
            let elements = rule.pattern.iter_mut().chain(&mut rule.absent);
            elements
                .filter(|e| e.value == key)
                .for_each(|e| e.value = Value::Any);
        }
    }
}

fn measure(random: &mut Rng) -> Measure {
    match random.u8(0..6) {
        0 => Measure::Value,
        1 => Measure::Scrambled,
        _ => Measure::Weight,
    }
}

fn add_ranks(rule: &mut Rule, random: &mut Rng, ranks: f64) {
    for element in &mut rule.pattern {
        if KINDS[element.channel] != State && random.f64() < ranks {
            element.rank = Some(match random.u8(0..5) {
                0 => Rank::Newest,
                1 | 2 => Rank::Highest(measure(random)),
                _ => Rank::Lowest(measure(random)),
            });
        }
    }
}

fn add_guard(rule: &mut Rule, random: &mut Rng) {
    let mut singles: Vec<_> = (0..rule.pattern.len())
        .filter(|&place| rule.pattern[place].count.is_none())
        .collect();
    // One that is shared only with a `!` may yet be dropped.
    let sharers = rule.pattern.iter().filter(|e| e.value == Value::Key(0));
    let has_key = sharers.count() > 1;
    for _ in 0..[1, 1, 1, 2, 2, 3][random.usize(0..6)] {
        random.shuffle(&mut singles);
        let measure = measure(random);
        let of = |place| Side::Of(place, measure);
        let middling = match measure {
            Measure::Value => 1,
            Measure::Weight | Measure::Scrambled => random.u8(2..WEIGHTS - 2),
        };
        let mut sides = match (random.u8(0..10), &singles[..]) {
            (_, []) => return,
            (0, &[first, ..]) if has_key => [Side::Of(first, Measure::Value), Side::Key(0)],
            (1, &[first, second, third]) => [of(first), Side::Mean(second, third)],
            (..8, &[first, second, ..]) => [of(first), of(second)],
            (_, &[first, ..]) => [of(first), Side::Constant(middling)],
        };
        random.shuffle(&mut sides);
        let ([left, right], operator) = (sides, Operator::ALL[random.usize(0..6)]);
        rule.guard.push(Clause {
            left,
            operator,
            right,
        });
    }
}
