//! What `Site::soup` returns. It is read from the word and the gauges.

mod explain;

use std::fmt;

use crate::definition::Definition;
use crate::gauges::Gauge;
use crate::raw::site::Site;
use crate::table::{Kind, Runs, Table};
use crate::word::{CLOSED, MATCHING, POISONED, RUNNING, Word};

/// How often a site is read in the hope of a moment at which it stands still.
const READINGS: usize = 16;

/// A look inside a site, from [`Site::soup`](crate::Site::soup).
///
/// Its `Display` says what the soup holds, what is running, and for each waiting request what each
/// rule that could take it lacks. That text is for people, and may change. It shows no values.
#[derive(Clone)]
pub struct Snapshot {
    table: &'static Table,
    word: Word,
    /// By channel.
    stocks: Vec<Stock>,
    /// By rule.
    running: Vec<usize>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Stock {
    count: usize,
    /// How many of them are calls that have been woken, and have yet to come.
    woken: usize,
    /// How many more calls have left the soup, and wait for a `Reply`.
    unanswered: usize,
}

impl Snapshot {
    pub(crate) fn of<D: Definition>(site: &Site<D>) -> Self {
        let mut snapshot = Self::read(site);
        for _ in 1..READINGS {
            let earlier = std::mem::replace(&mut snapshot, Self::read(site));
            if !earlier.word.any(MATCHING)
                && (earlier.word.0, &earlier.stocks, &earlier.running)
                    == (snapshot.word.0, &snapshot.stocks, &snapshot.running)
            {
                break;
            }
        }
        if let Some(deferred) = site.deferred() {
            for channel in deferred.lock().unanswered() {
                snapshot.stocks[channel].unanswered += 1;
            }
        }
        snapshot
    }

    fn read<D: Definition>(site: &Site<D>) -> Self {
        let (table, word) = (D::TABLE, site.peek());
        let stocks = table.channels.iter().enumerate().map(|(index, channel)| {
            let in_word = usize::from(word.any(channel.bit & table.state_bits));
            Stock {
                count: in_word + site.gauge(index).map_or(0, Gauge::count),
                woken: site.gauge(index).map_or(0, Gauge::woken),
                unanswered: 0,
            }
        });
        let running = (0..table.rules.len()).map(|rule| site.running(rule));
        Self {
            table,
            word,
            stocks: stocks.collect(),
            running: running.collect(),
        }
    }

    /// How many molecules of that name are in the soup, or `None` if the definition has no such
    /// name. Those that a running reaction has taken or keeps are not in the soup.
    ///
    /// A name is as it was declared, with its view if it has one: `Full`, `remove`, `Lease.discard`.
    #[must_use]
    pub fn count(&self, name: &str) -> Option<usize> {
        self.counts()
            .find_map(|(own, count)| (own == name).then_some(count))
    }

    /// Each molecule's name and [`count`](Self::count), zeros too.
    pub fn counts(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let channels = self.table.channels.iter().zip(&self.stocks);
        channels.map(|(channel, stock)| (channel.name, stock.count))
    }

    /// How many reactions have started and not ended, with those that wait for their executor.
    #[must_use]
    pub fn running(&self) -> usize {
        // The word leaves out a spawned reaction, and has any other that is counted twice.
        let mut total = (self.word.running() / RUNNING) as usize;
        for (rule, &count) in self.table.rules.iter().zip(&self.running) {
            if rule.runs != Runs::Inline {
                total += count;
            } else if rule.is_counted() {
                total = total.saturating_sub(count);
            }
        }
        total.max(self.running.iter().sum())
    }

    /// Whether the site has been [closed](crate::Site::close).
    #[must_use]
    pub fn is_closed(&self) -> bool {
        self.word.any(CLOSED)
    }

    /// Whether the site is [poisoned](crate::ErrorKind::Poisoned).
    #[must_use]
    pub fn is_poisoned(&self) -> bool {
        self.word.any(POISONED)
    }

    /// The molecules of the wanted kinds, as `Full, Idle * 3`, if there are any.
    pub(crate) fn list(&self, is_wanted: impl Fn(Kind) -> bool) -> Option<String> {
        let listed: Vec<_> = (self.stocks.iter().enumerate())
            .filter(|&(channel, stock)| {
                stock.count > 0 && is_wanted(self.table.channels[channel].kind)
            })
            .map(|(channel, stock)| self.show(channel, stock.count))
            .collect();
        (!listed.is_empty()).then(|| listed.join(", "))
    }

    /// Some molecules, as a pattern would have them.
    fn show(&self, channel: usize, count: usize) -> String {
        let channel = &self.table.channels[channel];
        let parentheses = if channel.kind.is_request() { "()" } else { "" };
        match count {
            1 => format!("{}{parentheses}", channel.name),
            _ => format!("{}{parentheses} * {count}", channel.name),
        }
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ", self.table.name)?;
        f.debug_map().entries(self.counts()).finish()
    }
}
