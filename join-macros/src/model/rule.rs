//! A rule's pattern.

use proc_macro2::Span;
use quote::ToTokens;
use syn::{Attribute, Expr, Ident, Pat};

use super::{Amount, Body, Clause, Fault, MoleculeId, Rank, Recovery, Token, is_plain};
use crate::tokens::may_use;

pub(crate) struct Rule {
    pub(crate) attrs: Vec<Attribute>,
    /// Whether it allows the warnings about it.
    pub(crate) may_hang: bool,
    /// Its pattern and guard, as they were written.
    pub(crate) text: String,
    /// The molecules that must be there.
    pub(crate) pattern: Vec<Element>,
    /// The molecules under `!`. An element's *place* counts through `pattern` and on through these.
    pub(crate) absent: Vec<Element>,
    /// Whether it needs `self.closed()`, or its absence.
    pub(crate) closed: Option<bool>,
    pub(crate) keys: Vec<Key>,
    pub(crate) guard: Option<Expr>,
    pub(crate) clauses: Vec<Clause>,
    pub(crate) executor: Option<Expr>,
    pub(crate) is_async: bool,
    /// The variables that the body hands on, if it does no more than that.
    pub(crate) moves: Option<Vec<Ident>>,
    pub(crate) body: Body,
    pub(crate) recoveries: Vec<Recovery>,
    /// The variables that they name, which are cloned before the body runs.
    pub(crate) saved: Vec<Ident>,
}

/// One molecule of a pattern.
pub(crate) struct Element {
    pub(crate) molecule: MoleculeId,
    pub(crate) span: Span,
    pub(crate) text: String,
    pub(crate) label: Option<Ident>,
    /// Whether the body uses the label as a `Reply`.
    pub(crate) is_later: bool,
    /// Whether it stays in the soup: it is kept, or it `is_read`.
    pub(crate) keep: bool,
    pub(crate) is_read: bool,
    pub(crate) values: Vec<Pat>,
    /// Each time that `values` bind a variable.
    pub(crate) variables: Vec<Ident>,
    pub(crate) is_refutable: bool,
    pub(crate) count: Option<Count>,
    pub(crate) after: Option<Expr>,
    pub(crate) rank: Option<Rank>,
}

pub(crate) struct Count {
    pub(crate) expr: Expr,
    pub(crate) is_range: bool,
    /// The bounds, where they are literals.
    pub(crate) least: Option<usize>,
    pub(crate) most: Option<usize>,
}

/// Variables that stand in the same several elements, and are looked up as one.
pub(crate) struct Key {
    pub(crate) names: Vec<Ident>,
    pub(crate) elements: Vec<usize>,
    /// The place of the element that gives them their values.
    pub(crate) source: usize,
}

impl Element {
    /// How many molecules it is sure to take.
    pub(crate) fn least(&self) -> usize {
        self.count
            .as_ref()
            .map_or(1, |count| count.least.unwrap_or(0))
    }

    /// Whether it is counted from a literal zero.
    pub(crate) fn is_optional(&self) -> bool {
        self.count
            .as_ref()
            .is_some_and(|count| count.least == Some(0))
    }

    pub(crate) fn repeats(&self, name: &Ident) -> bool {
        self.variables
            .iter()
            .filter(|&variable| variable == name)
            .count()
            > 1
    }

    /// Whether a variable stands twice in it.
    pub(crate) fn has_repeats(&self) -> bool {
        self.variables.iter().any(|name| self.repeats(name))
    }

    /// Whether its count begins at something other than a literal.
    pub(crate) fn has_unknown_count(&self) -> bool {
        self.count
            .as_ref()
            .is_some_and(|count| count.least.is_none())
    }

    /// The expression of its rank, if that does more than name a value.
    pub(crate) fn fallible_rank(&self) -> Option<&Expr> {
        self.rank.as_ref()?.expr().filter(|expr| !is_plain(expr))
    }

    /// Whether some molecules of its channel do not fit it, whatever their partners.
    pub(crate) fn filters(&self) -> bool {
        self.is_refutable || self.after.is_some() || self.has_repeats()
    }
}

impl Rule {
    pub(crate) fn elements(&self) -> impl Iterator<Item = &Element> {
        self.pattern.iter().chain(&self.absent)
    }

