//! The normal equations, bordered by the conditions of any fixed points.
//!
//! Since 2·Tⱼ·Tₖ = Tⱼ₊ₖ + T|ⱼ₋ₖ|, the 2N − 1 sums Σ w²Tⱼ give the whole matrix. No entry exceeds
//! W = Σ w², so √W serves as each dⱼ in the bounds of [`Symmetric`].

use super::MOST_UNKNOWNS;
use super::basis::{Chebyshev, step_of};
use crate::data::blocks::{BLOCK_ROWS, Blocks};
use crate::data::observations::Observations;
use crate::data::pass::{ColumnPass, Rows, Sums, SumsOf};
use crate::dense::triple::{Symmetric, Triples};
use crate::error::Result;
use crate::number::{Dd, Doubles, TD_ROUNDOFF, Td, in_doubles, normaliser, step};
use crate::runtime::memory;
use crate::runtime::task_shape::TaskShape;
use crate::solve::low_degree::ranges::{Census, VALUE_RANGE, Variable};
use crate::solve::model::Problem;

const TASK_ROWS: usize = 1 << 12;

pub(crate) struct Normal {
    pub(crate) basis: Chebyshev,
    /// The ranges of the points, as the power sums would have them.
    pub(crate) variable: Variable<f64>,
    pub(crate) system: Symmetric,
    /// The right side if b is zero.
    pub(crate) targets: Triples,
    /// √W.
    pub(crate) root_weight: f64,
    /// The ε of the matrix and the sums.
    pub(crate) error: f64,
}

impl Normal {
    /// Gives the sums Σ w²Tⱼ·b too, column after column. Gives nothing if the points are bad, out
    /// of range or too ill-conditioned, or if the columns have different fixed points.
    pub(crate) fn new(
        data: Observations,
        problem: &Problem,
    ) -> Result<Option<(Self, Vec<Td<f64>>)>> {
        let (unknowns, through) = (problem.unknowns, &problem.model.through);
        let is_alike = through.conditions.iter().all(|own| own.values.len() == 1);
        let Some(census) = census(data).filter(|_| is_alike && unknowns <= MOST_UNKNOWNS) else {
            return Ok(None);
        };
        let variable = Variable::of((), &census);
        if variable.in_range == 0.0 || census.count < unknowns as f64 {
            return Ok(None);
        }
        let basis = Chebyshev::on(census.t.least, census.t.greatest, census.low);
        let Sums { shared: moments, entries } = data.sum(&ChebyshevSums { basis, unknowns })?;
        let (order, rows) = (unknowns + through.len(), data.t.len());
        let additions = rows.min(TASK_ROWS) + rows / TASK_ROWS + 16;
        let error = Chebyshev::error(2 * unknowns, true)
            + additions as f64 * TD_ROUNDOFF
            + Symmetric::error(order);

        let root_weight = moments[0].magnitude().sqrt();
        let mut upper = vec![Triples::zeros(order); order];
        for (j, row) in upper[..unknowns].iter_mut().enumerate() {
            (j..unknowns).for_each(|k| row.set(k, (moments[k + j] + moments[k - j]).shifted(0.5)));
        }
        let (mut norms, mut targets) = (vec![root_weight; unknowns], Triples::zeros(order));
        for (place, own) in (unknowns..).zip(&through.conditions) {
            let around = (own.t, step_of(problem.model.frame));
            let Some(taylor) = basis.expand(around, unknowns, own.order + 1) else {
                return Ok(None);
            };
            let worst = (0..unknowns).map(|j| taylor.error(j, own.order)).fold(0.0, f64::max);
            let scale = normaliser((worst / TD_ROUNDOFF).into());
            for (row, term) in upper.iter_mut().zip(&taylor.terms) {
                row.set(place, term.get(own.order).shifted(scale));
            }
            let factorial = (2..=own.order).fold(Td::ONE, |all, k| all * Td::from(k as f64));
            targets.set(place, Td::from(own.values[0] * scale) * factorial.recip());
            norms.push(worst * scale / (error * root_weight));
            if own.values[0] != 0.0
                && targets.get(place).hi.abs().is_moderate((), VALUE_RANGE) == 0.0
            {
                return Ok(None);
            }
        }
        let system = Symmetric::new(upper, unknowns, norms)?;
        let normal = |system| Self { basis, variable, system, targets, root_weight, error };
        Ok(system.map(|system| (normal(system), entries)))
    }
}

/// The ranges of t and the weights, if those are lawful.
fn census(data: Observations) -> Option<Census<f64>> {
    let (mut census, mut poison) = (Census::empty(()), 0.0);
    for (row, t) in data.t.iter().enumerate().filter(|&(row, _)| data.weight(row) != 0.0) {
        census.t.include(t.hi);
        census.weights.include(data.weight(row));
        (census.count, census.low) = (census.count + 1.0, census.low.max(t.lo.abs()));
        poison += (t.hi + data.weight(row)) * 0.0;
    }
    (poison == 0.0 && census.weights.least > 0.0).then_some(census)
}

/// `shared` holds Σ w²Tⱼ for j < 2N − 1, and each column has Σ w²Tⱼ·b for j < N.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct ChebyshevSums {
    basis: Chebyshev,
    unknowns: usize,
}

impl ColumnPass for ChebyshevSums {
    const NAME: &'static str = "Chebyshev sums";
    type Shared = Vec<Td<f64>>;
    type Entry = Td<f64>;

    fn task_shape(&self) -> TaskShape {
        TaskShape { rows: TASK_ROWS, columns: 16 }
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        in_doubles!(2, self.sum(part))
    }
}

impl ChebyshevSums {
    #[inline(always)]
    fn sum<L: Doubles>(&self, isa: L::Isa, part: Observations) -> Result<SumsOf<Self>> {
        let (Self { basis, unknowns }, zero) = (*self, Td::splat(isa, Td::ZERO));
        let (count, columns) = (2 * unknowns - 1, part.b.ncols());
        let (mut values, mut sums) = (vec![zero; count], vec![zero; count + columns * unknowns]);
        let mut block = Blocks::new(part, BLOCK_ROWS)?;
        while block.advance() {
            for first in (0..block.t().len()).step_by(L::COUNT) {
                let weights = L::load_padded(isa, &block.weights()[first..], 0.0);
                let squares = Td::from_pair(isa, Dd::product(weights, weights));
                basis.fill::<L, true>(isa, &block.t().load(isa, first), &squares, &mut values);
                step!(isa, {
                    let (moments, sums) = sums.split_at_mut(count);
                    for (moment, &value) in moments.iter_mut().zip(&values) {
                        *moment = *moment + value;
                    }
                    for (column, sums) in sums.chunks_mut(unknowns).enumerate() {
                        let b = L::load_padded(isa, &block.b(column)[first..], 0.0);
                        for (sum, &value) in sums.iter_mut().zip(&values) {
                            *sum = sum.add_scaled(value, b);
                        }
                    }
                });
            }
        }
        let mut shared = memory::reserved(sums.len(), 1)?;
        for sum in sums {
            shared.push(sum.total());
        }
        Ok(Sums { entries: shared.split_off(count), shared })
    }
}
