//! Evaluates one polynomial by the barycentric formula in double-double, with a bound on the error.
//!
//! [`NodalSum`] holds the terms that depend only on the polynomial. A [`Tile`] holds those that
//! depend on the points, one in each lane, so that several polynomials can share it.

use ndarray::ArrayView1;

use super::{Basis, Tile};
use crate::error::Result;
use crate::number::{Dd, Float, Lanes, Precise, Scalar, Wide, require_range, two_to};
use crate::runtime::memory;

/// In doubles, a nonzero value must lie within 2 to this power of 1, and a coefficient below it.
const SAFE_EXPONENT: i64 = 850;
/// In doubles, a term is left out if its coefficient and its error are below this, as those of a far
/// node are. [`NodalSum::lack_of_range`] tells where it is missed.
const FAINT: f64 = two_to(-900);
/// What is below this part of a number is lost in its double-double anyway.
const UNSEEN: f64 = two_to(-110);

/// p(t) = shift + ω(t)·Σ λ_j·(v_j − shift) / (s_j·(t − z_j)), times a power of two.
///
/// The shift is the value of least magnitude. It makes constants exact, and at most doubles a term.
pub(crate) struct NodalSum<T> {
    shift: Dd<T>,
    terms: Vec<NodeTerm<T>>,
    /// The value and its error at each node.
    at_nodes: Vec<(Dd<T>, T)>,
    /// The terms that were left out.
    faint: Vec<usize>,
    noise: T,
    has_errors: bool,
    /// Whether it is known to be `shift` everywhere.
    is_constant: bool,
}

#[derive(Clone, Copy)]
struct NodeTerm<T> {
    coefficient: Dd<T>,
    magnitude: T,
    /// What the error of the value does to `coefficient`.
    doubt: T,
}

impl<T: Scalar> NodalSum<T> {
    /// Fails if `T` lacks the range. Without `errors`, the values count as exact.
    pub(crate) fn new(
        basis: &Basis,
        values: ArrayView1<Precise>,
        errors: Option<ArrayView1<Wide>>,
        scale: Wide,
    ) -> Result<Self> {
        let shift = least(values).shifted(scale);
        let mut expansion = Self {
            shift: Dd::narrow(shift),
            terms: memory::reserved(basis.len(), 1)?,
            at_nodes: memory::reserved(basis.len(), 1)?,
            faint: Vec::new(),
            noise: T::narrow(basis.noise()),
            has_errors: errors.is_some(),
            is_constant: true,
        };
        let is_faint = |size: Wide| T::BOUNDED && !size.is_zero() && size < FAINT.into();
        for (j, (value, weight)) in values.iter().zip(&basis.weights).enumerate() {
            let (value, error) =
                (value.shifted(scale), errors.map_or(Wide::ZERO, |errors| errors[j] * scale));
            let (mut coefficient, mut doubt) = ((value - shift) * *weight, error * weight.hi.abs());
            let exponent = value.hi.exponent().abs().max(coefficient.hi.exponent());
            require_range(!T::BOUNDED || exponent <= SAFE_EXPONENT)?;
            let size = coefficient.hi.abs() + doubt;
            expansion.is_constant &= size.is_zero();
            if is_faint(size) {
                (coefficient, doubt) = (Precise::ZERO, Wide::ZERO);
                expansion.faint.push(j);
            }
            let coefficient = Dd::<T>::narrow(coefficient);
            let (magnitude, doubt) = (coefficient.hi.abs(), T::narrow(doubt));
            expansion.terms.push(NodeTerm { coefficient, magnitude, doubt });
            // An error that would underflow must not pass for none.
            let error = if is_faint(error) { f64::INFINITY.into() } else { T::narrow(error) };
            expansion.at_nodes.push((Dd::narrow(value), error));
        }
        Ok(expansion)
    }

