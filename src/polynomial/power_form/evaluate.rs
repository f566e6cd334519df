//! Values, integrals and standard errors from the power form, each under a bound.

use ndarray::{Array2, ArrayViewMut2, Axis};

use super::{Layout, MOST_UNKNOWNS, PowerForm, Which};
use crate::data::abscissae::{Abscissae, AbscissaeView, Point};
use crate::error::Result;
use crate::estimate::Assessed;
use crate::estimate::uncertain::LAST_DIGIT;
use crate::number::{
    Dd, Doubles, InDoubles, VECTORS, WHOLE_TILES, grain, in_doubles, step, two_to, widened,
};
use crate::polynomial::horner::{RESULT_RANGE, from_centre, horner, magnitude, value_bound};
use crate::runtime::{memory, threads};

/// A value within its bound stands as zero if that is a rounding error of the least that a term can
/// be at so round a point, or a step this short from it. Finer cases are for the nodal form.
const STEP: f64 = two_to(-5);
/// Within 2 to the plus or minus this power, a derivative's factor keeps the coefficients in range.
const FACTOR_RANGE: i64 = 500;
/// The entries in a task, and the most rows in one that has series in its lanes.
const TASK_ENTRIES: usize = 1 << 16;
const TASK_ROWS: usize = 64;
/// Fewer series than this have the points in the lanes.
const FEW_SERIES: usize = 8;

/// What is wanted of each series at each point.
#[derive(Clone, Copy)]
pub(crate) enum Quantity {
    Value,
    /// The integral from this point.
    Integral(Point),
    StandardError {
        scaled: bool,
    },
}

/// An order, and the reciprocal of the unit of the caller's variable.
#[derive(Clone, Copy)]
pub(crate) struct Derivative {
    pub(crate) order: usize,
    pub(crate) reciprocal_unit: Dd<f64>,
}

/// Some series' polynomials in u, in lanes.
pub(crate) struct Expansion<L> {
    centre: L,
    scale: L,
    terms: usize,
    coefficients: [Dd<L>; MOST_UNKNOWNS],
    bounds: [L; MOST_UNKNOWNS],
    /// Σ|cₖ|, or NaN if the coefficients may have left the range.
    pub(crate) size: L,
}

