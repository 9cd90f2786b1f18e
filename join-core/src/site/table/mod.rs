//! What the engine knows of a definition: enough to schedule its rules, and to explain them.
//!
//! A molecule lives either in the word (most states) or in the soup, where it is called *stored*.
//! Masks here are over the word's molecule bits. Memory safety does not rest on any of it.

mod searches;

pub use self::searches::{
    Comparison, IndexOf, OrderOf, Probe, Ranking, Relation, Seeding, Sorting,
};
use super::word::{CLOSED, GATED, LANE, MATCHING, OFFERED, POISONED, STALE, STALLED, Word};
use crate::host::trace::Subject;

/// The channels and rules of one definition.
pub struct Table {
    /// The definition's name.
    pub name: &'static str,
    /// One for each declared molecule.
    pub channels: &'static [Channel],
    /// From top to bottom.
    pub rules: &'static [Rule],
    /// Their numbers follow those of the rules.
    pub inits: &'static [Rule],
    /// The bits that belong to states.
    pub state_bits: u64,
    /// Those of the states that some rule reads.
    pub read_bits: u64,
    /// The bits that say that a stored channel is not empty. The others are promises.
    pub stored_bits: u64,
    /// The bit that stored channels share when the word has none left for each, or 0.
    pub shared_bit: u64,
    /// Whether it has `#[clock]`.
    pub has_clock: bool,
    /// Whether it has that, a timer or a spawned rule, which go by what was current at `init`.
    pub has_surroundings: bool,
}

/// The kinds of molecule.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// At most one in the soup.
    State,
    /// Any number, emitted by rules.
    Bag,
    /// A request whose sender does not wait.
    Msg,
    /// A call that shares a rule with another call. Whoever completes the rule runs it.
    JointCall,
    /// A call that is the only one in each of its rules. Its caller is woken to run the rule.
    SoloCall,
}

impl Kind {
    #[inline]
    pub(crate) const fn is_call(self) -> bool {
        matches!(self, Self::JointCall | Self::SoloCall)
    }

    #[inline]
    pub(crate) const fn is_request(self) -> bool {
        !matches!(self, Self::State | Self::Bag)
    }
}

/// All the molecules of one name.
pub struct Channel {
    /// `Full`, `remove`, or `Lease.drop`.
    pub name: &'static str,
    /// What they are.
    pub kind: Kind,
    /// Set in the word while one is in the soup, or 0 if the word does not say.
    pub bit: u64,
    /// Set in the word while one may be on its way, or 0 if the word does not say.
    pub promise: u64,
    /// Whether they are a view's, and so are accepted by a site that is closed.
    pub is_of_a_view: bool,
    /// Whether a rule relies on their absence.
    pub is_watched: bool,
    /// Whether their rules want nothing that a woken call may come for.
    pub is_apart: bool,
    /// Whether one of their rules makes a promise, or has a molecule that some rule reads.
    pub may_stall_others: bool,
    /// Whether they are msgs that can be sent by a lane.
    pub has_lane: bool,
    /// For a call that takes such msgs, their bit.
    pub feed: u64,
    /// The rules that take or keep them, from top to bottom.
    pub rules: &'static [usize],
    /// One for each pattern or key that rules choose them by.
    pub indexes: &'static [IndexOf],
    /// One for each way in which a search goes through them by their values.
    pub orders: &'static [OrderOf],
    /// Whether a rule chooses among them by a rank.
    pub is_ranked: bool,
    /// The searches that may succeed once one has come or changed.
    pub arrivals: &'static [Seeding],
    /// The searches that may succeed once one has gone.
    pub departures: &'static [Seeding],
}

