//! The kernel of TNSolve, TNInverseExpand and TNExpand: A or A⁻¹ times a dense matrix.
//!
//! With A = L·D·U, either product is a unit triangular matrix, then a diagonal one, then another
//! triangle. Each triangle is a product of elementary factors, which add a multiple of a row to its
//! neighbour. The columns never meet, so a *panel* of them fills the lanes while all the factors
//! pass. Nothing is fused, so every instruction set and [`Wide`] round alike.
//!
//! **The range.** The panel and the pivots are scaled by powers of two, so that the largest column
//! could grow to [`CEILING`] in each triangle, but no further. So nothing overflows. An entry may
//! still underflow, and loses less than the least normal double by that in each triangle. With g₁
//! and g₂ the ∞-norms of the triangles, the later factors make at most g₁ + g₂ times as much of it.
//! Doubles serve if that is below u of every entry of the result, or is negligible to the caller.

use ndarray::{Array2, ArrayView2, Axis, aview_mut1, aview1};

use crate::data::check::MAX_NODES;
use crate::error::{Error, Result};
use crate::estimate::largest;
use crate::number::{Float, Lanes, ROUNDOFF, Scalar, Wide, in_doubles, step, two_to};
use crate::runtime::{interrupt, memory, threads};

/// Near the largest double, with room for rounding errors.
const CEILING: f64 = two_to(1000);
/// The vectors in a row of a panel: enough to hide the latency from one row to the next.
const PANEL_VECTORS: usize = 4;
/// Fewer columns than this go one by one, since a panel of them would be mostly padding.
const LEAST_PANEL_COLUMNS: usize = 6;
/// Updates of a panel's row in one parallel task.
const TASK_UPDATES: usize = 1 << 15;

/// Which of A and A⁻¹ is applied.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Power {
    Matrix,
    /// For a square matrix only.
    Inverse,
}

/// A or A⁻¹, made ready in O(mN) to be applied many times.
pub(crate) struct Operator<'a> {
    bd: ArrayView2<'a, Wide>,
    pub(super) power: Power,
    /// An error if doubles cannot hold the factors or their growth.
    doubles: Result<Factors<f64>>,
}

/// The factors in the order in which they are applied.
struct Factors<E> {
    power: Power,
    shape: (usize, usize),
    /// For each triangle and each pivot, the multipliers beside it, up to the first zero.
    triangles: [Vec<Vec<E>>; 2],
    pivots: Vec<Scale<E>>,
    /// Powers of two above g₁ and g₂.
    growth: [Wide; 2],
    /// The power of two that the diagonal matrix has been divided by.
    shrinkage: Wide,
}

/// A number, also as the product of two that together have twice the range of one.
struct Scale<E> {
    whole: Wide,
    halves: [E; 2],
}

impl<'a> Operator<'a> {
    pub(crate) fn new(bd: ArrayView2<'a, Wide>, power: Power) -> Self {
        Self { bd, power, doubles: Factors::new(bd, power) }
    }

    /// The product with a finite b, in O(mN) for each column. Underflow on the way costs an entry
    /// at most u of its size, or else `negligible`. Doubles that overflow are infinite.
    pub(crate) fn times<T: Scalar>(
        &self,
        b: ArrayView2<impl Scalar>,
        negligible: Wide,
    ) -> Result<Array2<T>> {
        let mut result = memory::matrix(self.bd.nrows(), b.ncols(), T::ZERO)?;
        let first_try = match &self.doubles {
            Ok(factors) if b.ncols() < LEAST_PANEL_COLUMNS => {
                multiply::<f64>((), factors, b, negligible, &mut result)
            }
            Ok(factors) => {
                in_doubles!(PANEL_VECTORS, multiply(factors, b, negligible, &mut result))
            }
            Err(error) => Err(error.clone()),
        };
        if first_try != Err(Error::OUT_OF_RANGE) {
            return first_try.map(|()| result);
        }
        multiply::<Wide>((), &Factors::new(self.bd, self.power)?, b, negligible, &mut result)?;
        Ok(result)
    }
}

