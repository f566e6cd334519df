//! Singular values, eigenvalues and what follows from them, to high relative accuracy.
//!
//! A [`reduction`] brings the decomposition to bidiagonal or tridiagonal form, whose factors then
//! go to [`dqds`]. For [`vectors`], the reduction is repeated in more precision, and then undone on
//! the vectors of the reduced matrix.

mod dqds;
mod long;
mod reduction;
mod tridiagonal;
mod vectors;

use ndarray::{Array1, Array2, ArrayView2};

use crate::bd::TnMatrix;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::number::{Float, Wide};
use crate::runtime::float_mode;
use reduction::{Band, reduce};
use tridiagonal::{Eigenvalue, Tridiagonal};
use vectors::{Vectors, vectors};

/// U, the singular values and Vᵀ.
type Svd = (Array2<f64>, Array1<f64>, Array2<f64>);

impl TnMatrix {
    /// The singular values in decreasing order, each within a few n·u, in O(mN·min(m, N)).
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow) if one is too large or too small for a double.
    pub fn svdvals(&self) -> Result<Array1<f64>> {
        let _mode = float_mode::standard();
        singular_values(&spectrum(self.tall(), Band::Bidiagonal)?)
    }

    /// The thin singular value decomposition (U, s, Vᵀ), where s is [`Self::svdvals`].
    ///
    /// Each vector is within a few u of that of the stored decomposition, in norm, unless values
    /// agree to 12 digits: then the decomposition is first perturbed by u. U and V are orthonormal
    /// in either case. The estimate is u over the least relative gap, which is how far rounding the
    /// decomposition moves a vector. Up to 100 rows and columns, tiny entries have the right
    /// signs too.
    ///
    /// Costs O(mN·min(m, N)) operations in double-double or more, as the matrix demands.
    ///
    /// # Errors
    /// Those of [`Self::svdvals`].
    pub fn svd(&self) -> Result<Estimate<Svd>> {
        let _mode = float_mode::standard();
        let squares = spectrum(self.tall(), Band::Bidiagonal)?;
        let values = singular_values(&squares)?;
        let is_wide = self.entries.nrows() < self.entries.ncols();
        Ok(vectors(self.tall(), Band::Bidiagonal, &squares)?.map(|Vectors { left, right }| {
            let (u, v) = if is_wide { (right, left) } else { (left, right) };
            (u, values, v.reversed_axes())
        }))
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
        self.order("eigvals")?;
        eigenvalues(&spectrum(self.entries.view(), Band::Tridiagonal)?)
    }

    /// The values of [`Self::eigvals`], and unit eigenvectors as columns, each with a positive
    /// first nonzero entry.
    ///
    /// Their accuracy and cost are as for [`Self::svd`]. The estimate also covers a vector that is
    /// more sensitive to rounding than its gap suggests, and is near 1 for a defective matrix.
    ///
    /// # Errors
    /// Those of [`Self::eigvals`].
    ///
    /// ```
    /// let eig = lagrange_tp::TnMatrix::hilbert(20)?.eig()?;
    /// assert!(eig.is_accurate());
    /// let (_, vectors) = eig.value;
    /// assert!(vectors.column(19).windows(2).into_iter().all(|pair| pair[0] * pair[1] < 0.0));
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn eig(&self) -> Result<Estimate<(Array1<f64>, Array2<f64>)>> {
        let _mode = float_mode::standard();
        self.order("eig")?;
        let found = spectrum(self.entries.view(), Band::Tridiagonal)?;
        let values = eigenvalues(&found)?;
        Ok(vectors(self.entries.view(), Band::Tridiagonal, &found)?.map(|v| (values, v.right)))
    }

    /// The 2-norm condition number, with the accuracy and cost of [`Self::svdvals`].
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow).
    pub fn cond(&self) -> Result<f64> {
        let _mode = float_mode::standard();
        let squares = spectrum(self.tall(), Band::Bidiagonal)?;
        (squares[0].value / squares[squares.len() - 1].value)
            .sqrt()
            .to_finite("the condition number")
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

    /// The sign of the determinant, which is 1, and its natural logarithm, in O(n). Unlike
    /// [`Self::det`] it cannot overflow. The logarithm's absolute error is n·u, besides its rounding.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless the matrix is square.
    pub fn slogdet(&self) -> Result<(f64, f64)> {
        let _mode = float_mode::standard();
        self.order("slogdet")?;
        let det: Wide = self.entries.diag().iter().copied().product();
        // Near 1, the two terms of the logarithm would cancel.
        let exponent = if det.to_f64().is_normal() { 0 } else { det.exponent() };
        let rest = (det / Wide::two_to(exponent)).to_f64();
        Ok((1.0, (exponent as f64).mul_add(std::f64::consts::LN_2, rest.ln())))
    }
}

/// The eigenvalues of A, or of AᵀA for the bidiagonal form.
fn spectrum(bd: ArrayView2<Wide>, form: Band) -> Result<Vec<Eigenvalue>> {
    Tridiagonal::new(reduce(bd, form)?.view(), form).eigenvalues()
}

fn singular_values(squares: &[Eigenvalue]) -> Result<Array1<f64>> {
    squares.iter().map(|square| square.value.sqrt().to_representable("a singular value")).collect()
}

fn eigenvalues(spectrum: &[Eigenvalue]) -> Result<Array1<f64>> {
    spectrum.iter().map(|found| found.value.to_representable("an eigenvalue")).collect()
}
