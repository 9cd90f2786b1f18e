//! Random definitions that compile, and whose reactions come to an end.

use fastrand::Rng;

use crate::spec::{Channel, Count, Definition, Delay, Element, Guard, Kind, Rule, Style, Value};

use Kind::{Bag, Call, Msg, State};

/// Two pairs of states, of which one each is always there; the channels of the random rules; and
/// the msgs that turn the pairs over and fill the bags.
const KINDS: [Kind; 15] = [
    State, State, State, State, Call, Call, Call, Msg, Bag, Msg, Bag, Msg, Msg, Msg, Msg,
];
const FREE: std::ops::Range<Channel> = 4..11;

pub fn definition(seed: u64) -> Definition {
    let mut random = Rng::with_seed(seed);
    // Forms push a whole definition towards the matcher, so some definitions have few or none.
    let forms = [0.0, 0.1, 0.25, 0.4][seed as usize % 4];
    let mut rules = Vec::new();
    while rules.len() < 6 {
        let rule = rule(&mut random, forms);
        if !rules
            .iter()
            .any(|other| shadows(other, &rule, true) || shadows(&rule, other, false))
        {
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
    }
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

/// Whether the compiler might say that `rule` never reacts, because of `other`.
fn shadows(other: &Rule, rule: &Rule, is_earlier: bool) -> bool {
    let requests = |rule: &Rule| -> usize {
        FREE.filter(|&c| KINDS[c].is_request())
            .map(|c| rule.demand(c))
            .sum()
    };
    let is_plain = |e: &Element| e.value == Value::Any && e.after.is_none();
    let is_sure =
        other.guard.is_none() && other.absent.is_none() && other.pattern.iter().all(is_plain);
    let goes_first = requests(other) == 0 || (is_earlier && requests(other) == requests(rule));
    is_sure && goes_first && other.is_within(rule)
}

fn rule(random: &mut Rng, forms: f64) -> Rule {
    // The first molecule is used up, and the products come later in the list of channels.
    let fuel = random.usize(FREE);
    let mut rule = Rule {
        pattern: vec![Element::of(fuel)],
        ..Rule::default()
    };
    for _ in 0..random.usize(0..=2) {
        let channel = random.usize(0..FREE.end);
        if KINDS[channel] != State || !(rule.takes(channel) || rule.takes(channel ^ 1)) {
            let keep = !KINDS[channel].is_request() && random.u8(0..3) == 0;
            rule.pattern.push(Element {
                keep,
                ..Element::of(channel)
            });
            if KINDS[channel] == State && !keep {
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
    rule.panics = random.u8(0..5) == 0;
    add_forms(&mut rule, random, forms);
    let calls: Vec<_> = rule
        .pattern
        .iter()
        .filter(|e| KINDS[e.channel] == Call)
        .collect();
    if random.f64() < forms {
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
    // A key needs a molecule that is sure to be there, and a partner.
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
    let singles: Vec<_> = (0..rule.pattern.len())
        .filter(|&p| rule.pattern[p].count.is_none())
        .collect();
    if let (Some(&left), Some(&right)) = (random.choice(&singles), random.choice(&singles)) {
        rule.guard = (random.f64() < forms).then_some(Guard { left, right });
    }
}
