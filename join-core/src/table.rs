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
    /// What they are.
    pub kind: Kind,
    /// Set in the word while one is in the soup, or 0 if the word does not say.
    pub bit: u64,
    /// Whether some rule relies on their absence, so that the matcher must see them come and go.
    pub watched: bool,
    /// The rules that take or keep them, from top to bottom.
    pub rules: &'static [usize],
}

/// A channel and its bit, small enough to stay a constant all through the fast path.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    pub(crate) channel: usize,
    pub(crate) bit: u64,
}

/// One rule, or one `init`.
pub struct Rule {
    /// The rule cannot react unless all these bits are set.
    pub needs: u64,
    /// The states in the word that it takes or keeps.
    pub claims: u64,
    /// The stored molecules that it takes or keeps, in the order of the pattern.
    pub takes: &'static [Take],
    /// How many calls it answers.
    pub calls: usize,
    /// Whether it may put anything in the soup when it ends.
    pub stores: bool,
    /// If none of these bits is set once it has ended, its states have enabled no rule.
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
    /// How many earlier molecules of the pattern come from the same channel.
    pub nth: usize,
}

/// An earlier rule that needs all of a fallback's molecules, and more.
pub struct Preferred {
    /// Which rule.
    pub rule: usize,
    /// The channels of which it needs more than the fallback does.
    pub extra: &'static [usize],
}

impl Rule {
    /// A rule that holds nothing and gives nothing.
    pub const EMPTY: Self = Self {
        needs: 0,
        claims: 0,
        takes: &[],
        calls: 0,
        stores: false,
        alerts: 0,
        promises: &[],
        preferred: &[],
    };

    /// How many stored molecules of `channel` the rule takes.
    pub(crate) fn demand(&self, channel: usize) -> usize {
        let takes = self.takes.iter();
        takes.filter(|take| take.channel == channel).count()
    }
}

impl Table {
    #[inline(always)]
    pub(crate) const fn address(&self, channel: usize) -> Address {
        let bit = self.channels[channel].bit;
        Address { channel, bit }
    }

    /// Whether some rule has all the bits that it needs among `present`.
    #[inline]
    pub(crate) fn may_react(&self, present: u64) -> bool {
        self.rules.iter().any(|rule| rule.needs & !present == 0)
    }
}
