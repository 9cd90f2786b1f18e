//! The checker against brute force, on small random definitions.

mod explore;
mod generate;
mod replay;
mod sketch;

use self::explore::{Graph, Node, explore};
use self::replay::Verdict;
use self::sketch::{Id, Rule, Sketch};
use super::{findings_in, random, scaled};

/// How many sites are explored for one definition.
const SITES: usize = 300;

/// How often each claim was put to the test.
#[derive(Default, Debug)]
struct Outcomes {
    doubled: usize,
    proved_single: usize,
    dead_rules: usize,
    all_rules_live: usize,
    stuck: usize,
    sound_protocols: usize,
    stuck_after_a_branch: usize,
    lost_calls: usize,
    dead_absences: usize,
    open_warnings: usize,
}

/// Whether a request for `method` can be left where no run takes it. `may_escape` says from which
/// other sites one is to be assumed.
fn strands(sketch: &Sketch, graph: &Graph, method: Id, may_escape: fn(&Node) -> bool) -> bool {
    let takes = |&rule: &usize| sketch.rules[rule].pattern.iter().any(|e| e.id == method);
    let waiting = |node: &Node| node.site.soup[method] > 0;
    let escapes = |node: &Node| node.reacting.iter().any(takes) || may_escape(node);
    let mut hopeful: Vec<_> = graph.nodes.iter().map(escapes).collect();
    loop {
        let before = hopeful.clone();
        for (index, node) in graph.nodes.iter().enumerate().rev() {
            hopeful[index] |= node.next.iter().any(|&next| hopeful[next]);
        }
        if hopeful == before {
            return (graph.nodes.iter().zip(hopeful)).any(|(node, hope)| waiting(node) && !hope);
        }
    }
}

/// The method that an error says is stuck.
fn stuck_method(error: &str) -> Option<Id> {
    let (_, rest) = error.split_once("` when its `m")?;
    rest.split_once('`')?.0.parse().ok()
}

/// Returns, for each rule, whether it was seen to react; or nothing if a state was doubled.
fn compare(sketch: &Sketch, outcomes: &mut Outcomes) -> Option<Vec<bool>> {
    let (findings, graph) = (findings_in(&sketch.to_string()), explore(sketch, SITES));
    let errors = findings.messages();
    let count = |text: &str| errors.iter().filter(|error| error.contains(text)).count();
    let (doubled, dead) = (count("in the soup twice"), count("rule can never react"));
    let stuck: Vec<_> = errors.iter().filter_map(|e| stuck_method(e)).collect();
    let others = count("livelock") + count("no rule takes") + count("no drop rule");
    let case = || format!("\n{sketch}\n{}", errors.join("\n"));
    let known = doubled + dead + stuck.len() + others;
    assert_eq!(known, errors.len(), "a malformed sketch:{}", case());

    if graph.doubles_a_state {
        assert!(doubled > 0, "a doubled state was missed:{}", case());
        outcomes.doubled += 1;
        return None;
    }
    outcomes.proved_single += usize::from(doubled == 0);

    let reacts = |rule| graph.nodes.iter().any(|node| node.reacting.contains(&rule));
    let live: Vec<_> = (0..sketch.rules.len()).map(reacts).collect();
    let unseen = live.iter().filter(|&&live| !live).count();
    assert!(dead <= unseen, "a live rule was called dead:{}", case());
    outcomes.dead_rules += usize::from(dead > 0);
    outcomes.all_rules_live += usize::from(unseen == 0);

    for &method in stuck.iter().filter(|_| graph.is_whole) {
        let is_possible = strands(sketch, &graph, method, |_| false);
        assert!(is_possible, "m{method} is never stuck:{}", case());
        outcomes.stuck += usize::from(strands(sketch, &graph, method, |node| node.is_cut));
    }
    outcomes.sound_protocols += usize::from(sketch.views > 0 && errors.is_empty());

    let mut dead_absences = 0;
    for warning in findings.warnings() {
        match replay::judge(sketch, &warning) {
            Some(Verdict::Real) => {}
            Some(Verdict::False) => panic!("a false warning:{}\n{warning}", case()),
            Some(Verdict::Open) => {
                outcomes.open_warnings += 1;
                continue;
            }
            None => dead_absences += 1,
        }
        outcomes.stuck_after_a_branch += usize::from(stuck_method(&warning).is_some());
        outcomes.lost_calls += usize::from(warning.contains("can never react again"));
    }
    let is_dead_absence = |&(rule, &live): &(&Rule, &bool)| rule.absent.is_some() && !live;
    let unseen = sketch
        .rules
        .iter()
        .zip(&live)
        .filter(is_dead_absence)
        .count();
    assert!(
        dead_absences <= unseen,
        "a `!` that holds was warned of:{}",
        case()
    );
    outcomes.dead_absences += dead_absences;
    Some(live)
}

#[test]
fn the_checker_agrees_with_brute_force() {
    let (mut random, mut outcomes) = (random(), Outcomes::default());
    let cases = scaled(1_500);
    for _ in 0..cases {
        let mut sketch = generate::sketch(&mut random);
        // Errors do not say which rule they are about. Once the rules that never react are taken
        // out, any such error is wrong, and the checker goes on to look for stuck views.
        while let Some(live) = compare(&sketch, &mut outcomes).filter(|l| l.contains(&false)) {
            let mut live = live.into_iter();
            sketch.rules.retain(|_| live.next() == Some(true));
        }
    }
    let counts = [
        outcomes.doubled,
        outcomes.proved_single,
        outcomes.dead_rules,
        outcomes.all_rules_live,
        outcomes.stuck,
        outcomes.sound_protocols,
        outcomes.stuck_after_a_branch,
        outcomes.lost_calls,
        outcomes.dead_absences,
    ];
    println!("{outcomes:?}");
    assert!(outcomes.open_warnings <= cases / 500, "{outcomes:?}");
    assert!(counts.iter().all(|&n| n >= cases / 200), "{outcomes:?}");
}
