//! What a kernel computes on: a vector of doubles, one double, or one [`Wide`].
//!
//! Everything that touches a [`Pack`] must be `#[inline(always)]` and free of closures. Otherwise
//! it is compiled without the instruction set that the dispatcher enabled, and crawls.
//!
//! Each operation means the same on every instruction set, NaN included. Only the rounding of
//! [`Lanes::times_plus`] and [`Lanes::total`] is left open.

#[cfg(test)]
mod tests;

use std::ops::{Add, Div, Mul, Neg, Sub};

use pulp::Simd;

use super::{Float, Pairs, Wide};
use crate::error::{Error, Result};
use crate::runtime::isa;

/// The lanes of the largest pack in use: four vectors of eight.
const MOST_LANES: usize = 32;

/// `COUNT` numbers that are operated on together.
pub(crate) trait Lanes: Pairs + Send {
    /// Proof that the processor has the instructions.
    type Isa: Copy + Send + Sync;
    type Element: Scalar;
    /// One of the `VECTORS` machine vectors that make up these lanes.
    type Vector: Lanes<Isa = Self::Isa, Element = Self::Element>;
    const VECTORS: usize;
    const COUNT: usize;

    /// Calls an `#[inline(always)]` closure with the instructions enabled, as a new thread must.
    fn enabled<T>(isa: Self::Isa, work: impl FnOnce() -> T) -> T;
    fn splat(isa: Self::Isa, value: Self::Element) -> Self;
    /// Reads the first `COUNT` entries.
    fn load(isa: Self::Isa, entries: &[Self::Element]) -> Self;
    /// Reads the first `COUNT` doubles.
    fn load_f64(isa: Self::Isa, entries: &[f64]) -> Self;
    fn as_slice(&self) -> &[Self::Element];
    fn as_mut_slice(&mut self) -> &mut [Self::Element];
    fn vector(self, index: usize) -> Self::Vector;
    /// Lane by lane, `then` where `self == other`, and `otherwise` elsewhere.
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self;
    /// Lane by lane, `then` where `self > other`, and `otherwise` elsewhere.
    fn if_greater(self, other: Self, then: Self, otherwise: Self) -> Self;
    /// The first lane where `self == other`.
    fn first_equal(self, other: Self) -> Option<usize>;
    /// Moves every lane up by one: `incoming` enters the first, and the last is returned.
    fn shift_in(self, incoming: Self::Element) -> (Self, Self::Element);
    /// The reverse: `incoming` enters the last lane, and the first is returned.
    fn shift_back(self, incoming: Self::Element) -> (Self, Self::Element);
    /// NaN for zero, so that [`Float::min`] skips it. Other finite numbers may shrink by an ulp.
    fn nan_if_zero(self) -> Self;
    /// `self * factor + term`, fused only where that is no slower. `mul_add` is always fused.
    fn times_plus(self, factor: Self, term: Self) -> Self;
    /// The largest lane that is not NaN, or −∞ if there is none. A zero is +0.
    fn largest(self) -> Self::Element;
    /// The smallest lane that is not NaN, or +∞ if there is none. A zero is +0.
    fn smallest(self) -> Self::Element;
    /// The sum of the lanes, in any order.
    fn total(self) -> Self::Element;

    #[inline(always)]
    fn constant(isa: Self::Isa, value: f64) -> Self {
        Self::splat(isa, value.into())
    }

    /// Adds `self * factor` to a sum of one vector, which takes less of the cache than a pack.
    #[inline(always)]
    fn accumulate(self, factor: Self, sum: &mut Self::Vector) {
        for v in 0..Self::VECTORS {
            *sum = self.vector(v).times_plus(factor.vector(v), *sum);
        }
    }

    /// Reads up to `COUNT` doubles, and fills the remaining lanes with `padding`.
    #[inline(always)]
    fn load_padded(isa: Self::Isa, entries: &[f64], padding: f64) -> Self {
        if entries.len() >= Self::COUNT {
            return Self::load_f64(isa, entries);
        }
        let mut padded = [padding; MOST_LANES];
        padded[..entries.len()].copy_from_slice(entries);
        Self::load_f64(isa, &padded)
    }

    #[inline(always)]
    fn lane(self, index: usize) -> Self::Element {
        self.as_slice()[index]
    }

    /// Writes the first `COUNT` entries.
    #[inline(always)]
    fn store(self, entries: &mut [Self::Element]) {
        entries[..Self::COUNT].copy_from_slice(self.as_slice());
    }

    /// Writes the first `COUNT` doubles, which may overflow or underflow.
    #[inline(always)]
    fn store_f64(self, entries: &mut [f64]) {
        for (entry, lane) in entries[..Self::COUNT].iter_mut().zip(self.as_slice()) {
            *entry = lane.to_f64();
        }
    }
}

