//! Helpers for SIMD kernels that compute only in `f64`, and check for overflow themselves.
//!
//! [`Doubles`] adds comparisons and selection without branches to every `Lanes` type of `f64`. A
//! *condition* is a vector with 1 in the lanes where it holds and 0 elsewhere, so a product means
//! "and". The sizes of a tile are also here, and `step!`, which compiles a block of a kernel as a
//! function of its own.

use super::{Dd, Lanes, two_to};

/// The machine vectors in a tile. More hide the latency of the solve, but with four the sums no
/// longer fit in AVX2's registers.
pub(crate) const VECTORS: usize = 3;
/// A multiple of the lanes of every instruction set.
pub(crate) const WHOLE_TILES: usize = 8 * VECTORS;

/// u², the unit of a double-double's rounding errors.
pub(crate) const SQUARED_ROUNDOFF: f64 = two_to(-106);

/// Makes a block the body of a function of its own, with the instructions enabled. If every step
/// were inlined into one function, an unoptimised build would overflow its stack.
///
/// Given the number of unknowns, it makes a second copy for lines, whose few operations are
/// otherwise lost among their loops.
macro_rules! step {
    ($isa:expr, $body:block) => {
        L::enabled(
            $isa,
            #[inline(always)]
            || $body,
        )
    };
    ($isa:expr, $unknowns:ident = $count:expr, $body:block) => {
        match $count {
            2 => step!($isa, {
                let $unknowns: usize = 2;
                $body
            }),
            $unknowns => step!($isa, $body),
        }
    };
}
pub(crate) use step;

/// Lanes of doubles. A condition on them is 1 where it holds and 0 elsewhere, as it is for NaN.
pub(crate) trait Doubles: Lanes<Element = f64> {
    #[inline(always)]
    fn exceeds(self, isa: Self::Isa, other: Self) -> Self {
        self.if_greater(other, Self::splat(isa, 1.0), Self::splat(isa, 0.0))
    }

    #[inline(always)]
    fn equals(self, isa: Self::Isa, other: Self) -> Self {
        self.if_equal(other, Self::splat(isa, 1.0), Self::splat(isa, 0.0))
    }

    /// Like `self <= other`, but false if both are infinite.
    #[inline(always)]
    fn is_at_most(self, isa: Self::Isa, other: Self) -> Self {
        (other - self).exceeds(isa, Self::splat(isa, -f64::MIN_POSITIVE))
    }

    /// Whether 2^−`exponent` < `self` < 2^`exponent`.
    #[inline(always)]
    fn is_moderate(self, isa: Self::Isa, exponent: i64) -> Self {
        let (least, most) = (two_to(-exponent), two_to(exponent));
        self.exceeds(isa, Self::splat(isa, least)) * Self::splat(isa, most).exceeds(isa, self)
    }

    /// The same, or `self` is zero.
    #[inline(always)]
    fn is_zero_or_moderate(self, isa: Self::Isa, exponent: i64) -> Self {
        self.is_moderate(isa, exponent) + self.equals(isa, Self::splat(isa, 0.0))
    }

    /// `self` where the condition holds, and elsewhere NaN, which marks a result as not found.
    #[inline(always)]
    fn nan_unless(self, isa: Self::Isa, condition: Self) -> Self {
        condition.choose(isa, self, Self::splat(isa, f64::NAN))
    }

    /// `self`, or NaN where `other` is NaN or infinite. It costs one operation and no branch, so a loop
    /// can carry a *poison* through it: a zero that turns to NaN if any number was not finite.
    #[inline(always)]
    fn nan_unless_finite(self, isa: Self::Isa, other: Self) -> Self {
        other.times_plus(Self::splat(isa, 0.0), self)
    }

    /// `then` where this condition holds, or this weight is not zero.
    #[inline(always)]
    fn choose(self, isa: Self::Isa, then: Self, otherwise: Self) -> Self {
        self.if_equal(Self::splat(isa, 0.0), otherwise, then)
    }

    #[inline(always)]
    fn times(self, isa: Self::Isa, factor: f64) -> Self {
        self * Self::splat(isa, factor)
    }

    /// The power of two at or just below a magnitude. It is zero for a subnormal one.
    #[inline(always)]
    fn binade(self, isa: Self::Isa) -> Self {
        self.map_bits(isa, |bits| bits & (0x7ff << 52))
    }

    /// Changes the bits of each lane. The compiler makes vector instructions of it.
    #[inline(always)]
    fn map_bits(self, isa: Self::Isa, change: fn(u64) -> u64) -> Self {
        let mut lanes = [0.0; WHOLE_TILES];
        for (lane, value) in lanes.iter_mut().zip(self.as_slice()) {
            *lane = f64::from_bits(change(value.to_bits()));
        }
        Self::load(isa, &lanes)
    }
}

impl<L: Lanes<Element = f64>> Doubles for L {}

/// A double as a double-double.
#[inline(always)]
pub(crate) fn widened<L: Doubles>(isa: L::Isa, hi: L) -> Dd<L> {
    Dd { hi, lo: L::splat(isa, 0.0) }
}

#[inline(always)]
pub(crate) fn chosen<L: Doubles>(isa: L::Isa, flag: L, then: Dd<L>, otherwise: Dd<L>) -> Dd<L> {
    Dd { hi: flag.choose(isa, then.hi, otherwise.hi), lo: flag.choose(isa, then.lo, otherwise.lo) }
}

/// The greatest power of two that divides each lane: infinity for zero.
#[inline(always)]
pub(crate) fn grain<L: Doubles>(isa: L::Isa, value: L) -> L {
    let size = value.abs();
    let without_last_bit =
        size.map_bits(isa, |bits| if bits << 12 == 0 { 0 } else { bits & bits.wrapping_sub(1) });
    size.choose(isa, size - without_last_bit, L::splat(isa, f64::INFINITY))
}
