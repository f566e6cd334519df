//! Applies one column's correction, bounds what is left, and decides whether to go on.

use ndarray::{ArrayView1, ArrayViewMut1};

use crate::estimate::uncertain::{OF_EACH, OF_LARGEST, Uncertain};
use crate::estimate::{largest, relative};
use crate::number::{Float, Precise, Wide, two_to};

/// A G⁻¹ that leaves more than this part of the error in a round is not worth going on with.
const SLOWEST_CONTRACTION: f64 = 1e-3;
/// The relative spacing of double-doubles.
const RESOLUTION: f64 = two_to(-104);
/// The error that is good enough, as a part of a typical residual. This protects whatever is made of
/// noise, such as the high coefficients of a smooth fit.
const OF_RESIDUAL: f64 = two_to(-62);
/// A value within its error of zero is tried as zero if it is below this part of the largest datum.
const OF_DATUM: f64 = two_to(-90);

/// Where a column stands after a round.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    /// Another round would gain digits that matter.
    Running,
    /// What is left is below the rounding errors of the residuals, so no round can see it.
    AtNoise,
    /// Each value has all the bits that it can hold, or is good enough by the three `OF_` limits.
    /// That is what lets one round do for ordinary data.
    Accurate,
    /// The error no longer shrinks fast: this G⁻¹ is too poor, and another source should be tried.
    Stalled,
}

/// How far one column has come.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub(super) state: State,
    /// The norm of the latest correction.
    pub(super) last_step: Wide,
    pub(super) rss: Uncertain,
}

impl Progress {
    pub(super) fn has_converged(&self) -> bool {
        matches!(self.state, State::AtNoise | State::Accurate)
    }
}

/// One round's findings for one column.
pub(super) struct Step<'a> {
    pub(super) correction: ArrayView1<'a, Wide>,
    pub(super) norm: Wide,
    /// The weighted sum of squared residuals before the correction.
    pub(super) squares: Precise,
    /// The norm of the rounding errors in the residuals.
    pub(super) noise: Wide,
    /// The largest |b|.
    pub(super) datum: Wide,
    pub(super) rows: usize,
    /// The part of the error that G⁻¹ is expected to leave in a round.
    pub(super) contraction: f64,
    /// How far an error of unit norm can move each value.
    pub(super) sensitivities: &'a [Wide],
}

impl Step<'_> {
    /// The correction is orthogonal to the final residual, so its square comes off the sum.
    fn rss(&self, remaining: Wide) -> Uncertain {
        let rss = self.squares.hi - self.norm * self.norm;
        let error = self.noise * (self.noise + Wide::from(2.0) * self.squares.hi.sqrt())
            + Wide::from(4.0) * remaining * self.norm;
        Uncertain { value: if rss > error { rss.into() } else { Precise::ZERO }, error }
    }

    /// Updates a column's values, errors and progress, and returns its size.
    pub(super) fn take(
        &self,
        mut values: ArrayViewMut1<Precise>,
        mut errors: ArrayViewMut1<Wide>,
        progress: &mut Progress,
    ) -> Wide {
        // The next step would shrink as this one did, and it is the error that this one leaves.
        let contraction = relative(self.norm, progress.last_step).max(self.contraction);
        let remaining = self.norm * contraction.min(1.0).into();
        for (j, value) in values.iter_mut().enumerate() {
            (*value, errors[j]) = self.corrected(*value, j, remaining);
        }
        let (size, rss) = (largest(values.iter().map(|value| value.hi)), self.rss(remaining));
        let state = if remaining <= self.noise {
            State::AtNoise
        } else if self.is_accurate(values.view(), size, remaining, rss) {
            State::Accurate
        } else if contraction > SLOWEST_CONTRACTION {
            State::Stalled
        } else {
            State::Running
        };
        *progress = Progress { state, last_step: self.norm, rss };
        if size.is_zero() { self.datum } else { size }
    }

    /// Value j after the step, and its error.
    fn corrected(&self, value: Precise, j: usize, remaining: Wide) -> (Precise, Wide) {
        let (mut value, sensitivity) = (value + self.correction[j].into(), self.sensitivities[j]);
        // Dropping what is only error lets exact answers be met exactly, and then confirmed.
        let unresolved = (sensitivity * (remaining + self.noise)).min(self.datum * OF_DATUM.into());
        if value.hi.abs() <= unresolved {
            value = Precise::ZERO;
        } else if value.lo.abs() <= unresolved.min(sensitivity * remaining) {
            value.lo = Wide::ZERO;
        }
        let spacing =
            if self.norm.is_zero() { Wide::ZERO } else { value.hi.abs() * RESOLUTION.into() };
        (value, sensitivity * (remaining + remaining + self.noise) + spacing)
    }

    fn is_accurate(
        &self,
        values: ArrayView1<Precise>,
        size: Wide,
        remaining: Wide,
        rss: Uncertain,
    ) -> bool {
        let typical_residual = (rss.value.hi / (self.rows as f64).into()).sqrt();
        let resolves_residuals = remaining <= typical_residual * OF_RESIDUAL.into();
        values.iter().zip(self.sensitivities).all(|(value, &sensitivity)| {
            let (value, error) = (value.hi.abs(), sensitivity * remaining);
            let is_good_enough = error <= (size * OF_LARGEST.into()).min(value * OF_EACH.into());
            error <= value * RESOLUTION.into() || (resolves_residuals && is_good_enough)
        })
    }
}
