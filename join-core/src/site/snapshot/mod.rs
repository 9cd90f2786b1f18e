//! What `Site::soup` returns. It is read from the word and the gauges.

mod explain;
mod losses;

use std::fmt;

use super::table::{Kind, Table};
use super::word::{CLOSED, MATCHING, POISONED, RUNNING, Word};
use super::{Core, Running};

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
    /// How many of those reactions are spawned, which the word does not count.
    spawned: usize,
    /// Whether it is all of one moment.
    is_still: bool,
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
    pub(crate) fn of(core: &Core, activity: &[Running]) -> Self {
        let mut snapshot = Self::read(core, activity);
        for _ in 1..READINGS {
            let earlier = std::mem::replace(&mut snapshot, Self::read(core, activity));
            if !earlier.word.any(MATCHING)
                && (earlier.word.0, &earlier.stocks, &earlier.running)
                    == (snapshot.word.0, &snapshot.stocks, &snapshot.running)
            {
                snapshot.is_still = !snapshot.word.any(MATCHING);
                break;
            }
        }
        if let Some(deferred) = core.deferred() {
            for channel in deferred.lock().unanswered() {
                snapshot.stocks[channel].unanswered += 1;
            }
        }
        snapshot
    }

    fn read(core: &Core, activity: &[Running]) -> Self {
        let (table, word, gauges) = (core.table(), core.peek(), core.gauges());
        let stocks = table.channels.iter().enumerate().map(|(index, channel)| {
            let in_word = usize::from(word.any(channel.bit & table.state_bits));
            let queued = if channel.kind.is_call() {
                0
            } else {
                core.queued(index)
            };
            Stock {
                count: in_word + queued + gauges.map_or(0, |gauges| gauges.count(index)),
                woken: gauges.map_or(0, |gauges| gauges.channels[index].woken()),
                unanswered: 0,
            }
        });
        let spawned = |rule| gauges.map_or(0, |gauges| gauges.spawned(rule));
        let mut running: Vec<_> = (0..table.rules.len()).map(spawned).collect();
        let spawned = running.iter().sum();
        for (count, inline) in running.iter_mut().zip(activity) {
            *count += usize::from(inline.get());
        }
        Self {
            table,
            word,
            stocks: stocks.collect(),
            running,
            spawned,
            is_still: false,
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
    /// It may be too high for a moment, while a job ends or a request is being queued.
    #[must_use]
    pub fn running(&self) -> usize {
        let total = (self.word.running() / RUNNING) as usize + self.spawned;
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
    fn list(&self, is_wanted: impl Fn(Kind) -> bool) -> Option<String> {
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

#[cfg(feature = "tracing")]
impl Drop for Core {
    fn drop(&mut self) {
        crate::host::trace::note_teardown(self.table().name, |are_requests| {
            Snapshot::read(self, &[]).list(|kind| kind.is_request() == are_requests)
        });
    }
}
