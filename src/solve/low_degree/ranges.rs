//! What must be known of a series before it is summed: which rows count, and their ranges.

use crate::number::{Dd, Doubles, Span, step, two_to, widened};
use crate::polynomial::horner::from_centre;

/// Within 2 to the plus or minus these powers, nothing that the bounds rely on leaves the range.
/// What limits the last two is their sum, since rss holds the square of a weight times a value.
const POINT_RANGE: i64 = 900;
const WEIGHT_RANGE: i64 = 150;
pub(crate) const VALUE_RANGE: i64 = 200;

/// Where the rows of one argument are: `stride` apart, or, if that is zero, one for all lanes.
#[derive(Clone, Copy)]
pub(crate) struct Strip<'a> {
    pub(crate) entries: &'a [f64],
    pub(crate) stride: usize,
}

impl Strip<'_> {
    #[inline(always)]
    pub(crate) fn row<L: Doubles>(self, isa: L::Isa, row: usize) -> L {
        match self.stride {
            0 => L::splat(isa, self.entries[row]),
            stride => L::load(isa, &self.entries[row * stride..]),
        }
    }
}

/// The arguments of a tile.
#[derive(Clone, Copy)]
pub(crate) struct Strips<'a> {
    pub(crate) t: Strip<'a>,
    /// What t exceeds its doubles by, if anything.
    pub(crate) low: Option<Strip<'a>>,
    pub(crate) weights: Strip<'a>,
    pub(crate) b: Strip<'a>,
}

/// The rows that count: those with no NaN and a weight other than zero.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Census<L> {
    pub(crate) count: L,
    /// The rows that were dropped only for a NaN.
    pub(crate) gaps: L,
    pub(crate) t: Span<L>,
    /// The greatest magnitude of a low part of t.
    pub(crate) low: L,
    pub(crate) weights: Span<L>,
    pub(crate) b: Span<L>,
}

impl<L: Doubles> Census<L> {
    #[inline(always)]
    pub(crate) fn empty(isa: L::Isa) -> Self {
        let (zero, none) = (L::splat(isa, 0.0), Span::empty(isa));
        Self { count: zero, gaps: zero, t: none, low: zero, weights: none, b: none }
    }

    pub(crate) fn lane(&self, lane: usize) -> Census<f64> {
        let [t, weights, b] = [&self.t, &self.weights, &self.b]
            .map(|span| Span { least: span.least.lane(lane), greatest: span.greatest.lane(lane) });
        Census {
            count: self.count.lane(lane),
            gaps: self.gaps.lane(lane),
            t,
            low: self.low.lane(lane),
            weights,
            b,
        }
    }

    /// Whether no row that counts has an infinity or a negative weight.
    #[inline(always)]
    pub(crate) fn is_lawful(&self, isa: L::Isa) -> L {
        let largest = self.t.magnitude().max(self.b.magnitude()).max(self.weights.greatest);
        let is_negative = L::splat(isa, 0.0).exceeds(isa, self.weights.least);
        is_negative.choose(
            isa,
            L::splat(isa, 0.0),
            L::splat(isa, f64::INFINITY).exceeds(isa, largest),
        )
    }
}

impl Census<f64> {
    /// Takes in the census of other rows.
    pub(crate) fn join(&mut self, other: &Self) {
        (self.count, self.gaps) = (self.count + other.count, self.gaps + other.gaps);
        self.low = self.low.max(other.low);
        self.t.join(other.t);
        self.weights.join(other.weights);
        self.b.join(other.b);
    }
}

/// Zero, or NaN where a weight or a condition is zero. Adding it hides a number from a [`Span`].
#[inline(always)]
fn veil<L: Doubles>(isa: L::Isa, weight: L) -> L {
    L::splat(isa, 0.0).nan_unless(isa, weight)
}

/// Rows in lanes. Those that do not count have weight zero, and anything for t and b.
pub(crate) struct Tile<L> {
    pub(crate) t: Vec<L>,
    /// Empty if the points are doubles.
    pub(crate) low: Vec<L>,
    pub(crate) weights: Vec<L>,
    pub(crate) b: Vec<L>,
}

impl<L: Doubles> Tile<L> {
    pub(crate) fn new() -> Self {
        Self { t: Vec::new(), low: Vec::new(), weights: Vec::new(), b: Vec::new() }
    }

