//! Running reactions until none is left that this thread is answerable for.

use std::sync::Arc;

use crate::agenda;
use crate::backoff::Backoff;
use crate::definition::Definition;
use crate::matcher::Matcher;
use crate::raw::frames;
use crate::raw::site::Site;
use crate::reaction::react;
use crate::site_ref::{SiteRef, site_of};
use crate::sync::ThreadToken;
use crate::table::Runs;

/// How many reactions a thread runs for others before it offers the job to them.
const SHIFT: u32 = 64;

/// A site of any definition.
pub(crate) trait AnySite: Send + Sync {
    /// Runs reactions until none is left, or other sites are due.
    fn work(self: Arc<Self>);
    /// Matches the site again, because one of its timers is due.
    fn ring(self: Arc<Self>);
}

impl<D: Definition> AnySite for Site<D> {
    fn work(self: Arc<Self>) {
        work::<D>(&D::handle(SiteRef(self)), None);
    }

    fn ring(self: Arc<Self>) {
        let unsettled = self.announce().is_unsettled();
        settle::<D>(&D::handle(SiteRef(self)), unsettled);
    }
}

/// A reference to a site of any definition.
pub(crate) trait AnySiteRef {
    /// The same for all references to one site.
    fn address(&self) -> *const ();
    fn is_unsettled(&self) -> bool;
    /// Settles the site and then the agenda, even inside a body.
    fn resume(&self);
}

impl<D: Definition> AnySiteRef for SiteRef<D> {
    fn address(&self) -> *const () {
        Arc::as_ptr(&self.0).cast()
    }

    fn is_unsettled(&self) -> bool {
        self.0.peek().is_unsettled()
    }

    fn resume(&self) {
        if self.is_unsettled() {
            settle_now::<D>(&D::handle(self.clone()), None);
        }
    }
}

/// Does what is due after a request or a reaction. Inside an unspawned body that is put off until
/// the body ends or waits.
#[inline(always)]
pub(crate) fn settle<D: Definition>(handle: &D::Handle, unsettled: bool) {
    #[cold]
    #[inline(never)]
    fn due<D: Definition>(handle: &D::Handle, unsettled: bool) {
        if may_run_bodies() {
            settle_now::<D>(handle, None);
        } else if unsettled {
            agenda::push(D::site(handle));
            Matcher::<D>::nudge(handle, site_of::<D>(handle).peek());
        }
    }
    if unsettled || agenda::is_pending() {
        due::<D>(handle, unsettled);
    }
}

/// Whether the engine is not on this thread's stack, but for a spawned body. That one may run for
/// as long as it likes, so it must not put off the work that other threads have left to it.
#[inline]
pub(crate) fn may_run_bodies() -> bool {
    #[cold]
    fn is_in_a_job() -> bool {
        let (mut depth, mut is_spawned) = (0, false);
        frames::for_each(|_, rule| {
            depth += 1;
            is_spawned = rule.is_some_and(|rule| rule.runs != Runs::Inline);
        });
        depth == 1 && is_spawned
    }
    !frames::is_nested() || is_in_a_job()
}

/// Settles the site and then the agenda, even inside a body. `matcher` saves taking the flag.
#[inline]
pub(crate) fn settle_now<D: Definition>(handle: &D::Handle, matcher: Option<Matcher<'_, D>>) {
    work(handle, matcher);
    clear_agenda();
}

#[inline]
pub(crate) fn clear_agenda() {
    while let Some(site) = agenda::pop() {
        site.work();
    }
}

fn work<'h, D: Definition>(handle: &'h D::Handle, mut matcher: Option<Matcher<'h, D>>) {
    let site = D::site(handle);
    // The frame makes whatever wakers and destructors send between two bodies wait its turn too.
    frames::within(site, None, || {
        let mut shift = 0..SHIFT;
        while matcher.is_some() || site.is_unsettled() {
            let Some(mut matcher) = matcher.take().or_else(|| Matcher::try_new(handle)) else {
                return;
            };
            let mut crowded = false;
            if shift.next().is_none() {
                let me = ThreadToken::current();
                crowded = std::mem::replace(&mut matcher.soup().last_sender, me) != me;
                shift = 0..SHIFT;
            }
            let unsettled = match matcher.take_next() {
                Some(taken) => react(matcher, taken).unsettled,
                None => matcher.release(),
            };
            if !unsettled || (crowded && is_relieved(site)) {
                return;
            }
            if agenda::is_pending() {
                return agenda::push(site);
            }
        }
    });
}

/// Waits a moment for another thread to take over. Without this, senders who keep a site busy
/// would hold the one thread that runs their reactions for ever.
#[cold]
fn is_relieved<D: Definition>(site: &SiteRef<D>) -> bool {
    let mut backoff = Backoff::brief();
    while site.is_unsettled() {
        if !backoff.pause() {
            return false;
        }
    }
    true
}
