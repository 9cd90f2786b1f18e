//! Going through some of a channel's molecules, oldest first.

use super::groups::{Chain, Link};
use super::index::Members;
use super::slab::Slab;
use super::{Age, Pick, Slot};

/// Some visible molecules of one channel, oldest first.
#[derive(Clone)]
pub struct List<'s> {
    slab: &'s Slab,
    source: Source<'s>,
    /// A slot in a group, and otherwise an offset in the slab.
    next: usize,
    left: usize,
}

#[derive(Clone, Copy)]
enum Source<'s> {
    All,
    Members(&'s Members),
    Group(&'s [Link]),
}

impl<'s> List<'s> {
    #[inline]
    pub(super) fn all(slab: &'s Slab) -> Self {
        Self::new(slab, Source::All, 0, slab.len())
    }

    #[inline]
    pub(super) fn members(slab: &'s Slab, members: &'s Members, len: usize) -> Self {
        Self::new(slab, Source::Members(members), 0, len)
    }

    #[inline]
    pub(super) fn group(slab: &'s Slab, links: &'s [Link], chain: Chain) -> Self {
        let (oldest, len) = (chain.oldest.index(), chain.len as usize);
        Self::new(slab, Source::Group(links), oldest, len)
    }

    #[inline]
    fn new(slab: &'s Slab, source: Source<'s>, next: usize, left: usize) -> Self {
        Self {
            slab,
            source,
            next,
            left,
        }
    }

    /// There are no more than this.
    #[inline]
    pub fn most(&self) -> usize {
        self.left
    }

    /// The first one's age, or `Age::NEVER`.
    #[inline]
    pub fn oldest(&self) -> Age {
        self.clone().next().map_or(Age::NEVER, |pick| pick.age)
    }

    /// The shorter of two lists, either of which will do.
    #[inline]
    pub fn or_shorter(self, other: Self) -> Self {
        if other.left < self.left { other } else { self }
    }

    /// The slots of the first `count`, if they lie one after another.
    pub(super) fn plain(&self, count: usize) -> Option<impl Iterator<Item = Slot>> {
        matches!(self.source, Source::All).then(|| self.slab.first_without_gaps(count))?
    }

    /// Leaves out those that are older than `age`.
    pub(super) fn skip_to(&mut self, age: Age, is_member: impl Fn(Slot) -> bool) {
        if self.oldest() >= age {
            return;
        }
        let mut offset = self.slab.older_than(age);
        let Source::Group(links) = self.source else {
            self.next = offset;
            return;
        };
        // Either way may be long, so it goes back through the group and on through the slab by
        // turns. The oldest member is too old, which ends the first.
        let (oldest, mut first) = (self.next, Slot::at(self.next));
        while self.slab.pick(links[first.index()].older).age >= age {
            first = links[first.index()].older;
            match self.slab.visible_from(offset) {
                Some(slot) if !is_member(slot) => offset = self.slab.offset(slot) + 1,
                found => {
                    first = found.unwrap_or(Slot::at(oldest));
                    break;
                }
            }
        }
        self.next = first.index();
        if self.next == oldest {
            self.left = 0;
        }
    }
}

fn next_member(slab: &Slab, members: &Members, mut offset: usize) -> Option<Slot> {
    match members {
        Members::Plain(bits) => slab.member_from(bits, offset),
        Members::Keyed(groups) => loop {
            let slot = slab.visible_from(offset)?;
            if groups.links[slot.index()].is_linked() {
                return Some(slot);
            }
            offset = slab.offset(slot) + 1;
        },
    }
}

impl Iterator for List<'_> {
    type Item = Pick;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next(&mut self) -> Option<Pick> {
        while self.left > 0 {
            self.left -= 1;
            let slot = match self.source {
                Source::All => self.slab.visible_from(self.next)?,
                Source::Members(members) => next_member(self.slab, members, self.next)?,
                Source::Group(_) => Slot::at(self.next),
            };
            self.next = match self.source {
                Source::Group(links) => links[slot.index()].younger.index(),
                _ => self.slab.offset(slot) + 1,
            };
            let header = self.slab.cells.header(slot);
            if header.is_visible() {
                return Some(Pick::one(header.age(), slot));
            }
        }
        None
    }
}
