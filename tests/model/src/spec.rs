//! A definition as data. Every molecule carries a token, and a value from 0 to 2.

use std::ops::RangeInclusive;

pub type Channel = usize;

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
    pub guard: Option<Guard>,
    pub style: Style,
    pub emits: Option<Channel>,
    pub products: Vec<Channel>,
    /// Whether some of its reactions panic. They give only the states among its products.
    pub panics: bool,
}

#[derive(Default)]
pub struct Element {
    pub channel: Channel,
    pub keep: bool,
    pub value: Value,
    pub count: Option<Count>,
    pub after: Option<Delay>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Value {
    #[default]
    Any,
    AtMost(u8),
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
    Endless,
}

/// The value of one element is less than that of another or, if they are the same, is not 1.
#[derive(Clone, Copy)]
pub struct Guard {
    pub left: usize,
    pub right: usize,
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

    /// Whether `other` names every channel that this does.
    pub fn is_within(&self, other: &Self) -> bool {
        self.pattern
            .iter()
            .all(|e| e.least() == 0 || other.takes(e.channel))
    }
}

impl Definition {
    /// The requests that some rule takes. The others are not declared.
    pub fn requests(&self) -> Vec<Channel> {
        let is_taken = |&channel: &Channel| self.rules.iter().any(|rule| rule.takes(channel));
        (0..self.kinds.len())
            .filter(|&c| self.kinds[c].is_request())
            .filter(is_taken)
            .collect()
    }
}