/// A single number: `f64` or [`Wide`].
pub(crate) trait Scalar:
    Lanes<Isa = (), Element = Self> + From<f64> + PartialOrd + Send + Sync
{
    const ZERO: Self;
    const ONE: Self;
    /// Whether the type can overflow and underflow, so that a kernel must watch its range.
    const BOUNDED: bool;

    fn widen(self) -> Wide;
    fn narrow(value: Wide) -> Self;
    fn to_f64(self) -> f64;
    fn is_finite(self) -> bool;

    /// The number with all its digits, or else [`Error::OUT_OF_RANGE`].
    #[inline(always)]
    fn checked(value: Wide) -> Result<Self> {
        let narrowed = Self::narrow(value);
        let is_normal = (f64::MIN_POSITIVE..=f64::MAX).contains(&narrowed.to_f64().abs());
        let fits = !Self::BOUNDED || is_normal || value.is_zero();
        require_range(fits).map(|()| narrowed)
    }
}

impl Error {
    /// How a run on doubles says that they lack the range. It is then repeated on [`Wide`].
    pub(crate) const OUT_OF_RANGE: Self = Self::Overflow("an intermediate result");
}

/// Fails with [`Error::OUT_OF_RANGE`] unless no overflow or underflow can have done harm.
#[inline(always)]
pub(crate) fn require_range(holds: bool) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::OUT_OF_RANGE) }
}

/// `VECTORS` machine vectors. More than one hides the latency of a chain of dependent operations.
#[derive(Clone, Copy)]
pub(crate) struct Pack<S: Simd, Alignment, const VECTORS: usize> {
    simd: S,
    vectors: [S::f64s; VECTORS],
    /// pulp's vectors are aligned like doubles, so in an array most would straddle cache lines.
    _alignment: [Alignment; 0],
}

#[derive(Clone, Copy)]
#[repr(align(32))]
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
pub(crate) struct Aligned32;

#[derive(Clone, Copy)]
#[repr(align(64))]
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
pub(crate) struct Aligned64;
pub(crate) type Unaligned = ();

/// The pack whose vector number `$v` is the given expression.
macro_rules! each_vector {
    ($pack:ident, |$simd:ident, $v:ident| $vector:expr) => {{
        let (mut result, $simd) = ($pack, $pack.simd);
        for $v in 0..VECTORS {
            result.vectors[$v] = $vector;
        }
        result
    }};
}

/// Defines methods that apply a `pulp` operation to corresponding vectors of their operands.
macro_rules! vectorwise {
    ($($method:ident($($operand:ident),*) = $operation:ident;)+) => {$(
        #[inline(always)]
        fn $method(self, $($operand: Self),*) -> Self {
            each_vector!(self, |simd, v| simd.$operation(self.vectors[v], $($operand.vectors[v]),*))
        }
    )+};
}

macro_rules! pack_operators {
    ($($operator:ident: $method:ident($($operand:ident)?) = $operation:ident;)+) => {$(
        impl<S: Simd, A: Copy + Send, const VECTORS: usize> $operator for Pack<S, A, VECTORS> {
            type Output = Self;
            vectorwise! { $method($($operand)?) = $operation; }
        }
    )+};
}

pack_operators! {
    Add: add(other) = add_f64s;
    Sub: sub(other) = sub_f64s;
    Mul: mul(other) = mul_f64s;
    Div: div(other) = div_f64s;
    Neg: neg() = neg_f64s;
}

impl<S: Simd, A: Copy + Send, const VECTORS: usize> Pairs for Pack<S, A, VECTORS> {}

impl<S: Simd, A: Copy + Send, const VECTORS: usize> Float for Pack<S, A, VECTORS> {
    vectorwise! {
        mul_add(factor, term) = mul_add_f64s;
        sqrt() = sqrt_f64s;
    }

    /// pulp's own is not always inlined.
    #[inline(always)]
    fn abs(self) -> Self {
        let mask = self.simd.splat_f64s(f64::from_bits(u64::MAX >> 1));
        each_vector!(self, |simd, v| simd.and_f64s(self.vectors[v], mask))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        if Self::X86_VECTORS { self.native_max(other) } else { self.if_greater(other, self, other) }
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        if Self::X86_VECTORS { self.native_min(other) } else { other.if_greater(self, self, other) }
    }
}

impl<S: Simd, A: Copy + Send, const VECTORS: usize> Pack<S, A, VECTORS> {
    /// Only these have [`Float::max`] as one instruction. NEON's maximum keeps a NaN from either
    /// side, and pulp's portable one drops it from either.
    const X86_VECTORS: bool =
        cfg!(any(target_arch = "x86", target_arch = "x86_64")) && S::F64_LANES > 1;

