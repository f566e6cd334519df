//! The Chebyshev polynomials Tⱼ(u) of u = (t − centre)·scale, where |u| ≤ 1 on the data.

use crate::data::abscissae::Point;
use crate::dense::triple::Triples;
use crate::number::{Dd, Doubles, TD_ROUNDOFF, Td, roundoff, step, two_to};
use crate::polynomial::Frame;
use crate::runtime::isa;

/// Within 2 to the plus or minus this power, a term of an expansion can be multiplied by any datum
/// and keep its low parts.
const TERM_RANGE: i64 = 550;

#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Chebyshev {
    pub(crate) centre: f64,
    scale: f64,
}

impl Chebyshev {
    /// For points between these bounds, give or take `slack`.
    pub(crate) fn on(least: f64, greatest: f64, slack: f64) -> Self {
        let centre = 0.5 * least + 0.5 * greatest;
        let radius = (greatest - centre).max(centre - least) + slack;
        Self { centre, scale: if radius > 0.0 { (1.0 - two_to(-50)) / radius } else { 1.0 } }
    }

    #[inline(always)]
    pub(crate) fn variable<L: Doubles>(self, isa: L::Isa, t: Dd<L>) -> Td<L> {
        let high = Dd::difference(t.hi, L::splat(isa, self.centre));
        let low = Dd::sum(high.lo, t.lo);
        let offset = Td { hi: high.hi, mid: low.hi, lo: low.lo }.normalised();
        Td::splat(isa, Td::ZERO).add_scaled(offset, L::splat(isa, self.scale))
    }

    /// Sets each `values[j]` to factor·Tⱼ, within [`Self::error`] of the factor if |u| ≤ 1.
    pub(crate) fn fill<L: Doubles, const IS_TRIPLE: bool>(
        self,
        isa: L::Isa,
        t: &Dd<L>,
        factor: &Td<L>,
        values: &mut [Td<L>],
    ) {
        step!(isa, {
            let u = self.variable(isa, *t);
            let (mut before, mut multiplier) = (Td::splat(isa, Td::ZERO), u);
            values[0] = *factor;
            for j in 1..values.len() {
                values[j] = (-before).add_product_in::<IS_TRIPLE>(multiplier, values[j - 1]);
                (before, multiplier) = (values[j - 1], u.shifted(L::splat(isa, 2.0)));
            }
        })
    }

    /// An error in u or in one step of the recurrence grows at most as j² or j does.
    pub(crate) fn error(count: usize, is_triple: bool) -> f64 {
        (4 * count * count) as f64 * roundoff(is_triple)
    }

    /// The first `count` polynomials in the first `powers` powers of s, where t = origin + step·s,
    /// unless the coefficients leave the range. Costs O(count · powers).
    pub(crate) fn expand(
        self,
        (origin, step): (Point, Td<f64>),
        count: usize,
        powers: usize,
    ) -> Option<InPowers> {
        let (mut offset, mut slope) = isa::with_fused_multiply_add(
            #[inline(always)]
            || (self.variable((), origin), Td::ZERO.add_scaled(step, self.scale)),
        );
        // A ceiling is what a coefficient would be if nothing cancelled.
        let (mut terms, mut ceilings) = (Vec::with_capacity(count), vec![0.0; count * powers]);
        terms.push(Triples::from_fn(powers, |k| if k == 0 { Td::ONE } else { Td::ZERO }));
        ceilings[0] = 1.0;
        let mut raised = Triples::zeros(powers);
        for j in 1..count {
            let (last, length) = (&terms[j - 1], powers.min(j + 1));
            let mut next = Triples::zeros(powers);
            for k in 0..length {
                let earlier = |back, k| ceilings[(j - back) * powers + k];
                let mut ceiling = offset.magnitude() * earlier(1, k);
                if k > 0 {
                    raised.set(k, last.get(k - 1));
                    ceiling += slope.magnitude() * earlier(1, k - 1);
                }
                if j > 1 {
                    next.set(k, -terms[j - 2].get(k));
                    ceiling += earlier(2, k);
                }
                ceilings[j * powers + k] = ceiling;
            }
            next.add_multiple(offset, last, 0..length);
            next.add_multiple(slope, &raised, 0..length);
            terms.push(next);
            if j == 1 {
                (offset, slope) = (offset.shifted(2.0), slope.shifted(2.0));
            }
        }
        let is_in_range = ceilings.iter().all(|&ceiling| ceiling < two_to(TERM_RANGE))
            && (0..powers.min(count)).all(|k| ceilings[k * powers + k] > two_to(-TERM_RANGE));
        ceilings.iter_mut().for_each(|ceiling| *ceiling *= (10 * count) as f64 * TD_ROUNDOFF);
        is_in_range.then_some(InPowers { terms, errors: ceilings, powers })
    }

    /// The same in all the powers of the caller's variable.
    pub(crate) fn in_frame(self, frame: Frame, count: usize) -> Option<InPowers> {
        self.expand((-Point::narrow(frame.origin), step_of(frame)), count, count)
    }
}

/// The change in t for a unit of the caller's variable.
pub(crate) fn step_of(frame: Frame) -> Td<f64> {
    Td::from(Point::narrow(frame.unit)).recip()
}

/// Chebyshev polynomials in powers of another variable.
pub(crate) struct InPowers {
    /// The coefficients of each.
    pub(crate) terms: Vec<Triples>,
    errors: Vec<f64>,
    powers: usize,
}

impl InPowers {
    /// For each power, a bound on its error in Tⱼ, and on that of adding up multiples of it.
    #[inline(always)]
    pub(crate) fn errors(&self, j: usize) -> &[f64] {
        &self.errors[j * self.powers..][..self.powers]
    }
}
