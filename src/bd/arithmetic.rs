//! The arithmetic that updating a decomposition needs, so that one code serves several number types.

use std::ops::{Add, Div, Mul};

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

/// Doubles, [`Wide`] and [`Precise`].
impl<T> Positive for T
where
    T: Copy + PartialEq + From<f64> + Add<Output = T> + Mul<Output = T> + Div<Output = T>,
{
    #[inline(always)]
    fn zero() -> Self {
        0.0.into()
    }

    #[inline(always)]
    fn one() -> Self {
        1.0.into()
    }

    #[inline(always)]
    fn vanishes(&self) -> bool {
        *self == Self::zero()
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
