//! The running minimum and maximum of some numbers, in each SIMD lane. NaN is ignored.

use super::Doubles;

/// The least and the greatest of some numbers, in each lane.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Span<L> {
    pub(crate) least: L,
    pub(crate) greatest: L,
}

impl<L: Doubles> Span<L> {
    #[inline(always)]
    pub(crate) fn empty(isa: L::Isa) -> Self {
        Self { least: L::splat(isa, f64::INFINITY), greatest: L::splat(isa, f64::NEG_INFINITY) }
    }

    /// NaN is passed over.
    #[inline(always)]
    pub(crate) fn include(&mut self, value: L) {
        self.join(Self { least: value, greatest: value });
    }

    /// Takes in the range of other numbers.
    #[inline(always)]
    pub(crate) fn join(&mut self, Self { least, greatest }: Self) {
        *self = Self { least: least.min(self.least), greatest: greatest.max(self.greatest) };
    }

    #[inline(always)]
    pub(crate) fn magnitude(self) -> L {
        self.greatest.max(-self.least)
    }

    /// The range of all the lanes together.
    #[inline(always)]
    pub(crate) fn total(self) -> Span<f64> {
        Span { least: self.least.smallest(), greatest: self.greatest.largest() }
    }
}
