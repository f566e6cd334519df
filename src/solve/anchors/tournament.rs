//! Chooses the anchors among any number of rows, by a knockout tournament.
//!
//! The Leja rule needs a sweep over all points for each pick. Instead, the points compete in heats
//! that fit the cache, and the Leja points of each heat go on to the next round. A heat needs only
//! its own rows, so threads and machines can play apart. Unlike a sample, this leaves no point
//! unseen, and a lone far or heavy one must become an anchor.

use crate::data::abscissae::{Abscissae, Point};
use crate::error::Result;
use crate::polynomial::leja::{self, Pick};

/// Few enough points for the cache.
const LEAST_HEAT: usize = 2048;
/// Each round must shrink the field this many times, so that later rounds cost little.
const ENTRANTS_PER_WINNER: usize = 8;
/// With a power of two, the columns of a heat would compete for the same cache lines.
const STAGGER: usize = 32;
/// Winners are left to gather until they would fill this many heats.
const HEATS_IN_WAITING: usize = 2;

/// Weighted points that may become anchors.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Candidates {
    pub(crate) t: Vec<Point>,
    pub(crate) weights: Vec<f64>,
    /// How many heats they won. Winners of different heats may be equal, so only those of a single
    /// heat are final.
    heats: usize,
}

impl Candidates {
    /// How many points compete at a time for `count` places.
    pub(crate) fn heat_size(count: usize) -> usize {
        (ENTRANTS_PER_WINNER * count).max(LEAST_HEAT) + STAGGER
    }

    /// Adds the Leja points of one heat.
    pub(crate) fn add_winners(
        &mut self,
        t: Abscissae<&[f64]>,
        weights: &[f64],
        count: usize,
    ) -> Result<()> {
        for Pick { index, .. } in leja::order(t, weights, count)? {
            self.t.push(t.view().at(index));
            self.weights.push(weights[index]);
        }
        self.heats += 1;
        Ok(())
    }

    /// Takes in the winners from other rows. Memory stays bounded, since a large field plays on.
    pub(crate) fn join(&mut self, other: Self, count: usize) -> Result<()> {
        self.t.extend(other.t);
        self.weights.extend(other.weights);
        self.heats += other.heats;
        if self.t.len() > HEATS_IN_WAITING * Self::heat_size(count) {
            self.narrow_to(count)
        } else {
            Ok(())
        }
    }

    /// Plays rounds until the winners of one heat are left.
    pub(crate) fn narrow_to(&mut self, count: usize) -> Result<()> {
        let size = Self::heat_size(count);
        while self.heats > 1 {
            let field = std::mem::take(self);
            for (t, weights) in field.t.chunks(size).zip(field.weights.chunks(size)) {
                self.add_winners(Abscissae::of(t)?.as_slices(), weights, count)?;
            }
        }
        Ok(())
    }
}
