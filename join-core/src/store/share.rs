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
    /// It comes with the age by which the element is compared, and gets its place in the result.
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
            share.pick = Pick::several(share.pick.age, slots.len(), picks.len());
            slots.extend(picks.iter().map(|pick| pick.slot));
        }
        Some(slots)
    }

    fn alone(&mut self, singles: &[Age], mut fits: Option<Fits<'_>>) -> Option<Vec<Slot>> {
        let most = self.list.most().min(*self.bounds.end());
        let mut slots = Vec::with_capacity(most);
        match self.list.plain(most) {
            Some(all) if fits.is_none() && singles.is_empty() => slots.extend(all),
            _ => {
                let mut fits = |slot| fits.as_mut().is_none_or(|fits| fits(0, slot));
                let free = self
                    .list
                    .clone()
                    .filter(|pick| !singles.contains(&pick.age));
                free.filter(|pick| fits(pick.slot))
                    .take(most)
                    .for_each(|pick| slots.push(pick.slot));
            }
        }
        self.pick = Pick::several(self.pick.age, 0, slots.len());
        (slots.len() >= *self.bounds.start()).then_some(slots)
    }
}