    vectorwise! {
        native_max(other) = max_f64s;
        native_min(other) = min_f64s;
    }

    /// Rotates one vector, in one instruction. pulp's rotation reads a table, and takes eight.
    #[inline(always)]
    fn rotate_up(&mut self, v: usize, places: usize) {
        let old = self.vector(v);
        let lanes: &mut [f64] = bytemuck::cast_slice_mut(&mut self.vectors[v..=v]);
        for i in 0..S::F64_LANES {
            lanes[(i + places) % S::F64_LANES] = old.lane(i);
        }
    }

    /// Exchanges the first lane of one vector. A blend is one instruction, and an insertion three.
    #[inline(always)]
    fn replace_first(&mut self, v: usize, value: f64) -> f64 {
        let (simd, old) = (self.simd, self.as_slice()[v * S::F64_LANES]);
        let numbers = Pack::<S, A, 1>::load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        let is_first = simd.equal_f64s(numbers.vectors[0], simd.splat_f64s(0.0));
        self.vectors[v] = simd.select_f64s(is_first, simd.splat_f64s(value), self.vectors[v]);
        old
    }
}

/// Defines methods that choose between two packs by a comparison.
macro_rules! selections {
    ($($method:ident = $comparison:ident;)+) => {$(
        #[inline(always)]
        fn $method(self, other: Self, then: Self, otherwise: Self) -> Self {
            each_vector!(self, |simd, v| {
                let mask = simd.$comparison(self.vectors[v], other.vectors[v]);
                simd.select_f64s(mask, then.vectors[v], otherwise.vectors[v])
            })
        }
    )+};
}

/// Defines methods that find an extreme lane. Instruction sets disagree on NaN and on −0 against
/// +0, so no NaN reaches the horizontal step, and adding zero afterwards settles the sign.
macro_rules! extremes {
    ($($method:ident = $start:expr, $vertical:ident, $horizontal:ident;)+) => {$(
        #[inline(always)]
        fn $method(self) -> f64 {
            let mut folded = Self::Vector::splat(self.simd, $start);
            for v in 0..VECTORS {
                folded = self.vector(v).$vertical(folded);
            }
            self.simd.$horizontal(folded.vectors[0]) + 0.0
        }
    )+};
}

impl<S: Simd, A: Copy + Send, const VECTORS: usize> Lanes for Pack<S, A, VECTORS> {
    type Isa = S;
    type Element = f64;
    type Vector = Pack<S, A, 1>;
    const VECTORS: usize = VECTORS;
    const COUNT: usize = VECTORS * S::F64_LANES;

    #[inline(always)]
    fn enabled<T>(simd: S, work: impl FnOnce() -> T) -> T {
        simd.vectorize(work)
    }

    #[inline(always)]
    fn splat(simd: S, value: f64) -> Self {
        Self { simd, vectors: [simd.splat_f64s(value); VECTORS], _alignment: [] }
    }

    #[inline(always)]
    fn load(simd: S, entries: &[f64]) -> Self {
        let mut pack = Self::splat(simd, 0.0);
        bytemuck::cast_slice_mut(&mut pack.vectors).copy_from_slice(&entries[..Self::COUNT]);
        pack
    }

    #[inline(always)]
    fn load_f64(simd: S, entries: &[f64]) -> Self {
        Self::load(simd, entries)
    }

    #[inline(always)]
    fn as_slice(&self) -> &[f64] {
        bytemuck::cast_slice(&self.vectors)
    }