    /// Takes in new rows.
    pub(crate) fn load(&mut self, isa: L::Isa, rows: usize, Strips { t, low, weights, b }: Strips) {
        step!(isa, {
            self.low.clear();
            if let Some(low) = low {
                for row in 0..rows {
                    self.low.push(low.row(isa, row));
                }
            }
            let zero = L::splat(isa, 0.0);
            for lanes in [&mut self.t, &mut self.weights, &mut self.b] {
                lanes.resize(rows, zero);
            }
            let places = self.t.iter_mut().zip(&mut self.weights).zip(&mut self.b);
            for (row, ((point, weight), value)) in places.enumerate() {
                let given: L = weights.row(isa, row);
                (*point, *value) = (t.row(isa, row), b.row(isa, row));
                let probe = point.abs() + value.abs() + given.abs();
                *weight = probe.if_equal(probe, given, zero);
            }
        })
    }

    /// Takes in another b, which has no gaps, on the same rows.
    pub(crate) fn replace_values(&mut self, isa: L::Isa, b: Strip) {
        step!(isa, {
            for (row, lanes) in self.b.iter_mut().enumerate() {
                *lanes = b.row(isa, row);
            }
        })
    }

    /// Adds the rows to a census, given the weights that they came with.
    pub(crate) fn count(&self, isa: L::Isa, given: Strip, census: &mut Census<L>) {
        step!(isa, {
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            // In one loop, the sums would not fit in the registers.
            let Census { mut count, mut gaps, mut weights, .. } = *census;
            for (row, &weight) in self.weights.iter().enumerate() {
                gaps = gaps + weight.if_equal(given.row(isa, row), zero, one);
                count = count + weight.choose(isa, one, zero);
                weights.include(weight);
            }
            let Census { mut t, mut b, mut low, .. } = *census;
            for ((&weight, &point), &value) in self.weights.iter().zip(&self.t).zip(&self.b) {
                t.include(point + veil(isa, weight));
                b.include(value + veil(isa, weight));
            }
            for (&weight, &part) in self.weights.iter().zip(&self.low) {
                low = (part.abs() + veil(isa, weight)).max(low);
            }
            *census = Census { count, gaps, t, low, weights, b };
        })
    }

    #[inline(always)]
    pub(crate) fn point(&self, isa: L::Isa, row: usize) -> Dd<L> {
        let lo = if self.low.is_empty() { L::splat(isa, 0.0) } else { self.low[row] };
        Dd { hi: self.t[row], lo }
    }

    /// The least and the greatest point that counts, given the span of their high parts.
    pub(crate) fn ends(&self, isa: L::Isa, span: &Span<L>) -> [Dd<L>; 2] {
        step!(isa, {
            if self.low.is_empty() {
                return [widened(isa, span.least), widened(isa, span.greatest)];
            }
            let (mut first, mut last) = (Span::empty(isa), Span::empty(isa));
            for ((&t, &low), &weight) in self.t.iter().zip(&self.low).zip(&self.weights) {
                first.include(low + veil(isa, weight * t.equals(isa, span.least)));
                last.include(low + veil(isa, weight * t.equals(isa, span.greatest)));
            }
            [Dd { hi: span.least, lo: first.least }, Dd { hi: span.greatest, lo: last.greatest }]
        })
    }

    /// Picks data points that are well spread, by Leja's rule: the ends, and then each time the
    /// point whose distances from the earlier ones have the greatest product. If the points run
    /// out, the rest are NaN.
    pub(crate) fn pick_nodes(
        &self,
        isa: L::Isa,
        ends: &[Dd<L>; 2],
        scale: &L,
        scores: &mut Vec<L>,
        nodes: &mut [Dd<L>],
    ) {
        step!(isa, {
            let zero = L::splat(isa, 0.0);
            for (node, &end) in nodes.iter_mut().zip(ends) {
                *node = end;
            }
            scores.resize(if nodes.len() > 2 { self.t.len() } else { 0 }, zero);
            let (scale, has_low) = (*scale, !self.low.is_empty());
            for next in 2..nodes.len() {
                let (mut best, mut winner) = (zero, widened(isa, L::splat(isa, f64::NAN)));
                let (first, last) = (nodes[0], nodes[next - 1]);
                for (row, (score, &weight)) in scores.iter_mut().zip(&self.weights).enumerate() {
                    let point = self.point(isa, row);
                    let so_far = if next > 2 {
                        *score
                    } else {
                        weight.choose(isa, distance(point, first, has_low) * scale, zero)
                    };
                    *score = so_far * (distance(point, last, has_low) * scale);
                    winner.hi = score.if_greater(best, point.hi, winner.hi);
                    if has_low {
                        winner.lo = score.if_greater(best, point.lo, winner.lo);
                    }
                    best = score.max(best);
                }
                nodes[next] = winner;
            }
        })
    }
}

