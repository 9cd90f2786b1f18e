//! Sharing molecules out among the counted elements of a pattern.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::{Age, List, Pick, Slot};

/// What one counted element wants.
pub struct Share<'s> {
    /// The molecules that may fit it.
    pub list: List<'s>,
    /// If it takes them by a rank: the best, or the next after one.
    pub ranked: Option<&'s dyn Fn(Option<Slot>) -> Option<Pick>>,
    /// How many it takes.
    pub bounds: RangeInclusive<usize>,
    /// It comes with the age of the oldest on the list, and gets its place in the result. The age by
    /// which the element is compared stays, unless the match leaves that molecule out.
    pub pick: Pick,
}

/// Says whether a molecule fits a share, by its number.
type Fits<'f> = &'f mut dyn FnMut(usize, Slot) -> bool;

impl Share<'_> {
    /// Gives each its least, the choosiest first, and only then as many as it may have. One that
    /// would take any molecule thus leaves the others theirs. Returns all their slots.
    ///
    /// `singles` are taken already. Without `fits`, every molecule on a share's list will do.
    pub fn out(shares: &mut [Self], singles: &[Age], fits: Option<Fits<'_>>) -> Option<Vec<Slot>> {
        if let [only] = shares {
            return only.alone(singles, fits);
        }
        let taken = Sharing::of(shares, singles, fits).out()?;
        let mut slots = Vec::new();
        for (share, picks) in shares.iter_mut().zip(&taken) {
            let first = share.pick.age;
            let is_taken =
                singles.contains(&first) || taken.iter().flatten().any(|pick| pick.age == first);
            let own = picks.first().map_or(Age::NEVER, |pick| pick.age);
            share.pick =
                Pick::several(if is_taken { first } else { own }, slots.len(), picks.len());
            slots.extend(picks.iter().map(|pick| pick.slot));
        }
        Some(slots)
    }

    /// The molecules that may fit it, in the order in which it wants them.
    fn wishes(&self) -> impl Iterator<Item = Pick> {
        let (mut list, mut last) = (self.list.clone(), None);
        std::iter::from_fn(move || match self.ranked {
            None => list.next(),
            Some(after) => after(last).inspect(|pick| last = Some(pick.slot)),
        })
    }

    fn alone(&mut self, singles: &[Age], mut fits: Option<Fits<'_>>) -> Option<Vec<Slot>> {
        let most = self.list.most().min(*self.bounds.end());
        let (mut slots, mut oldest) = (Vec::with_capacity(most), Age::NEVER);
        match self.list.plain(most) {
            Some(all) if fits.is_none() && singles.is_empty() && self.ranked.is_none() => {
                slots.extend(all);
                oldest = if most > 0 { self.pick.age } else { oldest };
            }
            _ => {
                let mut fits = |slot| fits.as_mut().is_none_or(|fits| fits(0, slot));
                let free = self.wishes().filter(|pick| !singles.contains(&pick.age));
                for pick in free.filter(|pick| fits(pick.slot)).take(most) {
                    slots.push(pick.slot);
                    oldest = oldest.min(pick.age);
                }
            }
        }
        // The singles choose first, so the count is as old as any of them that is on its list.
        let listed = singles.iter().filter(|&&single| single >= self.pick.age);
        let oldest = listed.fold(oldest, |oldest, &single| oldest.min(single));
        self.pick = Pick::several(oldest, 0, slots.len());
        (slots.len() >= *self.bounds.start()).then_some(slots)
    }
}

/// Several shares, whose molecules may overlap.
struct Sharing<'s, 'f, W> {
    bids: SmallVec<[Bid<W>; 2]>,
    singles: &'s [Age],
    fits: Option<Fits<'f>>,
    /// The share that has each molecule.
    owners: BTreeMap<Age, usize>,
}

/// One of them.
struct Bid<W> {
    bounds: RangeInclusive<usize>,
    /// How many molecules it has to choose from, at most.
    choice: usize,
    /// Those that it has yet to look at, and those that have fitted, whoever has them.
    wishes: W,
    fitting: Vec<Pick>,
    count: usize,
}

impl<'s, 'f> Sharing<'s, 'f, ()> {
    fn of(
        shares: &'s [Share<'_>],
        singles: &'s [Age],
        fits: Option<Fits<'f>>,
    ) -> Sharing<'s, 'f, impl Iterator<Item = Pick>> {
        let bids = shares.iter().map(|share| Bid {
            bounds: share.bounds.clone(),
            choice: share.list.most(),
            wishes: share.wishes(),
            fitting: Vec::new(),
            count: 0,
        });
        Sharing {
            bids: bids.collect(),
            singles,
            fits,
            owners: BTreeMap::new(),
        }
    }
}

impl<W: Iterator<Item = Pick>> Sharing<'_, '_, W> {
    /// Each share's molecules, unless one cannot have its least.
    fn out(mut self) -> Option<Vec<Vec<Pick>>> {
        let mut order: SmallVec<[usize; 4]> = (0..self.bids.len()).collect();
        order.sort_by_key(|&share| self.bids[share].choice);
        for &share in &order {
            while self.bids[share].count < *self.bids[share].bounds.start() {
                self.grow(share, &mut SmallVec::new()).then_some(())?;
            }
        }
        for &share in &order {
            while self.bids[share].count < *self.bids[share].bounds.end() && self.take_free(share) {
            }
        }
        let own = |(share, bid): (usize, &Bid<W>)| {
            let fitting = bid.fitting.iter().copied();
            fitting
                .filter(|pick| self.owners[&pick.age] == share)
                .collect()
        };
        Some(self.bids.iter().enumerate().map(own).collect())
    }

    /// Gives a share a molecule that nobody has, if there is one.
    fn take_free(&mut self, share: usize) -> bool {
        let bid = &mut self.bids[share];
        for pick in bid.wishes.by_ref() {
            if self.singles.contains(&pick.age)
                || self
                    .fits
                    .as_mut()
                    .is_some_and(|fits| !fits(share, pick.slot))
            {
                continue;
            }
            bid.fitting.push(pick);
            if *self.owners.entry(pick.age).or_insert(share) == share {
                bid.count += 1;
                return true;
            }
        }
        false
    }

    /// Gives a share one more: a free molecule, or that of another which can make up for it. The
    /// shares that have been `asked` cannot.
    fn grow(&mut self, share: usize, asked: &mut SmallVec<[usize; 4]>) -> bool {
        asked.push(share);
        if self.take_free(share) {
            return true;
        }
        for position in 0..self.bids[share].fitting.len() {
            let age = self.bids[share].fitting[position].age;
            let owner = self.owners[&age];
            if !asked.contains(&owner) && self.grow(owner, asked) {
                self.owners.insert(age, share);
                self.bids[owner].count -= 1;
                self.bids[share].count += 1;
                return true;
            }
        }
        false
    }
}
