//! What every handle offers besides its own methods.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{self, Arc};

use super::call::Call;
use super::port::Port;
use crate::site::settle::settle;
use crate::site::snapshot::Snapshot;
use crate::site::word::CLOSED;
use crate::site::{self, AnySite, Rules};

/// What every site offers. Each handle that `join!` defines implements it, and nothing else can.
///
/// These are functions and not methods, so that they take no name from a definition: write
/// `Site::close(&handle)`.
pub trait Site: Handle {
    /// Stops taking requests from the handle and its interfaces. Their methods then fail with
    /// [`Closed`](crate::ErrorKind::Closed), and hand their arguments back.
    ///
    /// What was accepted before still reacts. So do products, and the methods and drops of views,
    /// so that a protocol under way can finish. Whenever the site is then [idle](Self::idle), the
    /// calls that wait get `Closed`, also those that wait for a [`Reply`](crate::Reply).
    ///
    /// From now on `self.closed()` holds in patterns, and the rules that it enables react before any
    /// call gets `Closed`.
    ///
    /// It does not wait, though like any send it may run bodies. Closing twice does no more than
    /// closing once.
    fn close(this: &Self) {
        let site = site::Site::of(Self::__join_rules(this));
        settle(site, site.core.summon(CLOSED));
    }

    /// A call that is done at a moment when no reaction is running, none can start, and no msg is
    /// waiting out an `after`. Molecules that no rule can take do not keep a site from being idle.
    ///
    /// A future of this site that has been woken must be polled or dropped first.
    ///
    /// # Errors
    ///
    /// [`Poisoned`](crate::ErrorKind::Poisoned), once nothing is running, if the site is poisoned.
    /// [`Deadlock`](crate::ErrorKind::Deadlock) in one of the site's own bodies.
    ///
    /// # Cancel safety
    ///
    /// The call changes nothing, so it may be dropped at any time.
    fn idle(this: &Self) -> Call<'_, (), ()> {
        Call::new(Port::<Self, super::idle::Idle>::of(this), ((), ()))
    }

    /// A handle that does not keep the site alive. A molecule that holds its own site's handle,
    /// directly or through other sites, should hold this instead.
    #[must_use]
    fn downgrade(this: &Self) -> Weak<Self> {
        Weak {
            site: Arc::downgrade(&Self::__join_rules(this).shared().share()),
            revive: Self::__join_revive,
        }
    }

    /// What the soup holds, what is running, and why each request waits. Print it to find out why a
    /// call has not returned.
    ///
    /// It waits for no body or guard and runs none, so it may be called from anywhere, and on a site
    /// that is stuck. On a busy site its counts may be from moments a little apart.
    #[must_use]
    fn soup(this: &Self) -> Snapshot {
        let site = Self::__join_rules(this).shared().site();
        Snapshot::of(site.core(), site.activity())
    }

    /// The definition's rules as a [Mermaid](https://mermaid.js.org) flowchart. Its layout and
    /// labels may change.
    #[must_use]
    fn rules_diagram() -> &'static str {
        Self::__JOIN_RULES_DIAGRAM
    }

    /// The protocol of the definition's views as a Mermaid state diagram, or `None` if it has no
    /// views. Its layout and labels may change.
    #[must_use]
    fn protocol_diagram() -> Option<&'static str> {
        Self::__JOIN_PROTOCOL_DIAGRAM
    }
}

impl<H: Handle> Site for H {}

/// A handle that does not keep its site alive, from [`Site::downgrade`].
pub struct Weak<H> {
    site: sync::Weak<dyn AnySite>,
    revive: fn(Arc<dyn AnySite>) -> H,
}

impl<H> Weak<H> {
    /// The handle, or `None` if the site has gone.
    #[must_use]
    pub fn upgrade(&self) -> Option<H> {
        self.site.upgrade().map(self.revive)
    }
}

impl<H> Clone for Weak<H> {
    fn clone(&self) -> Self {
        Self {
            site: self.site.clone(),
            revive: self.revive,
        }
    }
}

impl<H> fmt::Debug for Weak<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Weak").finish_non_exhaustive()
    }
}

impl<H> UnwindSafe for Weak<H> {}
impl<H> RefUnwindSafe for Weak<H> {}

/// A type that `join!` has defined.
pub trait Handle: Clone + fmt::Debug + Send + Sync + 'static {
    /// For [`Site::rules_diagram`].
    const __JOIN_RULES_DIAGRAM: &'static str;
    /// For [`Site::protocol_diagram`].
    const __JOIN_PROTOCOL_DIAGRAM: Option<&'static str>;

    /// Its rules, and through them its site.
    fn __join_rules(this: &Self) -> &dyn Rules;

    /// A handle to a site of its definition.
    fn __join_revive(site: Arc<dyn AnySite>) -> Self;
}