    pub(crate) fn bodies(&self) -> impl Iterator<Item = &Body> + Clone {
        let recoveries = self.recoveries.iter().map(|recovery| &recovery.products);
        std::iter::once(&self.body).chain(recoveries)
    }

    pub(crate) fn recovery(&self, fault: Fault) -> Option<&Body> {
        let mut recoveries = self.recoveries.iter();
        Some(
            &recoveries
                .find(|recovery| recovery.fault == fault)?
                .products,
        )
    }

    /// Whether it has `#[on_panic]`.
    pub(crate) fn recovers(&self) -> bool {
        self.recovery(Fault::Panic).is_some()
    }

    /// The molecules that a reaction may emit, on the way or at its end.
    pub(crate) fn gives(&self) -> impl Iterator<Item = MoleculeId> {
        self.bodies().flat_map(Body::gives)
    }

    /// Whether an ending answers some `Reply`.
    pub(crate) fn delivers(&self) -> bool {
        self.bodies().any(Body::delivers)
    }

    pub(crate) fn element(&self, place: usize) -> &Element {
        (self.pattern.get(place)).unwrap_or_else(|| &self.absent[place - self.pattern.len()])
    }

    pub(crate) fn takes(&self, molecule: MoleculeId) -> bool {
        self.pattern
            .iter()
            .any(|element| element.molecule == molecule)
    }

    /// How many of `molecule` the pattern needs. A count that is not a literal stands for two.
    pub(crate) fn demand(&self, molecule: MoleculeId) -> usize {
        let elements = self.pattern.iter().filter(|e| e.molecule == molecule);
        let demands =
            elements.map(|e| e.count.as_ref().map_or(1, |count| count.least.unwrap_or(2)));
        demands.fold(0, usize::saturating_add)
    }

    /// Whether `other` needs every molecule that this rule needs.
    pub(crate) fn is_part_of(&self, other: &Self) -> bool {
        (self.pattern.iter()).all(|e| self.demand(e.molecule) <= other.demand(e.molecule))
            && (self.closed != Some(true) || other.closed == Some(true))
    }

    pub(crate) fn kept(&self) -> impl Iterator<Item = MoleculeId> {
        let kept = self.pattern.iter().filter(|e| e.keep && !e.is_read);
        kept.map(|e| e.molecule)
    }

    /// The molecules that it takes, and that some ending may not give back.
    pub(crate) fn used_up(&self) -> impl Iterator<Item = MoleculeId> {
        let taken = self.pattern.iter().filter(|e| !e.keep).map(|e| e.molecule);
        taken.filter(|&id| {
            let is_it = |(token, amount): (Token, Amount)| {
                token == Token::Molecule(id) && amount.at_least() > 0
            };
            (self.bodies().flat_map(|body| &body.endings)).any(|ending| !ending.tokens().any(is_it))
        })
    }

    pub(crate) fn read(&self) -> impl Iterator<Item = MoleculeId> {
        self.pattern
            .iter()
            .filter(|e| e.is_read)
            .map(|e| e.molecule)
    }

    /// Whether it goes on reading until its end, and not just its body's. A rule that waits for it
    /// must not start before what it keeps or gives is in the soup.
    pub(crate) fn reads_to_its_end(&self) -> bool {
        self.kept().chain(self.gives()).next().is_some()
    }

    pub(crate) fn key(&self, name: &Ident) -> Option<&Key> {
        self.keys.iter().find(|key| key.names.contains(name))
    }

    /// The keys of the element at `place`, and their numbers.
    pub(crate) fn keys_of(&self, place: usize) -> impl Iterator<Item = (usize, &Key)> {
        let keys = self.keys.iter().enumerate();
        keys.filter(move |(_, key)| key.elements.contains(&place))
    }

    /// Whether the element at `place` fits every molecule of its channel.
    pub(crate) fn fits_all(&self, place: usize) -> bool {
        !self.element(place).filters() && self.keys_of(place).next().is_none()
    }

    /// The molecules under a `!` that any one of them would break.
    pub(crate) fn forbidden(&self) -> impl Iterator<Item = MoleculeId> {
        let absent = (self.pattern.len()..).zip(&self.absent);
        absent
            .filter(|&(place, _)| self.fits_all(place))
            .map(|(_, element)| element.molecule)
    }

