//! Sends, polls, cancellations and closes on one thread, with the interpreter in step.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use fastrand::Rng;
use join_calculus::{Error, ErrorKind, Site};

use crate::deadline::within_deadline;
use crate::interpreter::Soup;
use crate::polling::{Task, Wakes};
use crate::random;
use crate::scale::scaled;
use crate::spec::{Channel, Definition, Element, Failure, Kind, Style};
use crate::traffic::Traffic;
use crate::wakeups::Wakeups;
use crate::world::{
    Args, Event, HOUR, Id, Later, Molecule, Outcome, Reaction, Subject, World, finish,
};

pub fn check<S: Subject>() {
    for batch in 0..scaled(1) {
        within_deadline(move || {
            let definition = random::definition(S::SEED);
            let runs = (0..40).map(|run| Run::<S>::play(&definition, batch * 40 + run));
            assert!(
                runs.sum::<usize>() > 40,
                "too few reactions to tell anything"
            );
        });
    }
}

struct Waiting<'s> {
    call: Molecule,
    task: Task<'s, Result<Option<Id>, Error<Args>>>,
}

/// The waiting calls' wakers, for bodies to look at.
type Wakers = Arc<Mutex<Vec<(Molecule, Arc<Wakes>)>>>;

struct Run<'s, S> {
    definition: &'s Definition,
    site: &'s S,
    world: &'s World,
    random: Rng,
    traffic: Traffic,
    soup: Soup,
    waiting: Vec<Waiting<'s>>,
    wakers: Wakers,
    /// The channels of the calls that something has got ahead of, since they were woken.
    outrun: Vec<Channel>,
    wakeups: Wakeups,
    /// How the interpreter says that calls have ended.
    outcomes: HashMap<Id, Outcome>,
    /// The calls that wait for a later reply, by their reactions.
    deferred: HashMap<Id, Id>,
    log: Vec<String>,
    reactions: usize,
}

impl<S> Drop for Run<'_, S> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}\n{:?}", self.log.join("\n"), self.soup);
        }
    }
}

