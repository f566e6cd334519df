//! What counts as an outlier, and one round of reweighting. Nothing here knows what is fitted.

use super::median::Medians;
use crate::error::{Result, require};
use crate::number::{Float, normaliser};
use crate::runtime::memory;

/// The upper quartile of the normal distribution.
const QUARTILE: f64 = 0.6744897501960817;
/// The weights have settled when no squared factor moves by this much.
const SETTLED: f64 = 1e-8;
/// A residual within so many ulp of the largest datum is never an outlier.
const ROUNDING_ULPS: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Method {
    Clip,
    Huber,
    Bisquare,
}

/// How s, the spread of the weighted residuals r, is found in each round.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Spread {
    /// The median of |r − c|, scaled to a normal standard deviation. In clipping c is the median of
    /// r, and otherwise zero.
    Mad,
    /// The standard deviation of r, for clipping only.
    Std,
    /// This positive number. 1 suits weights that are 1/σ.
    Known(f64),
}

/// How [`Model::robust_weights`](crate::Model::robust_weights) treats outliers. By default the spread
/// is [`Spread::Mad`], and there are at most 50 rounds.
///
/// A residual within 4 ulp of the largest datum in use is never an outlier. A round that would leave
/// no more distinct points than unknowns is not made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Robust {
    method: Method,
    cuts: [f64; 2],
    spread: Spread,
    pub(crate) most_rounds: usize,
}

impl Robust {
    const fn new(method: Method, cut: f64) -> Self {
        Self { method, cuts: [cut; 2], spread: Spread::Mad, most_rounds: 50 }
    }

    /// Drops each point more than cut·s from the median of r, until none is dropped. The cut is 3.
    pub const fn clip() -> Self {
        Self::new(Method::Clip, 3.0)
    }

    /// Multiplies each weight by √min(1, cut·s/|r|), until none moves. The cut is 1.345.
    pub const fn huber() -> Self {
        Self::new(Method::Huber, 1.345)
    }

    /// Multiplies each weight by max(0, 1 − (r/(cut·s))²), until none moves. The cut is 4.685.
    pub const fn bisquare() -> Self {
        Self::new(Method::Bisquare, 4.685)
    }

    /// Another positive cut.
    #[must_use]
    pub const fn cut(self, cut: f64) -> Self {
        self.cuts(cut, cut)
    }

    /// For clipping, a cut for each side. Infinity spares that side.
    #[must_use]
    pub const fn cuts(self, below: f64, above: f64) -> Self {
        Self { cuts: [below, above], ..self }
    }

    /// Another way to find s.
    #[must_use]
    pub const fn spread(self, spread: Spread) -> Self {
        Self { spread, ..self }
    }

    /// Another limit on the rounds, of at least 1.
    #[must_use]
    pub const fn most_rounds(self, most_rounds: usize) -> Self {
        Self { most_rounds, ..self }
    }

    pub(crate) fn must_settle(&self) -> bool {
        self.method != Method::Clip
    }

    pub(crate) fn check(&self) -> Result<()> {
        let is_clip = self.method == Method::Clip;
        for cut in self.cuts {
            require!(cut > 0.0, "cut is {cut}; give a positive number of standard deviations");
        }
        require!(is_clip || self.cuts[0] == self.cuts[1], "only clipping takes two cuts; give one");
        require!(
            is_clip || self.spread != Spread::Std,
            "only clipping takes the standard deviation as its scale; give \"mad\" or a number"
        );
        if let Spread::Known(scale) = self.spread {
            require!(
                scale > 0.0 && scale.is_finite(),
                "scale is {scale}; give the noise as a positive number, or \"mad\""
            );
        }
        require!(self.most_rounds > 0, "the limit on the rounds is 0; give 1 or more");
        Ok(())
    }
}

/// Room for the rounds of series of some length.
pub(crate) struct Round<'a> {
    rule: &'a Robust,
    /// The residuals times the given weights, on a scale near 1. They are NaN if not in use.
    weighted: Vec<f64>,
    medians: Medians,
}

impl<'a> Round<'a> {
    pub(crate) fn new(rule: &'a Robust, length: usize) -> Result<Self> {
        Ok(Self { rule, weighted: memory::zeroed(length, 1)?, medians: Medians::new(length)? })
    }

