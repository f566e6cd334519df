//! A result that says how far it can be trusted.

pub(crate) mod last_digit;
pub(crate) mod uncertain;

use std::ops::Range;

use ndarray::{Array, Array2};

use crate::data::rhs_shape::Columns;
use crate::error::Result;
use crate::number::{Float, Wide};

/// Above this relative error, a result deserves a warning.
pub(crate) const TRUSTED_ERROR: f64 = 1e-8;

/// A result with an estimate of its error.
///
/// `OF_STACK` changes nothing in it. It only keeps [`Assessed`] a type of its own, so that a program
/// can implement a trait for both.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
#[non_exhaustive]
pub struct Estimate<T, const OF_STACK: bool = false> {
    /// The result.
    pub value: T,
    /// The largest relative error of an entry, unless the call promises accuracy only in norm. An
    /// entry that has cancelled counts as accurate if its error is negligible where it is used:
    /// see `docs/accuracy.md`. It errs on the high side, and leaves out the final rounding to doubles.
    /// Of many series it is the worst's, where one that a bound has vouched for counts as zero.
    pub relative_error: f64,
    /// The series of a stack that the error belongs to, unless the result is accurate.
    pub worst: Option<usize>,
}

/// The [`Estimate`] that calls on a stack return. It has the same fields and methods.
pub type Assessed<T> = Estimate<T, true>;

impl<T, const OF_STACK: bool> Estimate<T, OF_STACK> {
    /// Whether the estimated error is at most 1e-8. The Python package warns when it is not.
    pub fn is_accurate(&self) -> bool {
        self.relative_error <= TRUSTED_ERROR
    }

    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Estimate<U, OF_STACK> {
        let Self { value, relative_error, worst } = self;
        Estimate { value: convert(value), relative_error, worst }
    }

    /// Makes an `Assessed` of an `Estimate`, or the reverse.
    pub(crate) fn retyped<const OTHER: bool>(self) -> Estimate<T, OTHER> {
        Estimate { value: self.value, relative_error: self.relative_error, worst: self.worst }
    }
}

impl<T> Estimate<T> {
    pub(crate) fn new(value: T, relative_error: f64) -> Self {
        Self { value, relative_error, worst: None }
    }

    pub(crate) fn sure(value: T) -> Self {
        Self::new(value, 0.0)
    }

    /// Takes in the estimate for one series.
    pub(crate) fn note(&mut self, relative_error: f64, series: usize) {
        if relative_error > self.relative_error {
            self.relative_error = relative_error;
            self.worst = (relative_error > TRUSTED_ERROR).then_some(series);
        }
    }

    /// Takes in the estimate of another result, and gives that result.
    pub(crate) fn absorb<U, const OF_STACK: bool>(&mut self, other: Estimate<U, OF_STACK>) -> U {
        self.note(other.relative_error, other.worst.unwrap_or(0));
        other.value
    }

    /// Takes in a joint estimate for several. If it is bad, the culprit is found by bisection, with
    /// a function that gives the estimate for a range of them.
    pub(crate) fn note_joint(
        &mut self,
        relative_error: f64,
        series: &[usize],
        estimate: impl Fn(Range<usize>) -> Result<f64>,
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

impl Estimate<Array2<f64>> {
    pub(crate) fn shaped<D: Columns>(self) -> Estimate<Array<f64, D>> {
        self.map(D::from_matrix)
    }
}

/// `error / size`, where no error is none even in a result of size zero.
pub(crate) fn relative(error: Wide, size: Wide) -> f64 {
    if error.is_zero() { 0.0 } else { (error / size).to_f64().min(f64::INFINITY) }
}

/// The largest magnitude.
pub(crate) fn largest(values: impl IntoIterator<Item = Wide>) -> Wide {
    values.into_iter().fold(Wide::ZERO, |largest, value| largest.max(value.abs()))
}