    #[inline(always)]
    fn as_mut_slice(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.vectors)
    }

    #[inline(always)]
    fn vector(self, index: usize) -> Self::Vector {
        Pack { simd: self.simd, vectors: [self.vectors[index]], _alignment: [] }
    }

    #[inline(always)]
    fn shift_in(mut self, mut incoming: f64) -> (Self, f64) {
        for v in 0..VECTORS {
            self.rotate_up(v, 1);
            incoming = self.replace_first(v, incoming);
        }
        (self, incoming)
    }

    #[inline(always)]
    fn shift_back(mut self, mut incoming: f64) -> (Self, f64) {
        for v in (0..VECTORS).rev() {
            incoming = self.replace_first(v, incoming);
            self.rotate_up(v, S::F64_LANES - 1);
        }
        (self, incoming)
    }

    #[inline(always)]
    fn nan_if_zero(self) -> Self {
        each_vector!(self, |simd, v| {
            let bits = simd.transmute_u64s_f64s(self.vectors[v]);
            simd.transmute_f64s_u64s(simd.sub_u64s(bits, simd.splat_u64s(1)))
        })
    }

    #[inline(always)]
    fn first_equal(self, other: Self) -> Option<usize> {
        let mut any = false;
        for v in 0..VECTORS {
            let equal = self.simd.equal_f64s(self.vectors[v], other.vectors[v]);
            // pulp 0.22 counts AVX-512 lanes from the wrong end here, so ask only whether there is one.
            any |= self.simd.first_true_m64s(equal) < S::F64_LANES;
        }
        if any {
            self.as_slice().iter().zip(other.as_slice()).position(|(a, b)| a == b)
        } else {
            None
        }
    }

    vectorwise! { times_plus(factor, term) = mul_add_e_f64s; }

    selections! {
        if_equal = equal_f64s;
        if_greater = greater_than_f64s;
    }

    extremes! {
        largest = f64::NEG_INFINITY, max, reduce_max_f64s;
        smallest = f64::INFINITY, min, reduce_min_f64s;
    }

    #[inline(always)]
    fn total(self) -> f64 {
        let mut sum = self.vectors[0];
        for v in 1..VECTORS {
            sum = self.simd.add_f64s(sum, self.vectors[v]);
        }
        self.simd.reduce_sum_f64s(sum)
    }
}

macro_rules! single_lane {
    ($($scalar:ty),+) => {$(
        impl Lanes for $scalar {
            type Isa = ();
            type Element = Self;
            type Vector = Self;
            const VECTORS: usize = 1;
            const COUNT: usize = 1;

            #[inline(always)]
            fn enabled<T>((): (), work: impl FnOnce() -> T) -> T {
                if const { Self::BOUNDED } { isa::with_fused_multiply_add(work) } else { work() }
            }
            #[inline(always)]
            fn splat((): (), value: Self) -> Self { value }
            #[inline(always)]
            fn load((): (), entries: &[Self]) -> Self { entries[0] }
            #[inline(always)]
            fn load_f64((): (), entries: &[f64]) -> Self { entries[0].into() }
            #[inline(always)]
            fn as_slice(&self) -> &[Self] { std::slice::from_ref(self) }
            #[inline(always)]
            fn as_mut_slice(&mut self) -> &mut [Self] { std::slice::from_mut(self) }
            #[inline(always)]
            fn vector(self, _: usize) -> Self { self }
            #[inline(always)]
            fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
                if self == other { then } else { otherwise }
            }
            #[inline(always)]
            fn if_greater(self, other: Self, then: Self, otherwise: Self) -> Self {
                if self > other { then } else { otherwise }
            }
            #[inline(always)]
            fn first_equal(self, other: Self) -> Option<usize> { (self == other).then_some(0) }
            #[inline(always)]
            fn shift_in(self, incoming: Self) -> (Self, Self) { (incoming, self) }
            #[inline(always)]
            fn shift_back(self, incoming: Self) -> (Self, Self) { (incoming, self) }
            #[inline(always)]
            fn nan_if_zero(self) -> Self { if self == Self::ZERO { f64::NAN.into() } else { self } }
            #[inline(always)]
            fn times_plus(self, factor: Self, term: Self) -> Self { self * factor + term }
            #[inline(always)]
            fn largest(self) -> Self {
                Float::max(self, f64::NEG_INFINITY.into()) + Self::ZERO
            }
            #[inline(always)]
            fn smallest(self) -> Self { Float::min(self, f64::INFINITY.into()) + Self::ZERO }
            #[inline(always)]
            fn total(self) -> Self { self }
        }
    )+};
}

single_lane!(f64, Wide);

impl Pairs for f64 {}

impl Float for f64 {
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        f64::mul_add(self, factor, term)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        if self > other { self } else { other }
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        if self < other { self } else { other }
    }
}

impl Scalar for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
    const BOUNDED: bool = true;

    #[inline(always)]
    fn widen(self) -> Wide {
        self.into()
    }

    #[inline(always)]
    fn narrow(value: Wide) -> Self {
        value.to_f64()
    }

    #[inline(always)]
    fn to_f64(self) -> f64 {
        self
    }

    #[inline(always)]
    fn is_finite(self) -> bool {
        f64::is_finite(self)
    }
}

impl Scalar for Wide {
    const ZERO: Self = Wide::ZERO;
    const ONE: Self = Wide::ONE;
    const BOUNDED: bool = false;

    #[inline(always)]
    fn widen(self) -> Wide {
        self
    }

    #[inline(always)]
    fn narrow(value: Wide) -> Self {
        value
    }

    #[inline(always)]
    fn to_f64(self) -> f64 {
        Wide::to_f64(self)
    }

    #[inline(always)]
    fn is_finite(self) -> bool {
        (self * Wide::ZERO).is_zero()
    }
}
