//! A result that says how far it can be trusted.

mod assessed;
pub(crate) mod last_digit;
pub(crate) mod uncertain;

use ndarray::{Array, Array2};

use crate::data::rhs_shape::Columns;
use crate::number::{Float, Wide};
pub use assessed::Assessed;

/// Above this relative error, a result deserves a warning.
pub(crate) const TRUSTED_ERROR: f64 = 1e-8;

/// A result with an estimate of its error.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
#[non_exhaustive]
pub struct Estimate<T> {
    /// The result.
    pub value: T,
    /// The largest relative error of an entry, unless the call promises accuracy only in norm. An
    /// entry that has cancelled counts as accurate if its error is negligible where it is used:
    /// see `docs/accuracy.md`. It errs on the high side, and leaves out the final rounding to doubles.
    pub relative_error: f64,
}

impl<T> Estimate<T> {
    pub(crate) fn new(value: T, relative_error: f64) -> Self {
        Self { value, relative_error }
    }

    pub(crate) fn sure(value: T) -> Self {
        Self::new(value, 0.0)
    }

    /// Whether the estimated error is at most 1e-8. The Python package warns when it is not.
    pub fn is_accurate(&self) -> bool {
        self.relative_error <= TRUSTED_ERROR
    }

    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Estimate<U> {
        Estimate { value: convert(self.value), relative_error: self.relative_error }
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