#[inline(always)]
fn distance<L: Doubles>(first: Dd<L>, second: Dd<L>, has_low: bool) -> L {
    let high = first.hi - second.hi;
    if has_low { high + (first.lo - second.lo) } else { high }.abs()
}

/// The variable u = (t − centre)·scale, and the sizes that the bounds are made of.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Variable<L> {
    /// Near the middle, and of few bits, so that it lies on the grid of regular points.
    pub(crate) centre: L,
    /// A power of two.
    pub(crate) scale: L,
    /// The greatest |u|, which is near 1.
    pub(crate) reach: L,
    /// The greatest squared weight.
    pub(crate) heaviest: L,
    pub(crate) count: L,
    pub(crate) has_low: L,
    pub(crate) in_range: L,
}

impl<L: Doubles> Variable<L> {
    #[inline(always)]
    pub(crate) fn of(isa: L::Isa, census: &Census<L>) -> Self {
        let (Span { least, greatest }, one) = (census.t, L::splat(isa, 1.0));
        let width = greatest - least;
        let binade = width.choose(isa, width, one).binade(isa);
        // Adding this and taking it away rounds to an eighth of the binade.
        let rounder = binade.times(isa, 1.5 * two_to(49));
        let middle = least + width.times(isa, 0.5);
        let centre = width.choose(isa, (middle + rounder) - rounder, least);
        let scale = one / binade;
        Self {
            centre,
            scale,
            reach: ((greatest - centre).max(centre - least) + census.low) * scale,
            heaviest: census.weights.greatest * census.weights.greatest,
            count: census.count,
            has_low: census.low.exceeds(isa, L::splat(isa, 0.0)),
            in_range: binade.is_moderate(isa, POINT_RANGE)
                * census.weights.greatest.is_moderate(isa, WEIGHT_RANGE),
        }
    }

    #[inline(always)]
    pub(crate) fn splat(isa: L::Isa, variable: &Variable<f64>) -> Self {
        Self {
            centre: L::splat(isa, variable.centre),
            scale: L::splat(isa, variable.scale),
            reach: L::splat(isa, variable.reach),
            heaviest: L::splat(isa, variable.heaviest),
            count: L::splat(isa, variable.count),
            has_low: L::splat(isa, variable.has_low),
            in_range: L::splat(isa, variable.in_range),
        }
    }

    #[inline(always)]
    pub(crate) fn at(&self, t: Dd<L>) -> Dd<L> {
        from_centre(t, self.centre).shifted(self.scale)
    }
}

/// A constant to take from b, so that errors go with the spread of b and not with its size.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Baseline<L> {
    /// Zero, or within a factor of two of every b, so that the difference is exact.
    pub(crate) offset: L,
    /// The greatest |b − offset|.
    pub(crate) spread: L,
    /// The greatest |b|.
    pub(crate) size: L,
    pub(crate) in_range: L,
}

impl<L: Doubles> Baseline<L> {
    #[inline(always)]
    pub(crate) fn splat(isa: L::Isa, baseline: &Baseline<f64>) -> Self {
        Self {
            offset: L::splat(isa, baseline.offset),
            spread: L::splat(isa, baseline.spread),
            size: L::splat(isa, baseline.size),
            in_range: L::splat(isa, baseline.in_range),
        }
    }

    #[inline(always)]
    pub(crate) fn of(isa: L::Isa, b: Span<L>) -> Self {
        let (Span { least, greatest }, zero) = (b, L::splat(isa, 0.0));
        let if_negative = least.if_greater(greatest + greatest, greatest, zero);
        let offset = (least + least).if_greater(greatest, least, if_negative);
        let spread = (greatest - offset).max(offset - least);
        let in_range = spread.is_zero_or_moderate(isa, VALUE_RANGE);
        Self { offset, spread, size: b.magnitude(), in_range }
    }
}
