//! Threads race on a site. Then a search looks for an order of their sends, and of the starts and
//! ends of the reactions, that fits the times in the history and that the interpreter allows.

use std::collections::HashSet;
use std::sync::Barrier;
use std::thread::{self, ThreadId};
use std::time::Duration;

use fastrand::Rng;
use join_calculus::{ErrorKind, Site};

use crate::deadline::within_deadline;
use crate::interpreter::Soup;
use crate::random;
use crate::scale::scaled;
use crate::spec::{Definition, Failure, Kind, Style};
use crate::traffic::Traffic;
use crate::world::{Event, Id, Molecule, Outcome, Reaction, Records, Subject, World};

const THREADS: u32 = 3;
const REQUESTS: u32 = 5;
/// How many msgs are sent before half of the races, so that those start with long lists.
const STOCK: u32 = 12;
/// How many soups a search may try. A rare history has so many orders that it goes unjudged.
const PATIENCE: usize = 10_000;

pub fn check<S: Subject>() {
    for batch in 0..scaled(1) {
        within_deadline(move || {
            let definition = random::definition(S::SEED);
            let runs = (0..40).map(|run| race::<S>(&definition, batch * 40 + run));
            assert!(runs.sum::<usize>() > 0, "nothing reacted");
        });
    }
}

/// How a request ended.
struct Fate {
    id: Id,
    /// `None` for a msg that was accepted.
    outcome: Option<Outcome>,
    is_handed_back: bool,
}

/// Returns how many reactions there were.
fn race<S: Subject>(definition: &Definition, seed: u64) -> usize {
    let (world, start) = (World::default(), Barrier::new(THREADS as usize));
    let site = S::make(world.clone());
    if seed % 2 == 1 {
        let (mut traffic, mut random) = (Traffic::of_msgs(definition), Rng::with_seed(!seed));
        for number in 0..STOCK {
            let msg = traffic.request(Id(THREADS * 100 + number), &mut random);
            assert!(world.sending(msg, || site.msg(world.token(msg))).is_ok());
        }
    }
    let client = |thread: u32| -> Vec<Fate> {
        let mut random = Rng::with_seed(seed * u64::from(THREADS) + u64::from(thread));
        start.wait();
        let ids = (1..=REQUESTS).map(|number| Id(thread * 100 + number));
        ids.map(|id| request(definition, &site, &world, id, &mut random))
            .collect()
    };
    let fates: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS)
            .map(|n| scope.spawn(move || client(n)))
            .collect();
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    Site::idle(&site).wait().unwrap();
    let Records {
        history, threads, ..
    } = std::mem::take(&mut *world.records());
    let actions = actions(definition, &history, &threads, &fates);
    let mut search = Search {
        definition,
        actions: &actions,
        seen: HashSet::new(),
    };
    let is_allowed = search.finishes(&Soup::new(definition), &mut vec![false; actions.len()]);
    assert!(
        is_allowed || search.seen.len() >= PATIENCE,
        "run {seed} has no allowed order: {}\nthe best gets as far as {}",
        show(actions.iter()),
        search.impasse()
    );
    history
        .iter()
        .filter(|event| matches!(event, Event::Ending(_)))
        .count()
}

fn show<'a>(actions: impl Iterator<Item = &'a Action>) -> String {
    actions.map(|action| format!("\n{action:?}")).collect()
}

fn request<S: Subject>(
    definition: &Definition,
    site: &S,
    world: &World,
    id: Id,
    random: &mut Rng,
) -> Fate {
    if random.u8(0..60) == 0 {
        world.closing(|| Site::close(site));
    }
    let channel = random.choice(definition.requests()).unwrap();
    let molecule = Molecule::random(channel, id, random);
    let (token, patience) = (
        world.token(molecule),
        Duration::from_micros(random.u64(0..300)),
    );
    let result = world.sending(molecule, || match definition.kinds[channel] {
        Kind::Msg => site.msg(token).map(|()| None),
        _ if random.u8(0..5) == 0 => site.call(token).try_now().map(Some),
        _ => site.call(token).wait_timeout(patience).map(Some),
    });
    match result {
        Ok(reply) => Fate {
            id,
            outcome: reply.map(Ok),
            is_handed_back: false,
        },
        Err(error) => Fate {
            id,
            outcome: Some(Err(error.kind())),
            is_handed_back: error.into_args().is_some(),
        },
    }
}

/// Something that took effect at one moment, between two events of the history.
#[derive(Debug)]
struct Action {
    after: usize,
    before: usize,
    effect: Effect,
}

#[derive(Debug)]
enum Effect {
    Add(Molecule),
    Withdraw(Id),
    Close,
    Begin(Reaction),
    End(Reaction),
    Cancel(Reaction),
}

