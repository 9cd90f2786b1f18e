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

impl Share<'_> {
    /// Gives each its least, the choosiest first, and only then as many as it may have. One that
    /// would take any molecule thus leaves the others theirs. Returns all their slots.
    ///
    /// `singles` are taken already. `fits` is asked about a share, by its number, and a molecule.
    pub fn out(
        shares: &mut [Self],
        singles: &[Age],
        fits: &mut dyn FnMut(usize, Slot) -> bool,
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
                let fitting = list.filter(|pick| is_free(pick.age) && fits(share, pick.slot));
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

    fn alone(
        &mut self,
        singles: &[Age],
        fits: &mut dyn FnMut(usize, Slot) -> bool,
    ) -> Option<Vec<Slot>> {
        let most = self.list.most().min(*self.bounds.end());
        let mut slots = Vec::with_capacity(most);
        while slots.len() < most
            && let Some(pick) = self.list.next()
        {
            if !singles.contains(&pick.age) && fits(0, pick.slot) {
                slots.push(pick.slot);
            }
        }
        self.pick = Pick::several(self.pick.age, 0, slots.len());
        (slots.len() >= *self.bounds.start()).then_some(slots)
    }
}