impl<S: Subject> Run<'_, S> {
    /// Returns how many reactions there were.
    fn play(definition: &Definition, seed: u64) -> usize {
        let (world, wakers) = (World::default(), Wakers::default());
        let watched = Arc::clone(&wakers);
        world.records().woken = Some(Box::new(move || woken(&watched)));
        let site = S::make(world.clone());
        let mut run = Run {
            definition,
            site: &site,
            world: &world,
            random: Rng::with_seed(seed),
            traffic: Traffic::new(definition, seed % 4 >= 2),
            soup: Soup::new(definition),
            waiting: Vec::new(),
            wakers,
            outrun: Vec::new(),
            wakeups: Wakeups::default(),
            outcomes: HashMap::new(),
            deferred: HashMap::new(),
            log: vec![format!("run {seed}")],
            reactions: 0,
        };
        // Half of the runs poll what is woken at once, and the others leave it for a while.
        let promptness = if seed.is_multiple_of(2) { 1.0 } else { 0.15 };
        for step in 1..=50 {
            if run.soup.len() > 24 || run.wakeups.are_lost {
                break;
            }
            run.step(Id(step));
            if run.random.f64() < promptness {
                run.come_to_rest();
            }
        }
        run.close();
        while run.come_to_rest() || !run.world.records().jobs.is_empty() {
            run.finish_job();
        }
        assert!(run.waiting.is_empty(), "a call outlasts its closed site");
        let reactions = run.reactions;
        drop(run);
        drop(site);
        assert_eq!(world.tokens(), 0);
        reactions
    }

    fn step(&mut self, id: Id) {
        let offered = self.soup.offered(&woken(&self.wakers));
        if offered.is_empty() {
            self.assert_at_rest();
        }
        self.outrun.extend(offered);
        let chosen = self.random.choice(0..self.waiting.len());
        match (self.random.u8(0..100), chosen) {
            (0, _) => self.close(),
            (1..10, _) => self.finish_job(),
            (10..14, _) => self.answer_later(),
            (14..20, Some(index)) => self.cancel(index),
            (20..30, Some(index)) => self.poll(index),
            (30..34, _) => self.advance(),
            _ => self.send(id),
        }
    }

    fn send(&mut self, id: Id) {
        let molecule = self.traffic.request(id, &mut self.random);
        let token = self.world.token(molecule);
        self.log.push(format!("send {molecule:?}"));
        if self.soup.is_closed {
            self.outcomes.insert(id, Err(ErrorKind::Closed));
        } else {
            self.soup.add(molecule);
        }
        if self.definition.kinds[molecule.channel] == Kind::Msg {
            let sent = self.site.msg(token).map_err(|error| error.kind());
            assert_eq!(sent.err(), self.soup.is_closed.then_some(ErrorKind::Closed));
            self.replay();
        } else if self.random.u8(0..4) == 0 {
            self.try_now(molecule, token);
        } else {
            let call = self.site.call(token);
            let task = Task::new(match self.random.bool() {
                true => call.timeout(HOUR * 1_000).into_owned(),
                false => call,
            });
            self.wakers.lock().unwrap().push((molecule, task.wakes()));
            self.waiting.push(Waiting {
                call: molecule,
                task,
            });
            self.poll(self.waiting.len() - 1);
        }
    }

    fn try_now(&mut self, call: Molecule, token: crate::world::Token) {
        self.log.push("  by try_now".into());
        let is_calm = self.soup.offered(&woken(&self.wakers)).is_empty();
        // With nothing kept back for a future, the site was at rest before the call came.
        let must_react = is_calm
            && !self.soup.is_at_rest(self.definition)
            && !self.soup.may_end_a_wait(self.definition, call.channel);
        match self
            .site
            .call(token)
            .try_now()
            .map_err(|error| (error.kind(), error.into_args()))
        {
            Err((ErrorKind::WouldBlock, Some(_))) => {
                assert!(self.soup.remove(call.id));
                assert!(!must_react, "the call could have reacted");
                self.replay();
            }
            Err((ErrorKind::WouldBlock, None)) => {
                self.replay();
                assert!(
                    self.wakeups.are_lost || !self.soup.remove(call.id),
                    "no reaction has the arguments"
                );
            }
            result => {
                self.replay();
                self.expect(call.id, result.map_err(|(kind, _)| kind));
            }
        }
    }

    fn expect(&self, call: Id, outcome: Outcome) {
        if !self.wakeups.are_lost {
            assert_eq!(self.outcomes.get(&call), Some(&outcome), "{call:?}");
        }
    }

    fn poll(&mut self, index: usize) {
        let id = self.waiting[index].call.id;
        self.log.push(format!("poll {id:?}"));
        self.wakeups.poll(&mut self.soup, id);
        let polled = self.waiting[index].task.poll();
        self.replay();
        if let Poll::Ready(result) = polled {
            self.expect(id, result.map_err(|error| error.kind()));
            self.forget(index);
        }
    }

    fn cancel(&mut self, index: usize) {
        let id = self.waiting[index].call.id;
        self.log.push(format!("cancel {id:?}"));
        self.soup.readmit(id);
        self.soup.remove(id);
        self.forget(index);
        self.replay();
    }

    fn forget(&mut self, index: usize) {
        self.wakers.lock().unwrap().remove(index);
        self.waiting.remove(index);
    }

    fn close(&mut self) {
        self.log.push("close".into());
        self.soup.is_closed = true;
        Site::close(self.site);
        self.replay();
    }

    fn advance(&mut self) {
        self.log.push("advance".into());
        self.soup.ripen();
        self.world.clock.advance(HOUR * 2);
        self.replay();
    }

    fn finish_job(&mut self) {
        let chosen = self.random.choice(0..self.world.records().jobs.len());
        if let Some(index) = chosen {
            let job = self.world.records().jobs.remove(index);
            finish(job);
            self.replay();
        }
    }

    fn answer_later(&mut self) {
        // The engine may not have seen yet that a closed site is idle.
        let later = self.world.records().later.pop_if(|_| !self.soup.is_closed);
        let Some(Later { caller, reaction }) = later else {
            return;
        };
        let outcome = if self.random.bool() {
            Ok(Some(reaction))
        } else {
            Err(ErrorKind::Unanswered)
        };
        outcome
            .into_iter()
            .zip([caller])
            .for_each(|(id, caller)| caller.reply(id));
        self.outcomes
            .insert(self.deferred.remove(&reaction).unwrap(), outcome);
    }

    /// Polls until no future is woken, and checks that nothing is left undone. Returns whether it
    /// polled any.
    fn come_to_rest(&mut self) -> bool {
        let mut has_polled = false;
        while let Some(index) = self.waiting.iter().position(|w| w.task.is_woken()) {
            self.poll(index);
            has_polled = true;
        }
        if self.wakeups.are_lost {
            return has_polled;
        }
        self.assert_at_rest();
        let is_over = |waiting: &Waiting<'_>| self.outcomes.contains_key(&waiting.call.id);
        assert!(
            !self.waiting.iter().any(is_over),
            "a call has ended and is not woken"
        );
        assert_eq!(
            Site::idle(self.site).try_now().is_ok(),
            self.soup.running.is_empty()
        );
        self.outrun.clear();
        has_polled
    }

    fn assert_at_rest(&self) {
        assert!(
            self.soup.is_at_rest(self.definition),
            "a rule can react and does not: {:?}",
            self.soup.reactions(self.definition)
        );
    }

    /// Has the interpreter follow what the engine has done.
    fn replay(&mut self) {
        self.world.records().note_woken();
        let history = std::mem::take(&mut self.world.records().history);
        self.close_if_idle();
        let mut woken = Vec::new();
        for event in history {
            self.log.push(format!("  {event:?}"));
            match event {
                _ if self.wakeups.are_lost => {}
                Event::Sending(molecule) => self.soup.add(molecule),
                Event::Sent(_) | Event::Closing | Event::Closed => {}
                Event::Woken(calls) => {
                    if self.wakeups.follow(self.definition, &mut self.soup, &calls) {
                        self.close_if_idle();
                    }
                    woken = calls;
                    continue;
                }
                Event::Begun(reaction) => {
                    self.outrun.extend(self.soup.offered(&woken));
                    let is_allowed = self.soup.allows(self.definition, &reaction, &self.outrun);
                    assert!(
                        is_allowed,
                        "expected {:?}",
                        self.soup.reactions(self.definition)
                    );
                    self.soup.begin(self.definition, &reaction);
                    self.reactions += 1;
                }
                Event::Ending(id) | Event::Cancelled(id) => {
                    let mut running = self.soup.running.iter();
                    let ended = running.find(|r| r.id() == id).unwrap().clone();
                    let is_cancelled = matches!(event, Event::Cancelled(_));
                    assert_eq!(is_cancelled, self.is_forsaken(&ended));
                    match is_cancelled {
                        true => self.soup.cancel(self.definition, &ended),
                        false => self.end(&ended),
                    }
                    self.close_if_idle();
                }
            }
            woken.clear();
        }
    }

    /// Whether its rule has `#[on_cancel]`, and it had callers who have all gone.
    fn is_forsaken(&self, reaction: &Reaction) -> bool {
        let rule = &self.definition.rules[reaction.rule];
        let has_callers = |(element, ids): (&Element, &Vec<Id>)| {
            self.definition.kinds[element.channel] == Kind::Call && !ids.is_empty()
        };
        rule.failure == Some(Failure::Cancel)
            && rule.pattern.iter().zip(&reaction.taken).any(has_callers)
            && !self
                .waiting
                .iter()
                .any(|waiting| reaction.has(waiting.call.id))
    }

    fn end(&mut self, reaction: &Reaction) {
        let (rule, id) = (&self.definition.rules[reaction.rule], reaction.id());
        self.soup.end(self.definition, reaction);
        let failure = rule.failure.filter(|_| id.fails());
        let elements = rule.pattern.iter().zip(&reaction.taken);
        let calls = elements.filter(|(e, _)| self.definition.kinds[e.channel] == Kind::Call);
        for &call in calls.flat_map(|(_, ids)| ids) {
            match rule.style {
                _ if failure.is_some() => {
                    self.outcomes.extend(failure.map(|f| (call, f.outcome())))
                }
                Style::Later => _ = self.deferred.insert(id, call),
                _ => _ = self.outcomes.insert(call, Ok(Some(id))),
            }
        }
    }

    fn close_if_idle(&mut self) {
        if self.soup.is_closed
            && self.soup.running.is_empty()
            && self.soup.reactions(self.definition).is_empty()
        {
            let calls = self
                .soup
                .calls(self.definition)
                .into_iter()
                .map(|call| call.id);
            for call in calls.chain(self.deferred.drain().map(|(_, call)| call)) {
                self.soup.remove(call);
                self.outcomes.insert(call, Err(ErrorKind::Closed));
            }
        }
    }
}

fn woken(wakers: &Wakers) -> Vec<Molecule> {
    let wakers = wakers.lock().unwrap();
    wakers
        .iter()
        .filter(|(_, wakes)| wakes.any())
        .map(|&(call, _)| call)
        .collect()
}
