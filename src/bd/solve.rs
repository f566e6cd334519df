//! TNSolve, TNInverseExpand and TNExpand: the matrix or its inverse, times given columns or the
//! identity. [`panel`](super::panel) does the arithmetic.

use ndarray::{Array, Array2, ArrayView, ArrayView2, Axis};

use super::TnMatrix;
use super::panel::{Operator, Power};
use crate::data::check;
use crate::data::rhs_shape::Columns;
use crate::error::{Error, Result, require};
use crate::estimate::{Estimate, largest};
use crate::number::{Float, ROUNDOFF, SQUARED_ROUNDOFF, Scalar, Wide};
use crate::runtime::{float_mode, interrupt, memory};

impl TnMatrix {
    /// The matrix itself (TNExpand), each entry within a few (m + N)·u, in O(mN·min(m, N)).
    ///
    /// # Errors
    /// [`Error::Overflow`] if an entry is too large for a double.
    pub fn to_dense(&self) -> Result<Array2<f64>> {
        let _mode = float_mode::standard();
        let dense = Operator::new(self.tall(), Power::Matrix)
            .rounded(identity(self.tall().ncols())?.view(), "an entry of the matrix")?;
        Ok(if dense.dim() == self.shape() { dense } else { dense.reversed_axes() })
    }

    /// The product A·v with a vector or a dense matrix, from the factors, in O(mN) for each column.
    ///
    /// If a column of v has one sign, nothing is subtracted, and every component of its product is
    /// within a few (m + N)·u. Otherwise the error is a few (m + N)·u·A|v|, which is what the
    /// estimate reports, relative to the largest component.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless v has N rows; [`Error::NotFinite`]; [`Error::Overflow`].
    ///
    /// ```
    /// let product = lagrange_tp::TnMatrix::pascal(3)?.apply(ndarray::array![1.0, 0.0, 2.0].view())?;
    /// assert_eq!(product.value, ndarray::array![3.0, 7.0, 13.0]);
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn apply<D: Columns>(&self, v: ArrayView<f64, D>) -> Result<Estimate<Array<f64, D>>> {
        check::same_rows("v", v.len_of(Axis(0)), "a row of the matrix", self.shape().1)?;
        self.times_exact(Power::Matrix, ("v", v), "the product")
    }

    /// Solves A·x = b for a square A (TNSolve), in O(N²) for each column.
    ///
    /// If the signs of b alternate, nothing is subtracted, and every component of x is within a
    /// few N·u. Otherwise the error is a few N·u·|A⁻¹||b|, which is what the estimate reports.
    ///
    /// # Errors
    /// [`Error::Invalid`] for the wrong shapes; [`Error::NotFinite`]; [`Error::Overflow`].
    pub fn solve<D: Columns>(&self, b: ArrayView<f64, D>) -> Result<Estimate<Array<f64, D>>> {
        check::same_rows("b", b.len_of(Axis(0)), "the matrix", self.order("solve")?)?;
        self.times_exact(Power::Inverse, ("b", b), "the solution")
    }

    /// The inverse of a square A (TNInverseExpand), every entry within a few N·u, in O(N³).
    ///
    /// # Errors
    /// [`Error::Invalid`] unless A is square; [`Error::Overflow`].
    pub fn inv(&self) -> Result<Array2<f64>> {
        let _mode = float_mode::standard();
        // A column of the identity counts as alternating.
        let identity = identity(self.order("inv")?)?;
        self.inverse().rounded(identity.view(), "an entry of the inverse")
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

    /// The inverse of a square matrix, to be applied to columns.
    pub(crate) fn inverse(&self) -> Operator<'_> {
        Operator::new(self.entries.view(), Power::Inverse)
    }

    /// The inverse of a square matrix, each row accurate in norm.
    pub(crate) fn wide_inverse(&self) -> Result<Array2<Wide>> {
        // Each row holds an entry that is at least the reciprocal of a pivot.
        let negligible = Wide::from(SQUARED_ROUNDOFF) / largest(self.entries.diag().to_vec());
        self.inverse().times(identity(self.entries.nrows())?.view(), negligible)
    }

    /// The product with the caller's named argument, whose only errors are those of rounding.
    fn times_exact<D: Columns>(
        &self,
        power: Power,
        (argument, b): (&'static str, ArrayView<f64, D>),
        name: &'static str,
    ) -> Result<Estimate<Array<f64, D>>> {
        let _mode = float_mode::standard();
        check::finite(argument, b.view())?;
        let rounding = Wide::from(2.0 * (self.shape().0 + self.shape().1) as f64 * ROUNDOFF);
        let operator = Operator::new(self.entries.view(), power);
        Ok(operator.estimated(D::as_matrix(b), |_| rounding, Wide::from, name)?.shaped())
    }
}

impl Operator<'_> {
    /// The product with a b whose entries may be off by `factor(column) · |size(entry)|`. The
    /// estimate is for the worst column, relative to its largest entry.
    pub(crate) fn estimated<T: Scalar>(
        &self,
        b: ArrayView2<T>,
        factor: impl Fn(usize) -> Wide,
        size: impl Fn(T) -> Wide,
        name: &'static str,
    ) -> Result<Estimate<Array2<f64>>> {
        let value = self.rounded(b, name)?;
        let mut norms = memory::filled(1, b.ncols(), f64::MIN_POSITIVE)?;
        for row in value.outer_iter() {
            norms.iter_mut().zip(row).for_each(|(norm, x)| *norm = Float::max(x.abs(), *norm));
        }
        let weights = memory::collected((0..b.ncols()).map(|j| factor(j) / norms[j].into()))?;
        // One column bounds the relative errors of all. Its signs make their effects add up.
        let mut errors = memory::matrix(b.nrows(), 1, Wide::ZERO)?;
        for (i, (error, row)) in errors.iter_mut().zip(b.outer_iter()).enumerate() {
            interrupt::check_round(i)?;
            let worst = largest(row.iter().zip(&weights).map(|(&b, &weight)| weight * size(b)));
            *error = worst * self.power.sign(i).into();
        }
        let bound = largest(self.times(errors.view(), SQUARED_ROUNDOFF.into())?);
        Ok(Estimate::new(value, bound.to_f64()))
    }

    /// The product in doubles, or an overflow error that names it.
    fn rounded<T: Scalar>(&self, b: ArrayView2<T>, name: &'static str) -> Result<Array2<f64>> {
        let below_every_double = Wide::from(f64::MIN_POSITIVE) * ROUNDOFF.into();
        let product: Array2<f64> = self.times(b, below_every_double)?;
        let is_finite = product.fold(true, |is_finite, entry| is_finite & entry.is_finite());
        if is_finite { Ok(product) } else { Err(Error::Overflow(name)) }
    }
}

fn identity(order: usize) -> Result<Array2<f64>> {
    let mut identity = memory::zeros(order, order)?;
    identity.diag_mut().fill(1.0);
    Ok(identity)
}
