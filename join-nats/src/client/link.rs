//! Gets a session's steps to the server, and its answers back, once each and in order.
//!
//! While all is well, a step is sent at once. At any sign of a loss the link is *under repair*: new
//! steps wait, and it polls until the server says how far it has come. Then it sends a batch of the
//! missing steps, asks for a batch of the missing answers, and polls again.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::time::Duration;

use async_nats::{Client, Message, Subject, Subscriber};
use bytes::Bytes;
use futures_util::StreamExt;
use tokio::time::{self, Instant, Sleep};

use super::greeting::Greeted;
use super::outbox::Outbox;
use super::topic::{Inbox, Poll, Topic};
use super::{GRACE, Peer};
use crate::beats::{Beat, Beats, Silence};
use crate::broker::{self, PATIENCE};
use crate::wire::{self, Failure, Fault, LeaseId, Seq, SessionId, Step, Tally, ToClient, ToServer};

/// The pause between polls doubles: under repair from this to `CALM`, else from `CALM` to `PATIENCE`.
const URGENT: Duration = Duration::from_millis(5);
const CALM: Duration = Duration::from_millis(250);
const FIRST_BATCH: usize = 16;

pub(super) struct Link {
    client: Client,
    door: Subject,
    line: Subject,
    session: SessionId,
    can_resend: bool,
    inbox: Inbox,
    messages: Subscriber,
    outbox: Outbox,
    /// How many answers have been handed on.
    heard: u64,
    /// Those that have not, by number.
    answers: BTreeMap<u64, Answered>,
    repair: Option<Repair>,
    polls: u64,
    pause: Duration,
    next_poll: Pin<Box<Sleep>>,
    beats: Beats,
    silence: Silence,
}

struct Repair {
    /// Since when some step has waited without a word from the server.
    waiting_since: Option<Instant>,
    /// Whether nobody listens on the line, so that another server may have the name by now.
    is_line_dead: bool,
    /// Earlier polls say nothing of the last batch.
    first_poll: u64,
    batch: usize,
    /// What the last batch should bring the two ends to.
    goal: Tally,
}

pub(super) struct Answered {
    pub(super) request: Seq,
    pub(super) outcome: Result<Vec<LeaseId>, Failure>,
    pub(super) body: Bytes,
}

pub(super) enum Event {
    Message(Option<Message>),
    Beat(Beat),
    TimeToPoll,
}

/// The end of a session.
pub(super) enum Over {
    /// The client has given it up.
    GivenUp,
    /// The server no longer has it, and may have said how many steps it read.
    Told(Option<Seq>),
}

impl Link {
    pub(super) fn new(peer: &Peer, greeted: Greeted) -> Self {
        let lease = wire::lease(Duration::from_millis(greeted.terms.lease_ms));
        Self {
            client: peer.client.clone(),
            door: peer.name.door(),
            line: peer.name.line(greeted.terms.instance),
            session: greeted.terms.session,
            can_resend: greeted.offers.resending,
            inbox: greeted.inbox,
            messages: greeted.messages,
            outbox: Outbox::default(),
            heard: 0,
            answers: BTreeMap::new(),
            repair: None,
            polls: 0,
            pause: CALM,
            next_poll: Box::pin(time::sleep(CALM)),
            beats: Beats::new(&peer.client, lease),
            silence: Silence::default(),
        }
    }

    fn pack(&self, seq: Seq, step: Step, body: &[u8]) -> Bytes {
        let (session, heard) = (self.session, self.heard);
        let frame = match self.can_resend {
            true => ToServer::Resendable(session, seq, heard, step),
            false => ToServer::Step(session, seq, step),
        };
        wire::pack(&frame, body)
    }

    /// Like [`send`](Self::send), for a step that can be refused. Returns its number.
    pub(super) async fn try_send(&mut self, step: Step, body: &[u8]) -> Result<Seq, Fault> {
        let seq = self.outbox.seqs().end;
        let message = self.pack(seq, step, body);
        if message.len() > self.client.max_payload() {
            return Err(Fault::TooLarge);
        }
        if !broker::is_connected(&self.client) {
            return Err(Fault::Unreachable);
        }
        self.push(message).await;
        Ok(seq)
    }

    /// The server reads the step after all earlier ones, unless the session ends first.
    pub(super) async fn send(&mut self, step: Step) {
        let message = self.pack(self.outbox.seqs().end, step, &[]);
        self.push(message).await;
    }