    /// Whether it may fail to react although it has as many of each molecule as its literals say.
    pub(crate) fn is_conditional(&self) -> bool {
        self.closed.is_some() || self.is_choosy()
    }

    /// The same, even if the site is as open or closed as it needs.
    pub(crate) fn is_choosy(&self) -> bool {
        self.guard.is_some()
            || !self.absent.is_empty()
            || (0..self.pattern.len()).any(|place| !self.fits_all(place))
            || self.pattern.iter().any(Element::has_unknown_count)
    }

    /// Whether the matcher must look at its molecules, and not just take the oldest.
    pub(crate) fn has_form(&self) -> bool {
        self.is_conditional() || self.has_ranks() || self.pattern.iter().any(|e| e.count.is_some())
    }

    /// Whether the element at `place` has a rank that decides among matches. That of a count only
    /// orders its own molecules, if the others' choices may leave it none, or take its best.
    pub(crate) fn rank_decides(&self, place: usize) -> bool {
        let element = &self.pattern[place];
        let alike = (self.pattern.iter()).filter(|e| e.molecule == element.molecule);
        element.rank.is_some()
            && (element.count.is_none() || (element.least() > 0 && alike.count() == 1))
    }

    pub(crate) fn has_ranks(&self) -> bool {
        self.pattern.iter().any(|element| element.rank.is_some())
    }

    /// Whether the guard or a count names a variable of `element`.
    pub(crate) fn is_tested(&self, element: &Element) -> bool {
        element.variables.iter().any(|name| self.tests(name))
    }

    /// Whether they name that variable.
    pub(crate) fn tests(&self, name: &Ident) -> bool {
        let counts = self
            .pattern
            .iter()
            .filter_map(|element| element.count.as_ref());
        let mut code = counts.map(|count| &count.expr).chain(&self.guard);
        code.any(|code| may_use(code.to_token_stream(), name))
    }

    /// The molecules of the pattern for which not just any will do.
    pub(crate) fn looked_at(&self) -> Vec<MoleculeId> {
        let is_looked_at = |(place, element): &(usize, &Element)| {
            let alike = self
                .pattern
                .iter()
                .filter(|e| e.molecule == element.molecule);
            !self.fits_all(*place)
                || element.count.is_some()
                || self.is_tested(element)
                || (element.rank.is_some() && alike.count() > 1)
        };
        let looked_at = self.pattern.iter().enumerate().filter(is_looked_at);
        looked_at.map(|(_, element)| element.molecule).collect()
    }

    /// Whether one molecule of the element at `place` is picked before those of counts are: it has
    /// no count, or gives a key its value.
    pub(crate) fn is_picked(&self, place: usize) -> bool {
        self.pattern[place].count.is_none() || self.keys.iter().any(|key| key.source == place)
    }

    /// The values that a reaction drops, by molecule and position, if it runs none of the user's
    /// code apart from that. It is *brief* if none of their types has a `Drop`.
    pub(crate) fn leftovers(&self) -> Option<Vec<(MoleculeId, usize)>> {
        let moved = self.moves.as_ref()?;
        if self.detaches()
            || self.delivers()
            || (self.recovers() && self.has_form())
            || !self.saved.is_empty()
        {
            return None;
        }
        let mut leftovers = Vec::new();
        for (place, element) in self.pattern.iter().enumerate() {
            let binds = |name| self.key(name).is_none_or(|key| key.source == place);
            let clones = |name| element.repeats(name) || (self.key(name).is_some() && binds(name));
            if element.count.is_some()
                || element.fallible_rank().is_some()
                || (element.keep && element.variables.iter().any(clones))
            {
                return None;
            }
            for (position, value) in element.values.iter().enumerate().filter(|_| !element.keep) {
                let is_handed_on = matches!(value, Pat::Ident(pat) if pat.subpat.is_none()
                    && pat.by_ref.is_none()
                    && element.variables.contains(&pat.ident)
                    && moved.contains(&pat.ident)
                    && binds(&pat.ident)
                    && !element.repeats(&pat.ident));
                leftovers.extend((!is_handed_on).then_some((element.molecule, position)));
            }
        }
        Some(leftovers)
    }

    /// Whether a reply may come after the thread that matched the rule has moved on.
    pub(crate) fn detaches(&self) -> bool {
        self.executor.is_some() || self.pattern.iter().any(|element| element.is_later)
    }
}
