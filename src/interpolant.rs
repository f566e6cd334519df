//! Polynomials held as their values at shared nodes, in double-double, and their evaluation.

use ndarray::{Array2, ArrayViewMut2, Axis};

use crate::abscissae::AbscissaeView;
use crate::basis::{Basis, Expansion, Tile};
use crate::error::{Error, Result};
use crate::estimate::{Estimate, largest, relative};
use crate::newton;
use crate::number::{
    Dd, Kernel, Lanes, Precise, ROUNDOFF, Scalar, Wide, in_range, normaliser, two_to,
};
use crate::runtime::{interrupt, memory, threads};
use crate::tasks::TaskShape;

/// A value within its error of zero is returned as zero, if it is below this part of the size.
pub(crate) const NEGLIGIBLE: f64 = two_to(-90);

#[derive(Clone, Debug)]
pub(crate) struct Interpolant {
    pub(crate) basis: Basis,
    /// A row for each polynomial, in the order of the basis.
    pub(crate) values: Array2<Precise>,
    /// Estimates of the values' absolute errors.
    pub(crate) errors: Array2<Wide>,
    /// What each polynomial's errors are measured against: its largest value, or, for a fit that
    /// is zero, its largest datum.
    pub(crate) sizes: Vec<Wide>,
}

impl Interpolant {
    /// `count` polynomials, whose values and errors at the nodes are `entry(polynomial, node)`.
    pub(crate) fn from_fn(
        basis: Basis,
        count: usize,
        entry: impl Fn(usize, usize) -> (Precise, Wide),
    ) -> Result<Self> {
        let mut values = memory::matrix(count, basis.len(), Precise::ZERO)?;
        let mut errors = memory::matrix(count, basis.len(), Wide::ZERO)?;
        for (((i, j), value), error) in values.indexed_iter_mut().zip(&mut errors) {
            (*value, *error) = entry(i, j);
        }
        let sizes = memory::collected(
            values.outer_iter().map(|row| largest(row.iter().map(|value| value.hi))),
        )?;
        Ok(Self { basis, values, errors, sizes })
    }

    pub(crate) fn count(&self) -> usize {
        self.values.nrows()
    }

    /// The largest error of a value over the size, in the worst polynomial.
    pub(crate) fn relative_error(&self) -> f64 {
        let errors = self.errors.outer_iter().map(|errors| largest(errors.iter().copied()));
        errors.zip(&self.sizes).map(|(error, &size)| relative(error, size)).fold(0.0, f64::max)
    }

    /// The values at finite points, a column for each polynomial, in O(mN) each. An error counts
    /// against its own value or the polynomial's size, whichever is larger.
    pub(crate) fn evaluate(&self, t: AbscissaeView) -> Result<Estimate<Array2<f64>>> {
        let (value, doubts) = self.evaluate_with_doubts(t)?;
        Ok(Estimate {
            value,
            relative_error: doubts.iter().map(|doubt| doubt.pointwise).fold(0.0, f64::max),
        })
    }

    /// As [`Self::evaluate`], but errors count against the largest result in their column.
    pub(crate) fn coefficients(&self, x: AbscissaeView) -> Result<Estimate<Array2<f64>>> {
        let (value, doubts) = self.evaluate_with_doubts(x)?;
        let mut relative_error = 0.0f64;
        for ((column, doubt), &size) in value.columns().into_iter().zip(doubts).zip(&self.sizes) {
            let result = largest(column.iter().map(|&c| c.into()));
            relative_error = relative_error
                .max(relative(doubt.absolute, if result.is_zero() { size } else { result }));
        }
        Ok(Estimate { value, relative_error })
    }

    /// As [`Self::evaluate`], but errors count against the largest result of all.
    pub(crate) fn matrix(&self, t: AbscissaeView) -> Result<Estimate<Array2<f64>>> {
        let (value, doubts) = self.evaluate_with_doubts(t)?;
        let error = largest(doubts.iter().map(|doubt| doubt.absolute));
        let relative_error = relative(error, largest(value.iter().map(|&entry| entry.into())));
        Ok(Estimate { value, relative_error })
    }

    fn evaluate_with_doubts(&self, t: AbscissaeView) -> Result<(Array2<f64>, Vec<Doubt>)> {
        let (mut result, doubts) = self.sum_barycentric(t)?;
        // Data that lie on a polynomial of lower degree make the sum cancel far from the nodes.
        // Fewer nodes do not. The doubts stand, since the lower degree cannot be proved.
        for column in (0..self.count()).filter(|&column| doubts[column].pointwise > ROUNDOFF) {
            let Some(reduced) = self.reduced(column)? else { continue };
            let (better, _) = reduced.sum_barycentric(t)?;
            for ((value, better), t) in
                result.column_mut(column).iter_mut().zip(better).zip(t.iter())
            {
                if !self.basis.nodes.contains(&t) {
                    *value = better;
                }
            }
        }
        Ok((result, doubts))
    }

    /// One polynomial on fewer nodes, if its leading coefficients cannot be told from zero.
    fn reduced(&self, column: usize) -> Result<Option<Self>> {
        // Large errors would pass any coefficient for zero.
        if largest(self.errors.row(column).iter().copied()) > self.sizes[column] * ROUNDOFF.into() {
            return Ok(None);
        }
        let coefficients = newton::coefficients(self, column..column + 1)?;
        let needed =
            coefficients.row(0).iter().rposition(|c| !c.value.hi.is_zero()).unwrap_or(0) + 1;
        if needed == self.basis.len() {
            return Ok(None);
        }
        let basis = Basis::new(&self.basis.nodes[..needed])?;
        let positions = basis.positions.clone();
        Self::from_fn(basis, 1, |_, j| {
            (self.values[[column, positions[j]]], self.errors[[column, positions[j]]])
        })
        .map(Some)
    }

