//! The residuals of a stack's fits, with the difference taken before the fit is rounded.

use ndarray::{ArrayD, ArrayViewMut1};

use super::polynomials::Polynomials;
use crate::data::abscissae::Point;
use crate::data::rows::column;
use crate::data::source::RowSet;
use crate::data::stack::Stack;
use crate::error::{Result, require};
use crate::estimate::{Assessed, largest, relative};
use crate::number::{
    Dd, Doubles, Float, InDoubles, Precise, VECTORS, WHOLE_TILES, in_doubles, two_to, widened,
};
use crate::polynomial::power_form::evaluate::{Derivative, Expansion};
use crate::polynomial::power_form::{PowerForm, Which};
use crate::polynomial::unrounded;
use crate::runtime::{float_mode, interrupt, memory, threads};

/// A residual stands if its bound is below this part of itself or of its polynomial's size.
const TOLERANCE: f64 = two_to(-62);
/// The rows that are read at a time, and about the entries in a task.
const BLOCK: usize = 20 * WHOLE_TILES;
const TASK_ENTRIES: usize = 1 << 16;

impl Polynomials {
    /// b less these polynomials, in b's shape. The stack may have other rows than they were fitted to.
    pub(crate) fn residuals(&self, stack: &Stack) -> Result<Assessed<ArrayD<f64>>> {
        let _mode = float_mode::standard();
        require!(
            stack.count() == self.count,
            "b has {} series, but there are {} fits",
            stack.count(),
            self.count
        );
        let (rows, columns) = (stack.rows(), stack.columns);
        let mut table = memory::matrix(columns, rows, f64::NAN)?;
        let (mut assessed, mut doubted) = (Assessed::sure(()), Vec::new());
        if let Some(records) = self.records.as_deref() {
            let size = TASK_ENTRIES.div_ceil(rows.max(1));
            let entries = table.as_slice_mut().unwrap_or_default();
            threads::map_in_order(
                entries.chunks_mut(size * rows.max(1)).enumerate(),
                |(task, table)| {
                    Ok(in_doubles::<VECTORS, _>(Task { records, stack, first: task * size, table }))
                },
                |found| memory::append(&mut doubted, found),
            )?;
        }
        let in_parts = self.parts.iter().flat_map(|part| part.series.iter().copied());
        for series in doubted.into_iter().chain(in_parts) {
            let target = table.row_mut(stack.locate(series).1);
            assessed.note(self.general_residuals(stack, series, target)?, series);
        }
        let table = stack.in_shape(table)?;
        Ok(assessed.map(|()| table))
    }

    /// Writes one series' residuals, and gives their estimated error.
    fn general_residuals(
        &self,
        stack: &Stack,
        series: usize,
        mut target: ArrayViewMut1<f64>,
    ) -> Result<f64> {
        let Some(held) = self.general(series)? else { return Ok(0.0) };
        let (rows, j) = stack.locate(series);
        let optional = |source| Option::map(source, |source| column(source, &rows, j)).transpose();
        let (t, b) = (column(&stack.t, &rows, j)?, column(&stack.b, &rows, j)?);
        let (low, mask) = (optional(stack.t_low.as_ref())?, optional(stack.mask.as_ref())?);
        let is_known = |&i: &usize| {
            t[i].is_finite() && b[i].is_finite() && mask.as_ref().is_none_or(|mask| mask[i] == 0.0)
        };
        let point = |&i: &usize| Point { hi: t[i], lo: low.as_ref().map_or(0.0, |low| low[i]) };
        let (polynomial, mut worst) = (&held.plain().nodal, 0.0f64);
        for first in (0..rows.len()).step_by(BLOCK) {
            interrupt::check()?;
            let known: Vec<usize> =
                (first..rows.len().min(first + BLOCK)).filter(is_known).collect();
            let fitted =
                unrounded::values(polynomial, 0, &known.iter().map(point).collect::<Vec<_>>())?;
            for (&i, (value, error)) in known.iter().zip(fitted) {
                let residual = (Precise::from(b[i]) - value).hi;
                let size = largest([residual, polynomial.sizes[0]]);
                let is_zero = residual.abs() <= error && error <= size * TOLERANCE.into();
                target[rows.get(i)] =
                    if is_zero { 0.0 } else { residual.to_finite("a residual")? };
                worst = worst.max(relative(error, size));
            }
        }
        Ok(worst)
    }
}

/// The residuals of some columns of b, one after another.
struct Task<'a> {
    records: &'a PowerForm,
    stack: &'a Stack<'a>,
    first: usize,
    table: &'a mut [f64],
}

impl InDoubles for Task<'_> {
    /// The series whose bounds fail.
    type Output = Vec<usize>;

    #[inline(always)]
    fn run<L: Doubles>(self, isa: L::Isa) -> Vec<usize> {
        let Self { records, stack, first, table } = self;
        let (zero, nan) = (L::splat(isa, 0.0), L::splat(isa, f64::NAN));
        let (mut expansion, mut doubted) = (Expansion::<L>::new(isa), Vec::new());
        let mut blocks = [[0.0; BLOCK]; 4];
        for (column, target) in (first..).zip(table.chunks_exact_mut(stack.rows())) {
            for series in (column..stack.count())
                .step_by(stack.columns)
                .filter(|&series| records.holds(series))
            {
                expansion.load(
                    isa,
                    records,
                    Which::Only(series),
                    Derivative { order: 0, reciprocal_unit: Dd::ONE },
                );
                let (all, mut doubts) = (stack.locate(series).0, zero);
                for start in (0..all.len()).step_by(BLOCK) {
                    let rows = all.part(start..all.len().min(start + BLOCK));
                    let sources =
                        [Some(&stack.t), stack.t_low.as_ref(), Some(&stack.b), stack.mask.as_ref()];
                    for (source, block) in sources.into_iter().zip(&mut blocks) {
                        source.inspect(|source| source.read(&rows, column, block));
                    }
                    let [t, low, b, mask] = &mut blocks;
                    b[rows.len()..rows.len().next_multiple_of(L::COUNT)].fill(f64::NAN);
                    for i in (0..rows.len()).step_by(L::COUNT) {
                        let t = Dd { hi: L::load(isa, &t[i..]), lo: L::load(isa, &low[i..]) };
                        let datum =
                            L::load(isa, &mask[i..]).choose(isa, nan, L::load(isa, &b[i..]));
                        let (value, bound) = expansion.at(isa, expansion.variable(t));
                        let residual = widened(isa, datum).lazy_add(-value);
                        let residual = residual.hi + residual.lo;
                        let is_known = (t.hi * zero + datum * zero).equals(isa, zero);
                        let tolerance = (expansion.size + residual.abs()).times(isa, TOLERANCE);
                        doubts = doubts + is_known - is_known * bound.is_at_most(isa, tolerance);
                        let residual = residual.abs().if_greater(bound, residual, zero);
                        is_known.choose(isa, residual, nan).store(&mut b[i..]);
                    }
                    match rows {
                        RowSet::Run(run) => target[run.clone()].copy_from_slice(&b[..run.len()]),
                        RowSet::Listed(list) => {
                            list.iter().zip(b).for_each(|(&row, residual)| target[row] = *residual)
                        }
                    }
                }
                if doubts.total() != 0.0 {
                    doubted.push(series);
                }
            }
        }
        doubted
    }
}
