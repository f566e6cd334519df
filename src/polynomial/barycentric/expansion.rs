//! One polynomial, made ready to be summed over a [`Tile`] in double-double.

use ndarray::ArrayView1;

use super::{Basis, Tile};
use crate::error::Result;
use crate::number::{Dd, Float, Lanes, Precise, Scalar, Wide};
use crate::runtime::memory;

/// In doubles, a nonzero coefficient or value must lie within 2 to this power of 1.
const SAFE_EXPONENT: i64 = 850;

/// p(t) = shift + Σ λ_j·(v_j − shift)·product_j(t), times a power of two.
///
/// The shift is the value of least magnitude. It makes constants exact, and at most doubles a term.
pub(crate) struct Expansion<T> {
    shift: Dd<T>,
    terms: Vec<Term<T>>,
}

#[derive(Clone, Copy)]
struct Term<T> {
    coefficient: Dd<T>,
    /// Bounds the error of `coefficient`, and the rounding of its product.
    doubt: T,
    value: Dd<T>,
    error: T,
}

impl<T: Scalar> Expansion<T> {
    /// Gives `None` if `T` lacks the range. Without `errors`, the values count as exact.
    pub(crate) fn new(
        basis: &Basis,
        values: ArrayView1<Precise>,
        errors: Option<ArrayView1<Wide>>,
        scale: Wide,
    ) -> Result<Option<Self>> {
        let shift = least(values).shifted(scale);
        let mut terms = memory::reserved(basis.len(), 1)?;
        for (j, (value, weight)) in values.iter().zip(&basis.weights).enumerate() {
            let (value, error) =
                (value.shifted(scale), errors.map_or(Wide::ZERO, |errors| errors[j] * scale));
            let coefficient = (value - shift) * *weight;
            if T::BOUNDED
                && [value.hi, coefficient.hi].iter().any(|x| x.exponent().abs() > SAFE_EXPONENT)
            {
                return Ok(None);
            }
            terms.push(Term {
                coefficient: Dd::narrow(coefficient),
                doubt: T::narrow(error * weight.hi.abs() + basis.noise() * coefficient.hi.abs()),
                value: Dd::narrow(value),
                error: T::narrow(error),
            });
        }
        Ok(Some(Self { shift: Dd::narrow(shift), terms }))
    }

    /// The values at the tile's points, not normalised, and bounds on their errors.
    /// At a node, these are the node's own value and error.
    #[inline(always)]
    pub(crate) fn at<L: Lanes<Element = T>>(&self, tile: &Tile<L, Dd<L>>) -> (Dd<L>, L) {
        let isa = tile.isa;
        let (mut sum, mut error) = (Dd::<L>::splat(isa, Dd::ZERO), L::constant(isa, 0.0));
        for (term, product) in self.terms.iter().zip(&tile.products) {
            sum = sum.lazy_add_product(*product, Dd::splat(isa, term.coefficient));
            error = product.hi.abs().mul_add(L::splat(isa, term.doubt), error);
        }
        sum = sum.lazy_add(Dd::splat(isa, self.shift));
        if tile.on_a_node {
            for (term, factor) in self.terms.iter().zip(&tile.factors) {
                let zero = L::constant(isa, 0.0);
                let mismatch = tile.t.mismatch(Dd::splat(isa, factor.node));
                sum.hi = mismatch.if_equal(zero, L::splat(isa, term.value.hi), sum.hi);
                sum.lo = mismatch.if_equal(zero, L::splat(isa, term.value.lo), sum.lo);
                error = mismatch.if_equal(zero, L::splat(isa, term.error), error);
            }
        }
        (sum, error)
    }
}

/// The value of least magnitude.
pub(crate) fn least(values: ArrayView1<Precise>) -> Precise {
    let smaller = |a: Precise, b: Precise| if b.hi.abs() < a.hi.abs() { b } else { a };
    values.iter().copied().reduce(smaller).unwrap_or(Precise::ZERO)
}
