//! Short sums in double-double or triple-double, whose terms are known to be within a bound.
//!
//! Each starts from a *bias* of three times the greatest total of its terms. Its high part then stays
//! within a factor of two of itself, so what a term adds to it is found exactly by one subtraction.
//! That saves half the work of a general double-double sum, and two thirds of a triple-double one.

use super::{Dd, Doubles, ROUNDOFF, Td, two_to};

/// The most terms in a sum. So many rows make a *leg*.
pub(crate) const LEG: usize = 64;
/// The error of a [`RunningSum`], over the greatest total of its terms.
///
/// With a bias of 192 bounds, a term adds at most 1.6·192·u to the low part, and rounding that part
/// costs (LEG/2 + 12)·u times as much on average: 13,500u² in all.
pub(crate) const LEG_ERROR: f64 = two_to(-92);

/// A sum in double-double.
#[derive(Clone, Copy)]
pub(crate) struct RunningSum<L> {
    hi: L,
    lo: L,
}

impl<L: Doubles> RunningSum<L> {
    #[inline(always)]
    pub(crate) fn for_terms_within(isa: L::Isa, bound: L) -> Self {
        Self { hi: bound.times(isa, 3.0 * LEG as f64), lo: L::splat(isa, 0.0) }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, term: Dd<L>) {
        let hi = self.hi + term.hi;
        *self = Self { hi, lo: self.lo + ((term.hi - (hi - self.hi)) + term.lo) };
    }

    #[inline(always)]
    pub(crate) fn add_square(&mut self, value: L) {
        let hi = value.mul_add(value, self.hi);
        *self = Self { hi, lo: self.lo + value.mul_add(value, self.hi - hi) };
    }

    /// Adds `a·b + small`.
    #[inline(always)]
    pub(crate) fn add_product(&mut self, a: Dd<L>, b: L, small: Option<L>) {
        let hi = a.hi.mul_add(b, self.hi);
        let rest = a.lo.mul_add(b, a.hi.mul_add(b, self.hi - hi));
        let rest = if let Some(small) = small { rest + small } else { rest };
        *self = Self { hi, lo: self.lo + rest };
    }

    #[inline(always)]
    pub(crate) fn finish(self, start: Self, total: &mut Dd<L>, is_first: bool) {
        let sum = Dd::sum(self.hi - start.hi, self.lo);
        *total = if is_first { sum } else { total.lazy_add(sum).normalised() };
    }
}

/// A sum of products of triple-doubles, which leaves out their low parts unless `IS_TRIPLE`.
#[derive(Clone, Copy)]
pub(crate) struct ProductSum<L, const IS_TRIPLE: bool> {
    /// In triple-double, the high part. What it cannot hold is a running sum of its own.
    top: L,
    rest: RunningSum<L>,
}

impl<L: Doubles, const IS_TRIPLE: bool> ProductSum<L, IS_TRIPLE> {
    /// A bound on the error, over the `total`.
    ///
    /// No term leaves more than 4u·total to the next part. In triple-double, each then leaves the low
    /// part three rests of 1,040u²·total, which gives 2²²·⁸u³.
    pub(crate) const ERROR: f64 = if IS_TRIPLE { two_to(-136) } else { LEG_ERROR };

    /// For at most [`LEG`] terms, whose magnitudes add up to no more than `total`.
    #[inline(always)]
    pub(crate) fn within(isa: L::Isa, total: L) -> Self {
        let each = if IS_TRIPLE { 4.06 * ROUNDOFF } else { 1.0 / LEG as f64 };
        let rest = RunningSum::for_terms_within(isa, total.times(isa, each));
        Self { top: total.times(isa, 3.0), rest }
    }

    #[inline(always)]
    pub(crate) fn add_scaled(&mut self, a: Td<L>, factor: L) {
        if !IS_TRIPLE {
            return self.rest.add_product(a.pair(), factor, None);
        }
        let (top, product) = (a.hi.mul_add(factor, self.top), Dd::product(a.hi, factor));
        let taken = top - self.top;
        let middle = self.rest.hi + a.hi.mul_add(factor, -taken);
        // What neither part took of the product. Only a result near u²·total is rounded.
        let left = ((product.hi - taken) - (middle - self.rest.hi)) + product.lo;
        (self.top, self.rest.hi) = (top, middle);
        self.rest.add_product(Dd { hi: a.mid, lo: a.lo }, factor, Some(left));
    }

    #[inline(always)]
    pub(crate) fn add_product(&mut self, a: Td<L>, b: Td<L>) {
        if !IS_TRIPLE {
            return self.rest.add_product(a.pair(), b.hi, Some(a.hi * b.mid));
        }
        self.add_scaled(a, b.hi);
        self.rest.add_product(Dd { hi: b.mid, lo: b.lo }, a.hi, Some(a.mid * b.mid));
    }

    /// What has been added since the `start`.
    #[inline(always)]
    pub(crate) fn since(self, isa: L::Isa, start: Self) -> Td<L> {
        let rest = Dd::sum(self.rest.hi - start.rest.hi, self.rest.lo);
        if !IS_TRIPLE {
            return Td::from_pair(isa, rest);
        }
        Td { hi: self.top - start.top, mid: rest.hi, lo: rest.lo }.carried()
    }
}

#[cfg(test)]
mod tests {
    use num_traits::Signed;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{exact, exact_triple, seeded};

    /// Of one sign they fill the bias, and graded ones reach below the grid of each part.
    fn triple() -> impl Strategy<Value = Td<f64>> {
        let graded = (-1.0..1.0f64, -130..0i64).prop_map(|(x, exponent)| x * two_to(exponent));
        (prop_oneof![0.5..1.0, -1.0..1.0, graded], -1.0..1.0f64, -1.0..1.0f64).prop_map(
            |(hi, mid, lo)| Td { hi, mid: hi * mid * ROUNDOFF, lo: hi * lo * ROUNDOFF * ROUNDOFF },
        )
    }

    fn meets_its_bound<const IS_TRIPLE: bool>(terms: &[(Td<f64>, Td<f64>)]) -> bool {
        let total = terms.iter().map(|(a, b)| (a.hi * b.hi).abs()).sum();
        let start = ProductSum::<f64, IS_TRIPLE>::within((), total);
        let (mut sums, mut truths) = ([start; 2], [exact(0.0), exact(0.0)]);
        for &(a, b) in terms {
            sums[0].add_scaled(a, b.hi);
            sums[1].add_product(a, b);
            truths[0] += exact_triple(a) * exact(b.hi);
            truths[1] += exact_triple(a) * exact_triple(b);
        }
        let bound = exact(ProductSum::<f64, IS_TRIPLE>::ERROR * total);
        (0..2).all(|i| (exact_triple(sums[i].since((), start)) - &truths[i]).abs() <= bound)
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn sums_of_products_meet_their_bounds(
            terms in prop::collection::vec((triple(), triple()), 1..=LEG),
        ) {
            prop_assert!(meets_its_bound::<false>(&terms) && meets_its_bound::<true>(&terms));
        }
    }
}
