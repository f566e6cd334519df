//! TNSolve and TNInverseExpand: undo the bidiagonal factors one by one.

use ndarray::{Array, Array2, ArrayView, ArrayViewMut1, ArrayViewMut2, Axis};

use super::TnMatrix;
use crate::data::check;
use crate::data::rhs_shape::Columns;
use crate::dense::to_doubles;
use crate::error::{Result, require};
use crate::estimate::{Estimate, largest, relative};
use crate::number::{Float, ROUNDOFF, Wide};
use crate::runtime::{float_mode, interrupt, memory, threads};

/// Multiply-adds in one parallel task.
const TASK_WORK: usize = 1 << 18;

impl TnMatrix {
    /// Solves A·x = b for a square A (TNSolve), in O(N²) for each column.
    ///
    /// If the signs of b alternate, nothing is subtracted, and every component of x is within a
    /// few N·u. Otherwise the error is a few N·u·|A⁻¹||b|, which is what the estimate reports.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) for the wrong shapes; [`NotFinite`](crate::Error::NotFinite);
    /// [`Overflow`](crate::Error::Overflow).
    pub fn solve<D: Columns>(&self, b: ArrayView<f64, D>) -> Result<Estimate<Array<f64, D>>> {
        let _mode = float_mode::standard();
        let order = self.order("solve")?;
        check::same_rows("b", b.len_of(Axis(0)), "the matrix", order)?;
        check::finite("b", b.view())?;
        let wide = memory::mapped(D::as_matrix(b), |&entry| Ok(entry.into()))?;
        let rounding = Wide::from(4.0 * order as f64 * ROUNDOFF);
        Ok(self.solve_perturbed(wide, |_, entry| rounding * entry.abs())?.shaped())
    }

    /// The inverse of a square A (TNInverseExpand), every entry within a few N·u, in O(N³).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless A is square; [`Overflow`](crate::Error::Overflow).
    pub fn inv(&self) -> Result<Array2<f64>> {
        let _mode = float_mode::standard();
        to_doubles(self.wide_inverse()?.view(), "an entry of the inverse")
    }

    /// The order of a matrix that `operation` needs to be square.
    pub(crate) fn order(&self, operation: &str) -> Result<usize> {
        let (rows, columns) = self.shape();
        require!(
            rows == columns,
            "{operation} needs a square matrix, but this is {rows} × {columns}"
        );
        Ok(rows)
    }

    pub(crate) fn wide_inverse(&self) -> Result<Array2<Wide>> {
        let order = self.order("inv")?;
        let mut inverse = memory::matrix(order, order, Wide::ZERO)?;
        inverse.diag_mut().fill(Wide::ONE);
        // A column of the identity counts as alternating.
        self.solve_in_place(inverse.view_mut())?;
        Ok(inverse)
    }

    /// Solves for a right-hand side whose entries may be off by `error(column, entry)`.
    pub(crate) fn solve_perturbed(
        &self,
        mut b: Array2<Wide>,
        error: impl Fn(usize, Wide) -> Wide,
    ) -> Result<Estimate<Array2<f64>>> {
        // A⁻¹ has the signs of a chessboard, so alternating errors give |A⁻¹|·error.
        let mut errors = memory::matrix(b.nrows(), b.ncols(), Wide::ZERO)?;
        for ((i, j), bound) in errors.indexed_iter_mut() {
            interrupt::check_entry(i * b.ncols() + j)?;
            *bound = if i % 2 == 0 { error(j, b[[i, j]]) } else { -error(j, b[[i, j]]) };
        }
        self.solve_in_place(b.view_mut())?;
        self.solve_in_place(errors.view_mut())?;
        let relative_error = (errors.columns().into_iter().zip(b.columns()))
            .map(|(errors, x)| {
                relative(largest(errors.iter().copied()), largest(x.iter().copied()))
            })
            .fold(0.0, f64::max);
        Ok(Estimate { value: to_doubles(b.view(), "the solution")?, relative_error })
    }

    pub(crate) fn solve_in_place(&self, mut b: ArrayViewMut2<Wide>) -> Result<()> {
        let width = TASK_WORK.div_ceil(self.entries.len());
        threads::for_each(b.axis_chunks_iter_mut(Axis(1), width), |mut panel| {
            panel.columns_mut().into_iter().try_for_each(|column| self.solve_column(column))
        })
    }

    fn solve_column(&self, mut column: ArrayViewMut1<Wide>) -> Result<()> {
        let (bd, order) = (&self.entries, column.len());
        let mut x = column.to_vec();
        for k in 0..order - 1 {
            interrupt::check_round(k)?;
            // A zero next to the diagonal means a column of zeros.
            if !bd[[k + 1, k]].is_zero() {
                for i in (k + 1..order).rev() {
                    x[i] = x[i] - bd[[i, k]] * x[i - 1];
                }
            }
        }
        for k in (0..order).rev() {
            interrupt::check_round(k)?;
            x[k] = x[k] / bd[[k, k]];
            for i in k + 1..order {
                x[i - 1] = x[i - 1] - bd[[k, i]] * x[i];
            }
        }
        column.iter_mut().zip(x).for_each(|(entry, x)| *entry = x);
        Ok(())
    }
}
