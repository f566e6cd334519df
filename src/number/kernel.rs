//! Kernels that are structs.

use super::Lanes;
use crate::error::Result;

/// A computation that can run on vectors of doubles, and on the wide type when those lack the range.
#[allow(dead_code)]
pub(crate) trait Kernel {
    type Output;

    /// Gives `None` if overflow or underflow may have harmed the result.
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<Self::Output>>;
}

/// Runs a kernel on packs of `VECTORS` vectors, and again on the wide type if they lack the range.
#[allow(dead_code)]
pub(crate) fn in_range<const VECTORS: usize, K: Kernel>(mut kernel: K) -> Result<K::Output> {
    super::dispatch::in_range!(VECTORS, kernel.run())
}

/// A computation that runs on doubles alone, and watches their range itself.
#[allow(dead_code)]
pub(crate) trait InDoubles {
    type Output;

    fn run<L: Lanes<Element = f64>>(self, isa: L::Isa) -> Self::Output;
}

/// Runs a computation on packs of `VECTORS` vectors.
#[allow(dead_code)]
pub(crate) fn in_doubles<const VECTORS: usize, W: InDoubles>(work: W) -> W::Output {
    super::dispatch::in_doubles!(VECTORS, work.run())
}
