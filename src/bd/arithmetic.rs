//! The arithmetic that updating a decomposition needs, so that one code serves several number types.

use crate::number::{Float, Precise, Scalar, Wide};

/// Arithmetic without subtraction. Operands are borrowed, since some numbers live on the heap.
pub(crate) trait Positive: Clone {
    fn zero() -> Self;
    fn one() -> Self;
    fn vanishes(&self) -> bool;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;

    /// Whether `term` is so small that adding many like it, one at a time, would lose digits.
    /// A type with bits to spare need not care.
    fn dwarfs(&self, _term: &Self) -> bool {
        false
    }
}

impl<T: Scalar> Positive for T {
    #[inline(always)]
    fn zero() -> Self {
        T::ZERO
    }

    #[inline(always)]
    fn one() -> Self {
        T::ONE
    }

    #[inline(always)]
    fn vanishes(&self) -> bool {
        *self == T::ZERO
    }

    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        *self + *other
    }

    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        *self * *other
    }

    #[inline(always)]
    fn over(&self, other: &Self) -> Self {
        *self / *other
    }

    #[inline(always)]
    fn dwarfs(&self, term: &Self) -> bool {
        *term <= *self * (1.0 / 16.0).into()
    }
}

/// Signed arithmetic, in a precision that the type fixes or that its numbers carry.
pub(crate) trait Real: Positive {
    /// The number exactly. Types that have a choice go on with so many bits.
    fn lift(value: Wide, bits: usize) -> Self;
    fn rounded(&self) -> Wide;
    fn minus(&self, other: &Self) -> Self;
    fn root(&self) -> Self;
}

impl<T: Scalar> Real for T {
    fn lift(value: Wide, _: usize) -> Self {
        T::narrow(value)
    }

    fn rounded(&self) -> Wide {
        self.widen()
    }

    fn minus(&self, other: &Self) -> Self {
        *self - *other
    }

    fn root(&self) -> Self {
        self.sqrt()
    }
}

impl Positive for Precise {
    fn zero() -> Self {
        Self::ZERO
    }

    fn one() -> Self {
        Self::ONE
    }

    fn vanishes(&self) -> bool {
        self.hi.is_zero()
    }

    fn plus(&self, other: &Self) -> Self {
        *self + *other
    }

    fn times(&self, other: &Self) -> Self {
        *self * *other
    }

    fn over(&self, other: &Self) -> Self {
        *self / *other
    }
}

impl Real for Precise {
    fn lift(value: Wide, _: usize) -> Self {
        value.into()
    }

    fn rounded(&self) -> Wide {
        self.hi
    }

    fn minus(&self, other: &Self) -> Self {
        *self - *other
    }

    fn root(&self) -> Self {
        if self.vanishes() {
            return *self;
        }
        let root = self.hi.sqrt();
        Self::sum(root, (*self - Self::product(root, root)).hi / (root + root))
    }
}