impl<L: Doubles> Expansion<L> {
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa) -> Self {
        let zero = L::splat(isa, 0.0);
        Self {
            centre: zero,
            scale: zero,
            terms: 1,
            coefficients: [widened(isa, zero); _],
            bounds: [zero; _],
            size: zero,
        }
    }

    #[inline(always)]
    fn load_variable(&mut self, isa: L::Isa, form: &PowerForm, which: Which) {
        self.centre = form.design_lanes(isa, Layout::CENTRE, which);
        self.scale = form.design_lanes(isa, Layout::SCALE, which);
    }

    pub(crate) fn load(
        &mut self,
        isa: L::Isa,
        form: &PowerForm,
        which: Which,
        derivative: Derivative,
    ) {
        step!(isa, {
            let (layout, order) = (form.layout, derivative.order.min(form.layout.0));
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            self.load_variable(isa, form, which);
            let mut factor = widened(isa, one);
            for _ in 0..order {
                factor =
                    factor.lazy_mul(Dd::splat(isa, derivative.reciprocal_unit).shifted(self.scale));
            }
            let nothing = form.answer_lanes::<L>(isa, Layout::RSS, which) * zero;
            (self.coefficients[0], self.bounds[0]) = (widened(isa, nothing), zero);
            self.terms = (layout.0 - order).max(1);
            for k in order..layout.0 {
                let mut value = Dd {
                    hi: form.answer_lanes(isa, layout.high(k), which),
                    lo: form.answer_lanes(isa, layout.low(k), which),
                };
                let mut bound = form.answer_lanes(isa, layout.bound(k), which);
                if order > 0 {
                    let falling = (k - order + 1..=k).product::<usize>() as f64;
                    let factor = factor.lazy_scale(L::splat(isa, falling));
                    value = value.lazy_mul(factor).normalised();
                    bound = bound * factor.hi + value.hi.abs().times(isa, two_to(-98));
                }
                (self.coefficients[k - order], self.bounds[k - order]) = (value, bound);
            }
            let size = magnitude(isa, &self.coefficients[..self.terms], one);
            self.size =
                factor.hi.is_moderate(isa, FACTOR_RANGE).choose(isa, size, L::splat(isa, f64::NAN));
        })
    }

    #[inline(always)]
    pub(crate) fn variable(&self, t: Dd<L>) -> Dd<L> {
        from_centre(t, self.centre).shifted(self.scale)
    }

    /// The value, not normalised, and a bound on its error.
    #[inline(always)]
    pub(crate) fn at(&self, isa: L::Isa, u: Dd<L>) -> (Dd<L>, L) {
        (horner(&self.coefficients[..self.terms], u), self.bound(isa, u.hi.abs()))
    }

    /// The added reach allows for underflow in u.
    #[inline(always)]
    fn bound(&self, isa: L::Isa, reach: L) -> L {
        let reach = reach + L::splat(isa, two_to(-RESULT_RANGE));
        value_bound(isa, &self.coefficients[..self.terms], &self.bounds[..self.terms], reach)
    }

    /// The mean between two points, as the divided difference of the antiderivative, and its bound.
    #[inline(always)]
    fn mean(&self, isa: L::Isa, from: Dd<L>, to: Dd<L>) -> (Dd<L>, L) {
        let (mut quotient, mut mean) = (Dd::splat(isa, Dd::ZERO), Dd::splat(isa, Dd::ZERO));
        for k in (0..self.terms).rev() {
            let term = self.coefficients[k] / widened(isa, L::splat(isa, (k + 1) as f64));
            quotient = term.lazy_add_product(quotient, from).normalised();
            mean = quotient.lazy_add_product(mean, to).normalised();
        }
        (mean, self.bound(isa, from.hi.abs().max(to.hi.abs())).times(isa, 4.0))
    }

    /// Whether a value is good to the last digit.
    #[inline(always)]
    fn is_clear(&self, isa: L::Isa, value: L, bound: L) -> L {
        value.abs().times(isa, LAST_DIGIT).exceeds(isa, bound + self.size * L::splat(isa, 0.0))
            * value.abs().is_moderate(isa, RESULT_RANGE)
    }

    /// Whether a value at these points may stand as zero.
    #[inline(always)]
    fn is_zero(&self, isa: L::Isa, value: L, bound: L, points: &[Dd<L>]) -> L {
        let (mut finest, mut least) = (L::splat(isa, STEP), L::splat(isa, LAST_DIGIT));
        for u in points {
            finest = finest.min(grain(isa, u.hi)).min(grain(isa, u.lo));
        }
        for _ in 1..self.terms {
            least = least * finest;
        }
        let is_negligible = (self.size * least).exceeds(isa, bound);
        (is_negligible * bound.exceeds(isa, value.abs()))
            .max((self.size + bound).equals(isa, L::splat(isa, 0.0)))
    }
}

/// A quantity, ready to be computed for some series.
struct Formula<'a, L> {
    form: &'a PowerForm,
    quantity: Quantity,
    derivative: Derivative,
    expansion: Expansion<L>,
    /// For standard errors: the reciprocal norms, the shifts, and the noise level.
    weights: [L; MOST_UNKNOWNS],
    norms: [L; MOST_UNKNOWNS],
    shifts: [L; MOST_UNKNOWNS],
    level: L,
}

