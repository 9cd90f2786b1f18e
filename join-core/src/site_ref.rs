//! The counted reference to a site that every handle wraps.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::definition::Definition;
use crate::raw::site::Site;
use crate::teardown;

/// What a handle holds.
pub struct SiteRef<D: Definition>(pub(crate) Arc<Site<D>>);

impl<D: Definition> SiteRef<D> {
    pub(crate) fn new(fields: D::Fields) -> Self {
        Self(Arc::new(Site::new(fields)))
    }

    /// The definition's read-only fields.
    #[inline(always)]
    pub fn fields(&self) -> &D::Fields {
        &self.0.fields
    }
}

/// The site behind a handle.
#[inline(always)]
pub(crate) fn site_of<D: Definition>(handle: &D::Handle) -> &Site<D> {
    &D::site(handle).0
}

impl<D: Definition> Clone for SiteRef<D> {
    #[inline]
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<D: Definition> Drop for SiteRef<D> {
    #[inline]
    fn drop(&mut self) {
        if teardown::is_deep() {
            teardown::put_off(self.0.clone());
        }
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
