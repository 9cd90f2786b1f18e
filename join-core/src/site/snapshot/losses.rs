//! The molecules that a waiting request lacks, and that no run can bring back.

use std::fmt;

use super::Snapshot;
use crate::site::table::Rule;

impl Snapshot {
    /// The states and bags that a rule needs.
    fn stock_of(&self, rule: &Rule) -> impl Iterator<Item = usize> {
        let is_stock = |channel: usize| !self.table.channels[channel].kind.is_request();
        (0..self.stocks.len())
            .filter(move |&channel| is_stock(channel) && self.need(rule, channel) > 0)
    }

    /// By channel, whether one is in the soup or may come, if any request may and none is used up.
    fn prospects(&self) -> Vec<bool> {
        let mut may_come: Vec<_> = self.stocks.iter().map(|stock| stock.count > 0).collect();
        let mut fresh: Vec<_> = self.running_rules().map(|(rule, _)| rule).collect();
        let rules = self.table.rules.iter();
        let mut waiting: Vec<(_, Vec<_>)> = rules
            .map(|rule| (rule, self.stock_of(rule).collect()))
            .collect();
        loop {
            for &channel in fresh.drain(..).flat_map(|rule| rule.gives) {
                may_come[channel] = true;
            }
            let ready = waiting.extract_if(.., |(_, needs)| {
                needs.iter().all(|&channel| may_come[channel])
            });
            fresh.extend(ready.map(|(rule, _)| rule));
            if fresh.is_empty() {
                return may_come;
            }
        }
    }

    pub(super) fn show_losses(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named: usize = self.running.iter().sum();
        let channels = self.table.channels.iter().zip(&self.stocks);
        let waiting =
            channels.filter(|(channel, stock)| channel.kind.is_request() && stock.count > 0);
        let rules = waiting.flat_map(|(channel, _)| channel.rules);
        let mut lost: Vec<_> = rules
            .flat_map(|&rule| self.stock_of(&self.table.rules[rule]))
            .collect();
        lost.retain(|&channel| self.stocks[channel].count == 0);
        if lost.is_empty() || !self.is_still || named < self.running() || self.is_poisoned() {
            return Ok(());
        }
        let may_come = self.prospects();
        lost.retain(|&channel| !may_come[channel]);
        lost.sort_unstable();
        lost.dedup();
        for channel in lost {
            write!(f, "\n  {} can never come back", self.show(channel, 1))?;
            let users = self.table.channels[channel]
                .rules
                .iter()
                .map(|&rule| &self.table.rules[rule]);
            for rule in users.filter(|rule| rule.uses_up.contains(&channel)) {
                write!(f, "\n    `{}` uses it up", rule.text)?;
            }
        }
        Ok(())
    }
}
