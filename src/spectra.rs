//! Singular values, eigenvalues and what follows from them, to high relative accuracy.
//!
//! A [`reduction`] brings the decomposition to bidiagonal or tridiagonal form, whose factors then
//! go to [`dqds`].

mod dqds;
mod reduction;

use ndarray::Array1;

use crate::bd::TnMatrix;
use crate::error::Result;
use crate::number::{Float, Wide};
use crate::runtime::float_mode;
use reduction::{Form, reduce};

impl TnMatrix {
    /// The singular values in decreasing order, each within a few n·u, in O(mN·min(m, N)).
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow) if one is too large or too small for a double.
    pub fn svdvals(&self) -> Result<Array1<f64>> {
        let _mode = float_mode::standard();
        self.squared_singular_values()?
            .into_iter()
            .map(|square| square.sqrt().to_representable("a singular value"))
            .collect()
    }

    /// The eigenvalues of a square matrix in decreasing order, each within a few n·u, in O(n³).
    /// They are real and positive.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless the matrix is square;
    /// [`Overflow`](crate::Error::Overflow) if one is too large or too small for a double.
    ///
    /// ```
    /// let smallest = lagrange_tp::TnMatrix::hilbert(20)?.eigvals()?[19];
    /// assert!((smallest / 7.777377396856413e-29 - 1.0).abs() < 1e-14);
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn eigvals(&self) -> Result<Array1<f64>> {
        let _mode = float_mode::standard();
        let order = self.order("eigvals")?;
        let bd = reduce(self.entries.view(), Form::Tridiagonal)?;
        let couplings =
            (1..order).map(|i| bd[[i, i - 1]] * bd[[i - 1, i - 1]] * bd[[i - 1, i]]).collect();
        dqds::eigenvalues(bd.diag().to_vec(), couplings)?
            .into_iter()
            .map(|value| value.to_representable("an eigenvalue"))
            .collect()
    }

    /// The 2-norm condition number, with the accuracy and cost of [`Self::svdvals`].
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow).
    pub fn cond(&self) -> Result<f64> {
        let _mode = float_mode::standard();
        let squares = self.squared_singular_values()?;
        (squares[0] / squares[squares.len() - 1]).sqrt().to_finite("the condition number")
    }

    /// The determinant, which is the product of the pivots: within n·u, in O(n).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless the matrix is square;
    /// [`Overflow`](crate::Error::Overflow) if it is too large or too small for a double.
    pub fn det(&self) -> Result<f64> {
        let _mode = float_mode::standard();
        self.order("det")?;
        self.entries.diag().iter().copied().product::<Wide>().to_representable("the determinant")
    }

    fn squared_singular_values(&self) -> Result<Vec<Wide>> {
        let (rows, columns) = self.shape();
        let bd = reduce(
            if rows < columns { self.entries.t() } else { self.entries.view() },
            Form::Bidiagonal,
        )?;
        let square = |entry: Wide| entry * entry;
        let couplings =
            (1..bd.ncols()).map(|i| square(bd[[i - 1, i - 1]] * bd[[i - 1, i]])).collect();
        dqds::eigenvalues(bd.diag().iter().copied().map(square).collect(), couplings)
    }
}
