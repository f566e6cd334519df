//! The residuals of a stack's fits, with the difference taken before the fit is rounded.

use ndarray::{Array2, ArrayD};

use super::polynomials::Polynomials;
use crate::data::abscissae::Point;
use crate::data::rows::column;
use crate::data::source::RowSet;
use crate::data::stack::Stack;
use crate::error::{Result, require};
use crate::estimate::{Estimate, largest, relative};
use crate::number::{
    Dd, Doubles, Float, Precise, VECTORS, WHOLE_TILES, in_doubles, two_to, widened,
};
use crate::polynomial::power_form::evaluate::{Derivative, Expansion};
use crate::polynomial::power_form::{PowerForm, Which};
use crate::polynomial::unrounded;
use crate::runtime::task_shape::runs;
use crate::runtime::{float_mode, interrupt, memory, threads};
use crate::solve::answers::Part;

/// A residual stands if its bound is below this part of itself or of its polynomial's size.
const TOLERANCE: f64 = two_to(-62);
/// The rows that are read at a time, and about the entries in a task.
const BLOCK: usize = 20 * WHOLE_TILES;
const TASK_ENTRIES: usize = 1 << 16;

impl Polynomials {
    /// b less these polynomials, in b's shape. The stack may have other rows than they were fitted to.
    pub(crate) fn residuals(&self, stack: &Stack) -> Result<Estimate<ArrayD<f64>>> {
        let _mode = float_mode::standard();
        let (found, count) = (stack.count(), self.count);
        require!(found == count, "b has {found} series, but there are {count} fits");
        let mut table = memory::matrix(stack.columns, stack.rows(), f64::NAN)?;
        let mut assessed = Estimate::sure(());
        if let Some(form) = &self.power_form {
            for series in of_powers(form, stack, &mut table)? {
                assessed.note(of_nodal(&self.fitted(series)?, 0, stack, &mut table)?, series);
            }
        }
        for part in &self.parts {
            for (column, &series) in part.series.iter().enumerate() {
                assessed.note(of_nodal(part, column, stack, &mut table)?, series);
            }
        }
        let table = stack.in_shape(table)?;
        Ok(assessed.map(|()| table))
    }
}

/// Writes the residuals of the series in a power form, and gives those whose bounds fail.
fn of_powers(form: &PowerForm, stack: &Stack, table: &mut Array2<f64>) -> Result<Vec<usize>> {
    let (rows, mut failed) = (stack.rows().max(1), Vec::new());
    let size = TASK_ENTRIES.div_ceil(rows);
    threads::map_in_order(
        table.as_slice_mut().unwrap_or_default().chunks_mut(size * rows).enumerate(),
        |(task, table)| Ok(in_doubles!(VECTORS, subtract(form, stack, task * size, table))),
        |found| memory::append(&mut failed, found),
    )?;
    Ok(failed)
}

/// Writes the residuals of one series of a part, and gives their estimated error.
fn of_nodal(part: &Part, index: usize, stack: &Stack, table: &mut Array2<f64>) -> Result<f64> {
    let (polynomial, (rows, j)) = (&part.nodal, stack.locate(part.series[index]));
    let optional = |source| Option::map(source, |source| column(source, &rows, j)).transpose();
    let (t, b) = (column(&stack.t, &rows, j)?, column(&stack.b, &rows, j)?);
    let (low, mask) = (optional(stack.t_low.as_ref())?, optional(stack.mask.as_ref())?);
    let is_known = |&i: &usize| {
        t[i].is_finite() && b[i].is_finite() && mask.as_ref().is_none_or(|mask| mask[i] == 0.0)
    };
    let point = |&i: &usize| Point { hi: t[i], lo: low.as_ref().map_or(0.0, |low| low[i]) };
    let (mut target, mut worst) = (table.row_mut(j), 0.0f64);
    for run in runs(0..rows.len(), BLOCK) {
        interrupt::check()?;
        let known: Vec<usize> = run.filter(is_known).collect();
        let fitted =
            unrounded::values(polynomial, index, &known.iter().map(point).collect::<Vec<_>>())?;
        for (&i, (value, error)) in known.iter().zip(fitted) {
            let residual = (Precise::from(b[i]) - value).hi;
            let size = largest([residual, polynomial.sizes[index]]);
            let is_zero = residual.abs() <= error && error <= size * TOLERANCE.into();
            target[rows.get(i)] = if is_zero { 0.0 } else { residual.to_finite("a residual")? };
            worst = worst.max(relative(error, size));
        }
    }
    Ok(worst)
}

/// Writes the residuals of the columns of b from `first` on, one after another, and gives the series
/// whose bounds fail.
#[inline(always)]
fn subtract<L: Doubles>(
    isa: L::Isa,
    form: &PowerForm,
    stack: &Stack,
    first: usize,
    table: &mut [f64],
) -> Vec<usize> {
    let (zero, nan) = (L::splat(isa, 0.0), L::splat(isa, f64::NAN));
    let (mut expansion, mut failed) = (Expansion::<L>::new(isa), Vec::new());
    let mut blocks = [[0.0; BLOCK]; 4];
    for (column, target) in (first..).zip(table.chunks_exact_mut(stack.rows())) {
        for series in
            (column..stack.count()).step_by(stack.columns).filter(|&series| form.holds(series))
        {
            expansion.load(isa, form, Which::Only(series), Derivative::NONE);
            let (all, mut failures) = (stack.locate(series).0, zero);
            for rows in runs(0..all.len(), BLOCK).map(|run| all.part(run)) {
                let sources =
                    [Some(&stack.t), stack.t_low.as_ref(), Some(&stack.b), stack.mask.as_ref()];
                for (source, block) in sources.into_iter().zip(&mut blocks) {
                    source.inspect(|source| source.read(&rows, column, block));
                }
                let [t, low, b, mask] = &mut blocks;
                b[rows.len()..rows.len().next_multiple_of(L::COUNT)].fill(f64::NAN);
                for i in (0..rows.len()).step_by(L::COUNT) {
                    let t = Dd { hi: L::load(isa, &t[i..]), lo: L::load(isa, &low[i..]) };
                    let datum = L::load(isa, &mask[i..]).choose(isa, nan, L::load(isa, &b[i..]));
                    let (value, bound) = expansion.at(isa, expansion.variable(t));
                    let residual = widened(isa, datum).lazy_add(-value);
                    let residual = residual.hi + residual.lo;
                    let poison = zero.nan_unless_finite(isa, t.hi).nan_unless_finite(isa, datum);
                    let is_known = poison.equals(isa, zero);
                    let tolerance = (expansion.size + residual.abs()).times(isa, TOLERANCE);
                    failures = failures + is_known - is_known * bound.is_at_most(isa, tolerance);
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
            if failures.total() != 0.0 {
                failed.push(series);
            }
        }
    }
    failed
}
