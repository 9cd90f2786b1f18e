//! Sharing molecules out among the counted elements of a pattern.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::{Age, List, Pick, Slot};

/// What one counted element wants.
pub struct Share<'s> {
    /// The molecules that may fit it.
    pub list: List<'s>,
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
    pub fn out(
        shares: &mut [Self],
        singles: &[Age],
        mut fits: Option<Fits<'_>>,
    ) -> Option<Vec<Slot>> {
        if let [only] = shares {
            return only.alone(singles, fits);
        }
        let mut order: SmallVec<[usize; 4]> = (0..shares.len()).collect();
        order.sort_by_key(|&share| shares[share].list.most());
        let mut taken = vec![Vec::<Pick>::new(); shares.len()];
        for is_least in [true, false] {
            for &share in &order {
                let (least, most) = shares[share].bounds.clone().into_inner();
                if !is_least && least == most {
                    continue;
                }
                taken[share].clear();
                let has =
                    |picks: &Vec<Pick>, age| picks.binary_search_by_key(&age, |p| p.age).is_ok();
                let is_free = |age| !singles.contains(&age) && !taken.iter().any(|t| has(t, age));
                let list = shares[share].list.clone();
                let fitting = list.filter(|pick| {
                    is_free(pick.age) && fits.as_mut().is_none_or(|fits| fits(share, pick.slot))
                });
                taken[share] = fitting.take(if is_least { least } else { most }).collect();
                if taken[share].len() < least {
                    return None;
                }
            }
        }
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

    fn alone(&mut self, singles: &[Age], mut fits: Option<Fits<'_>>) -> Option<Vec<Slot>> {
        let most = self.list.most().min(*self.bounds.end());
        let (mut slots, mut oldest) = (Vec::with_capacity(most), Age::NEVER);
        match self.list.plain(most) {
            Some(all) if fits.is_none() && singles.is_empty() => {
                slots.extend(all);
                oldest = if most > 0 { self.pick.age } else { oldest };
            }
            _ => {
                let mut fits = |slot| fits.as_mut().is_none_or(|fits| fits(0, slot));
                let free = self
                    .list
                    .clone()
                    .filter(|pick| !singles.contains(&pick.age));
                for pick in free.filter(|pick| fits(pick.slot)).take(most) {
                    slots.push(pick.slot);
                    oldest = oldest.min(pick.age);
                }
            }
        }
        if singles.contains(&self.pick.age) {
            oldest = self.pick.age;
        }
        self.pick = Pick::several(oldest, 0, slots.len());
        (slots.len() >= *self.bounds.start()).then_some(slots)
    }
}
