//! The weighted Leja rule: each next point maximises w·∏|t − z| over the points z before it.
//!
//! This is partial pivoting on the collocation matrix, so the Lagrange basis on the chosen points
//! is small at all the others.

use crate::error::Result;
use crate::input::abscissae::{Abscissae, Point};
use crate::number::{Dd, Kernel, Lanes, Scalar, Wide, in_range, two_to};
use crate::runtime::{interrupt, memory};

/// In doubles, the best score must stay within this factor of 1.
const SAFE_RANGE: f64 = two_to(800);

/// One chosen point.
#[derive(Clone, Copy)]
pub(crate) struct Pick {
    pub(crate) index: usize,
    /// The maximum that it attained.
    pub(crate) score: Wide,
}

/// The first `count` Leja points, or all the distinct ones if there are fewer. O(m·count).
/// The weights are positive. The first pick is the leftmost of the heaviest points.
pub(crate) fn order(t: Abscissae<&[f64]>, weights: &[f64], count: usize) -> Result<Vec<Pick>> {
    in_range::<4, _>(Leja { t, weights, count })
}

/// Keeps each point's score, and multiplies it by the distance from each new pick.
///
/// Scores soon leave the range of doubles. They are rescaled at each pick, and if the best still
/// strays, or another underflows so that its point could never win, the search runs again on
/// [`Wide`].
struct Leja<'a> {
    t: Abscissae<&'a [f64]>,
    weights: &'a [f64],
    count: usize,
}

#[derive(Clone, Copy)]
struct Entrants<L> {
    t: L,
    score: L,
}

impl Kernel for Leja<'_> {
    type Output = Vec<Pick>;

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<Vec<Pick>>> {
        let zero = L::constant(isa, 0.0);
        let mut field = memory::reserved(self.t.len().div_ceil(L::COUNT), 1)?;
        let mut best = zero;
        for (t, weights) in self.t.high.chunks(L::COUNT).zip(self.weights.chunks(L::COUNT)) {
            let score = L::load_padded(isa, weights, 0.0);
            field.push(Entrants { t: L::load_padded(isa, t, t[0]), score });
            best = best.max(score);
        }

        let mut picks: Vec<Pick> = Vec::with_capacity(self.count.min(self.t.len()));
        let mut unscale = Wide::ONE;
        while picks.len() < self.count {
            interrupt::check_round(picks.len())?;
            let top = best.largest();
            if top == L::Element::ZERO {
                break;
            }
            if L::Element::BOUNDED
                && !(top >= SAFE_RANGE.recip().into() && top <= SAFE_RANGE.into())
            {
                return Ok(None);
            }
            let found = if picks.is_empty() {
                leftmost_with(isa, &field, top)
            } else {
                first_with(isa, &field, top)
            };
            let Some(index) = found else { return Ok(None) };
            picks.push(Pick { index, score: top.widen() * unscale });
            if picks.len() == self.count {
                break;
            }
            // Scaling the distances by a power of two keeps the best score near the data's span.
            let exponent = top.widen().exponent();
            unscale = unscale * Wide::two_to(exponent);
            let scale = L::Element::narrow(Wide::two_to(-exponent));
            let pick = self.t.view().at(index);
            let offset = -(scale * pick.hi.into());
            if !offset.is_finite() {
                return Ok(None);
            }
            let (scale, offset) = (L::splat(isa, scale), L::splat(isa, offset));
            best = zero;
            if self.t.low.is_none() {
                for entrants in &mut field {
                    entrants.score = entrants.score * entrants.t.mul_add(scale, offset).abs();
                    best = entrants.score.max(best);
                }
                continue;
            }
            for (pack, entrants) in field.iter_mut().enumerate() {
                let low = self.t.load::<L>(isa, pack * L::COUNT).lo - L::constant(isa, pick.lo);
                let distance = low.mul_add(scale, entrants.t.mul_add(scale, offset));
                entrants.score = entrants.score * distance.abs();
                best = entrants.score.max(best);
            }
        }
        Ok((!L::Element::BOUNDED || self.zeros_are_picks(isa, &field, &picks)).then_some(picks))
    }
}

impl Leja<'_> {
    /// Whether every zero score belongs to a chosen point, so that none came from underflow.
    #[inline(always)]
    fn zeros_are_picks<L: Lanes>(
        &self,
        isa: L::Isa,
        field: &[Entrants<L>],
        picks: &[Pick],
    ) -> bool {
        let (zero, least) = (L::constant(isa, 0.0), L::constant(isa, f64::MIN_POSITIVE));
        for (pack, (entrants, weights)) in
            field.iter().zip(self.weights.chunks(L::COUNT)).enumerate()
        {
            if entrants.score.smallest() < f64::MIN_POSITIVE.into() {
                let mut lost =
                    least.if_greater(entrants.score, L::load_padded(isa, weights, 0.0), zero);
                let t = self.t.load::<L>(isa, pack * L::COUNT);
                for pick in picks {
                    let Point { hi, lo } = self.t.view().at(pick.index);
                    let pick = Dd { hi: L::constant(isa, hi), lo: L::constant(isa, lo) };
                    lost = t.mismatch(pick).if_equal(zero, zero, lost);
                }
                if lost.largest() > L::Element::ZERO {
                    return false;
                }
            }
        }
        true
    }
}

#[inline(always)]
fn first_with<L: Lanes>(isa: L::Isa, field: &[Entrants<L>], score: L::Element) -> Option<usize> {
    for (pack, entrants) in field.iter().enumerate() {
        if let Some(lane) = entrants.score.first_equal(L::splat(isa, score)) {
            return Some(pack * L::COUNT + lane);
        }
    }
    None
}

#[inline(always)]
fn leftmost_with<L: Lanes>(isa: L::Isa, field: &[Entrants<L>], score: L::Element) -> Option<usize> {
    let (score, beyond) = (L::splat(isa, score), L::constant(isa, f64::INFINITY));
    let mut leftmost = beyond;
    for entrants in field {
        leftmost = leftmost.min(entrants.score.if_equal(score, entrants.t, beyond));
    }
    let leftmost = L::splat(isa, leftmost.smallest());
    for (pack, entrants) in field.iter().enumerate() {
        if let Some(lane) = entrants.score.if_equal(score, entrants.t, beyond).first_equal(leftmost)
        {
            return Some(pack * L::COUNT + lane);
        }
    }
    None
}