    /// The values at the tile's points, not normalised, and bounds on their errors. At a node, these
    /// are the node's own value and error. They mean nothing where the tile is out of range.
    #[inline(always)]
    pub(crate) fn at<L: Lanes<Element = T>>(&self, tile: &Tile<L, Dd<L>>) -> (Dd<L>, L) {
        let (isa, zero) = (tile.isa, L::constant(tile.isa, 0.0));
        let (mut size, mut doubt) = (zero, zero);
        if self.has_errors {
            for (term, reciprocal) in self.terms.iter().zip(&tile.reciprocals) {
                size = reciprocal.abs().times_plus(L::splat(isa, term.magnitude), size);
                doubt = reciprocal.abs().times_plus(L::splat(isa, term.doubt), doubt);
            }
        } else {
            for (term, reciprocal) in self.terms.iter().zip(&tile.reciprocals) {
                size = reciprocal.abs().times_plus(L::splat(isa, term.magnitude), size);
            }
        }
        // In doubles the sum starts from an offset, beside which every term is small. That is faster,
        // but may cost two bits, so a result that cancels is better taken on the wide type.
        let offset = size * L::constant(isa, if T::BOUNDED { 2.0 + two_to(-30) } else { 0.0 });
        let mut sum = Dd { hi: offset, lo: zero };
        for ((term, &gap), &reciprocal) in self.terms.iter().zip(&tile.gaps).zip(&tile.reciprocals)
        {
            let coefficient = Dd::splat(isa, term.coefficient);
            sum = match T::BOUNDED {
                true => sum.lazy_add_small_quotient(coefficient, gap, reciprocal),
                false => sum.lazy_add_quotient(coefficient, gap, reciprocal),
            };
        }
        sum.hi = sum.hi - offset;
        let mut value = Dd::splat(isa, self.shift).lazy_add_product(sum, tile.whole);
        let mut error = size.times_plus(L::splat(isa, self.noise), doubt) * tile.whole.hi.abs();
        if !tile.is_regular {
            let places = tile.places;
            for (j, &(own, own_error)) in self.at_nodes.iter().enumerate() {
                let index = L::constant(isa, j as f64);
                value.hi = places.if_equal(index, L::splat(isa, own.hi), value.hi);
                value.lo = places.if_equal(index, L::splat(isa, own.lo), value.lo);
                error = places.if_equal(index, L::splat(isa, own_error), error);
            }
        }
        (value, error)
    }

    pub(crate) fn has_faint_terms(&self) -> bool {
        !self.faint.is_empty()
    }

    /// Given what [`Self::at`] gave: zero in the lanes where that holds, and positive or NaN where
    /// underflow or overflow may have spoilt it.
    #[inline(always)]
    pub(crate) fn lack_of_range<L: Lanes<Element = T>>(
        &self,
        tile: &Tile<L, Dd<L>>,
        value: L,
        error: L,
    ) -> L {
        let size = error.times_plus(L::constant(tile.isa, two_to(100)), value.abs());
        let margin = size - self.least_safe(tile);
        margin.abs() - margin
    }

    /// The least value beside which nothing that underflowed can be seen. It is infinite where the
    /// tile is out of range.
    #[inline(always)]
    pub(crate) fn least_safe<L: Lanes<Element = T>>(&self, tile: &Tile<L, Dd<L>>) -> L {
        let (isa, zero) = (tile.isa, L::constant(tile.isa, 0.0));
        if !T::BOUNDED {
            return zero;
        }
        let underflow =
            L::constant(isa, if self.is_constant { 0.0 } else { f64::MIN_POSITIVE / UNSEEN });
        let mut least = underflow;
        for &j in &self.faint {
            least = tile.reciprocals[j].abs().times_plus(L::constant(isa, FAINT / UNSEEN), least);
        }
        let least = tile.between(least.times_plus(tile.whole.hi.abs(), underflow), zero);
        tile.in_range(least, L::constant(isa, f64::INFINITY))
    }
}

/// The value of least magnitude.
pub(crate) fn least(values: ArrayView1<Precise>) -> Precise {
    let smaller = |a: Precise, b: Precise| if b.hi.abs() < a.hi.abs() { b } else { a };
    values.iter().copied().reduce(smaller).unwrap_or(Precise::ZERO)
}
