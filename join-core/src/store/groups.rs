//! A channel's molecules by the hash of a key. Those with one hash form a circular list, in order
//! of age.
//!
//! Only hashes are kept, so no key is cloned. Whoever looks one up must compare the keys.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::Slot;
use super::slab::Slab;

/// A table keeps this much room when it drains.
const SPARE: usize = 1024;

#[derive(Default)]
pub(super) struct Groups {
    table: HashTable<Group>,
    /// By slot.
    pub(super) links: Box<[Link]>,
}

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) hash: u64,
    pub(super) older: Slot,
    pub(super) younger: Slot,
}

impl Link {
    const NONE: Self = Self {
        hash: 0,
        older: Slot::NONE,
        younger: Slot::NONE,
    };

    #[inline]
    pub(super) fn is_linked(&self) -> bool {
        self.younger != Slot::NONE
    }
}

struct Group {
    hash: u64,
    chain: Chain,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Chain {
    pub(super) oldest: Slot,
    pub(super) len: u32,
}

impl Groups {
    pub(super) fn find(&self, hash: u64) -> Chain {
        let group = self.table.find(hash, |group| group.hash == hash);
        group.map_or(Chain::default(), |group| group.chain)
    }

    /// Returns another of its group, if there is one.
    pub(super) fn insert(&mut self, slot: Slot, hash: u64, slab: &Slab) -> Option<Slot> {
        let link = &mut self.links[slot.index()];
        link.hash = hash;
        match (self.table).entry(hash, |group| group.hash == hash, |group| group.hash) {
            Entry::Vacant(entry) => {
                (link.older, link.younger) = (slot, slot);
                let chain = Chain {
                    oldest: slot,
                    len: 1,
                };
                entry.insert(Group { hash, chain });
                None
            }
            Entry::Occupied(entry) => {
                Some(entry.into_mut().chain.insert(&mut self.links, slot, slab))
            }
        }
    }

    /// Returns whether it was there.
    pub(super) fn remove(&mut self, slot: Slot) -> bool {
        let Link {
            hash,
            older,
            younger,
        } = std::mem::replace(&mut self.links[slot.index()], Link::NONE);
        if younger == Slot::NONE {
            return false;
        }
        let Ok(mut entry) = self.table.find_entry(hash, |group| group.hash == hash) else {
            return true;
        };
        let chain = &mut entry.get_mut().chain;
        if chain.len == 1 {
            entry.remove();
            return true;
        }
        chain.len -= 1;
        if chain.oldest == slot {
            chain.oldest = younger;
        }
        self.links[older.index()].younger = younger;
        self.links[younger.index()].older = older;
        true
    }

    /// Follows a slab that has been rebuilt. `moved` gives each old slot's new one.
    pub(super) fn rebuild(&mut self, capacity: usize, filled: &[Slot], moved: &[Slot]) {
        let follow = |slot: Slot| moved.get(slot.index()).copied().unwrap_or(Slot::NONE);
        let mut links = vec![Link::NONE; capacity];
        for (new, from) in links.iter_mut().zip(filled) {
            let Link {
                hash,
                older,
                younger,
            } = self.links[from.index()];
            let (older, younger) = (follow(older), follow(younger));
            *new = Link {
                hash,
                older,
                younger,
            };
        }
        self.links = links.into();
        // Counted in buckets, since `capacity` leaves out those that have been deleted from.
        if self.table.num_buckets() > SPARE.max(capacity * 2) {
            self.table.shrink_to(capacity / 2, |group| group.hash);
        }
        for group in self.table.iter_mut() {
            group.chain.oldest = follow(group.chain.oldest);
        }
    }
}

impl Chain {
    /// Returns a neighbour.
    #[inline(never)]
    fn insert(&mut self, links: &mut [Link], slot: Slot, slab: &Slab) -> Slot {
        let mut older = links[self.oldest.index()].older;
        if slab.offset(slot) < slab.offset(self.oldest) {
            self.oldest = slot;
        } else {
            while slab.offset(older) > slab.offset(slot) {
                older = links[older.index()].older;
            }
        }
        let younger = std::mem::replace(&mut links[older.index()].younger, slot);
        links[younger.index()].older = slot;
        (links[slot.index()].older, links[slot.index()].younger) = (older, younger);
        self.len += 1;
        older
    }
}