    fn sum_barycentric(&self, t: AbscissaeView) -> Result<(Array2<f64>, Vec<Doubt>)> {
        let mut result = memory::zeros(t.len(), self.count())?;
        let mut doubts =
            memory::filled(self.count(), 1, Doubt { absolute: Wide::ZERO, pointwise: 0.0 })?;
        let shape = TaskShape::for_nodes(self.basis.len());
        let mut tasks =
            memory::reserved(t.len().div_ceil(shape.rows), self.count().div_ceil(shape.columns))?;
        let mut rest = result.view_mut();
        for first in (0..self.count()).step_by(shape.columns) {
            let mut group;
            (group, rest) = rest.split_at(Axis(1), shape.columns.min(self.count() - first));
            for row in (0..t.len()).step_by(shape.rows) {
                let t = t.part(row..row + shape.rows);
                let block;
                (block, group) = group.split_at(Axis(0), t.len());
                tasks.push(Evaluate { polynomials: self, first, t, result: block });
            }
        }
        threads::map_in_order(
            tasks.into_iter(),
            |task| Ok((task.first, in_range::<2, _>(task)?)),
            |(first, found)| {
                for (doubt, found) in doubts[first..].iter_mut().zip(found) {
                    doubt.absolute = largest([doubt.absolute, found.absolute]);
                    doubt.pointwise = doubt.pointwise.max(found.pointwise);
                }
                Ok(())
            },
        )?;
        Ok((result, doubts))
    }
}

/// The worst errors in a column of results.
#[derive(Clone, Copy)]
struct Doubt {
    absolute: Wide,
    pointwise: f64,
}

struct Evaluate<'a, 't, 'r> {
    polynomials: &'a Interpolant,
    first: usize,
    t: AbscissaeView<'t>,
    result: ArrayViewMut2<'r, f64>,
}

/// One polynomial scaled to a size near 1, and the worst errors so far on that scale.
struct Column<L: Lanes> {
    expansion: Expansion<L::Element>,
    unscale: f64,
    size: L,
    absolute: L,
    pointwise: L,
}

impl Kernel for Evaluate<'_, '_, '_> {
    type Output = Vec<Doubt>;

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<Vec<Doubt>>> {
        let Interpolant { basis, values, errors, sizes } = self.polynomials;
        let Some(mut tile) = Tile::<L, Dd<L>>::new(isa, basis, self.t.low.is_some())? else {
            return Ok(None);
        };
        let zero = L::constant(isa, 0.0);
        let mut columns = Vec::with_capacity(self.result.ncols());
        for (j, &size) in sizes.iter().enumerate().skip(self.first).take(self.result.ncols()) {
            let scale = normaliser(size);
            let Some(expansion) =
                Expansion::new(basis, values.row(j), Some(errors.row(j)), scale.into())?
            else {
                return Ok(None);
            };
            let size = L::splat(isa, L::Element::narrow(size * scale.into()));
            columns.push(Column {
                expansion,
                unscale: scale.recip(),
                size,
                absolute: zero,
                pointwise: zero,
            });
        }

        let points = self.t.to_owned()?;
        let mut rounded = vec![0.0; L::COUNT];
        let mut poison = zero;
        for (round, t) in points.high.chunks(L::COUNT).enumerate() {
            interrupt::check_round(round)?;
            if !tile.move_to(points.as_slices().load(isa, round * L::COUNT)) {
                return Ok(None);
            }
            for (j, column) in columns.iter_mut().enumerate() {
                let (value, error) = column.expansion.at(&tile);
                let value = value.hi + value.lo;
                // Rounding errors alone are never reported as an overflow.
                let unresolved = error.if_greater(value.abs(), zero, value);
                let unscale = L::constant(isa, column.unscale);
                let value = value.abs().if_greater(
                    column.size * L::constant(isa, NEGLIGIBLE),
                    value,
                    unresolved,
                );
                let value = (value * unscale).abs().if_greater(
                    L::constant(isa, f64::MAX),
                    unresolved,
                    value,
                );
                poison = poison + (value * zero + error * zero);
                column.absolute = error.max(column.absolute);
                column.pointwise = error
                    .if_equal(zero, zero, error / value.abs().max(column.size))
                    .max(column.pointwise);
                (value * unscale).store_f64(&mut rounded);
                for (i, &value) in rounded[..t.len()].iter().enumerate() {
                    self.result[[round * L::COUNT + i, j]] = value;
                }
            }
        }
        if !poison.total().is_finite() {
            return Ok(None);
        }
        if !self.result.fold(true, |finite, value| finite & value.is_finite()) {
            return Err(Error::Overflow("a value of the polynomial"));
        }
        let mut doubts = Vec::with_capacity(columns.len());
        for column in &columns {
            let absolute = column.absolute.largest().widen() * column.unscale.into();
            doubts.push(Doubt { absolute, pointwise: column.pointwise.largest().to_f64() });
        }
        Ok(Some(doubts))
    }
}
