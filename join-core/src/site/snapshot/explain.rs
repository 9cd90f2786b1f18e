//! A snapshot in words: why each request is still waiting.

use std::fmt;

use super::Snapshot;
use crate::site::table::Rule;
use crate::site::word::MATCHING;

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.table.name)?;
        if self.is_closed() {
            f.write_str(", closed")?;
        }
        if self.is_poisoned() {
            f.write_str(", poisoned")?;
        }
        let held = self.list(|kind| !kind.is_request());
        write!(f, "\n  holds: {}", held.as_deref().unwrap_or("nothing"))?;
        self.show_running(f)?;
        self.show_pending(f)?;
        for (index, channel) in self.table.channels.iter().enumerate() {
            if channel.kind.is_request() {
                self.show_waiting(index, f)?;
            }
        }
        self.show_losses(f)
    }
}

impl Snapshot {
    pub(super) fn running_rules(&self) -> impl Iterator<Item = (&Rule, usize)> {
        let rules = self.table.rules.iter().zip(self.running.iter().copied());
        rules.filter(|&(_, count)| count > 0)
    }

    fn show_running(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut unnamed = self.running();
        for (rule, count) in self.running_rules() {
            unnamed -= count;
            write!(f, "\n  running: `{}`", rule.text)?;
            if count > 1 {
                write!(f, ", {count} times")?;
            }
        }
        if unnamed > 0 {
            write!(
                f,
                "\n  running: {unnamed} more, whose rules are not recorded"
            )?;
        }
        if self.word.any(MATCHING) {
            f.write_str(
                "\n  a thread is matching, perhaps in a guard; what was sent since is not counted",
            )?;
        }
        Ok(())
    }

    /// The rules that need no request, and only some condition: a timer on a state, say.
    fn show_pending(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_request = |channel: usize| self.table.channels[channel].kind.is_request();
        for rule in self
            .table
            .rules
            .iter()
            .filter(|rule| !rule.conditions.is_empty())
        {
            if !rule.takes.iter().any(|take| is_request(take.channel))
                && (0..self.stocks.len()).all(|channel| self.lack(rule, channel).is_none())
            {
                write!(f, "\n  pending: `{}` {}", rule.text, self.obstacle(rule))?;
            }
        }
        Ok(())
    }

    fn show_waiting(&self, channel: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stock = self.stocks[channel];
        if stock.unanswered > 0 {
            write!(
                f,
                "\n  taken, and waiting for a `Reply`: {}",
                self.show(channel, stock.unanswered)
            )?;
        }
        if stock.woken > 0 {
            write!(
                f,
                "\n  woken, and yet to be polled or to run: {}",
                self.show(channel, stock.woken)
            )?;
        }
        if stock.count > stock.woken {
            write!(
                f,
                "\n  waiting: {}",
                self.show(channel, stock.count - stock.woken)
            )?;
            for &rule in self.table.channels[channel].rules {
                let rule = &self.table.rules[rule];
                write!(f, "\n    `{}` {}", rule.text, self.obstacle(rule))?;
            }
        }
        Ok(())
    }

    /// How many molecules of `channel` a rule needs, as far as its literals say.
    pub(super) fn need(&self, rule: &Rule, channel: usize) -> usize {
        let takes = rule.takes.iter().filter(|take| take.channel == channel);
        let in_word =
            (rule.claims | rule.reads) & self.table.state_bits & self.table.channels[channel].bit
                != 0;
        takes
            .map(|take| take.needed)
            .max()
            .unwrap_or(in_word.into())
    }

    /// Whether the rule leaves the channel's molecules in the soup while it runs.
    fn only_reads(&self, rule: &Rule, channel: usize) -> bool {
        let bit = self.table.channels[channel].bit & self.table.state_bits;
        rule.claims & bit == 0 && !rule.collides(channel, true)
    }

    fn lack(&self, rule: &Rule, channel: usize) -> Option<String> {
        let there = self.stocks[channel].count;
        let missing = self
            .need(rule, channel)
            .checked_sub(there)
            .filter(|&missing| missing > 0)?;
        let lack = match there {
            0 => self.show(channel, missing),
            _ => format!("{missing} more of {}", self.show(channel, 1)),
        };
        let is_in_use = !self.table.channels[channel].kind.is_request()
            && self.running_rules().any(|(running, _)| {
                self.need(running, channel) > 0 && !self.only_reads(running, channel)
            });
        Some(if is_in_use {
            format!("{lack} (in use by a running reaction)")
        } else {
            lack
        })
    }

    /// What keeps a rule from reacting.
    fn obstacle(&self, rule: &Rule) -> String {
        let channels = 0..self.stocks.len();
        let lacks: Vec<_> = channels
            .filter_map(|channel| self.lack(rule, channel))
            .collect();
        let forbidden = rule
            .forbids
            .iter()
            .map(|&channel| (channel, self.stocks[channel].count));
        let in_the_way: Vec<_> = (forbidden.filter(|&(_, count)| count > 0))
            .map(|(channel, count)| self.show(channel, count))
            .collect();
        match (lacks.join(" and "), in_the_way.join(" and ")) {
            (lacks, gone) if lacks.is_empty() && gone.is_empty() => self.delay(rule),
            (lacks, gone) if gone.is_empty() => format!("lacks {lacks}"),
            (lacks, gone) if lacks.is_empty() => format!("waits for {gone} to go"),
            (lacks, gone) => format!("lacks {lacks}, and waits for {gone} to go"),
        }
    }

    /// What a rule that has enough molecules may be waiting for.
    fn delay(&self, rule: &Rule) -> String {
        if self.is_poisoned() {
            return "has its molecules, but the site is poisoned".to_owned();
        }
        let mut causes = rule.conditions.to_vec();
        if rule.absences().any(|absent| {
            self.running_rules()
                .any(|(running, _)| running.promises.contains(&absent))
        }) {
            causes.push("a running reaction that may emit a molecule whose absence it relies on");
        }
        let is_reader =
            |(running, _): (&Rule, _)| running.reads != 0 && running.uses & rule.uses != 0;
        if rule.meets_readers && self.running_rules().any(is_reader) {
            causes.push("a running reaction that reads one of them");
        }
        let woken = self
            .table
            .channels
            .iter()
            .zip(&self.stocks)
            .filter(|(_, stock)| stock.woken > 0);
        let mut rivals = woken.flat_map(|(channel, _)| channel.rules);
        if rivals.any(|&rival| self.table.rules[rival].competes_with(rule)) {
            causes.push("a woken call to take its turn");
        }
        if causes.is_empty() {
            causes.push("a thread that is busy with another body to get to it");
        }
        format!(
            "has its molecules, but waits for {}",
            causes.join(", or for ")
        )
    }
}
