//! TNQR: the QR factorisation of a TN matrix, from its decomposition and without a subtraction.
//!
//! A *sweep* clears one column of the lower multipliers from the bottom up, with one Givens rotation
//! for each. A rotation turns its elementary factor into an upper triangular 2 × 2 block. That block
//! is moved to the right through the other lower factors ([`wavefront`]), and is then multiplied
//! into the pivots and upper factors (here), which end as R. Q stays a list of [`Rotations`].

mod rotations;
mod sweeps;
#[cfg(test)]
mod tests;
mod wavefront;

use ndarray::{Array, Array2, ArrayView, ArrayView2, Axis, s};

pub(crate) use rotations::Rotations;
pub(crate) use wavefront::Lower;

use crate::bd::TnMatrix;
use crate::bd::diagonals::Decomposition;
use crate::data::check;
use crate::data::rhs_shape::Columns;
use crate::dense::{self, ScaledRows};
use crate::error::{Result, require};
use crate::estimate::Estimate;
use crate::number::{Float, Lanes, ROUNDOFF, Wide, in_range};
use crate::runtime::{float_mode, memory};
use wavefront::run_sweeps;

/// Q alone, which depends only on the lower multipliers. O(mN²) time and O(mN) memory.
pub(crate) fn orthogonal_factor(lower: Lower) -> Result<Rotations> {
    Ok(run_sweeps(lower, false)?.rotations)
}

/// Q and R, given a decomposition whose first N rows have the pivots and the upper multipliers.
/// O(N³) more.
pub(crate) fn factorise(lower: Lower, upper: ArrayView2<Wide>) -> Result<(Rotations, TnMatrix)> {
    let swept = run_sweeps(lower, true)?;
    let entries = in_range!(1, triangle(upper, &swept.blocks))?;
    Ok((swept.rotations, TnMatrix { entries }))
}

/// Makes R, by multiplying the blocks of each sweep into the pivots and the upper factors.
fn triangle<L: Lanes>(
    isa: L::Isa,
    upper: ArrayView2<Wide>,
    blocks: &[Vec<(Wide, Wide)>],
) -> Result<Array2<Wide>> {
    let order = upper.ncols();
    let mut r = Decomposition::<L>::upper(isa, upper.slice(s![..order, ..]))?;
    for (sweep, blocks) in blocks.iter().enumerate() {
        r.absorb(sweep + 1, |j| blocks[j - sweep - 1])?;
    }
    r.to_array(order, order)
}

impl TnMatrix {
    /// The thin factorisation A = Q·R of a matrix with m ≥ N (TNQR), in O(mN²).
    ///
    /// Every entry of R's decomposition has high relative accuracy, and Q is accurate in norm,
    /// whatever the condition number. The errors grow with m: see `docs/accuracy.md`.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if m < N.
    pub fn qr(&self) -> Result<(Array2<f64>, TnMatrix)> {
        let _mode = float_mode::standard();
        let (q, r) = self.implicit_qr("qr")?;
        Ok((q.thin()?, r))
    }

    /// Minimises ‖A·x − b‖₂ (the paper's Algorithm 1), in O(mN²) plus O(mN) for each column.
    ///
    /// The error is of order u·‖A†‖·‖b‖, which is what the estimate reports.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if m < N or b has another length;
    /// [`NotFinite`](crate::Error::NotFinite); [`Overflow`](crate::Error::Overflow).
    pub fn lstsq<D: Columns>(&self, b: ArrayView<f64, D>) -> Result<Estimate<Array<f64, D>>> {
        let _mode = float_mode::standard();
        let (rows, columns) = self.shape();
        check::same_rows("b", b.len_of(Axis(0)), "the matrix", rows)?;
        check::finite("b", b.view())?;
        let (q, r) = self.implicit_qr("lstsq")?;
        let b = D::as_matrix(b);
        let (scaled, scales) = dense::scaled_columns(b, |_| true)?;
        let projected = q.project(scaled, &scales)?;
        let growth = Wide::from(4.0 * (columns as f64 + (rows as f64).sqrt()) * ROUNDOFF);
        let errors =
            memory::collected(b.columns().into_iter().map(|b| {
                growth * b.iter().map(|&b| Wide::from(b) * b.into()).sum::<Wide>().sqrt()
            }))?;
        let (inverse, error) = (r.inverse(), |column: usize| errors[column]);
        Ok(inverse.estimated(projected.view(), error, |_| Wide::ONE, "the solution")?.shaped())
    }

    /// The Moore–Penrose inverse R⁻¹Qᵀ (the paper's Algorithm 3), in O(mN·min(m, N)).
    ///
    /// It is as accurate in norm as Q is, whatever the condition number.
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow).
    pub fn pinv(&self) -> Result<Array2<f64>> {
        let _mode = float_mode::standard();
        if self.entries.nrows() < self.entries.ncols() {
            return Ok(self.transposed()?.pinv()?.reversed_axes());
        }
        let (q, r) = self.qr()?;
        ScaledRows::new(r.wide_inverse()?.view())?.times_into_array(q.t(), "the pseudoinverse")
    }

    fn implicit_qr(&self, operation: &str) -> Result<(Rotations, TnMatrix)> {
        let (rows, columns) = self.shape();
        require!(
            rows >= columns,
            "{operation} needs at least as many rows as columns, but this is {rows} × {columns}; \
             use the transpose, or pinv"
        );
        factorise(Lower::Stored(self.entries.view()), self.entries.view())
    }
}
