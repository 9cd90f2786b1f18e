//! The counted reference to a site that every handle wraps.

use std::any::Any;
use std::fmt;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::definition::Definition;
use super::handles::Handles;
use super::slots::{Activity, Guarded, Slots};
use super::teardown;
use crate::host::executor::Owner;
use crate::site::{AnySite, Core, Lane, Lanes, Rules, Running, Shape, Shared, settle};
use crate::sync::modelling::Departures;
use crate::sync::sent::Common;
use crate::sync::{Shielded, mismatch};

/// What a handle holds.
pub struct SiteRef<D: Definition>(StrongOf<D>);

type StrongOf<D> = Strong<
    <D as Definition>::Slots,
    <D as Definition>::Activity,
    <D as Definition>::Lane,
    <D as Definition>::Handles,
    Common<<D as Definition>::Fields>,
>;

struct Strong<S: Slots, A: Activity, L: Lanes, H: Handles, F: Send + Sync + 'static>(
    Arc<Allocation<S, A, L, H, F>>,
);

/// A site. Its parts are dropped in this order.
#[repr(C)]
struct Allocation<S: Slots, A, L, H, F> {
    departures: Departures,
    _begin: teardown::Begin,
    guarded: Guarded<S, A>,
    lane: L,
    handles: H,
    fields: Shielded<F>,
    _end: teardown::End,
}

impl<D: Definition> SiteRef<D> {
    const SHAPE: &'static Shape = &Shape {
        table: D::TABLE,
        slot_bits: D::Slots::BITS,
        reader_bits: D::Slots::READER_BITS,
        reader_tops: D::Slots::READER_TOPS,
        visit: Self::visit,
    };

    /// Makes a site with nothing in its soup.
    pub fn new(fields: Common<D::Fields>) -> Self {
        Self(Strong::new(Self::SHAPE, fields))
    }

    /// For a site of this definition.
    pub fn revive(site: Arc<dyn AnySite>) -> Self {
        Self(Strong::revive(site))
    }

    fn visit(site: Arc<dyn AnySite>, work: &mut dyn FnMut(&dyn Rules)) {
        work(&D::handle(Self(Strong::revive(site))));
    }

    /// A handle for a job.
    #[inline]
    pub fn uncounted(&self) -> Uncounted<D> {
        Uncounted(D::handle(Self(Strong(Arc::clone(&self.0.0)))))
    }

    /// The definition's read-only fields.
    #[inline]
    pub fn fields(&self) -> &D::Fields {
        self.0.0.fields.get()
    }

    #[inline]
    pub(crate) fn lane(&self) -> Option<&Lane> {
        self.0.0.lane.lane()
    }

    /// For [`Rules::shared`].
    #[inline]
    pub fn shared(&self) -> &dyn Shared {
        &self.0.0
    }
}

impl<S: Slots, A: Activity, L: Lanes, H: Handles, F: Send + Sync + 'static> Strong<S, A, L, H, F> {
    fn new(shape: &'static Shape, fields: F) -> Self {
        Self(Arc::new(Allocation {
            departures: Departures::new(),
            _begin: teardown::Begin,
            guarded: Guarded::new(shape),
            lane: L::new(),
            handles: H::new(),
            fields: Shielded::new(fields),
            _end: teardown::End,
        }))
    }

    fn revive(site: Arc<dyn AnySite>) -> Self {
        let site: Arc<dyn Any + Send + Sync> = site;
        let Ok(site) = site.downcast::<Allocation<S, A, L, H, F>>() else {
            mismatch()
        };
        site.handles.count_handle();
        Self(site)
    }
}

impl<S: Slots, A: Activity, L: Lanes, H: Handles, F: Send + Sync + 'static> Drop
    for Strong<S, A, L, H, F>
{
    #[inline]
    fn drop(&mut self) {
        if self.0.handles.uncount_handle() {
            settle::close_forsaken(self.0.share());
        }
        if teardown::is_deep() {
            teardown::put_off(&self.0);
        }
        self.0.departures.note();
    }
}

impl<S: Slots, A: Activity, L: Lanes, H: Handles, F: Send + Sync + 'static> AnySite
    for Allocation<S, A, L, H, F>
{
    fn core(&self) -> &Core {
        self.guarded.core()
    }

    fn activity(&self) -> &[Running] {
        self.guarded.activity()
    }

    fn lane(&self) -> Option<&Lane> {
        self.lane.lane()
    }
}

impl<S: Slots, A: Activity, L: Lanes, H: Handles, F: Send + Sync + 'static> Owner
    for Allocation<S, A, L, H, F>
{
    fn into_last(self: Arc<Self>) -> Option<Box<dyn Send>> {
        if const { !std::mem::needs_drop::<F>() } {
            // No field can own an executor.
            return None;
        }
        Some(Box::new(Arc::into_inner(self)?))
    }
}

impl<D: Definition> Deref for SiteRef<D> {
    type Target = Guarded<D::Slots, D::Activity>;

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.0.0.guarded
    }
}

impl<D: Definition> Clone for SiteRef<D> {
    #[inline]
    fn clone(&self) -> Self {
        self.0.0.handles.count_handle();
        Self(Strong(Arc::clone(&self.0.0)))
    }
}

/// A job's handle, which keeps its site alive but not open.
pub struct Uncounted<D: Definition>(D::Handle);

impl<D: Definition> Deref for Uncounted<D> {
    type Target = D::Handle;

    #[inline]
    fn deref(&self) -> &D::Handle {
        &self.0
    }
}

impl<D: Definition> Drop for Uncounted<D> {
    /// This makes up for the drop of the handle.
    #[inline]
    fn drop(&mut self) {
        D::site(&self.0).0.0.handles.count_handle();
    }
}

impl<D: Definition> fmt::Debug for SiteRef<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(D::TABLE.name).finish_non_exhaustive()
    }
}

// As with `Mutex`: a panic that could leave a state half-changed poisons the site.
impl<D: Definition> UnwindSafe for SiteRef<D> {}
impl<D: Definition> RefUnwindSafe for SiteRef<D> {}