    async fn push(&mut self, message: Bytes) {
        let earlier = self.outbox.seqs();
        self.outbox.push(message);
        if let Some(repair) = &mut self.repair {
            repair.waiting_since.get_or_insert_with(Instant::now);
        } else if !self.transmit(earlier.end).await {
            self.begin_repair(self.polls);
        } else if earlier.is_empty() {
            self.poll_after(CALM);
        }
    }

    /// Takes a step back, if it is sure never to be read.
    pub(super) fn retract(&mut self, seq: Seq) -> bool {
        // A step that cancels itself does nothing.
        let filler = self.pack(seq, Step::Cancel(seq), &[]);
        self.outbox.retract(seq, filler)
    }

    /// Whether steps have waited for long enough. It says so once, until another is sent.
    pub(super) fn is_out_of_grace(&mut self) -> bool {
        let is_out = |since: &mut Instant| since.elapsed() >= GRACE;
        (self.repair.as_mut()).is_some_and(|repair| repair.waiting_since.take_if(is_out).is_some())
    }

    pub(super) fn next_answer(&mut self) -> Option<Answered> {
        let answer = self.answers.remove(&self.heard)?;
        self.heard += 1;
        Some(answer)
    }

    /// The number from which no step has had any effect, or will.
    pub(super) fn unread(&self, over: &Over) -> Seq {
        match *over {
            Over::Told(Some(read)) => read,
            Over::Told(None) | Over::GivenUp => self.outbox.unsent(),
        }
    }

    pub(super) async fn say_bye(&mut self) {
        let bye = self.pack(self.outbox.seqs().end, Step::Bye, &[]);
        if self.post(Topic::Session, bye).await {
            broker::flush(&self.client).await;
        }
    }

    /// It is safe to cancel. A lost answer leaves no other trace, so the link also polls while one
    /// `is_due`.
    pub(super) async fn next_event(&mut self, is_due: bool) -> Event {
        let is_unsure = is_due || self.repair.is_some() || !self.outbox.seqs().is_empty();
        tokio::select! {
            message = self.messages.next() => Event::Message(message),
            beat = self.beats.next() => Event::Beat(beat),
            () = &mut self.next_poll, if is_unsure => Event::TimeToPoll,
        }
    }

    pub(super) async fn handle(&mut self, event: Event) -> Result<(), Over> {
        match event {
            Event::Message(message) => return self.receive(message.ok_or(Over::GivenUp)?).await,
            Event::Beat(beat) if self.silence.outlasts_lease(beat) => return Err(Over::GivenUp),
            Event::Beat(_) => {}
            Event::TimeToPoll => {
                let longest = self.repair.as_ref().map_or(PATIENCE, |_| CALM);
                self.poll_after((self.pause * 2).min(longest));
            }
        }
        self.poll().await;
        Ok(())
    }

    async fn receive(&mut self, message: Message) -> Result<(), Over> {
        let Some(topic) = Topic::of(&message.subject) else {
            return Ok(());
        };
        if broker::is_bounce(&message) {
            self.went_unread(topic).is_line_dead = true;
            return Ok(());
        }
        let (frame, body) = wire::unpack(&message.payload).ok_or(Over::GivenUp)?;
        match (frame, topic) {
            (
                ToClient::Answer {
                    number,
                    request,
                    outcome,
                },
                _,
            ) => {
                self.silence = Silence::default();
                self.outbox.confirm(request.saturating_add(1));
                if number > self.heard {
                    self.begin_repair(self.polls);
                }
                if number >= self.heard {
                    let body = message.payload.slice_ref(body);
                    self.answers.insert(
                        number,
                        Answered {
                            request,
                            outcome,
                            body,
                        },
                    );
                }
            }
            (ToClient::Tally(tally), Topic::Poll(poll)) => self.compare(poll, tally).await?,
            (ToClient::Renewed { answers }, Topic::Poll(poll)) => {
                let steps = poll.sent;
                self.compare(poll, Tally { steps, answers }).await?;
            }
            (ToClient::Tally(_), _) => _ = self.went_unread(topic),
            (ToClient::Ended { unread }, Topic::Session) => {
                // A rival that answered the greeting too speaks of its own session. Version 0.1.0
                // then says 0. If that was our server after all, the next poll finds out.
                let steps = self.outbox.seqs();
                let is_ours = match unread {
                    0 | wire::UNSPOKEN => steps.end == 0,
                    _ => unread >= steps.start,
                };
                if is_ours {
                    return Err(Over::Told(Some(unread)));
                }
            }
            // Whoever got this message has no such session, but may have read an earlier copy.
            (ToClient::Ended { .. }, _)
            | (ToClient::Refused(Fault::Incompatible), Topic::Poll(_)) => {
                self.went_unread(topic);
                return Err(Over::Told(None));
            }
            _ => {}
        }
        Ok(())
    }

