//! A definition as `join!` source.

use crate::random;
use crate::spec::{
    Channel, Clause, Count, Definition, Delay, Element, Failure, Hold, Kind, Measure, Operator,
    Rank, Rule, Side, Style, Value,
};

/// A module for each seed, with its definition and its tests.
pub fn all(seeds: impl Iterator<Item = u64>) -> String {
    seeds
        .map(|seed| module(seed, &random::definition(seed)))
        .collect()
}

fn module(seed: u64, definition: &Definition) -> String {
    let (kinds, requests) = (&definition.kinds, definition.requests());
    let declare = |channel: Channel| match (kinds[channel], name(kinds, channel)) {
        (Kind::State, name) => format!("state {name}(Token, u8);\n"),
        (Kind::Bag, name) => format!("bag {name}(Token, u8);\n"),
        _ if !requests.contains(&channel) => String::new(),
        (Kind::Msg, name) => format!("msg {name}(token: Token, value: u8);\n"),
        (Kind::Call, name) => format!("call {name}(token: Token, value: u8) -> Option<Id>;\n"),
    };
    let declarations: String = (0..kinds.len()).map(declare).collect();
    let rules = definition.rules.iter().enumerate();
    let rules: String = rules
        .map(|(index, source)| rule(kinds, index, source))
        .collect();
    let arms = |kind| -> String {
        let channels = requests.iter().filter(|&&channel| kinds[channel] == kind);
        channels
            .map(|c| format!("{c} => self.{}(token, value),\n", name(kinds, *c)))
            .collect()
    };
    let (msgs, calls) = (arms(Kind::Msg), arms(Kind::Call));
    let init = products(kinds, &definition.init, "Id::INIT").join(" & ");
    format!(
        "#[allow(unused, clippy::all)]
        mod seed_{seed} {{
        use crate::world::*;

        join_calculus::join! {{ #[clock(self.world.clock)] def Random {{
        world: World;
        {declarations}
        init new(world: World) => {init};
        {rules} }} }}

        impl Subject for Random {{
            const SEED: u64 = {seed};
            fn make(world: World) -> Self {{ Self::new(world) }}
            fn msg(&self, token: Token) -> Result<(), join_calculus::Error<Args>> {{
                let value = token.value;
                match token.channel {{ {msgs} _ => unreachable!() }}
            }}
            fn call(&self, token: Token) -> join_calculus::Call<'_, Args, Option<Id>> {{
                let value = token.value;
                match token.channel {{ {calls} _ => unreachable!() }}
            }}
        }}

        #[test] fn one_thread() {{ crate::one_thread::check::<Random>(); }}
        #[test] fn many_threads() {{ crate::many_threads::check::<Random>(); }}
        }}\n"
    )
}

fn name(kinds: &[Kind], channel: Channel) -> String {
    let prefix = match kinds[channel] {
        Kind::State => "State",
        Kind::Bag => "Bag",
        Kind::Msg => "msg",
        Kind::Call => "call",
    };
    format!("{prefix}{channel}")
}

fn product(kinds: &[Kind], channel: Channel, parent: &str) -> String {
    let molecule = format!("{parent}.child({channel})");
    format!(
        "{}(self.world.token({molecule}), {molecule}.value)",
        name(kinds, channel)
    )
}

fn products(kinds: &[Kind], channels: &[Channel], parent: &str) -> Vec<String> {
    channels
        .iter()
        .map(|&channel| product(kinds, channel, parent))
        .collect()
}

fn element(kinds: &[Kind], element: &Element, token: &str) -> String {
    let value = match element.value {
        Value::Any => "_".to_owned(),
        Value::AtMost(most) => format!("0..={most}"),
        Value::AtLeast(least) => format!("{least}..=2"),
        Value::Key(key) => format!("key{key}"),
    };
    let after = match element.after {
        None => "",
        Some(Delay::Zero) => ".after(std::time::Duration::ZERO)",
        Some(Delay::Hour) => ".after(HOUR)",
        Some(Delay::Endless) => ".after(std::time::Duration::MAX)",
    };
    let count = match &element.count {
        None => String::new(),
        Some(Count::Within(range)) if range.start() == range.end() => format!(" * {}", range.end()),
        Some(Count::Within(range)) => format!(" * ({range:?})"),
        Some(Count::First) => " * (t0.value as usize)".to_owned(),
    };
    let hold = match element.hold {
        Hold::Take => "",
        Hold::Keep => "keep ",
        Hold::Read => "read ",
    };
    let rank = match element.rank {
        None => String::new(),
        Some(Rank::Highest(by)) => format!(".highest({})", measure(token, by)),
        Some(Rank::Lowest(by)) => format!(".lowest({})", measure(token, by)),
        Some(Rank::Newest) => ".newest()".to_owned(),
    };
    format!(
        "{hold}{}({token}, {value}){rank}{after}{count}",
        name(kinds, element.channel)
    )
}

