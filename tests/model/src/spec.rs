//! A definition as data. Every molecule carries a value from 0 to 2, for patterns and keys, and a
//! token with a weight, for guards and ranks.

use std::ops::RangeInclusive;

pub type Channel = usize;

/// Every weight is less than this.
pub const WEIGHTS: u8 = 8;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Kind {
    State,
    Bag,
    Msg,
    Call,
}

pub struct Definition {
    pub kinds: Vec<Kind>,
    pub init: Vec<Channel>,
    pub rules: Vec<Rule>,
}

#[derive(Default)]
pub struct Rule {
    pub pattern: Vec<Element>,
    pub absent: Option<Element>,
    pub guard: Vec<Clause>,
    pub style: Style,
    pub emits: Option<Channel>,
    pub products: Vec<Channel>,
    /// How some of its reactions fail. They give only the states among its products.
    pub failure: Option<Failure>,
    /// Whether it needs the site to be closed, or open.
    pub closed: Option<bool>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Failure {
    Panic,
    /// It leaves by `?`.
    Error,
    /// Its job is dropped.
    Cancel,
}

#[derive(Default)]
pub struct Element {
    pub channel: Channel,
    pub hold: Hold,
    pub value: Value,
    pub rank: Option<Rank>,
    pub count: Option<Count>,
    pub after: Option<Delay>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Hold {
    #[default]
    Take,
    /// The body changes its weight.
    Keep,
    Read,
}

#[derive(Clone, Copy)]
pub enum Rank {
    Highest(Measure),
    Lowest(Measure),
    Newest,
}

/// A number that one molecule has.
#[derive(Clone, Copy)]
pub enum Measure {
    Value,
    Weight,
    /// The weight, through arithmetic, which the planner may not move.
    Scrambled,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Value {
    #[default]
    Any,
    AtMost(u8),
    AtLeast(u8),
    /// The shared variable with that number.
    Key(usize),
}

pub enum Count {
    Within(RangeInclusive<usize>),
    /// As many as the value of the pattern's first molecule.
    First,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Delay {
    Zero,
    /// Until the clock next moves.
    Hour,
    Endless,
}

/// One operand of a guard's `&&`.
#[derive(Clone, Copy)]
pub struct Clause {
    pub left: Side,
    pub operator: Operator,
    pub right: Side,
}

/// Elements go by their places in the pattern.
#[derive(Clone, Copy)]
pub enum Side {
    Of(usize, Measure),
    /// The mean of two elements' weights.
    Mean(usize, usize),
    Key(usize),
    Constant(u8),
}

#[derive(Clone, Copy)]
pub enum Operator {
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Style {
    #[default]
    Inline,
    Spawned,
    /// Its one call is answered later.
    Later,
}

impl Kind {
    pub fn is_request(self) -> bool {
        matches!(self, Self::Msg | Self::Call)
    }
}

impl Operator {
    pub const ALL: [Self; 6] = [
        Self::Less,
        Self::AtMost,
        Self::Greater,
        Self::AtLeast,
        Self::Equal,
        Self::Unequal,
    ];
}

impl Element {
    pub fn of(channel: Channel) -> Self {
        Self {
            channel,
            ..Self::default()
        }
    }

    pub fn least(&self) -> usize {
        match &self.count {
            None => 1,
            Some(Count::Within(range)) => *range.start(),
            Some(Count::First) => 0,
        }
    }
}

impl Rule {
    pub fn takes(&self, channel: Channel) -> bool {
        self.pattern.iter().any(|e| e.channel == channel)
    }

    /// How many molecules of `channel` it needs at the least.
    pub fn demand(&self, channel: Channel) -> usize {
        self.pattern
            .iter()
            .filter(|e| e.channel == channel)
            .map(Element::least)
            .sum()
    }

    pub fn has_ranks(&self) -> bool {
        self.pattern.iter().any(|e| e.rank.is_some())
    }

    /// Whether `other` needs the site to be closed, if this does.
    pub fn is_as_open_as(&self, other: &Self) -> bool {
        self.closed != Some(true) || other.closed == Some(true)
    }

    /// Whether `other` names every channel that this does.
    pub fn is_within(&self, other: &Self) -> bool {
        self.pattern
            .iter()
            .all(|e| e.least() == 0 || other.takes(e.channel))
    }
}

impl Definition {
    /// Whether the rule with that number only reads, apart from one call.
    pub fn is_watcher(&self, rule: usize) -> bool {
        let pattern = &self.rules[rule].pattern;
        let others: Vec<_> = pattern.iter().filter(|e| e.hold != Hold::Read).collect();
        pattern.len() > 1 && matches!(others[..], [only] if self.kinds[only.channel] == Kind::Call)
    }

    /// Whether such a rule takes the channel.
    pub fn is_watched(&self, channel: Channel) -> bool {
        (0..self.rules.len()).any(|rule| self.is_watcher(rule) && self.rules[rule].takes(channel))
    }

    /// Whether some rule gives the channel a rank.
    pub fn is_ranked(&self, channel: Channel) -> bool {
        let mut elements = self.rules.iter().flat_map(|rule| &rule.pattern);
        elements.any(|e| e.channel == channel && e.rank.is_some())
    }

    /// The requests that some rule takes. The others are not declared.
    pub fn requests(&self) -> Vec<Channel> {
        let is_taken = |&channel: &Channel| self.rules.iter().any(|rule| rule.takes(channel));
        (0..self.kinds.len())
            .filter(|&c| self.kinds[c].is_request())
            .filter(is_taken)
            .collect()
    }
}
