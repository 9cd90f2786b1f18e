//! Where each molecule lives, and how each rule finds it.
//!
//! `matching`, `indexes` and `orders` plan each rule's search, `masks` says what a reaction can
//! enable, and `routes` how a new molecule gets to its rules.

mod indexes;
mod lanes;
mod masks;
mod matching;
mod orders;
mod routes;

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

pub(crate) use self::indexes::Index;
pub(crate) use self::masks::{ALWAYS, Effects};
pub(crate) use self::matching::{Matching, Probe, Seeding};
pub(crate) use self::orders::{Comparator, Order, Sorting, Way};
pub(crate) use self::routes::Route;
use crate::check::lower::Lowered;
use crate::model::{Definition, Kind, MoleculeId, Preferred, Rule};
use crate::net::Invariants;

/// How many of the word's bits are for molecules and promises.
const WORD_BITS: usize = 37;
/// How many of those the stored channels get at least, if they need them.
const CHANNEL_BITS: usize = 8;
/// How many a state's count of readers has. It is full at half of what they can hold.
const READER_BITS: RangeInclusive<usize> = 10..=16;

/// The engine's bit for a site that is closed.
const CLOSED: u64 = 1 << 46;

/// That bit, if the rule needs it to be set, or clear.
pub(crate) fn closed_bit(rule: &Rule, is_set: bool) -> u64 {
    CLOSED * u64::from(rule.closed == Some(is_set))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Home {
    /// A state that is a bit of the word, with its values in the slot of that index.
    Slot(usize),
    /// A state that is a bit of the word and no more.
    Bit,
    /// In the soup, which only the matcher reaches.
    Stored,
}

pub(crate) struct Channel {
    pub(crate) home: Home,
    /// 0 if it has none.
    pub(crate) bit: u64,
    /// Set while a running reaction keeps or may emit one. 0 if it has none.
    pub(crate) promise: u64,
    /// Whether a rule reads it, and the bits that count its readers if it is in the word.
    pub(crate) is_read: bool,
    pub(crate) readers: u64,
    /// Whether a rule relies on its absence.
    pub(crate) is_watched: bool,
    /// Whether it is a call that is the only one in each of its rules, and answered by their bodies.
    pub(crate) is_solo: bool,
    /// The rules that take or keep it.
    pub(crate) rules: Vec<usize>,
    /// The rules in which it stands under `!`.
    absent_in: Vec<usize>,
    /// Those of a state in the word only hash its keys.
    pub(crate) indexes: Vec<Index>,
    orders: RefCell<Vec<Order>>,
    pub(crate) arrivals: Vec<Seeding>,
    pub(crate) departures: Vec<Seeding>,
}

pub(crate) struct Layout<'d> {
    definition: &'d Definition,
    lowered: &'d Lowered<'d>,
    pub(crate) channels: Vec<Channel>,
    /// By rule.
    pub(crate) matchings: Vec<Matching>,
    pub(crate) effects: Vec<Effects>,
    /// For each rule, the rules that it is a fallback of.
    pub(crate) preferred: Vec<Vec<Preferred>>,
    pub(crate) state_bits: u64,
    pub(crate) stored_bits: u64,
    pub(crate) shared_bit: u64,
    /// What the rules of solo calls use.
    offered: u64,
    comparators: RefCell<Vec<Comparator>>,
    invariants: OnceCell<Invariants>,
    /// What `routes` has worked out.
    hideable: RefCell<BTreeMap<(MoleculeId, bool), bool>>,
    /// A rule, and one that its product may go on to.
    relays: BTreeSet<(usize, usize)>,
    /// The products that may make an attempt under the flag.
    onward: BTreeSet<MoleculeId>,
}

impl<'d> Layout<'d> {
    pub(crate) fn new(lowered: &'d Lowered<'d>) -> Self {
        let definition = lowered.definition;
        let mut layout = Self {
            definition,
            lowered,
            channels: Vec::new(),
            matchings: Vec::new(),
            effects: Vec::new(),
            preferred: (0..definition.rules.len())
                .map(|rule| definition.preferred(rule))
                .collect(),
            state_bits: 0,
            stored_bits: 0,
            shared_bit: 0,
            offered: 0,
            comparators: RefCell::default(),
            invariants: OnceCell::new(),
            hideable: RefCell::default(),
            relays: BTreeSet::new(),
            onward: BTreeSet::new(),
        };
        layout.list_channels();
        layout.give_bits();
        layout.plan_matchings();
        layout.plan_effects();
        layout.plan_relays();
        layout
    }

    fn list_channels(&mut self) {
        let definition = self.definition;
        let channel = |molecule: &crate::model::Molecule| Channel {
            home: Home::Stored,
            bit: 0,
            promise: 0,
            is_read: false,
            readers: 0,
            is_watched: false,
            is_solo: molecule.kind == Kind::Call,
            rules: Vec::new(),
            absent_in: Vec::new(),
            indexes: Vec::new(),
            orders: RefCell::default(),
            arrivals: Vec::new(),
            departures: Vec::new(),
        };
        self.channels = definition.molecules.iter().map(channel).collect();
        for (number, rule) in definition.rules.iter().enumerate() {
            let calls: Vec<_> = definition.calls(rule).collect();
            let is_solo = matches!(calls[..], [only] if only.count.is_none()) && !rule.detaches();
            for element in &rule.pattern {
                let channel = &mut self.channels[element.molecule];
                channel.is_solo &= is_solo;
                channel.is_read |= element.is_read;
                if channel.rules.last() != Some(&number) {
                    channel.rules.push(number);
                }
            }
            for element in &rule.absent {
                self.channels[element.molecule].absent_in.push(number);
            }
            let extra = self.preferred[number]
                .iter()
                .flat_map(|preferred| &preferred.extra);
            for &watched in extra.chain(rule.absent.iter().map(|element| &element.molecule)) {
                self.channels[watched].is_watched = true;
            }
        }
    }

