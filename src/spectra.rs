//! Singular values, eigenvalues and what follows from them, to high relative accuracy.
//!
//! Subtraction-free updates bring the decomposition to bidiagonal or tridiagonal form, whose
//! factors then go to [`dqds`].

mod dqds;

use ndarray::{Array1, Array2, ArrayViewMut2};

use crate::bd::TnMatrix;
use crate::bd::elementary::premultiply;
use crate::error::Result;
use crate::number::{Float, Wide};
use crate::runtime::interrupt;

impl TnMatrix {
    /// The singular values in decreasing order, each within a few n·u, in O(mN·min(m, N)).
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow) if one is too large or too small for a double.
    pub fn svdvals(&self) -> Result<Array1<f64>> {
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
    pub fn eigvals(&self) -> Result<Array1<f64>> {
        let order = self.order("eigvals")?;
        let mut bd = self.transposed()?.entries;
        tridiagonalise(&mut bd)?;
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
        let squares = self.squared_singular_values()?;
        (squares[0] / squares[squares.len() - 1]).sqrt().to_finite("the condition number")
    }

    /// The determinant, which is the product of the pivots: within n·u, in O(n).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless the matrix is square;
    /// [`Overflow`](crate::Error::Overflow) if it is too large or too small for a double.
    pub fn det(&self) -> Result<f64> {
        self.order("det")?;
        self.entries.diag().iter().copied().product::<Wide>().to_representable("the determinant")
    }

    fn squared_singular_values(&self) -> Result<Vec<Wide>> {
        let mut bd = self.transposed()?.entries;
        if bd.nrows() < bd.ncols() {
            bd = bd.reversed_axes();
        }
        bidiagonalise(&mut bd)?;
        let square = |entry: Wide| entry * entry;
        let couplings =
            (1..bd.ncols()).map(|i| square(bd[[i - 1, i - 1]] * bd[[i - 1, i]])).collect();
        dqds::eigenvalues(bd.diag().iter().copied().map(square).collect(), couplings)
    }
}

/// Rotates from the left and the right in turn, until D·G₁ is all that is left of a tall matrix.
fn bidiagonalise(bd: &mut Array2<Wide>) -> Result<()> {
    // The rotation that undoes L_j(x) leaves the block [[c, x/c], [0, 1/c]], with c = √(1 + x²).
    let rotate = |bd: ArrayViewMut2<Wide>, j: usize, column: usize, x: Wide| {
        let secant = (Wide::ONE + x * x).sqrt();
        premultiply(bd, j, column, secant, x / secant);
    };
    for i in 0..bd.ncols() {
        clear_column(bd.view_mut(), i, i + 1, rotate)?;
        clear_column(bd.view_mut().reversed_axes(), i, i + 2, rotate)?;
    }
    Ok(())
}

/// Moves each outer factor round to the other side, a similarity, until F₁·D·G₁ is left.
fn tridiagonalise(bd: &mut Array2<Wide>) -> Result<()> {
    // L_j(x) on the right of a matrix is U_j(x) on the left of its transpose.
    let move_round = |bd: ArrayViewMut2<Wide>, j: usize, column: usize, x: Wide| {
        premultiply(bd.reversed_axes(), j, column, Wide::ONE, x);
    };
    for i in 0..bd.ncols() {
        clear_column(bd.view_mut(), i, i + 2, move_round)?;
        clear_column(bd.view_mut().reversed_axes(), i, i + 2, move_round)?;
    }
    Ok(())
}

/// Takes the multipliers out of a column, from the bottom up to row `top`. Each is then the
/// leftmost factor of the matrix, and `dispose` says what becomes of it.
fn clear_column(
    mut bd: ArrayViewMut2<Wide>,
    column: usize,
    top: usize,
    dispose: impl Fn(ArrayViewMut2<Wide>, usize, usize, Wide),
) -> Result<()> {
    for j in (top..bd.nrows()).rev() {
        interrupt::check_round(j)?;
        let multiplier = std::mem::replace(&mut bd[[j, column]], Wide::ZERO);
        if !multiplier.is_zero() {
            dispose(bd.view_mut(), j, column, multiplier);
        }
    }
    Ok(())
}
