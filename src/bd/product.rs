//! The product of two decompositions.

use ndarray::{Array2, ArrayView2, s};

use super::TnMatrix;
use super::diagonals::{Decomposition, Diagonals, Sweep};
use crate::error::{Result, require};
use crate::number::{Lanes, Scalar, Wide, in_range};
use crate::runtime::{float_mode, interrupt, memory};

impl TnMatrix {
    /// The product A·B, in decomposed form and without a subtraction, so that every entry of its
    /// decomposition has high relative accuracy. Costs O(n³) for n × n matrices.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if the inner sizes differ, or if they are below both outer sizes, since
    /// the product then lacks full rank; [`Overflow`](crate::Error::Overflow) for
    /// entries beyond 2^(2⁴⁰).
    pub fn dot(&self, other: &Self) -> Result<Self> {
        let _mode = float_mode::standard();
        let ((rows, inner), (other_rows, columns)) = (self.shape(), other.shape());
        let shapes = format!("{rows} × {inner} and {other_rows} × {columns}");
        require!(
            inner == other_rows,
            "the shapes {shapes} do not match; the inner sizes must be equal"
        );
        require!(
            inner >= rows.min(columns),
            "the product of {shapes} lacks full rank; multiply the dense matrices instead"
        );
        let entries = in_range!(1, product(self.entries.view(), other.entries.view()))?;
        Self { entries }.within_range("the product")
    }
}

fn product<L: Lanes>(
    isa: L::Isa,
    a: ArrayView2<Wide>,
    b: ArrayView2<Wide>,
) -> Result<Array2<Wide>> {
    let (pivots, inner) = (a.diag(), a.ncols());

    // A's upper factors go into B, a row of multipliers at a time.
    let mut right = Decomposition::<L>::new(isa, b)?;
    for k in 0..pivots.len() {
        interrupt::check_round(k)?;
        let mut sweep = Sweep::new::<L>(k + 1, inner)?;
        for j in k + 1..inner {
            sweep.set(j, L::Element::ONE, L::Element::checked(a[[k, j]])?);
        }
        right.premultiply(&sweep, 0)?;
    }
    let right = right.to_array(pivots.len(), b.ncols())?;

    // The lower factors of that result pass A's pivots, and go into its lower factors.
    let mut lower = Diagonals::<L>::new(isa, a)?;
    let mut product = memory::matrix(a.nrows(), b.ncols(), Wide::ZERO)?;
    for k in 0..right.diag().len() {
        interrupt::check_round(k)?;
        let passed = |j: usize| Some(*right.get([j, k])? * pivots[j] / pivots[j - 1]);
        lower.append(k + 1, |j| passed(j).unwrap_or(Wide::ZERO))?;
        product.slice_mut(s![k, k..]).assign(&right.slice(s![k, k..]));
        product[[k, k]] = right[[k, k]] * pivots[k];
    }
    lower.write(product.view_mut())?;
    Ok(product)
}
