//! The bidiagonal decomposition (BD) of a totally nonnegative matrix: [`TnMatrix`].
//!
//! [`families`], [`lagrange_vandermonde`] and [`exact`] build one. [`product`] and [`derived`] make
//! new ones from it, through the updates in [`diagonals`] and [`elementary`]. [`solve`] applies it,
//! or its inverse, to dense columns, with the kernel in [`panel`]. Names such as
//! TNSolve are those of the routines in Koev's TNTool.

pub(crate) mod arithmetic;
mod derived;
pub(crate) mod diagonals;
pub(crate) mod elementary;
mod exact;
mod families;
pub(crate) mod lagrange_vandermonde;
mod limit;
mod panel;
mod product;
mod rational;
mod solve;
#[cfg(test)]
mod tests;

use ndarray::{Array2, ArrayView2};

pub use rational::Rational;

use crate::data::check;
use crate::error::{Error, Result, require};
use crate::number::Wide;
use crate::runtime::{float_mode, interrupt, memory};

/// Repeated squaring could exhaust even an `i64` exponent.
const LARGEST_EXPONENT: i64 = 1 << 40;

/// A totally nonnegative (TN) matrix of full rank, held as its bidiagonal decomposition.
///
/// An m × N matrix is A = F<sub>m−1</sub> ⋯ F₁ · D · G₁ ⋯ G<sub>N−1</sub>. The array BD(A) has
/// the pivots, which form D, on its diagonal. Its k-th subdiagonal holds the multipliers of the
/// unit lower bidiagonal F<sub>k</sub>, and its k-th superdiagonal those of the upper
/// G<sub>k</sub>. These numbers fix the inverse and the spectra to high relative accuracy, which
/// the entries of A do not. They are kept with an unbounded exponent.
///
/// ```
/// use lagrange_tp::TnMatrix;
/// use ndarray::array;
///
/// let a = TnMatrix::new(array![[1.0, 2.0], [3.0, 4.0]].view())?;
/// assert_eq!(a.to_dense()?, array![[1.0, 2.0], [3.0, 10.0]]);
/// assert_eq!(a.inv()?, array![[2.5, -0.5], [-0.75, 0.25]]);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct TnMatrix {
    pub(crate) entries: Array2<Wide>,
}

impl TnMatrix {
    /// The matrix with the given decomposition, taken exactly, in O(mN).
    ///
    /// # Errors
    /// [`Error::NotFinite`]; [`Error::ZeroPivot`]; [`Error::Invalid`] for an empty array, a
    /// negative entry, or zeros that no Neville elimination leaves: below a zero multiplier in
    /// the lower part, and right of one in the upper part, all must be zero.
    pub fn new(bd: ArrayView2<f64>) -> Result<Self> {
        let _mode = float_mode::standard();
        let matrix = Self::converted(bd, |&value| value.into())?;
        check::finite("bd", bd)?;
        matrix.validated()
    }

    /// A decomposition still to be filled in.
    pub(crate) fn zeroed(rows: usize, columns: usize) -> Result<Self> {
        check::node_count("the matrix's shorter side", rows.min(columns))?;
        Ok(Self { entries: memory::matrix(rows, columns, Wide::ZERO)? })
    }

    /// The decomposition whose entries `convert` makes of the given ones.
    fn converted<T>(given: ArrayView2<T>, convert: impl Fn(&T) -> Wide) -> Result<Self> {
        check::node_count("the matrix's shorter side", given.nrows().min(given.ncols()))?;
        Ok(Self { entries: memory::mapped(given, |entry| Ok(convert(entry)))? })
    }

    pub(crate) fn validated(self) -> Result<Self> {
        for (count, ((i, j), &entry)) in self.entries.indexed_iter().enumerate() {
            interrupt::check_entry(count)?;
            require!(
                entry >= Wide::ZERO,
                "bd[{i}, {j}] is negative; a totally nonnegative matrix has none below zero"
            );
            if i == j && entry.is_zero() {
                return Err(Error::ZeroPivot { index: i });
            }
            if i != j && !entry.is_zero() {
                let inner = if i > j { [i - 1, j] } else { [i, j - 1] };
                require!(
                    !self.entries[inner].is_zero(),
                    "bd[{i}, {j}] is not zero but bd{inner:?} is, so this is no bidiagonal \
                     decomposition; a zero multiplier must be followed by zeros, down its column \
                     below the diagonal and along its row above it"
                );
            }
        }
        Ok(self)
    }

    /// Fails for a result whose exponents leave no room for further operations.
    fn within_range(self, name: &'static str) -> Result<Self> {
        if self.entries.iter().any(|entry| entry.exponent().abs() > LARGEST_EXPONENT) {
            return Err(Error::Overflow(name));
        }
        Ok(self)
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.entries.dim()
    }

    /// BD(A), in O(mN).
    ///
    /// # Errors
    /// [`Error::Overflow`] if an entry is too large or too small for a double. The other methods
    /// still work on such a matrix.
    pub fn bd(&self) -> Result<Array2<f64>> {
        let _mode = float_mode::standard();
        memory::mapped(self.entries.view(), |entry| {
            entry.to_representable("an entry of the decomposition")
        })
    }

    /// The transpose, exactly, in O(mN).
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn transposed(&self) -> Result<Self> {
        Self::converted(self.entries.t(), |&entry| entry)
    }

    /// The decomposition of A or of Aᵀ, whichever has no fewer rows than columns.
    pub(crate) fn tall(&self) -> ArrayView2<'_, Wide> {
        let bd = self.entries.view();
        if bd.nrows() < bd.ncols() { bd.reversed_axes() } else { bd }
    }
}
