//! Subtraction-free reductions that keep the singular values or the eigenvalues.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use crate::bd::arithmetic::Real;
use crate::bd::diagonals::{Decomposition, Sweep};
use crate::bd::elementary::premultiply;
use crate::error::Result;
use crate::number::{Lanes, Scalar, Wide, in_range};
use crate::runtime::{interrupt, memory};

/// Above this, √(1 + x²) rounds to x. Taking x for it keeps the square from overflowing.
const STEEP: f64 = 1e20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Band {
    /// D·G₁ with the singular values of a tall matrix, by rotations from both sides.
    Bidiagonal,
    /// F₁·D·G₁ with the eigenvalues of a square matrix, by moving each outer factor round to the
    /// other side.
    Tridiagonal,
}

/// One multiplier that a reduction took out of the matrix.
pub(super) struct Step<T> {
    /// Whether it was that of the leftmost factor L_row, or of the rightmost factor U_row.
    pub(super) is_lower: bool,
    pub(super) row: usize,
    pub(super) multiplier: T,
}

impl Band {
    /// The first row that is cleared in column i of the lower part. In the upper part it is i + 2.
    fn top(self, i: usize) -> usize {
        if self == Self::Bidiagonal { i + 1 } else { i + 2 }
    }

    /// The (y, s) of the block [[y, s], [0, 1/y]] that takes the place of a leftmost factor L_j(x).
    ///
    /// For the bidiagonal form, it is what the rotation that undoes the factor leaves. For the
    /// tridiagonal form it multiplies the transpose, since L_j(x) on the right of a matrix is
    /// U_j(x) on the left of its transpose.
    fn block<T: Real>(self, x: &T) -> (T, T) {
        if self == Self::Tridiagonal {
            return (T::one(), x.clone());
        }
        let secant = T::one().plus(&x.times(x)).root();
        (secant.clone(), x.over(&secant))
    }
}

/// The leading N × N block of the reduced decomposition, a whole column of multipliers at a time.
pub(super) fn reduce(bd: ArrayView2<Wide>, form: Band) -> Result<Array2<Wide>> {
    in_range!(1, reduce_in(bd, form))
}

fn reduce_in<L: Lanes>(isa: L::Isa, given: ArrayView2<Wide>, form: Band) -> Result<Array2<Wide>> {
    let (mut bd, columns) = (Decomposition::<L>::new(isa, given)?, given.ncols());
    for i in 0..columns {
        for top in [form.top(i), i + 2] {
            interrupt::check_round(i)?;
            let mut sweep = Sweep::new::<L>(top, bd.lower.rows)?;
            let mut y = L::Element::ONE;
            for j in (top..bd.lower.rows).rev() {
                // Each block scales the multiplier that the next one is made of.
                let x = std::mem::replace(bd.lower.entry(j, i), L::Element::ZERO) * y;
                let s;
                let is_steep = form == Band::Bidiagonal && x > STEEP.into();
                (y, s) = if is_steep { (x, L::Element::ONE) } else { form.block(&x) };
                sweep.set(j, y, s);
            }
            if form == Band::Tridiagonal {
                bd.transpose();
            }
            bd.premultiply(&sweep, i)?;
            if form == Band::Bidiagonal {
                bd.transpose();
            }
        }
    }
    bd.to_array(columns, columns)
}

/// The same reduction in place, in any precision and one multiplier at a time. Returns the steps.
pub(super) fn reduce_recording<T: Real>(
    mut bd: ArrayViewMut2<T>,
    form: Band,
) -> Result<Vec<Step<T>>> {
    let mut steps = memory::reserved(bd.nrows(), bd.ncols())?;
    for i in 0..bd.ncols() {
        for (is_lower, top) in [(true, form.top(i)), (false, i + 2)] {
            for row in (top..bd.nrows()).rev() {
                interrupt::check_round(row)?;
                let multiplier = std::mem::replace(&mut bd[[row, i]], T::zero());
                if !multiplier.vanishes() {
                    interrupt::check()?;
                    let ((y, s), side) = (form.block(&multiplier), bd.view_mut());
                    let side = if form == Band::Bidiagonal { side } else { side.reversed_axes() };
                    premultiply(side, row, i, y, s);
                    steps.push(Step { is_lower, row, multiplier });
                }
            }
            bd = bd.reversed_axes();
        }
    }
    Ok(steps)
}
