//! The terms of a surface: powers of x and y, centred and scaled without rounding.

use crate::data::abscissae::Point;
use crate::error::{Error, Result, require};
use crate::number::{Big, Dd, Doubles, Span, Td, Wide, grain, normaliser};

pub(super) const MOST_DEGREE: usize = 12;

/// Which powers xⁱ·yʲ a surface has. No degree may be above 12.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Degree {
    /// Those with i + j at most this.
    Total(usize),
    /// Those with i at most the first, and j at most the second.
    Each(usize, usize),
}

impl Degree {
    pub(crate) fn check(self) -> Result<()> {
        let highest = self.each()[0].max(self.each()[1]);
        require!(
            highest <= MOST_DEGREE,
            "the degree is {highest}, but a surface's is at most {MOST_DEGREE}"
        );
        Ok(())
    }

    pub(crate) fn each(self) -> [usize; 2] {
        match self {
            Self::Total(degree) => [degree; 2],
            Self::Each(x, y) => [x, y],
        }
    }

    /// In a product of so many terms, how many powers of one variable go with this power of the other.
    #[inline(always)]
    pub(super) fn powers(self, factors: usize, axis: usize, other: usize) -> usize {
        let count = factors * self.each()[axis] + 1;
        if let Self::Total(_) = self { count - other } else { count }
    }

    pub(super) fn terms(self) -> Vec<[usize; 2]> {
        (0..=self.each()[0]).flat_map(|i| (0..self.powers(1, 1, i)).map(move |j| [i, j])).collect()
    }

    pub(super) fn undetermined(self, count: usize) -> Error {
        let unknowns = self.terms().len();
        let fault = if count < unknowns {
            "are too few for"
        } else {
            "lie on one curve of this degree, such as a line or a few rows of a grid, so they do not determine"
        };
        Error::Singular(format!(
            "the {count} points of positive weight {fault} a surface with {unknowns} unknowns; \
             lower the degree, or add points elsewhere"
        ))
    }
}

/// u and v are x and y less their centres, times their scales. z and w have scales too. Each scale
/// is a power of two that brings the data below 2.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
// Format 3 stored these fields in this order.
pub(crate) struct Basis {
    pub(crate) degree: Degree,
    /// Of the ranges of x and y, about which data may be symmetric.
    pub(crate) middle: [f64; 2],
    pub(crate) centre: [f64; 2],
    pub(crate) scale: [f64; 2],
    pub(crate) per_datum: f64,
    pub(crate) per_weight: f64,
}

/// A partial derivative of the terms. That of each is `size` times a factor times a lower term.
pub(super) struct Derivative {
    /// The powers of the lower term, and the factor, which is zero if the term vanishes.
    pub(super) terms: Vec<([usize; 2], Big)>,
    /// A power of two, which keeps the factors in the range of a double.
    pub(super) size: Wide,
}

impl Basis {
    /// For the least and the greatest of x, y, z and w.
    pub(super) fn new(degree: Degree, ranges: &[Span<f64>; 4]) -> Self {
        let scale = |Span { least, greatest }: Span<f64>, centre: f64| {
            // A point may exceed its double by half an ulp.
            let radius = (greatest - centre).max(centre - least) + centre.abs() * f64::EPSILON;
            if radius > 0.0 { normaliser(radius.into()) } else { 1.0 }
        };
        let middle = [0, 1].map(|axis| ranges[axis].least.midpoint(ranges[axis].greatest));
        // The distances from a round number are usually doubles, which are quicker to multiply by.
        let centre = [0, 1].map(|axis| {
            let fineness = 16.0 * scale(ranges[axis], middle[axis]);
            Some((middle[axis] * fineness).round() / fineness)
                .filter(|c| c.is_finite())
                .unwrap_or(middle[axis])
        });
        Self {
            degree,
            middle,
            centre,
            scale: [0, 1].map(|axis| scale(ranges[axis], centre[axis])),
            per_datum: scale(ranges[2], 0.0),
            per_weight: scale(ranges[3], 0.0),
        }
    }

    /// Where Σ w²·zᵏ·uⁱ·vʲ stands among the sums.
    #[inline(always)]
    pub(super) fn place(&self, k: usize, [i, j]: [usize; 2]) -> usize {
        let [rows, columns] = self.degree.each();
        (k * (2 * rows + 1) + i) * (2 * columns + 1) + j
    }