fn actions(
    definition: &Definition,
    history: &[Event],
    threads: &[ThreadId],
    fates: &[Fate],
) -> Vec<Action> {
    let sent = |id| {
        history
            .iter()
            .position(|e| matches!(e, Event::Sent(sent) if *sent == id))
    };
    let mut actions = Vec::new();
    let mut add = |after, before, effect| {
        actions.push(Action {
            after,
            before,
            effect,
        })
    };
    for (time, event) in history.iter().enumerate() {
        match event {
            &Event::Sending(molecule) => {
                let (id, end) = (molecule.id, sent(molecule.id).unwrap());
                let is_handed_back = fates
                    .iter()
                    .any(|fate| fate.id == id && fate.is_handed_back);
                if !is_handed_back || definition.kinds[molecule.channel] == Kind::Call {
                    add(time, end, Effect::Add(molecule));
                    is_handed_back.then(|| add(time, end, Effect::Withdraw(id)));
                }
            }
            Event::Begun(reaction) => {
                let (rule, id) = (&definition.rules[reaction.rule], reaction.id());
                let ending = history
                    .iter()
                    .position(|e| matches!(e, Event::Ending(e) | Event::Cancelled(e) if *e == id));
                // A reaction starts and ends between the neighbouring events of its own thread.
                let (ending, is_own) = (ending.unwrap(), |&other: &usize| {
                    threads[other] == threads[time]
                });
                let started = (0..time).rfind(is_own).unwrap_or(0);
                let mut answered = (ending + 1..history.len())
                    .find(is_own)
                    .unwrap_or(usize::MAX);
                for fate in fates.iter().filter(|fate| reaction.has(fate.id)) {
                    let failure = rule.failure.filter(|_| id.fails());
                    match fate.outcome {
                        None => continue,
                        Some(got) if got == failure.map_or(Ok(Some(id)), Failure::outcome) => {}
                        Some(Err(
                            ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Closed,
                        )) if rule.style != Style::Inline && !fate.is_handed_back => continue,
                        Some(got) => panic!("{:?} reacted, and its caller got {got:?}", fate.id),
                    }
                    if rule.style != Style::Later {
                        answered = answered.min(sent(fate.id).unwrap());
                    }
                }
                add(started, time, Effect::Begin(reaction.clone()));
                match history[ending] {
                    Event::Cancelled(_) => {
                        let mut own = fates.iter().filter(|fate| reaction.has(fate.id));
                        assert!(own.all(|fate| fate.outcome.is_none_or(|got| got.is_err())));
                        add(ending, answered, Effect::Cancel(reaction.clone()));
                    }
                    _ => add(ending, answered, Effect::End(reaction.clone())),
                }
            }
            Event::Closing => {
                let is_end = |&end: &usize| {
                    matches!(history[end], Event::Closed) && threads[end] == threads[time]
                };
                add(
                    time,
                    (time..history.len()).find(is_end).unwrap(),
                    Effect::Close,
                );
            }
            Event::Sent(_)
            | Event::Woken(_)
            | Event::Ending(_)
            | Event::Cancelled(_)
            | Event::Closed => {}
        }
    }
    // The search goes back least if it tries first what was over first.
    actions.sort_by_key(|action| action.before);
    actions
}

struct Search<'a> {
    definition: &'a Definition,
    actions: &'a [Action],
    seen: HashSet<(Soup, Vec<bool>)>,
}

impl Search<'_> {
    /// Whether the actions that are not `done` can happen in some order, and leave no rule able
    /// to react.
    fn finishes(&mut self, soup: &Soup, done: &mut Vec<bool>) -> bool {
        let actions = self.actions;
        let left: Vec<_> = (0..actions.len()).filter(|&index| !done[index]).collect();
        let Some(horizon) = left.iter().map(|&index| actions[index].before).min() else {
            return soup.reactions(self.definition).is_empty();
        };
        if self.seen.len() >= PATIENCE || !self.seen.insert((soup.clone(), done.clone())) {
            return false;
        }
        for index in left
            .into_iter()
            .filter(|&index| actions[index].after <= horizon)
        {
            if let Some(next) = self.apply(soup.clone(), &actions[index].effect) {
                done[index] = true;
                if self.finishes(&next, done) {
                    return true;
                }
                done[index] = false;
            }
        }
        let unseen = self.unseen(soup);
        unseen.iter().any(|next| self.finishes(next, done))
    }

    /// The soup of the order that has come furthest, and the first actions that it has left.
    fn impasse(&self) -> String {
        let progress = |done: &[bool]| done.iter().filter(|&&is_done| is_done).count();
        let (soup, done) = self
            .seen
            .iter()
            .max_by_key(|(_, done)| progress(done))
            .unwrap();
        let left = self
            .actions
            .iter()
            .zip(done)
            .filter(|(_, is_done)| !**is_done);
        format!("{soup:?}{}", show(left.map(|(action, _)| action).take(6)))
    }

    /// What may follow without a trace in the history: a caller is woken for a rule that only
    /// reads, or comes back from that.
    fn unseen(&self, soup: &Soup) -> Vec<Soup> {
        let (definition, mut all) = (self.definition, Vec::new());
        for call in soup.calls(definition) {
            let wakes = |r: &Reaction| definition.is_watcher(r.rule) && r.has(call.id);
            if definition.is_watched(call.channel) && soup.reactions(definition).iter().any(wakes) {
                let mut next = soup.clone();
                next.release(call);
                all.push(next);
            }
        }
        for call in &soup.released {
            let mut next = soup.clone();
            next.readmit(call.id);
            all.push(next);
        }
        all
    }

    fn apply(&self, mut soup: Soup, effect: &Effect) -> Option<Soup> {
        match effect {
            Effect::Add(molecule) => soup.add(*molecule),
            Effect::Withdraw(id) => soup.remove(*id).then_some(())?,
            Effect::Close => soup.is_closed = true,
            Effect::Begin(reaction) => {
                // The history does not say which callers had been woken, so any may have been. A
                // thread whose call has a rank is not woken to run its rule.
                let calls = soup.calls(self.definition).into_iter();
                let others = calls.filter(|call| {
                    !reaction.has(call.id) && !self.definition.is_ranked(call.channel)
                });
                let woken: Vec<_> = others.map(|call| call.channel).collect();
                soup.allows(self.definition, reaction, &woken)
                    .then_some(())?;
                soup.begin(self.definition, reaction);
            }
            Effect::Cancel(reaction) => {
                soup.running.contains(reaction).then_some(())?;
                soup.cancel(self.definition, reaction);
            }
            Effect::End(reaction) => {
                soup.running.contains(reaction).then_some(())?;
                soup.end(self.definition, reaction);
            }
        }
        soup.normalize(self.definition);
        Some(soup)
    }
}
