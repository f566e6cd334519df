//! An estimate for many series, which names the worst.

use super::{Estimate, TRUSTED_ERROR};
use crate::error::Result;

/// A result for many series, with the estimated error of the worst, as in an [`Estimate`].
#[derive(Clone, Debug, PartialEq)]
#[must_use]
#[non_exhaustive]
pub struct Assessed<T> {
    /// The result.
    pub value: T,
    /// The estimate. A series that was vouched for by a bound counts as zero.
    pub relative_error: f64,
    /// The series that it belongs to, unless the result is accurate.
    pub worst: Option<usize>,
}

impl<T> Assessed<T> {
    /// Whether the estimated error is at most 1e-8. The Python package warns when it is not.
    pub fn is_accurate(&self) -> bool {
        self.relative_error <= TRUSTED_ERROR
    }

    pub(crate) fn sure(value: T) -> Self {
        Self { value, relative_error: 0.0, worst: None }
    }

    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Assessed<U> {
        Assessed {
            value: convert(self.value),
            relative_error: self.relative_error,
            worst: self.worst,
        }
    }

    pub(crate) fn into_estimate(self) -> Estimate<T> {
        Estimate { value: self.value, relative_error: self.relative_error }
    }

    /// Takes in the estimate for one series.
    pub(crate) fn note(&mut self, relative_error: f64, series: usize) {
        if relative_error > self.relative_error {
            self.relative_error = relative_error;
            self.worst = (relative_error > TRUSTED_ERROR).then_some(series);
        }
    }

    /// Takes in the estimate of another result, and gives that result.
    pub(crate) fn absorb<U>(&mut self, other: Assessed<U>) -> U {
        self.note(other.relative_error, other.worst.unwrap_or(0));
        other.value
    }

    /// Takes in a joint estimate for several. If it is bad, the culprit is found by bisection, with
    /// a function that gives the estimate for a range of them.
    pub(crate) fn note_joint(
        &mut self,
        relative_error: f64,
        series: &[usize],
        estimate: impl Fn(std::ops::Range<usize>) -> Result<f64>,
    ) -> Result<()> {
        let mut suspects = 0..series.len();
        while suspects.len() > 1 && relative_error > self.relative_error.max(TRUSTED_ERROR) {
            let middle = suspects.start + suspects.len() / 2;
            let (first, second) = (suspects.start..middle, middle..suspects.end);
            suspects =
                if estimate(first.clone())? >= estimate(second.clone())? { first } else { second };
        }
        series.get(suspects.start).inspect(|&&series| self.note(relative_error, series));
        Ok(())
    }
}