    fn give_bits(&mut self) {
        let molecules = &self.definition.molecules;
        // A timer needs an age, and a `!` with a key needs to see the state go.
        let mut indexed = BTreeSet::new();
        for rule in &self.definition.rules {
            let needs_index = |(place, element): &(usize, &crate::model::Element)| {
                let is_compared = element.has_repeats() || rule.keys_of(*place).next().is_some();
                element.after.is_some() || (*place >= rule.pattern.len() && is_compared)
            };
            indexed.extend(
                rule.elements()
                    .enumerate()
                    .filter(needs_index)
                    .map(|(_, e)| e.molecule),
            );
        }
        // A count in the word is for readers that run on a thread of their own, where it has room.
        let spawned = self
            .definition
            .rules
            .iter()
            .filter(|rule| rule.executor.is_some());
        indexed.extend(spawned.flat_map(Rule::read));
        let is_read = |id: &usize| self.channels[*id].is_read && molecules[*id].kind == Kind::State;
        let mut read: Vec<_> = (0..molecules.len())
            .filter(|id| is_read(id) && !indexed.contains(id))
            .collect();
        let watched = self.channels.iter().filter(|channel| channel.is_watched);
        let spare = WORD_BITS.saturating_sub(molecules.len() + watched.count());
        indexed.extend(read.drain(read.len().min(spare / READER_BITS.start())..));
        let width = (spare / read.len().max(1)).min(*READER_BITS.end());
        for (before, &id) in read.iter().enumerate() {
            self.channels[id].readers = ((1 << width) - 1) << (WORD_BITS - width * (before + 1));
        }

        let (mut states, mut stored): (Vec<_>, Vec<_>) = (0..molecules.len())
            .partition(|id| molecules[*id].kind == Kind::State && !indexed.contains(id));
        // The states that do not fit are stored, and have no bit.
        states.truncate(WORD_BITS - stored.len().min(CHANNEL_BITS));
        // Slot `i` must have bit `i`.
        let is_bare = |id: MoleculeId| molecules[id].values.is_empty() && !read.contains(&id);
        states.sort_by_key(|&id| is_bare(id));
        for (index, &id) in states.iter().enumerate() {
            self.channels[id].bit = 1 << index;
            self.channels[id].home = if is_bare(id) {
                Home::Bit
            } else {
                Home::Slot(index)
            };
        }
        stored.sort_by_key(|&id| !molecules[id].kind.is_request());
        for (index, &id) in (states.len()..).zip(&stored) {
            self.channels[id].bit = 1 << index.min(WORD_BITS - 1);
        }
        let used = states.len() + stored.len();
        self.state_bits = (1 << states.len()) - 1;
        self.stored_bits = self.bits(stored);
        self.shared_bit = u64::from(used > WORD_BITS) << (WORD_BITS - 1);
        let watched = self.channels.iter_mut().zip(molecules);
        let watched =
            watched.filter(|(channel, molecule)| channel.is_watched && molecule.kind != Kind::Call);
        for (index, (channel, _)) in (used..WORD_BITS).zip(watched) {
            channel.promise = 1 << index;
        }
    }

    pub(crate) fn is_stored(&self, molecule: MoleculeId) -> bool {
        self.channels[molecule].home == Home::Stored
    }

    pub(crate) fn is_timed(&self, molecule: MoleculeId) -> bool {
        self.channels[molecule]
            .indexes
            .iter()
            .any(|index| index.is_timed)
    }

    /// Whether the word says exactly if the channel is empty.
    fn is_told(&self, molecule: MoleculeId) -> bool {
        ![0, self.shared_bit].contains(&self.channels[molecule].bit)
    }

    pub(crate) fn bits(&self, molecules: impl IntoIterator<Item = MoleculeId>) -> u64 {
        (molecules.into_iter()).fold(0, |bits, id| bits | self.channels[id].bit)
    }

    pub(crate) fn needs(&self, rule: &Rule) -> u64 {
        self.bits(
            rule.pattern
                .iter()
                .filter(|e| e.least() > 0)
                .map(|e| e.molecule),
        ) | closed_bit(rule, true)
    }

    /// The states in the word that a rule takes or keeps.
    pub(crate) fn claims(&self, rule: &Rule) -> u64 {
        self.needs(rule) & self.state_bits & !self.bits(rule.read())
    }

    /// Whether its molecules are stored, each in an allocation that its readers share.
    pub(crate) fn is_shared(&self, molecule: MoleculeId) -> bool {
        self.channels[molecule].is_read && self.is_stored(molecule)
    }

    /// Whether a rule has a molecule that some rule reads.
    pub(crate) fn meets_readers(&self, rule: &Rule) -> bool {
        rule.pattern
            .iter()
            .any(|e| self.channels[e.molecule].is_read)
    }

    /// Whether a rule only reads, apart from a solo call.
    pub(crate) fn is_watcher(&self, rule: &Rule) -> bool {
        let mut others = rule.pattern.iter().filter(|element| !element.is_read);
        let is_solo = others
            .next()
            .is_some_and(|call| self.channels[call.molecule].is_solo);
        is_solo && others.next().is_none() && rule.pattern.len() > 1
    }
}