impl<L: Doubles> Formula<'_, L> {
    fn load(&mut self, isa: L::Isa, which: Which) {
        let (form, layout) = (self.form, self.form.layout);
        step!(isa, {
            match self.quantity {
                Quantity::Value | Quantity::Integral(_) => {
                    self.expansion.load(isa, form, which, self.derivative);
                }
                Quantity::StandardError { scaled } => {
                    let one = L::splat(isa, 1.0);
                    self.expansion.load_variable(isa, form, which);
                    for k in 0..layout.0 {
                        self.norms[k] = form.design_lanes(isa, layout.norm(k), which);
                        self.weights[k] = one / self.norms[k];
                        if k > 0 {
                            self.shifts[k - 1] = form.design_lanes(isa, layout.shift(k - 1), which);
                        }
                    }
                    let rss: L = form.answer_lanes(isa, Layout::RSS, which);
                    let dof = form.design_lanes::<L>(isa, Layout::COUNT, which)
                        - L::splat(isa, layout.0 as f64);
                    self.level =
                        if scaled { (rss / dof).sqrt() } else { rss.if_equal(rss, one, rss) };
                }
            }
        })
    }

    /// The results, which are NaN where the bound fails.
    #[inline(always)]
    fn at(&self, isa: L::Isa, t: Dd<L>) -> L {
        let (expansion, zero, nan) = (&self.expansion, L::splat(isa, 0.0), L::splat(isa, f64::NAN));
        let u = expansion.variable(t);
        match self.quantity {
            Quantity::Value => {
                let (value, bound) = expansion.at(isa, u);
                let value = value.hi + value.lo;
                let is_clear = expansion.is_clear(isa, value, bound);
                if is_clear.total() == L::COUNT as f64 {
                    return value;
                }
                is_clear.choose(
                    isa,
                    value,
                    expansion.is_zero(isa, value, bound, &[u]).choose(isa, zero, nan),
                )
            }
            Quantity::Integral(start) => {
                let start = Dd::splat(isa, start);
                let from = expansion.variable(start);
                let (mean, bound) = expansion.mean(isa, from, u);
                let length = Dd::difference(t.hi, start.hi)
                    .lazy_add(Dd::difference(t.lo, start.lo))
                    .normalised();
                let integral =
                    mean.lazy_mul(length / Dd::splat(isa, self.derivative.reciprocal_unit));
                let is_clear = expansion.is_clear(isa, mean.hi, bound)
                    * integral.hi.abs().is_moderate(isa, RESULT_RANGE)
                    * length.hi.abs().is_moderate(isa, FACTOR_RANGE);
                let is_zero = expansion.is_zero(isa, mean.hi, bound, &[from, u])
                    + length.hi.equals(isa, zero);
                is_clear.choose(
                    isa,
                    integral.hi + integral.lo,
                    is_zero.choose(isa, mean.hi * zero + zero, nan),
                )
            }
            Quantity::StandardError { .. } => {
                let (mut before, mut current, mut variance) =
                    (zero, L::splat(isa, 1.0), self.weights[0]);
                for k in 1..self.form.layout.0 {
                    let next = (u.hi - self.shifts[k - 1]) * current - self.norms[k - 1] * before;
                    (before, current) = (current * self.weights[k - 1], next);
                    variance = (current * self.weights[k]).mul_add(current, variance);
                }
                variance.is_moderate(isa, RESULT_RANGE).choose(
                    isa,
                    variance.sqrt() * self.level,
                    nan,
                )
            }
        }
    }
}

struct Tabulation<'a, 't, 'r> {
    form: &'a PowerForm,
    quantity: Quantity,
    derivative: Derivative,
    t: Abscissae<&'t [f64]>,
    first: usize,
    result: &'a mut ArrayViewMut2<'r, f64>,
}

