//! What counts as an outlier.

use crate::error::{Result, require};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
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
    /// This positive number. 1 suits weights that are 1/σ. Up to half of the rounds first take out
    /// the gross outliers, which would tilt the fit by far more than that.
    Known(f64),
}

/// How [`Model::robust_weights`](crate::Model::robust_weights) treats outliers. By default the spread
/// is [`Spread::Mad`], and there are at most 50 rounds.
///
/// A residual within 4 ulp of the largest fitted value is never an outlier. A round that would leave
/// no more distinct points than unknowns is not made, and [`Reweighted`](crate::Reweighted) tells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Robust {
    pub(super) method: Method,
    pub(super) cuts: [f64; 2],
    pub(super) spread: Spread,
    pub(super) most_rounds: usize,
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