    fn went_unread(&mut self, topic: Topic) -> &mut Repair {
        if let Topic::Step(seq) = topic {
            self.outbox.write_off(seq);
        }
        self.begin_repair(self.polls)
    }

    fn begin_repair(&mut self, first_poll: u64) -> &mut Repair {
        if self.repair.is_none() {
            self.poll_after(URGENT);
        }
        self.repair.get_or_insert_with(|| Repair {
            waiting_since: Some(Instant::now()),
            is_line_dead: false,
            first_poll,
            batch: FIRST_BATCH / 2,
            goal: Tally::default(),
        })
    }

    /// Takes the server's response to a poll, and sends a batch if something is missing.
    async fn compare(&mut self, poll: Poll, tally: Tally) -> Result<(), Over> {
        // A session that cannot be repaired has to end, however well its server responds.
        let steps = self.outbox.seqs();
        if tally.steps > steps.start || (steps.is_empty() && tally.answers <= self.heard) {
            self.silence = Silence::default();
        }
        self.outbox.confirm(tally.steps);
        if tally.answers > self.heard && !self.can_resend {
            return Err(Over::GivenUp);
        }
        if tally.steps < poll.sent || tally.answers > self.heard {
            self.begin_repair(poll.number);
        }
        let is_fresh = |repair: &mut Repair| poll.number >= repair.first_poll;
        let Some(Repair { batch, goal, .. }) = self.repair.take_if(is_fresh) else {
            return Ok(());
        };
        // A loss may mean that one end reads more slowly than the other sends.
        let batch = match tally.steps >= goal.steps && self.heard >= goal.answers {
            true => batch.saturating_mul(2),
            false => batch.div_ceil(2),
        };
        let steps = self.outbox.seqs();
        let goal = Tally {
            steps: steps.end.min(steps.start.saturating_add(batch as u64)),
            answers: tally.answers.min(self.heard.saturating_add(batch as u64)),
        };
        // This may be another node, which takes less.
        if self.outbox.longest(goal.steps) > self.client.max_payload() {
            return Err(Over::GivenUp);
        }
        let is_sent = self.send_batch(goal).await;
        self.poll_after(CALM);
        if !is_sent || goal.steps < steps.end || goal.answers < tally.answers {
            let repair = self.begin_repair(self.polls);
            (repair.batch, repair.goal) = (batch, goal);
            if is_sent {
                self.poll().await;
            }
        }
        Ok(())
    }

    async fn send_batch(&mut self, goal: Tally) -> bool {
        for number in self.heard..goal.answers {
            let repeat = self.pack(self.outbox.seqs().start, Step::Repeat(number), &[]);
            if !self.answers.contains_key(&number)
                && !self.post(Topic::Repeat(number), repeat).await
            {
                return false;
            }
        }
        for seq in self.outbox.seqs().start..goal.steps {
            if !self.transmit(seq).await {
                return false;
            }
        }
        true
    }

    fn poll_after(&mut self, pause: Duration) {
        self.pause = pause;
        self.next_poll.as_mut().reset(Instant::now() + pause);
    }

    /// It also renews the lease.
    async fn poll(&mut self) {
        let (number, sent) = (self.polls, self.outbox.unsent());
        self.polls += 1;
        let to = match &self.repair {
            Some(repair) if repair.is_line_dead => self.door.clone(),
            _ => self.line.clone(),
        };
        let reply = self.inbox.subject(Topic::Poll(Poll { number, sent }));
        let renew = self.pack(sent, Step::Renew, &[]);
        if !broker::post(&self.client, to, Some(reply), renew).await {
            self.begin_repair(self.polls);
        }
    }

    async fn transmit(&mut self, seq: Seq) -> bool {
        let Some(copy) = self.outbox.copy(seq) else {
            return true;
        };
        let is_sent = self.post(Topic::Step(seq), copy).await;
        if !is_sent {
            self.outbox.write_off(seq);
        }
        is_sent
    }

    async fn post(&mut self, topic: Topic, message: Bytes) -> bool {
        let reply = Some(self.inbox.subject(topic));
        broker::post(&self.client, self.line.clone(), reply, message).await
    }
}
