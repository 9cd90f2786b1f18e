//! Checks a warning by playing its run on the brute-force site, and exploring from there.

use std::collections::{HashSet, VecDeque};

use super::explore::{Site, explore_from};
use super::sketch::{Id, Sender, Sketch, View};

/// How many sites are explored after a run.
const SITES: usize = 400;

/// How many sites are visited in playing a run. Rules that loop make them endless.
const SITES_OF_A_RUN: usize = 20_000;

/// A run may need more of one molecule than a whole graph has room for.
const MOST_OF_ONE: u8 = 6;

/// What playing a warning's run showed.
pub(super) enum Verdict {
    Real,
    False,
    /// There were too many ways to play it.
    Open,
}

#[derive(Clone, Copy)]
enum Step<'w> {
    /// A rule with that pattern reacts.
    Reacts(&'w str),
    Sends(Id),
    Drops(View),
}

/// The number in the first name that follows `before`.
fn number_after(text: &str, before: &str) -> Option<usize> {
    let (_, rest) = text.split_once(before)?;
    rest.split(|c: char| !c.is_ascii_digit())
        .next()?
        .parse()
        .ok()
}

/// The steps of a warning's run, after the `init`.
fn steps(warning: &str) -> Vec<Step<'_>> {
    let lines = warning
        .lines()
        .filter_map(|line| Some(line.strip_prefix("  ")?.split_once(". ")?.1));
    let step = |line| match (number_after(line, "drops its V"), number_after(line, ".m")) {
        (Some(view), _) => Step::Drops(view),
        (_, Some(id)) if line.starts_with("a client sends") => Step::Sends(id),
        _ => Step::Reacts(pattern_of(line)),
    };
    lines.skip(1).map(step).collect()
}

fn pattern_of(line: &str) -> &str {
    let ends = [" => ", " panics", " fails", " is cancelled"].into_iter();
    &line[..ends
        .filter_map(|end| line.find(end))
        .min()
        .expect("a step has an ending")]
}

fn is_same(first: &str, second: &str) -> bool {
    first.replace(' ', "") == second.replace(' ', "")
}

/// Whether the run can end in a site that `is_wanted`. Between its steps, only what needs no client
/// may happen.
fn play(sketch: &Sketch, run: &[Step<'_>], is_wanted: impl Fn(&Site) -> bool) -> Verdict {
    let mut fresh = VecDeque::from([(Site::first(sketch), 0)]);
    let mut seen = HashSet::new();
    while let Some((site, done)) = fresh.pop_front() {
        if seen.len() == SITES_OF_A_RUN {
            return Verdict::Open;
        }
        if !site.has_at_most(MOST_OF_ONE) || !seen.insert((site.clone(), done)) {
            continue;
        }
        fresh.extend(site.progress(sketch).into_iter().map(|after| (after, done)));
        let is_next = |rule: usize| matches!(run.get(done), Some(Step::Reacts(pattern)) if is_same(pattern, &sketch.pattern(&sketch.rules[rule])));
        for rule in site.reacting(sketch) {
            let is_silent = !sketch.has_call(&sketch.rules[rule]);
            for after in site.started(sketch, rule) {
                fresh.extend(is_next(rule).then(|| (after.clone(), done + 1)));
                fresh.extend(is_silent.then_some((after, done)));
            }
        }
        match run.get(done) {
            None if site.is_at_rest() && is_wanted(&site) => return Verdict::Real,
            None => {}
            Some(&Step::Sends(id)) => {
                fresh.extend(site.sent(sketch, id).map(|after| (after, done + 1)))
            }
            Some(&Step::Drops(view)) => {
                fresh.extend(site.dropped(sketch, view).map(|after| (after, done + 1)))
            }
            Some(Step::Reacts(_)) => {
                let rules = (0..sketch.rules.len()).filter(|&rule| is_next(rule));
                let wanted = rules
                    .flat_map(|rule| &sketch.rules[rule].pattern)
                    .map(|element| element.id);
                let is_made_now = |&id: &Id| {
                    sketch.molecules[id].is_call()
                        || sketch.molecules[id].sender() == Some(Sender::Handle)
                };
                let after = wanted
                    .filter(is_made_now)
                    .filter_map(|id| site.sent(sketch, id));
                fresh.extend(after.map(|after| (after, done)));
            }
        }
    }
    Verdict::False
}

/// Whether a client can make that request at `site`, and no rule is then seen to take it.
fn strands(sketch: &Sketch, site: &Site, request: Id) -> bool {
    let takes = |&rule: &usize| sketch.rules[rule].pattern.iter().any(|e| e.id == request);
    let never_reacts = |sent: Site| {
        let graph = explore_from(sketch, sent, SITES);
        !graph
            .nodes
            .iter()
            .any(|node| node.reacting.iter().any(takes))
    };
    site.sent(sketch, request).is_some_and(never_reacts)
}

/// The verdict on a warning, if it is about a request that can never react.
pub(super) fn judge(sketch: &Sketch, warning: &str) -> Option<Verdict> {
    let request = number_after(warning, "when its `m").or(number_after(warning, "the call `m"))?;
    let is_stranded = |site: &Site| strands(sketch, site, request);
    Some(play(sketch, &steps(warning), is_stranded))
}
