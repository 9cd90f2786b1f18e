//! Random expressions as the fragments of a `macro_rules!`, each in a definition and in plain Rust.

use std::fmt::Write;

use fastrand::Rng;

/// What the fragments `$a` and `$b` stand in.
const PLACES: [&str; 10] = [
    "$a * $b",
    "7 - $a - $b",
    "-$a + !$b",
    "$a.pow(2) % 1000 << ($b & 1)",
    "$a as u8 as i64 + $b",
    "i64::from($a == $b) + i64::from(&$a < &$b)",
    "format!(\"{}\", $a * $b).parse::<i64>().unwrap()",
    "vec![3 * $a, $b.abs()].iter().sum::<i64>()",
    "if $a > 0 { 1 - $a - $b } else { 2 * $b }",
    "{ 1 - $a }",
];

fn expression(random: &mut Rng, depth: u8) -> String {
    let mut part = || expression(random, depth - 1);
    if depth == 0 {
        return format!("{}_i64", random.u8(1..9));
    }
    let [first, second] = [part(), part()];
    match random.u8(0..10) {
        0 => format!("-({first})"),
        1 => format!("({first}) as u8 as i64"),
        2 => format!("if ({first}) > 3 {{ {second} }} else {{ 1_i64 }}"),
        3 => format!("match ({first}) {{ 1 => 2_i64, _ => {second} }}"),
        4 => format!("-{}_i64", random.u8(1..9)),
        operator => format!(
            "({first}) {} ({second})",
            ["+", "-", "*", "|", "^"][usize::from(operator) - 5]
        ),
    }
}

/// A test for each place. The expression is a reply, a guard and a product of a failure.
pub fn all(seed: u64) -> String {
    let (mut random, mut source) = (Rng::with_seed(seed), String::new());
    for (number, place) in PLACES.iter().enumerate() {
        let case = |case| {
            format!(
                "case{case}: {}, {};",
                expression(&mut random, 2),
                expression(&mut random, 1)
            )
        };
        let cases: String = (0..4).map(case).collect();
        _ = write!(
            source,
            "#[test] #[allow(unused, double_negations, clippy::all)]
            fn fragments_{number}() {{
                macro_rules! cases {{ ($($name:ident: $a:expr, $b:expr;)*) => {{
                    join_calculus::join! {{ def Cases {{
                        bag Failed(i64);
                        call failed() -> i64;
                        $(call $name(expected: Option<i64>) -> Option<i64>;)*
                        init new() => ();
                        $(#[on_error(Failed({place}))]
                        $name(expected) if expected.is_none_or(|it| it == ({place})) => {{
                            expected?;
                            reply(Some({place}))
                        }};)*
                        Failed(value) & failed() => reply(value);
                    }} }}
                    let site = Cases::new();
                    $(let expected: i64 = {place};
                    assert_eq!(site.$name(Some(expected)).try_now().unwrap(), Some(expected));
                    site.$name(None).try_now().unwrap();
                    assert_eq!(site.failed().try_now().unwrap(), expected);)*
                }} }}
                cases! {{ {cases} }}
            }}\n"
        );
    }
    source
}
