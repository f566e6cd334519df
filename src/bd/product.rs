//! The product of two decompositions.

use ndarray::s;

use super::TnMatrix;
use super::elementary::{append_lower, premultiply};
use crate::error::{Result, require};
use crate::number::Wide;
use crate::runtime::{float_mode, interrupt};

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
        let (a, pivots) = (&self.entries, rows.min(inner));

        // A's upper factors, from the right, and then its pivots go into B.
        let mut right = Self::converted(other.entries.view(), |&entry| entry)?.entries;
        for f in (1..inner).rev() {
            interrupt::check_round(f)?;
            for i in (0..pivots.min(inner - f)).filter(|&i| !a[[i, f + i]].is_zero()) {
                interrupt::check_round(f + i)?;
                premultiply(right.view_mut(), f + i, 0, Wide::ONE, a[[i, f + i]]);
            }
        }
        let mut product = Self::zeroed(rows, columns)?;
        for i in 0..pivots {
            product
                .entries
                .slice_mut(s![i, i.min(columns)..])
                .assign(&right.slice(s![i, i.min(columns)..]));
            if let Some(pivot) = product.entries.get_mut([i, i]) {
                *pivot = *pivot * a[[i, i]];
            }
        }

        // The lower factors of that result, from the left, go into A's.
        let mut lower = Self::converted(a.slice(s![.., ..pivots]), |&entry| entry)?.entries;
        for f in (1..pivots).rev() {
            for k in 0..columns.min(pivots - f) {
                interrupt::check_round(f + k)?;
                let j = f + k;
                append_lower(lower.view_mut(), j, right[[j, k]] * a[[j, j]] / a[[j - 1, j - 1]]);
            }
        }
        for k in 0..rows.min(columns) {
            interrupt::check_round(k)?;
            product.entries.slice_mut(s![k + 1.., k]).assign(&lower.slice(s![k + 1.., k]));
        }
        product.within_range("the product")
    }
}
