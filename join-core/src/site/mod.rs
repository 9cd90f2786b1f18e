//! A site: the word, arrivals, the matcher, fairness, closing and snapshots.
//!
//! Nothing here is generic over the definition. It deals in channel numbers, slots and ages, and
//! reaches the generated code through [`Rules`].

pub(crate) mod agenda;
mod arrivals;
mod callers;
mod choose;
mod claim;
mod flag;
pub(crate) mod frames;
mod gauges;
mod matcher;
pub(crate) mod reaction;
pub(crate) mod readers;
pub(crate) mod refusals;
pub(crate) mod request;
pub(crate) mod settle;
mod shared;
pub(crate) mod snapshot;
mod soup;
pub(crate) mod table;
mod time;
pub(crate) mod word;

use std::any::Any;
use std::sync::Arc;

pub(crate) use self::arrivals::Arrivals;
pub use self::arrivals::{Lane, Lanes, NoLane};
pub use self::callers::Callers;
pub use self::choose::{Doom, Flow, Found, Own};
pub(crate) use self::claim::{Claim, Counts, Wanted};
pub use self::gauges::Running;
pub use self::matcher::Matcher;
use self::reaction::Started;
pub use self::request::Outcome;
pub(crate) use self::shared::{Core, Shape};
pub(crate) use self::soup::Address;
pub use self::soup::{Compared, Held, Ordered, Soup};
use self::table::Table;
pub use self::word::Word;
use crate::host::clock::{Clock, system::System};
use crate::host::executor::{Owner, SiteId};
use crate::host::trace::{Cause, Span};
use crate::store::{Entry, Pick, Slot};
use crate::sync::mismatch;
use crate::wait::Identity;

/// The generated code of one definition, which its handle implements. Rules, channels and indexes
/// go by their numbers in the [`Table`], and `picks` has one entry for each of a rule's `takes`.
pub trait Rules: Sync {
    /// The handle's site.
    fn shared(&self) -> &dyn Shared;

    /// Finds the molecules with which a rule would react now, if it has the bits that it needs.
    fn find(
        &self,
        matcher: &mut Matcher<'_>,
        rule: usize,
        own: Own,
        picks: &mut [Pick],
        found: &mut Found,
    ) -> bool;

    /// Takes what `find` found, and reacts. The calls among them are in `callers`.
    fn fire<'s>(
        &'s self,
        started: &mut Started<'s>,
        rule: usize,
        picks: &[Pick],
        found: &Found,
        callers: &mut Callers,
    );

    /// Looks for a better match than `found`, starting from a molecule for that part or, with no
    /// part, from the states.
    fn search(
        &self,
        _: &Matcher<'_>,
        _rule: usize,
        _part: Option<usize>,
        _from: Pick,
        _picks: &mut [Pick],
        _: &mut Found,
    ) -> Flow {
        mismatch()
    }

    /// Changes a match that `find` has found to the best by the rule's ranks.
    fn rank(&self, _: &Matcher<'_>, _rule: usize, _: Own, _picks: &mut [Pick], _: &mut Found) {
        mismatch()
    }

    /// Finds the best match by the ranks of a rule's parts, from where `search` would start.
    fn search_by_rank(
        &self,
        _: &Matcher<'_>,
        _rule: usize,
        _part: Option<usize>,
        _from: Pick,
        _picks: &mut [Pick],
        _: &mut Found,
    ) -> Flow {
        mismatch()
    }

    /// How the first of two molecules stands to the second, by a rank or by one side of a clause.
    fn compare(&self, _: &Soup, _comparator: usize, _: [Slot; 2], _: Held<'_>) -> Compared {
        mismatch()
    }

    /// What an index's pattern says about a molecule.
    fn inspect(&self, _: &Soup, _channel: usize, _index: usize, _: Slot) -> Entry {
        mismatch()
    }

    /// Whether two members of an index have equal keys, or `None` if one's caller has gone.
    fn same_key(&self, _: &Soup, _channel: usize, _index: usize, _: [Slot; 2]) -> Option<bool> {
        mismatch()
    }

    /// Which molecule that is, if it is being read. Some rule reads its channel.
    fn being_read(&self, _: &Soup, _channel: usize, _: Slot) -> Option<Identity> {
        mismatch()
    }

    /// Does `work` with the definition's clock.
    fn with_clock(&self, work: &mut dyn FnMut(&dyn Clock)) {
        work(&System);
    }

    /// A span with no parent, for a reaction of a spawned rule.
    #[cfg(feature = "tracing")]
    fn root_span(&self, _rule: usize) -> tracing::Span {
        tracing::Span::none()
    }

    /// A span for a reaction of a rule. Its name must be a literal.
    #[cfg(feature = "tracing")]
    fn span(&self, _rule: usize) -> tracing::Span {
        tracing::Span::none()
    }
}

/// A site's one allocation, with its types hidden.
pub trait AnySite: Owner + Any {
    /// The part that has none.
    fn core(&self) -> &Core;

    /// By rule.
    fn activity(&self) -> &[Running];

    /// `None` if none of its msgs has a lane.
    fn lane(&self) -> Option<&Lane>;
}

/// A counted reference to a site.
pub trait Shared {
    /// The site.
    fn site(&self) -> &dyn AnySite;

    /// Another reference.
    fn share(&self) -> Arc<dyn AnySite>;
}

impl<S: AnySite> Shared for Arc<S> {
    fn site(&self) -> &dyn AnySite {
        &**self
    }

    fn share(&self) -> Arc<dyn AnySite> {
        self.clone()
    }
}

/// A site that is in use, and its rules.
#[derive(Clone, Copy)]
pub(crate) struct Site<'s> {
    pub(crate) core: &'s Core,
    pub(crate) rules: &'s dyn Rules,
}

impl<'s> Site<'s> {
    pub(crate) fn of(rules: &'s dyn Rules) -> Self {
        let core = rules.shared().site().core();
        Self { core, rules }
    }

    /// Makes a handle for `site`, and does `work` with it.
    pub(crate) fn visit(site: Arc<dyn AnySite>, work: &mut dyn FnMut(Site<'_>)) {
        (site.core().shape().visit)(site, &mut |rules| work(Site::of(rules)));
    }

    pub(crate) fn share(self) -> Arc<dyn AnySite> {
        self.rules.shared().share()
    }

    pub(crate) fn id(self) -> SiteId {
        SiteId(std::ptr::from_ref(self.core).addr())
    }

    pub(crate) fn table(self) -> &'static Table {
        self.core.table()
    }
}

/// The span of one reaction.
#[inline]
#[cfg_attr(not(feature = "tracing"), expect(unused_variables))]
pub(crate) fn span(rules: &dyn Rules, rule: usize) -> Span {
    #[cfg(feature = "tracing")]
    return Span::new(|| rules.span(rule));
    #[cfg(not(feature = "tracing"))]
    Span
}

/// The same for a spawned one, and what its job tells the reactions that follow from it.
#[cfg_attr(not(feature = "tracing"), expect(unused_variables))]
pub(crate) fn job_span(site: Site<'_>, rule: usize) -> (Span, Cause) {
    #[cfg(feature = "tracing")]
    return Span::of_job(site.table().name, |is_root| match is_root {
        true => site.rules.root_span(rule),
        false => site.rules.span(rule),
    });
    #[cfg(not(feature = "tracing"))]
    (Span, Cause::default())
}