fn measure(token: &str, measure: Measure) -> String {
    match measure {
        Measure::Value => format!("{token}.value"),
        Measure::Weight => format!("{token}.weight"),
        Measure::Scrambled => format!("{token}.scrambled()"),
    }
}

fn clause(clause: &Clause) -> String {
    let [left, right] = [clause.left, clause.right].map(|side| match side {
        Side::Of(place, by) => measure(&format!("t{place}"), by),
        Side::Mean(first, second) => format!("(t{first}.weight + t{second}.weight) / 2"),
        Side::Key(key) => format!("*key{key}"),
        Side::Constant(number) => number.to_string(),
    });
    let operator = match clause.operator {
        Operator::Less => "<",
        Operator::AtMost => "<=",
        Operator::Greater => ">",
        Operator::AtLeast => ">=",
        Operator::Equal => "==",
        Operator::Unequal => "!=",
    };
    format!("{left} {operator} {right}")
}

fn rule(kinds: &[Kind], index: usize, rule: &Rule) -> String {
    let (mut pattern, mut taken, mut changes) = (Vec::new(), String::new(), String::new());
    let (mut ending, mut before) = (products(kinds, &rule.products, "id"), String::new());
    for (place, source) in rule.pattern.iter().enumerate() {
        let mut text = element(kinds, source, &format!("t{place}"));
        if kinds[source.channel] == Kind::Call {
            text = format!("c{place} @ {text}");
            match rule.style {
                Style::Later => before = format!("self.world.later(c{place}, id);"),
                _ => ending.push(format!("c{place}.reply(Some(id))")),
            }
        }
        pattern.push(text);
        taken += &format!("t{place}.ids(), ");
        if source.hold == Hold::Keep {
            changes += &format!("t{place}.change();");
        }
    }
    pattern.extend(
        rule.absent
            .iter()
            .map(|absent| format!("!{}", element(kinds, absent, "_"))),
    );
    pattern.extend(
        rule.closed
            .map(|is| format!("{}self.closed()", if is { "" } else { "!" })),
    );
    let clauses: Vec<_> = rule.guard.iter().map(clause).collect();
    let guard = match clauses.is_empty() {
        true => String::new(),
        false => format!("if {}", clauses.join(" && ")),
    };
    let (mut attrs, block, pause) = match rule.style {
        Style::Spawned => (
            "#[spawn(self.world)]".to_owned(),
            "async",
            "self.world.pause(id).await;",
        ),
        _ => (String::new(), "", ""),
    };
    let emit = rule.emits.map_or(String::new(), |channel| {
        let product = product(kinds, channel, "id.emitter()");
        format!("self.world.sending(id.emitter().child({channel}), || emit!({product}));")
    });
    let mut fail = "";
    if let Some(failure) = rule.failure {
        let mut states = rule.products.clone();
        states.retain(|&channel| kinds[channel] == Kind::State);
        let name;
        (name, fail) = match failure {
            Failure::Panic => ("on_panic", "id.maybe_panic();"),
            Failure::Error => ("on_error", "id.maybe_error()?;"),
            Failure::Cancel => ("on_cancel", "id.maybe_hang().await;"),
        };
        let states = products(kinds, &states, "failed()").join(" & ");
        attrs += &format!("#[{name}({{ assert!(!t0.ids().is_empty()); {states} }})]");
    }
    format!(
        "{attrs} {} {guard} => {block} {{
            let id = self.world.begin({index}, vec![{taken}]);
            {pause} {changes} {emit} self.world.end(id); {fail} {before} {}
        }};\n",
        pattern.join(" & "),
        ending.join(" & "),
    )
}
