//! The weighted Leja rule: each next point maximises w·∏|t − z| over the points z before it.
//!
//! This is partial pivoting on the collocation matrix, so the Lagrange basis on the chosen points
//! is small at all the others.

use crate::data::abscissae::{Abscissae, Point};
use crate::error::{Error, Result};
use crate::number::{Dd, Float, Lanes, Scalar, Wide, in_range, normaliser, require_range, two_to};
use crate::runtime::{interrupt, memory};

/// In doubles, the best score must stay within this factor of 1.
const SAFE_RANGE: f64 = two_to(900);
/// Packs whose best scores are kept together, so that the search for the best is short.
const GROUP: usize = 16;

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
    let search = Leja { t, weights, count };
    in_range!(4, search.run())
}

/// Goes on from points that are taken, among a few weighted candidates. Gives the indices of
/// `count` more, or of all that are new.
pub(crate) fn continued(
    taken: &[Point],
    candidates: &[(Point, Wide)],
    count: usize,
) -> Result<Vec<usize>> {
    let mut scores: Vec<Wide> = candidates.iter().map(|candidate| candidate.1).collect();
    let take = |scores: &mut [Wide], z: Point| {
        for (score, (t, _)) in scores.iter_mut().zip(candidates) {
            *score = *score * Float::abs(t.minus(z).hi);
        }
        interrupt::check()
    };
    taken.iter().try_for_each(|&z| take(&mut scores, z))?;
    let mut picks = Vec::with_capacity(count);
    while picks.len() < count {
        let new = (0..scores.len()).filter(|&i| !scores[i].is_zero());
        let Some(best) = new.reduce(|a, b| if scores[b] > scores[a] { b } else { a }) else {
            break;
        };
        picks.push(best);
        take(&mut scores, candidates[best].0)?;
    }
    Ok(picks)
}

/// Keeps each point's score, and multiplies it by the distance from each new pick.
///
/// Scores soon leave the range of doubles. They are rescaled at each pick, and if the best still
/// strays, or another underflows although its point might have won, the search runs again on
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

impl Leja<'_> {
    #[inline(always)]
    fn run<L: Lanes>(&self, isa: L::Isa) -> Result<Vec<Pick>> {
        let zero = L::constant(isa, 0.0);
        let mut field = memory::reserved(self.t.len().div_ceil(L::COUNT), 1)?;
        let first = L::constant(isa, self.t.high.first().copied().unwrap_or(0.0));
        let (mut best, mut left, mut right) = (zero, first, first);
        for (t, weights) in self.t.high.chunks(L::COUNT).zip(self.weights.chunks(L::COUNT)) {
            let (t, score) = (L::load_padded(isa, t, t[0]), L::load_padded(isa, weights, 0.0));
            field.push(Entrants { t, score });
            (best, left, right) = (best.max(score), left.min(t), right.max(t));
        }
        let (left, right) = (left.smallest().widen(), right.largest().widen());
        let size = left.abs().max(right.abs());
        // Low parts add less than an ulp to a distance.
        let span = right - left + size * f64::EPSILON.into();
        // Tiny points are magnified, so that the scales below need not be huge.
        let magnifier = normaliser(size).max(1.0);
        let lift = normaliser(best.largest().widen());
        for Entrants { t, score } in &mut field {
            (*t, *score) = (*t * L::constant(isa, magnifier), *score * L::constant(isa, lift));
        }
        best = best * L::constant(isa, lift);

        let mut picks: Vec<Pick> = Vec::with_capacity(self.count.min(self.t.len()));
        let mut bests = memory::filled(field.len().div_ceil(GROUP), 1, zero)?;
        let mut unscale = Wide::ONE / lift.into();
        // The most that a score can be worth if it has ever underflowed.
        let mut lost = Wide::ZERO;
        let (underflowed, magnified_span) = (Wide::two_to(-990), span * magnifier.into());
        let (unmagnify, points) = (Wide::ONE / magnifier.into(), self.t.view());
        while picks.len() < self.count {
            interrupt::check_round(picks.len())?;
            lost = (lost * span).max(unscale * underflowed);
            let top = best.largest();
            if top == L::Element::ZERO {
                break;
            }
            let is_safe = top >= SAFE_RANGE.recip().into() && top <= SAFE_RANGE.into();
            require_range(!L::Element::BOUNDED || is_safe)?;
            let found = if picks.is_empty() {
                leftmost_with(isa, &field, top)
            } else {
                first_with(isa, &field, &bests, top)
            };
            let index = found.ok_or(Error::OUT_OF_RANGE)?;
            picks.push(Pick { index, score: top.widen() * unscale });
            if picks.len() == self.count {
                break;
            }
            // Scaling the distances by a power of two keeps the best score near 1.
            let exponent = (top.widen() * magnified_span).exponent();
            let scale = Wide::two_to(-exponent.clamp(-1000, 1000));
            unscale = unscale * unmagnify / scale;
            let (scale, pick) = (L::Element::narrow(scale), points.at(index));
            let offset = scale * (pick.hi * magnifier).into();
            require_range(offset.is_finite())?;
            let (scale, offset) = (L::splat(isa, scale), L::splat(isa, offset));
            best = zero;
            for (group, (field, kept)) in field.chunks_mut(GROUP).zip(&mut bests).enumerate() {
                let mut own = zero;
                if self.t.low.is_none() {
                    for entrants in field {
                        entrants.score =
                            entrants.score * entrants.t.times_plus(scale, -offset).abs();
                        own = entrants.score.max(own);
                    }
                } else {
                    for (pack, entrants) in (group * GROUP..).zip(field) {
                        let low =
                            self.t.load::<L>(isa, pack * L::COUNT).lo - L::constant(isa, pick.lo);
                        let low = low * L::constant(isa, magnifier);
                        let distance = low.times_plus(scale, entrants.t.times_plus(scale, -offset));
                        entrants.score = entrants.score * distance.abs();
                        own = entrants.score.max(own);
                    }
                }
                (*kept, best) = (own, own.max(best));
            }
        }
        // Beside the span, each best score is no more than the one before, so the last one decides.
        let none_could_win =
            picks.len() == self.count && picks.last().is_none_or(|pick| pick.score > lost);
        let is_sound =
            !L::Element::BOUNDED || none_could_win || self.zeros_are_picks(isa, &field, &picks);
        require_range(is_sound).map(|()| picks)
    }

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
fn first_with<L: Lanes>(
    isa: L::Isa,
    field: &[Entrants<L>],
    bests: &[L],
    score: L::Element,
) -> Option<usize> {
    let mut group = 0;
    while group + 1 < bests.len() && bests[group].first_equal(L::splat(isa, score)).is_none() {
        group += 1;
    }
    for (pack, entrants) in field.iter().enumerate().skip(group * GROUP) {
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