/// One rule, or one `init`.
pub struct Rule {
    /// Its pattern and guard, as they were written.
    pub text: &'static str,
    /// The channels that stand under a `!`.
    pub absent: &'static [usize],
    /// Those of them that must be empty.
    pub forbids: &'static [usize],
    /// The states and bags that it keeps or may emit.
    pub gives: &'static [usize],
    /// Those that it takes, and that one of its endings does not give back.
    pub uses_up: &'static [usize],
    /// In words, what it may wait for although it has enough molecules.
    pub conditions: &'static [&'static str],
    /// The rule cannot react unless all these bits are set. `CLOSED` may be among them.
    pub needs: u64,
    /// Whether it has `!self.closed()`.
    pub needs_open: bool,
    /// The states in the word that it takes or keeps.
    pub claims: u64,
    /// The bits of what it only reads, with `UNTOLD` as in `uses`.
    pub reads: u64,
    /// It cannot start while one of these bits of the counts of readers is set.
    pub blockers: u64,
    /// Whether it has a molecule that some rule reads.
    pub meets_readers: bool,
    /// Whether it only reads, apart from a solo call.
    pub is_watcher: bool,
    /// The bits of all that it may take, with `UNTOLD` for those that have none to themselves.
    pub uses: u64,
    /// Its stored elements: first the *parts*, which are searched for, and then the others.
    pub takes: &'static [Take],
    /// How many are parts.
    pub parts: usize,
    /// Those with a rank, from left to right.
    pub ranks: &'static [Ranking],
    /// Whether it has no match unless it has a seed.
    pub needs_seed: bool,
    /// Whether it takes a call.
    pub has_calls: bool,
    /// Which is a solo call, if one is.
    pub solo: Option<usize>,
    /// Whether a call that goes ahead of it overtakes only a call. If the rule is just a msg and
    /// that call, going ahead means taking the msg, which is not to overtake it.
    pub may_be_overtaken: bool,
    /// Whether it asks anything of its molecules' values, number or age.
    pub has_form: bool,
    /// Where its body runs.
    pub runs: Runs,
    /// Whether its body gets a `Reply`.
    pub answers_later: bool,
    /// Whether it has `#[on_panic]`.
    pub recovers: bool,
    /// Whether it has `#[on_cancel]`.
    pub is_cancellable: bool,
    /// Whether it is best run for a waiting thread: its body runs none of the user's code, and makes
    /// no view, which a thread that has yet to wake up would keep from those that are running.
    pub is_handed_over: bool,
    /// The watched channels that it keeps or may emit.
    pub promises: &'static [usize],
    /// The earlier rules that it is a fallback of.
    pub preferred: &'static [Preferred],
    /// Whether it is among those of a later rule.
    pub has_fallbacks: bool,
}

/// One stored element of a pattern.
pub struct Take {
    /// Where its molecules come from.
    pub channel: usize,
    /// What they are.
    pub kind: Kind,
    /// How many that channel must hold, for this and the earlier ones of the pattern.
    pub needed: usize,
    /// Whether it has a count.
    pub is_counted: bool,
    /// Whether it reads them.
    pub is_read: bool,
    /// Whether it takes or keeps what some rule reads.
    pub waits_for_readers: bool,
    /// The index that its molecules are in.
    pub index: Option<usize>,
    /// If the rule has one other part, and a comparison is all that ties them: the ordered index
    /// that knows which molecule fits the most partners.
    pub bounds: Option<usize>,
}

/// Where a rule's body runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Runs {
    /// On a thread that is using the site.
    Inline,
    /// On an executor.
    Blocking,
    /// On an executor, as a future.
    Async,
}

/// An earlier rule that needs all of a fallback's molecules, and more.
pub struct Preferred {
    /// Which rule.
    pub rule: usize,
    /// The channels of which it needs more than the fallback does.
    pub extra: &'static [usize],
}

impl Channel {
    /// What the macro leaves unsaid.
    pub const PLAIN: Self = Self {
        name: "",
        kind: Kind::State,
        bit: 0,
        promise: 0,
        is_of_a_view: false,
        is_watched: false,
        is_apart: false,
        may_stall_others: false,
        has_lane: false,
        feed: 0,
        rules: &[],
        indexes: &[],
        orders: &[],
        is_ranked: false,
        arrivals: &[],
        departures: &[],
    };

    /// Whether one that comes in person may go ahead of those that wait.
    pub(crate) const fn may_barge(&self) -> bool {
        matches!(self.kind, Kind::SoloCall) && !self.is_ranked
    }

    /// A bit for each of its `arrivals` that is that rule's.
    pub(crate) fn arrivals_of(&self, rule: usize) -> u64 {
        let arrivals = self.arrivals.iter().take(64).rev();
        arrivals.fold(0, |bits, seeding| {
            bits << 1 | u64::from(seeding.rule == rule)
        })
    }

