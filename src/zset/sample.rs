//! Random members. Drawing ranks makes every member exactly as likely as any other.

use rand::Rng;
use rand::distr::{Distribution, Uniform};
use rand::seq::index;

use super::{Stored, ZSet};

impl ZSet {
    /// `count` different entries, or all if there are fewer, in random order.
    pub fn sample_distinct<R: Rng>(
        &self,
        rng: &mut R,
        count: usize,
    ) -> impl ExactSizeIterator<Item = Stored<'_>> + use<'_, R> {
        index::sample(rng, self.len(), count.min(self.len()))
            .into_iter()
            .map(|rank| self.entry(rank))
    }

    /// `count` independent draws, or none from an empty set.
    pub fn sample_repeating(
        &self,
        mut rng: impl Rng,
        count: usize,
    ) -> impl ExactSizeIterator<Item = Stored<'_>> {
        // `Uniform` rejects and redraws, where `random_range` would accept a slight bias.
        let ranks = Uniform::new(0, self.len()).ok();
        let draws = 0..if ranks.is_some() { count } else { 0 };
        draws.map(move |_| self.entry(ranks.map_or(0, |ranks| ranks.sample(&mut rng))))
    }
}
