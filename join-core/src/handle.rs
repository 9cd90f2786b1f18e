//! What every handle offers besides its own methods.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{self, Arc};

use crate::call::Call;
use crate::definition::Definition;
use crate::raw;
use crate::settle::settle;
use crate::site_ref::SiteRef;
use crate::snapshot::Snapshot;
use crate::word::CLOSED;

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
    /// It does not wait, though like any send it may run bodies. Closing twice does no more than
    /// closing once.
    fn close(this: &Self) {
        Self::__join_controls(this).0.close();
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
        Self::__join_controls(this).0.idle()
    }

    /// A handle that does not keep the site alive. A molecule that holds its own site's handle,
    /// directly or through other sites, should hold this instead.
    #[must_use]
    fn downgrade(this: &Self) -> Weak<Self> {
        Self::__join_controls(this).0.downgrade()
    }

    /// What the soup holds, what is running, and why each request waits. Print it to find out why a
    /// call has not returned.
    ///
    /// It waits for no body or guard and runs none, so it may be called from anywhere, and on a site
    /// that is stuck. On a busy site its counts may be from moments a little apart.
    #[must_use]
    fn soup(this: &Self) -> Snapshot {
        Self::__join_controls(this).0.soup()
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
pub struct Weak<H>(sync::Weak<dyn Revive<H>>);

impl<H> Weak<H> {
    /// The handle, or `None` if the site has gone.
    #[must_use]
    pub fn upgrade(&self) -> Option<H> {
        self.0.upgrade().map(Revive::revive)
    }
}

impl<H> Clone for Weak<H> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<H> fmt::Debug for Weak<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Weak").finish_non_exhaustive()
    }
}

impl<H> UnwindSafe for Weak<H> {}
impl<H> RefUnwindSafe for Weak<H> {}

trait Revive<H>: Send + Sync {
    fn revive(self: Arc<Self>) -> H;
}

impl<D: Definition> Revive<D::Handle> for raw::site::Site<D> {
    fn revive(self: Arc<Self>) -> D::Handle {
        D::handle(SiteRef(self))
    }
}

/// A type that `join!` has defined.
pub trait Handle: Clone + fmt::Debug + Send + Sync + 'static {
    /// For [`Site::rules_diagram`].
    const __JOIN_RULES_DIAGRAM: &'static str;
    /// For [`Site::protocol_diagram`].
    const __JOIN_PROTOCOL_DIAGRAM: Option<&'static str>;

    /// Its site, with the definition's private types hidden.
    fn __join_controls(this: &Self) -> Controls<'_, Self>;
}

/// The site behind a handle of type `H`.
pub struct Controls<'h, H>(&'h dyn Control<H>);

trait Control<H> {
    fn close(&self);
    fn idle(&self) -> Call<'_, (), ()>;
    fn downgrade(&self) -> Weak<H>;
    fn soup(&self) -> Snapshot;
}

impl<D: Definition> SiteRef<D> {
    /// For [`Handle`].
    pub fn controls(&self) -> Controls<'_, D::Handle> {
        Controls(self)
    }
}

impl<D: Definition> Control<D::Handle> for SiteRef<D> {
    fn close(&self) {
        settle::<D>(&D::handle(self.clone()), self.0.summon(CLOSED));
    }

    fn idle(&self) -> Call<'_, (), ()> {
        Call::new(self, ((), ()))
    }

    fn downgrade(&self) -> Weak<D::Handle> {
        let site = Arc::downgrade(&self.0);
        Weak(site)
    }

    fn soup(&self) -> Snapshot {
        Snapshot::of(&self.0)
    }
}