/// Scales b into panels, applies the factors to each, and scales them back into the result.
fn multiply<L: Lanes>(
    isa: L::Isa,
    factors: &Factors<L::Element>,
    b: ArrayView2<impl Scalar>,
    negligible: Wide,
    result: &mut Array2<impl Scalar>,
) -> Result<()> {
    let Factors { shape: (rows, columns), growth, .. } = *factors;
    let size = b.fold(Scalar::ZERO, |size, entry| entry.abs().max(size)).widen();
    let lift = Wide::from(CEILING) / (power_above(&[size, f64::MIN_POSITIVE.into()]) * growth[0]);
    let (inward, outward) = (Scale::new(lift), Scale::new(factors.shrinkage / lift));
    let lost = (growth[0] + growth[1]) * f64::MIN_POSITIVE.into();
    let loss_matters = L::Element::BOUNDED && lost * outward.whole > negligible;
    let least = L::Element::narrow(lost / ROUNDOFF.into());

    let width = TASK_UPDATES.div_ceil(rows * columns) * L::COUNT;
    let tasks = b.axis_chunks_iter(Axis(1), width).zip(result.axis_chunks_iter_mut(Axis(1), width));
    threads::for_each(tasks, |(b, mut result)| {
        let mut panel = memory::filled(rows.max(columns), 1, L::constant(isa, 0.0))?;
        let results = result.axis_chunks_iter_mut(Axis(1), L::COUNT);
        for (b, mut result) in b.axis_chunks_iter(Axis(1), L::COUNT).zip(results) {
            panel.fill(L::constant(isa, 0.0));
            for (row, given) in panel.iter_mut().zip(b.outer_iter()) {
                aview_mut1(&mut row.as_mut_slice()[..given.len()])
                    .zip_mut_with(&given, |lane, &entry| *lane = inward.times(entry));
            }
            factors.apply(isa, &mut panel)?;
            for (row, mut found) in panel.iter().zip(result.outer_iter_mut()) {
                let lanes = &row.as_slice()[..found.len()];
                if loss_matters && lanes.iter().any(|lane| lane.abs() < least) {
                    return Err(Error::OUT_OF_RANGE);
                }
                found.zip_mut_with(&aview1(lanes), |entry, &lane| *entry = outward.times(lane));
            }
        }
        Ok(())
    })
}

impl<E: Scalar> Factors<E> {
    fn new(bd: ArrayView2<Wide>, power: Power) -> Result<Self> {
        let first = if power == Power::Inverse { bd } else { bd.reversed_axes() };
        let triangles = [multipliers(first)?, multipliers(first.t())?];
        let (shape, growth, shrinkage) = (bd.dim(), [Wide::ONE; 2], Wide::ONE);
        let mut factors = Self { power, shape, triangles, pivots: Vec::new(), growth, shrinkage };
        if E::BOUNDED {
            // A column of ones grows more than any other, so it sets the scales.
            let ones = memory::filled(shape.0.max(shape.1), 1, Wide::ONE)?;
            let mut column = factors.magnified(0, &ones)?;
            factors.growth = [power_above(&column), power_above(&factors.magnified(1, &ones)?)];
            column.truncate(bd.diag().len());
            column.iter_mut().zip(bd.diag()).for_each(|(x, &pivot)| *x = power.scaled(*x, pivot));
            factors.shrinkage = power_above(&factors.magnified(1, &column)?) / factors.growth[0];
        }
        let scale = power.scaled(Wide::ONE, factors.shrinkage);
        factors.pivots = bd.diag().iter().map(|&pivot| Scale::new(pivot / scale)).collect();
        Ok(factors)
    }

    /// A bound on a triangle times a column of these magnitudes, with zeros below them.
    fn magnified(&self, triangle: usize, sizes: &[Wide]) -> Result<Vec<Wide>> {
        let unit = power_above(sizes);
        let mut column = memory::filled(self.shape.0.max(self.shape.1), 1, E::ZERO)?;
        for (i, (entry, &size)) in column.iter_mut().zip(sizes).enumerate() {
            // Raising an entry keeps it from underflowing, and can only raise the bound.
            *entry = E::narrow(size / unit).max(CEILING.recip().into()) * self.power.sign(i).into();
        }
        self.apply_triangle((), triangle, &mut column)?;
        E::checked(column.iter().map(|entry| entry.widen().abs()).sum())?;
        memory::collected(column.iter().map(|entry| entry.widen().abs() * unit))
    }

