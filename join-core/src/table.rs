//! The constant description of a definition, which the macro works out and the engine follows.
//!
//! A molecule lives either in the word (most states) or in the soup, where it is called *stored*.
//! Masks here are over the word's molecule bits. Memory safety does not rest on any of it.

/// The channels and rules of one definition.
pub struct Table {
    /// The definition's name.
    pub name: &'static str,
    /// One for each declared molecule.
    pub channels: &'static [Channel],
    /// From top to bottom.
    pub rules: &'static [Rule],
    /// The bits that belong to states. The others say that a stored channel is not empty.
    pub state_bits: u64,
    /// The bit that stored channels share when the word has none left for each, or 0.
    pub shared_bit: u64,
    /// Whether any rule has a [`Form`].
    pub selects: bool,
    /// Whether any rule is spawned.
    pub spawns: bool,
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
    #[inline(always)]
    pub(crate) const fn is_call(self) -> bool {
        matches!(self, Self::JointCall | Self::SoloCall)
    }

    #[inline(always)]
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
    /// Whether the handle sends them, and so cannot once the site is closed.
    pub is_closable: bool,
    /// Set in the word while one is in the soup, or 0 if the word does not say.
    pub bit: u64,
    /// Whether the matcher must see them come and go.
    pub watched: bool,
    /// Whether their rules want nothing that a woken call may come for.
    pub is_apart: bool,
    /// The rules that take or keep them, from top to bottom.
    pub rules: &'static [usize],
    /// The parts of forms that look at them.
    pub parts: &'static [PartOf],
    /// Whether one of those has an `after`.
    pub is_timed: bool,
}

/// A channel and its bit, small enough to stay a constant all through the fast path.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    pub(crate) channel: usize,
    pub(crate) bit: u64,
}

/// One rule, or one `init`.
pub struct Rule {
    /// Its pattern and guard, as they were written.
    pub text: &'static str,
    /// The channels that must be empty for it to react.
    pub forbids: &'static [usize],
    /// In words, what it may wait for although it has enough molecules.
    pub conditions: &'static [&'static str],
    /// The rule cannot react unless all these bits are set.
    pub needs: u64,
    /// The states in the word that it takes or keeps.
    pub claims: u64,
    /// The bits of all that it may take, with [`Rule::UNTOLD`] for those that have none to themselves.
    pub uses: u64,
    /// The stored molecules that it takes or keeps, in the order of the pattern.
    pub takes: &'static [Take],
    /// Which of those is a solo call, if one is.
    pub solo: Option<usize>,
    /// Whether a call that goes ahead of it overtakes only a call. If the rule is just a msg and
    /// that call, going ahead means taking the msg, which is not to overtake it.
    pub may_be_overtaken: bool,
    /// What it asks of their values, number and age, if anything.
    pub form: Option<&'static Form>,
    /// Where its body runs.
    pub runs: Runs,
    /// Whether its callers may get their replies after whoever matched it has moved on.
    pub detaches: bool,
    /// Whether its products may answer the calls of earlier reactions.
    pub delivers: bool,
    /// Whether it has `#[on_panic]`.
    pub recovers: bool,
    /// Whether its body only moves values, so that any thread may run it, even under the flag.
    pub is_brief: bool,
    /// Whether it may put anything in the soup when it ends.
    pub stores: bool,
    /// If none of these bits is set once it has ended, its products have enabled no rule.
    pub alerts: u64,
    /// The watched channels that it keeps or may emit.
    pub promises: &'static [usize],
    /// The earlier rules that it is a fallback of.
    pub preferred: &'static [Preferred],
}

/// One stored molecule of a pattern.
pub struct Take {
    /// Where it comes from.
    pub channel: usize,
    /// How many that channel must hold, for this and the earlier ones of the pattern.
    pub needed: usize,
    /// Its part of the rule's form. Without one, it is the oldest that the earlier ones leave.
    pub part: Option<usize>,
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

/// The molecules of a pattern for which not just any will do.
pub struct Form {
    /// In the order of the pattern, with the absent ones last.
    pub parts: &'static [Part],
    /// How many keys they share. A key is the shared variables that stand in the same parts.
    pub keys: usize,
    /// Whether there is a guard.
    pub has_guard: bool,
}

/// One molecule of a form.
pub struct Part {
    /// Where it comes from.
    pub channel: usize,
    /// How many it takes.
    pub role: Role,
    /// The keys that it has.
    pub keys: &'static [usize],
    /// Whether other parts' keys are compared with its own, and never the other way round.
    pub is_source: bool,
}

/// How many molecules a part takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// One.
    One,
    /// A count or a range.
    Counted {
        /// Whether the count depends on no variable.
        is_fixed: bool,
        /// Whether one must be picked first, to give a key that no single molecule gives.
        leads: bool,
    },
    /// None, and there must be none.
    Absent,
}

