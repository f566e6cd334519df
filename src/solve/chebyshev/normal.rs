//! The normal equations, bordered by the conditions of any fixed points.
//!
//! Since 2·Tⱼ·Tₖ = Tⱼ₊ₖ + T|ⱼ₋ₖ|, the 2N − 1 sums Σ w²Tⱼ give the whole matrix. No entry exceeds
//! W = Σ w², so √W serves as each dⱼ in the bounds of [`Symmetric`].

use super::basis::{Chebyshev, step_of};
use crate::data::blocks::{BLOCK_ROWS, Blocks};
use crate::data::observations::Observations;
use crate::data::pass::{ColumnPass, Merge, Rows, Sums, SumsOf};
use crate::dense::triple::{Symmetric, Triples};
use crate::error::Result;
use crate::number::{Dd, Doubles, Span, TD_ROUNDOFF, Td, in_doubles, normaliser, step, two_to};
use crate::runtime::memory;
use crate::runtime::task_shape::TaskShape;
use crate::solve::low_degree::ranges::{Census, VALUE_RANGE, Variable};
use crate::solve::model::Problem;
use crate::solve::thresholds::CHEBYSHEV_UNKNOWNS;

const TASK_ROWS: usize = 1 << 12;
/// A fixed point far from the data enters the equations as a tiny number, down to this.
const LEAST_TARGET: f64 = two_to(-550);
/// What it adds to a result may then underflow. This covers that, and is far below any result that
/// is accepted.
pub(crate) const UNDERFLOW: f64 = two_to(-1000);

pub(crate) struct Normal {
    pub(crate) basis: Chebyshev,
    /// The ranges of the points, as the power sums would have them.
    pub(crate) variable: Variable<f64>,
    pub(crate) system: Symmetric,
    /// The right side if b is zero.
    pub(crate) targets: Triples,
    /// The same if every fixed value were 1, and every fixed derivative 0.
    pub(crate) unit_targets: Triples,
    /// The constants that meet all the fixed points: all, one or none.
    constants: Span<f64>,
    /// √W.
    pub(crate) root_weight: f64,
    /// The ε of the matrix and the sums.
    pub(crate) error: f64,
}

/// What is known of each column of b.
pub(crate) struct Columns {
    /// The greatest is infinite if any b is not finite.
    pub(crate) spans: Vec<Span<f64>>,
    /// The right sides of the equations.
    pub(crate) sides: Vec<Triples>,
}

impl Normal {
    /// Gives nothing if the points are bad, out of range or too ill-conditioned, or if the columns
    /// have different fixed points.
    pub(crate) fn new(rows: &impl Rows, problem: &Problem) -> Result<Option<(Self, Columns)>> {
        let (unknowns, through) = (problem.unknowns, &problem.model.through);
        if unknowns > CHEBYSHEV_UNKNOWNS
            || through.conditions.iter().any(|own| own.values.len() > 1)
        {
            return Ok(None);
        }
        let Sums { shared: census, entries: spans } = rows.sum(&Extents)?;
        let variable = Variable::of((), &census);
        if census.is_lawful(()) * variable.in_range == 0.0 || census.count < unknowns as f64 {
            return Ok(None);
        }
        let basis = Chebyshev::on(census.t.least, census.t.greatest, census.low);
        let Sums { shared: moments, entries } = rows.sum(&ChebyshevSums { basis, unknowns })?;
        // A term passes through the additions of its task, those that join tasks or chunks that hold
        // any rows, and those of the lanes.
        let (order, count) = (unknowns + through.len(), census.count as usize);
        let joins = rows.local().map_or(count, |data| data.t.len() / TASK_ROWS);
        let additions = count.min(TASK_ROWS) + joins + 16;
        // The last of the shared sums tells how much of the worst growth these points have.
        let growth = moments[2 * unknowns - 1].magnitude() / moments[0].magnitude();
        let error = Chebyshev::error(2 * unknowns, true) * growth
            + additions as f64 * TD_ROUNDOFF
            + Symmetric::error(order);

        let root_weight = moments[0].magnitude().sqrt();
        let mut upper = vec![Triples::zeros(order); order];
        for (j, row) in upper[..unknowns].iter_mut().enumerate() {
            (j..unknowns).for_each(|k| row.set(k, (moments[k + j] + moments[k - j]).shifted(0.5)));
        }
        let (mut norms, mut targets) = (vec![root_weight; unknowns], Triples::zeros(order));
        let mut unit_targets = targets.clone();
        let mut constants = Span { least: f64::NEG_INFINITY, greatest: f64::INFINITY };
        for (place, own) in (unknowns..).zip(&through.conditions) {
            let around = (own.t, step_of(problem.model.frame));
            let Some(taylor) = basis.expand(around, unknowns, own.order + 1) else {
                return Ok(None);
            };
            let worst = (0..unknowns).map(|j| taylor.errors(j)[own.order]).fold(0.0, f64::max);
            let scale = normaliser((worst / TD_ROUNDOFF).into());
            for (row, term) in upper.iter_mut().zip(&taylor.terms) {
                row.set(place, term.get(own.order).shifted(scale));
            }
            let factorial = (2..=own.order).fold(Td::ONE, |all, k| all * Td::from(k as f64));
            targets.set(place, Td::from(own.values[0] * scale) * factorial.recip());
            norms.push(worst * scale / (error * root_weight));
            let (value, target) = (own.values[0], targets.get(place).hi.abs());
            if value != 0.0 && !(LEAST_TARGET..two_to(VALUE_RANGE)).contains(&target) {
                return Ok(None);
            }
            if own.order == 0 {
                unit_targets.set(place, scale.into());
                constants = Span {
                    least: constants.least.max(value),
                    greatest: constants.greatest.min(value),
                };
            } else if value != 0.0 {
                constants = Span::empty(());
            }
        }
        let Some(system) = Symmetric::new(upper, unknowns, norms)? else { return Ok(None) };
        let side =
            |sums: &[_]| Triples::from_fn(order, |j| *sums.get(j).unwrap_or(&targets.get(j)));
        // Small vectors cannot report a failed allocation, so look first.
        memory::require_room(spans.len(), 3 * (order + 8))?;
        let sides = memory::collected(entries.chunks(unknowns).map(side))?;
        let normal =
            Self { basis, variable, system, targets, unit_targets, constants, root_weight, error };
        Ok(Some((normal, Columns { spans, sides })))
    }