    /// The sums that have no z in them.
    pub(super) fn moments<'a>(&self, sums: &'a [Big]) -> &'a [Big] {
        &sums[..self.place(1, [0, 0])]
    }

    pub(super) fn sum_count(&self) -> usize {
        self.place(2, [0, 0]) + 1
    }

    /// For each term and then for z, a number of which its product with w is always a whole
    /// multiple, given such powers of two for x, y, z and w.
    pub(super) fn grains(&self, [x, y, z, w]: [f64; 4]) -> impl Iterator<Item = f64> {
        // Each variable is below 2, so a greater grain only says that it is zero throughout.
        let [u, v] = [(x, 0), (y, 1)]
            .map(|(own, axis)| (own.min(grain((), self.centre[axis])) * self.scale[axis]).min(1.0));
        let terms = self.degree.terms().into_iter();
        let grains = terms.map(move |[i, j]| u.powi(i as i32) * v.powi(j as i32));
        grains.chain([z * self.per_datum]).map(move |own| own * (w * self.per_weight))
    }

    /// u or v, exactly unless it underflows.
    #[inline(always)]
    pub(super) fn variable<L: Doubles>(
        &self,
        isa: L::Isa,
        axis: usize,
        t: Dd<L>,
        has_low: bool,
    ) -> Td<L> {
        let high = Dd::difference(t.hi, L::splat(isa, self.centre[axis]));
        let offset = Td { hi: high.hi, mid: high.lo, lo: t.lo };
        (if has_low { offset.normalised() } else { offset })
            .shifted(L::splat(isa, self.scale[axis]))
    }

    pub(super) fn exact_variable(&self, axis: usize, t: Point) -> Big {
        &(Big::from(t) - &self.centre[axis].into()) * &self.scale[axis].into()
    }

    /// The derivative of these orders by x and by y, for units that have these lengths.
    pub(super) fn derivative(&self, orders: [usize; 2], units: [Point; 2]) -> Derivative {
        let orders = orders.map(|order| order.min(MOST_DEGREE + 1));
        let each_order = || (0..2).flat_map(|axis| (0..orders[axis]).map(move |k| (axis, k)));
        let rate = |(axis, _): (usize, _)| &Big::from(units[axis]) * &self.scale[axis].into();
        let common: Big = each_order().map(rate).product();
        let size = Wide::two_to(common.ceiling() - 1);
        let common = &common * &(Wide::ONE / size).into();
        let lowered = |powers: [usize; 2]| {
            let factors = each_order().map(|(axis, k)| powers[axis].saturating_sub(k).into());
            let lower = [0, 1].map(|axis| powers[axis].saturating_sub(orders[axis]));
            (lower, &factors.product::<Big>() * &common)
        };
        Derivative { terms: self.degree.terms().into_iter().map(lowered).collect(), size }
    }

    /// The derivative of each term at a point, over its `size`.
    pub(super) fn at(&self, point: [Point; 2], derivative: &Derivative) -> Vec<Big> {
        let [u, v] = [0, 1].map(|axis| {
            let variable = self.exact_variable(axis, point[axis]);
            let powers = std::iter::successors(Some(Big::ONE), |power| Some(power * &variable));
            powers.take(self.degree.each()[axis] + 1).collect::<Vec<_>>()
        });
        derivative.terms.iter().map(|([i, j], factor)| &(&u[*i] * factor) * &v[*j]).collect()
    }

    /// Each power of u or v, in the powers of s, where x or y is `origin` + `unit`·s.
    pub(super) fn expansions(&self, axis: usize, origin: Point, unit: Point) -> Vec<Vec<Big>> {
        let (start, step) =
            (self.exact_variable(axis, origin), &Big::from(unit) * &self.scale[axis].into());
        let count = self.degree.each()[axis] + 1;
        let mut powers = vec![vec![Big::ZERO; count]; count];
        powers[0][0] = Big::ONE;
        for (i, k) in (1..count).flat_map(|i| (0..i).map(move |k| (i, k))) {
            let (kept, raised) = (&powers[i - 1][k] * &start, &powers[i - 1][k] * &step);
            powers[i][k] += &kept;
            powers[i][k + 1] = raised;
        }
        powers
    }
}