    /// Changes the weights, given the residuals of the fit with them, which it overwrites. Tells
    /// whether they moved. `can_spare` tells whether new weights leave more points than a fit needs.
    pub(crate) fn make(
        &mut self,
        b: &[f64],
        given: &[f64],
        residuals: &mut [f64],
        weights: &mut [f64],
        can_spare: impl FnOnce(&[f64]) -> Result<bool>,
    ) -> Result<bool> {
        let (Robust { method, cuts, .. }, length) = (*self.rule, b.len());
        let (given, residuals, weights) =
            (&given[..length], &mut residuals[..length], &mut weights[..length]);
        let used = if method == Method::Clip { &*weights } else { given };
        let (mut largest, mut heaviest, mut count, mut has_no_fit) = (0.0, 0.0, 0, false);
        for i in 0..length {
            let is_used = used[i] != 0.0;
            largest = Float::max(if is_used { b[i].abs() } else { 0.0 }, largest);
            heaviest = Float::max(used[i], heaviest);
            (count, has_no_fit) =
                (count + usize::from(is_used), has_no_fit | (is_used & residuals[i].is_nan()));
        }
        if count == 0 || has_no_fit {
            weights.fill(0.0);
            return Ok(false);
        }
        let (per_datum, per_weight) = (normaliser(largest.into()), normaliser(heaviest.into()));
        for (i, r) in self.weighted[..length].iter_mut().enumerate() {
            let weighted = (residuals[i] * per_datum) * (given[i] * per_weight);
            *r = if used[i] != 0.0 { weighted } else { f64::NAN };
        }
        let (centre, spread) =
            self.centre_and_spread(count, |known| known * per_datum * per_weight);
        let [below, above] = cuts.map(|cut| if cut.is_finite() { cut * spread } else { cut });
        let rounding = ROUNDING_ULPS * (largest.next_up().min(f64::MAX) - largest);

        let series = Proposal { weighted: &self.weighted[..length], given, weights, rounding };
        // A point that is not in use has NaN, and so gets 0.
        let (moves, drops) = match method {
            Method::Clip => {
                series.write(residuals, |r| ((r >= centre - below) & (r <= centre + above)).into())
            }
            Method::Huber => series
                .write(residuals, |r| Float::max(Float::min(1.0, above / r.abs()), 0.0).sqrt()),
            Method::Bisquare => {
                series.write(residuals, |r| Float::max(1.0 - (r / above) * (r / above), 0.0))
            }
        };
        if drops && !can_spare(residuals)? {
            return Ok(false);
        }
        weights.copy_from_slice(residuals);
        Ok(moves)
    }

    fn centre_and_spread(&mut self, count: usize, scaled: impl Fn(f64) -> f64) -> (f64, f64) {
        let Self { rule, weighted, medians } = self;
        let centre =
            if rule.method == Method::Clip { medians.of(weighted, count, |r| r) } else { 0.0 };
        let mean = |of: &dyn Fn(f64) -> f64| {
            weighted.iter().map(|&r| if r.is_nan() { 0.0 } else { of(r) }).sum::<f64>()
                / count as f64
        };
        let spread = match rule.spread {
            Spread::Mad => medians.of(weighted, count, |r| (r - centre).abs()) / QUARTILE,
            Spread::Std => {
                let middle = mean(&|r| r);
                mean(&|r| (r - middle) * (r - middle)).sqrt()
            }
            Spread::Known(known) => scaled(known),
        };
        (centre, spread)
    }
}

/// What the new weights are made from.
struct Proposal<'a> {
    weighted: &'a [f64],
    given: &'a [f64],
    weights: &'a [f64],
    rounding: f64,
}

impl Proposal<'_> {
    /// Replaces the residuals by new weights. Tells whether any moves, and whether any falls to zero.
    fn write(self, residuals: &mut [f64], factor: impl Fn(f64) -> f64) -> (bool, bool) {
        let (mut moves, mut drops) = (false, false);
        let old = self.given.iter().zip(self.weights);
        for ((entry, &r), (&given, &weight)) in residuals.iter_mut().zip(self.weighted).zip(old) {
            // This also brings back what was clipped while a spike pulled the fit off exact data.
            let new = if entry.abs() <= self.rounding { 1.0 } else { factor(r) };
            let old = weight / given;
            *entry = given * new;
            moves |= (new * new - old * old).abs() >= SETTLED;
            drops |= (*entry == 0.0) & (weight != 0.0);
        }
        (moves, drops)
    }
}