    /// Whether this constant meets all the fixed points, and so is the fit to itself.
    #[inline(always)]
    pub(crate) fn meets_constant<L: Doubles>(&self, isa: L::Isa, constant: L) -> L {
        let [least, greatest] = [self.constants.least, self.constants.greatest];
        let is_outside = L::splat(isa, least)
            .exceeds(isa, constant)
            .max(constant.exceeds(isa, L::splat(isa, greatest)));
        L::splat(isa, 1.0) - is_outside
    }
}

/// The ranges of t and the weights, and of each column of b. NaN counts as infinity.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Extents;

impl ColumnPass for Extents {
    const NAME: &'static str = "extents";
    type Shared = Census<f64>;
    type Entry = Span<f64>;

    fn task_shape(&self) -> TaskShape {
        TaskShape { rows: 1 << 17, columns: 1 << 10 }
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        let mut census = Census::empty(());
        let mut spans = memory::filled(part.b.ncols(), 1, Span::empty(()))?;
        let seen = |number: f64| if number.is_nan() { f64::INFINITY } else { number };
        for (row, t) in part.t.iter().enumerate().filter(|&(row, _)| part.weight(row) != 0.0) {
            census.t.include(seen(t.hi));
            census.weights.include(seen(part.weight(row)));
            (census.count, census.low) = (census.count + 1.0, census.low.max(t.lo.abs()));
            spans.iter_mut().enumerate().for_each(|(j, b)| b.include(seen(part.b[[row, j]])));
        }
        Ok(Sums { shared: census, entries: spans })
    }
}

impl Merge for Census<f64> {
    fn merge(&mut self, other: Self) -> Result<()> {
        self.join(&other);
        Ok(())
    }
}

/// `shared` holds Σ w²Tⱼ for j < 2N − 1, and each column has Σ w²Tⱼ·b for j < N.
///
/// Last in `shared` is Σ w²·g. The recurrence magnifies an error by at most 2N at the ends, and by
/// 1/√(1 − u²) elsewhere. g is the lesser of those, over 2N.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct ChebyshevSums {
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
        let (count, columns) = (2 * unknowns, part.b.ncols());
        let (mut values, mut sums) = (vec![zero; count], vec![zero; count + columns * unknowns]);
        let mut block = Blocks::new(part, BLOCK_ROWS)?;
        while block.advance() {
            for first in (0..block.t().len()).step_by(L::COUNT) {
                let weights = L::load_padded(isa, &block.weights()[first..], 0.0);
                let squares = Td::from_pair(isa, Dd::product(weights, weights));
                let t = block.t().load(isa, first);
                basis.fill::<L, true>(isa, &t, &squares, &mut values[..count - 1]);
                step!(isa, {
                    let (u, one) = (basis.variable(isa, t).hi, L::splat(isa, 1.0));
                    let damping = (one - u * u).times(isa, (count * count) as f64).max(one).sqrt();
                    values[count - 1].hi = squares.hi / damping;
                    let (moments, sums) = sums.split_at_mut(count);
                    for (moment, &value) in moments.iter_mut().zip(&values) {
                        *moment = *moment + value;
                    }
                    for (column, sums) in sums.chunks_mut(unknowns).enumerate() {
                        let b = L::load_padded(isa, &block.b(column)[first..], 0.0);
                        for (sum, &value) in sums.iter_mut().zip(&values) {
                            *sum = sum.lazy_add(value.lazy_scale(b));
                        }
                    }
                    // A chain of four lazy sums errs less than four operations that carry.
                    if first / L::COUNT % 4 == 3 || first + L::COUNT >= block.t().len() {
                        for sum in sums {
                            *sum = sum.carried();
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