impl Role {
    /// Whether the search picks a molecule for it.
    pub(crate) fn is_picked(self) -> bool {
        matches!(self, Self::One | Self::Counted { leads: true, .. })
    }
}

/// Names a part.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PartOf {
    /// Whose form it is in.
    pub rule: usize,
    /// Its number there.
    pub part: usize,
}

/// A form of two parts with one key, as one of them sees it.
#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub(crate) rule: usize,
    /// Its own part, and the one that is not the key's source.
    pub(crate) own: usize,
    pub(crate) compared: usize,
    pub(crate) has_guard: bool,
    /// The other part's channel, and what that is.
    pub(crate) channel: usize,
    pub(crate) is_request: bool,
    pub(crate) is_timed: bool,
}

/// An earlier rule that needs all of a fallback's molecules, and more.
pub struct Preferred {
    /// Which rule.
    pub rule: usize,
    /// The channels of which it needs more than the fallback does.
    pub extra: &'static [usize],
}

impl Rule {
    /// Stands for the channels that the word cannot tell apart. The macro knows it too.
    pub const UNTOLD: u64 = 1 << 63;

    /// A rule that holds nothing and gives nothing.
    pub const EMPTY: Self = Self {
        text: "",
        forbids: &[],
        conditions: &[],
        needs: 0,
        claims: 0,
        uses: 0,
        takes: &[],
        solo: None,
        may_be_overtaken: false,
        form: None,
        runs: Runs::Inline,
        detaches: false,
        delivers: false,
        recovers: false,
        is_brief: false,
        stores: false,
        alerts: 0,
        promises: &[],
        preferred: &[],
    };

    /// Whether its reactions always go through the matcher, and keep the site from being idle until
    /// their callers have been told.
    #[inline]
    pub(crate) fn is_counted(&self) -> bool {
        self.detaches || self.delivers
    }

    /// The channels that stand under a `!`.
    #[inline]
    pub(crate) fn absent(&self) -> impl Iterator<Item = usize> {
        let parts = self.form.map_or(&[][..], |form| form.parts).iter();
        parts
            .filter(|part| part.role == Role::Absent)
            .map(|part| part.channel)
    }

    #[inline]
    pub(crate) fn solo_take(&self) -> Option<&'static Take> {
        self.takes.get(self.solo?)
    }

    /// Whether the two rules take from the same channel.
    #[inline]
    pub(crate) fn competes_with(&self, other: &Self) -> bool {
        match self.uses & other.uses {
            Self::UNTOLD => other.takes.iter().any(|take| self.demand(take.channel) > 0),
            both => both != 0,
        }
    }

    /// How many stored molecules of `channel` the rule takes.
    #[inline]
    pub(crate) fn demand(&self, channel: usize) -> usize {
        let takes = self.takes.iter();
        takes.filter(|take| take.channel == channel).count()
    }
}

impl Table {
    /// A table of nothing.
    pub const EMPTY: Self = Self {
        name: "",
        channels: &[],
        rules: &[],
        state_bits: 0,
        shared_bit: 0,
        selects: false,
        spawns: false,
    };

    #[inline(always)]
    pub(crate) const fn address(&self, channel: usize) -> Address {
        let bit = self.channels[channel].bit;
        Address { channel, bit }
    }

    /// The rule number `place` of a channel whose rules are all pairs.
    pub(crate) const fn pair(&self, channel: usize, place: usize) -> Pair {
        let PartOf { rule, part: own } = self.channels[channel].parts[place];
        let form = self.rules[rule].form.unwrap();
        let channel = form.parts[1 - own].channel;
        Pair {
            rule,
            own,
            compared: form.parts[0].is_source as usize,
            has_guard: form.has_guard,
            channel,
            is_request: self.channels[channel].kind.is_request(),
            is_timed: self.channels[channel].is_timed,
        }
    }

    /// Whether some rule has all the bits that it needs among `present`.
    #[inline]
    pub(crate) fn may_react(&self, present: u64) -> bool {
        self.rules.iter().any(|rule| rule.needs & !present == 0)
    }
}