    /// Applies all the factors to a panel with max(m, N) rows, of which the first m are the result.
    fn apply<L: Lanes<Element = E>>(&self, isa: L::Isa, panel: &mut [L]) -> Result<()> {
        step!(isa, {
            self.apply_triangle(isa, 0, panel)?;
            for (row, pivot) in panel.iter_mut().zip(&self.pivots) {
                let scaled = self.power.scaled(*row, L::splat(isa, pivot.halves[0]));
                *row = self.power.scaled(scaled, L::splat(isa, pivot.halves[1]));
            }
            self.apply_triangle(isa, 1, &mut panel[..self.shape.0])
        })
    }

    /// The first triangle's factors come pivot by pivot, each from the last row up. Those of the
    /// second come in the opposite order.
    #[inline(always)]
    fn apply_triangle<L: Lanes<Element = E>>(
        &self,
        isa: L::Isa,
        triangle: usize,
        panel: &mut [L],
    ) -> Result<()> {
        // Skipping the rows that are still zero saves a third of the work on the identity.
        let is_filled = |row: &L| row.as_slice().iter().any(|&entry| entry != E::ZERO);
        let Some(top) = panel.iter().position(is_filled) else { return Ok(()) };
        let bottom = panel.iter().rposition(is_filled).unwrap_or(top);
        let lists = &self.triangles[triangle];
        for count in 0..lists.len() {
            interrupt::check_round(if panel.len() > MAX_NODES { 31 } else { count })?;
            let k = if triangle == 0 { count } else { lists.len() - 1 - count };
            let (first, last) = match (self.power, triangle) {
                (Power::Inverse, 0) => (top.max(k), bottom + k + 1),
                (Power::Matrix, 1) if k <= bottom => (k, usize::MAX),
                _ => (k, bottom),
            };
            let last = last.min(k + lists[k].len());
            if first < last {
                let rows = panel[first..=last].iter_mut();
                let multipliers = lists[k][first - k..last - k].iter();
                if triangle == 0 {
                    self.power.combine(isa, rows.rev(), multipliers.rev());
                } else {
                    self.power.combine(isa, rows, multipliers);
                }
            }
        }
        Ok(())
    }
}

impl Power {
    /// The signs of a column to which this can be applied without a subtraction.
    pub(super) fn sign(self, row: usize) -> f64 {
        if self == Self::Inverse && row % 2 == 1 { -1.0 } else { 1.0 }
    }

    /// Applies a pivot.
    #[inline(always)]
    fn scaled<L: Lanes>(self, row: L, pivot: L) -> L {
        if self == Self::Inverse { row / pivot } else { row * pivot }
    }

    /// Applies one elementary factor to each pair of neighbouring rows, in the order given.
    #[inline(always)]
    fn combine<'a, L: Lanes + 'a>(
        self,
        isa: L::Isa,
        mut rows: impl Iterator<Item = &'a mut L>,
        multipliers: impl Iterator<Item = &'a L::Element>,
    ) {
        let Some(mut previous) = rows.next() else { return };
        let mut held = *previous;
        for (row, &multiplier) in rows.zip(multipliers) {
            if self == Self::Matrix {
                held = *row + L::splat(isa, multiplier) * held;
                *row = held;
            } else {
                (*previous, held) = (held - L::splat(isa, multiplier) * *row, *row);
                previous = row;
            }
        }
    }
}

/// The multipliers below each pivot. After a zero there are only zeros.
fn multipliers<E: Scalar>(bd: ArrayView2<Wide>) -> Result<Vec<Vec<E>>> {
    let below = |k: usize| {
        interrupt::check_round(k)?;
        let mut list = memory::reserved(bd.nrows() - k, 1)?;
        for multiplier in (k + 1..bd.nrows()).map(|i| bd[[i, k]]).take_while(|b| !b.is_zero()) {
            list.push(E::checked(multiplier)?);
        }
        Ok(list)
    };
    (0..bd.diag().len()).map(below).collect()
}

/// A power of two above all these magnitudes.
fn power_above(sizes: &[Wide]) -> Wide {
    Wide::two_to(largest(sizes.iter().copied()).exponent() + 1)
}

impl<E: Scalar> Scale<E> {
    fn new(whole: Wide) -> Self {
        let half = Wide::two_to(whole.exponent() / 2);
        Self { whole, halves: [E::narrow(whole / half), E::narrow(half)] }
    }
}

impl Scale<f64> {
    #[inline(always)]
    fn times<From: Scalar, To: Scalar>(&self, value: From) -> To {
        if From::BOUNDED && To::BOUNDED {
            (value.to_f64() * self.halves[0] * self.halves[1]).into()
        } else {
            To::narrow(value.widen() * self.whole)
        }
    }
}