    /// The flags with which the word leaves a new request to the matcher.
    pub(crate) const fn barriers(&self) -> u64 {
        let offers = match (self.is_apart, self.may_barge()) {
            (true, _) => 0,
            (false, true) => GATED,
            (false, false) => GATED | OFFERED,
        };
        let stalled = if self.may_stall_others { STALLED } else { 0 };
        let closed = if self.is_of_a_view { 0 } else { CLOSED };
        MATCHING | STALE | POISONED | LANE | offers | stalled | closed
    }
}

impl Take {
    /// What the macro leaves unsaid.
    pub const PLAIN: Self = Self {
        channel: 0,
        kind: Kind::Bag,
        needed: 1,
        is_counted: false,
        is_read: false,
        waits_for_readers: false,
        index: None,
        bounds: None,
    };
}

impl Rule {
    /// Stands for the channels that the word cannot tell apart. The macro knows it too.
    const UNTOLD: u64 = 1 << 63;

    /// What the macro leaves unsaid.
    pub const PLAIN: Self = Self {
        text: "",
        absent: &[],
        forbids: &[],
        gives: &[],
        uses_up: &[],
        conditions: &[],
        needs: 0,
        needs_open: false,
        claims: 0,
        reads: 0,
        blockers: 0,
        meets_readers: false,
        is_watcher: false,
        uses: 0,
        takes: &[],
        parts: 0,
        ranks: &[],
        needs_seed: false,
        has_calls: false,
        solo: None,
        may_be_overtaken: false,
        has_form: false,
        runs: Runs::Inline,
        answers_later: false,
        recovers: false,
        is_cancellable: false,
        is_handed_over: false,
        promises: &[],
        preferred: &[],
        has_fallbacks: false,
    };

    /// The channels whose absence it relies on, by `!` or as a fallback.
    pub(crate) fn absences(&self) -> impl Iterator<Item = usize> {
        let extra = self.preferred.iter().flat_map(|preferred| preferred.extra);
        extra.chain(self.absent).copied()
    }

    /// Whether the site is as open or closed as it needs.
    pub(crate) fn suits(&self, word: Word) -> bool {
        word.all(self.needs & CLOSED) && !(self.needs_open && word.any(CLOSED))
    }

    /// Whether its callers may get their replies after whoever matched it has moved on.
    #[inline]
    pub(crate) fn detaches(&self) -> bool {
        self.answers_later || self.runs != Runs::Inline
    }

    pub(crate) fn solo_take(&self) -> Option<&'static Take> {
        self.takes.get(self.solo?)
    }

    /// Whether the two rules have a channel in common, which they do not both only read.
    pub(crate) fn competes_with(&self, other: &Self) -> bool {
        let collides = |take: &Take| self.collides(take.channel, take.is_read);
        match self.uses & other.uses & !(self.reads & other.reads & !Self::UNTOLD) {
            Self::UNTOLD => other.takes.iter().any(collides),
            both => both != 0,
        }
    }

    /// Whether one of them claims a state in the word that the other needs.
    pub(crate) fn contends_with(&self, other: &Self) -> bool {
        self.claims & (other.claims | other.reads) | self.reads & other.claims != 0
    }

    /// Whether it has a stored element of `channel`, other than a reader where the rival `is_read`.
    pub(crate) fn collides(&self, channel: usize, is_read: bool) -> bool {
        (self.takes.iter()).any(|take| take.channel == channel && !(take.is_read && is_read))
    }

    /// How many of the rule's stored elements are of `channel`.
    pub(crate) fn demand(&self, channel: usize) -> usize {
        let takes = self.takes.iter();
        takes.filter(|take| take.channel == channel).count()
    }
}

impl Table {
    /// A rule or an `init`.
    pub(crate) fn rule(&self, number: usize) -> &'static Rule {
        (self.rules.get(number)).unwrap_or_else(|| &self.inits[number - self.rules.len()])
    }

    pub(crate) fn subject(&self, rule: usize) -> Subject {
        Subject {
            definition: self.name,
            rule: self.rule(rule).text,
            recovers: self.rule(rule).recovers,
        }
    }

    /// Whether some rule has all the bits that it needs among `present`.
    pub(crate) fn may_react(&self, present: u64) -> bool {
        self.rules.iter().any(|rule| rule.needs & !present == 0)
    }
}