impl InDoubles for Tabulation<'_, '_, '_> {
    /// The columns that have a NaN, perhaps more than once.
    type Output = Vec<usize>;

    #[inline(always)]
    fn run<L: Doubles>(self, isa: L::Isa) -> Vec<usize> {
        let Self { form, quantity, derivative, t, first, result } = self;
        let (zero, mut failed) = (L::splat(isa, 0.0), Vec::new());
        let (expansion, lanes) = (Expansion::new(isa), [zero; MOST_UNKNOWNS]);
        let mut formula = Formula {
            form,
            quantity,
            derivative,
            expansion,
            weights: lanes,
            norms: lanes,
            shifts: lanes,
            level: zero,
        };
        let (rows, columns) = result.dim();
        let has_points_in_lanes = form.answers.ncols() < FEW_SERIES;
        let (row_step, column_step) =
            if has_points_in_lanes { (L::COUNT, 1) } else { (1, L::COUNT) };
        for column in (0..columns).step_by(column_step) {
            let series = first + column;
            formula.load(
                isa,
                if has_points_in_lanes { Which::Only(series) } else { Which::From(series) },
            );
            let mut poison = zero;
            for row in (0..rows).step_by(row_step) {
                let points = if has_points_in_lanes {
                    t.load(isa, row)
                } else {
                    Dd::splat(isa, Point { hi: t.high[row], lo: t.low.map_or(0.0, |low| low[row]) })
                };
                let values = formula.at(isa, points);
                poison = values.mul_add(zero, poison);
                let (mut line, start) = if has_points_in_lanes {
                    (result.column_mut(column), row)
                } else {
                    (result.row_mut(row), column)
                };
                match line.as_slice_mut() {
                    Some(line) if start + L::COUNT <= line.len() => {
                        values.store(&mut line[start..])
                    }
                    _ => (start..line.len())
                        .zip(values.as_slice())
                        .for_each(|(i, &value)| line[i] = value),
                }
            }
            for (lane, _) in
                poison.as_slice().iter().enumerate().filter(|(_, poison)| poison.is_nan())
            {
                failed.push(if has_points_in_lanes { column } else { column + lane });
            }
        }
        failed.dedup();
        // With no degrees of freedom, NaN is the answer.
        let is_scaled = matches!(quantity, Quantity::StandardError { scaled: true });
        let has_answer = |series| form.holds(series) && !(is_scaled && form.dof(series) == 0);
        failed.retain(|&column| column < columns && has_answer(first + column));
        failed
    }
}

/// A quantity at finite points, with a column for each series, which is NaN if it is not held.
/// Where a bound fails, `nodal` is asked for that series at those points.
pub(crate) fn tabulate(
    form: &PowerForm,
    quantity: Quantity,
    derivative: Derivative,
    t: AbscissaeView,
    nodal: impl Fn(usize, AbscissaeView) -> Result<Assessed<Array2<f64>>> + Sync,
) -> Result<Assessed<Array2<f64>>> {
    let count = form.answers.ncols();
    let mut table = memory::zeros(t.len(), count)?;
    let rows = (TASK_ENTRIES / count.max(1)).max(TASK_ROWS);
    let columns = (TASK_ENTRIES / rows.min(t.len() + 4)).next_multiple_of(WHOLE_TILES);
    let mut tasks = memory::reserved(t.len().div_ceil(rows), count.div_ceil(columns))?;
    let mut below = table.view_mut();
    for row in (0..t.len()).step_by(rows) {
        let mut band;
        (band, below) = below.split_at(Axis(0), rows.min(t.len() - row));
        for first in (0..count).step_by(columns) {
            let block;
            (block, band) = band.split_at(Axis(1), columns.min(count - first));
            tasks.push((t.part(row..row + rows), first, block));
        }
    }
    let mut assessed = Assessed::sure(());
    threads::map_in_order(
        tasks.into_iter(),
        |(t, first, mut result)| {
            let (points, mut errors) = (t.to_owned()?, Vec::new());
            let task = Tabulation {
                form,
                quantity,
                derivative,
                t: points.as_slices(),
                first,
                result: &mut result,
            };
            for column in in_doubles::<VECTORS, _>(task) {
                let mut entries = result.column_mut(column);
                let rows: Vec<usize> = (0..t.len()).filter(|&row| entries[row].is_nan()).collect();
                let found = nodal(
                    first + column,
                    Abscissae::collect(rows.iter().map(|&row| t.at(row)))?.view(),
                )?;
                rows.iter().zip(&found.value).for_each(|(&row, &value)| entries[row] = value);
                errors.push((found.relative_error, first + column));
            }
            Ok(errors)
        },
        |errors| {
            errors.into_iter().for_each(|(error, series)| assessed.note(error, series));
            Ok(())
        },
    )?;
    Ok(assessed.map(|()| table))
}
