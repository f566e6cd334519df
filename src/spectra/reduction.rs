//! Subtraction-free reductions that keep the singular values or the eigenvalues.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use crate::bd::arithmetic::Real;
use crate::bd::elementary::premultiply;
use crate::error::{Error, Result};
use crate::number::{Scalar, Wide, two_to};
use crate::runtime::{interrupt, memory};

/// Doubles serve while all entries stay within this factor of 1. In between two checks, an
/// intermediate that leaves their range makes some entry zero, infinite or NaN.
const SAFE_RANGE: f64 = two_to(300);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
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

impl Form {
    /// The first row that is cleared in column i of the lower part. In the upper part it is i + 2.
    fn top(self, i: usize) -> usize {
        if self == Self::Bidiagonal { i + 1 } else { i + 2 }
    }
}

/// Reduces in place, in a type of unbounded range, and returns the steps.
pub(super) fn reduce_recording<T: Real>(
    mut bd: ArrayViewMut2<T>,
    form: Form,
) -> Result<Vec<Step<T>>> {
    let mut steps = memory::reserved(bd.nrows(), bd.ncols())?;
    for i in 0..bd.ncols() {
        for (is_lower, top) in [(true, form.top(i)), (false, i + 2)] {
            let side = if is_lower { bd.view_mut() } else { bd.view_mut().reversed_axes() };
            clear_column(side, i, top, form, |row, multiplier| {
                steps.push(Step { is_lower, row, multiplier });
                interrupt::check()
            })?;
        }
    }
    Ok(steps)
}

pub(super) fn reduce(bd: ArrayView2<Wide>, form: Form) -> Result<Array2<Wide>> {
    match reduce_in::<f64>(bd, form)? {
        Some(reduced) => Ok(reduced),
        None => reduce_in::<Wide>(bd, form)?.ok_or(Error::Overflow("an intermediate result")),
    }
}

/// Gives `None` if `T` lacks the range. Doubles also decline zeros, which could hide an underflow.
fn reduce_in<T: Scalar>(given: ArrayView2<Wide>, form: Form) -> Result<Option<Array2<Wide>>> {
    let columns = given.ncols();
    let mut bd = memory::mapped(given, |&entry| Ok(T::narrow(entry)))?;
    let safe = |part: ArrayView2<T>| {
        let (least, most) = (T::from(SAFE_RANGE.recip()), T::from(SAFE_RANGE));
        !T::BOUNDED || part.fold(true, |safe, &entry| safe & (entry >= least) & (entry <= most))
    };
    for i in 0..columns {
        if !safe(bd.slice(s![i.., i..])) {
            return Ok(None);
        }
        clear_column(bd.view_mut(), i, form.top(i), form, |_, _| Ok(()))?;
        if !safe(bd.slice(s![i..=i, i..])) {
            return Ok(None);
        }
        clear_column(bd.view_mut().reversed_axes(), i, i + 2, form, |_, _| Ok(()))?;
    }
    let below = if form == Form::Bidiagonal { 0 } else { 1 };
    let kept = |i: usize| bd.slice(s![i..=i, i.saturating_sub(below)..columns.min(i + 2)]);
    if !(0..columns).map(kept).all(safe) {
        return Ok(None);
    }
    memory::mapped(bd.slice(s![..columns, ..]), |found| Ok(found.widen())).map(Some)
}

/// Takes the multipliers out of a column, from the bottom up to row `top`. Each in turn is the
/// leftmost factor L_j(x) of the matrix.
fn clear_column<T: Real>(
    mut bd: ArrayViewMut2<T>,
    column: usize,
    top: usize,
    form: Form,
    mut report: impl FnMut(usize, T) -> Result<()>,
) -> Result<()> {
    for j in (top..bd.nrows()).rev() {
        interrupt::check_round(j)?;
        let x = std::mem::replace(&mut bd[[j, column]], T::zero());
        match form {
            _ if x.vanishes() => continue,
            // The rotation that undoes it leaves the block [[c, x/c], [0, 1/c]].
            Form::Bidiagonal => {
                let secant = T::one().plus(&x.times(&x)).root();
                let sine = x.over(&secant);
                premultiply(bd.view_mut(), j, column, secant, sine);
            }
            // L_j(x) on the right of a matrix is U_j(x) on the left of its transpose.
            Form::Tridiagonal => {
                premultiply(bd.view_mut().reversed_axes(), j, column, T::one(), x.clone());
            }
        }
        report(j, x)?;
    }
    Ok(())
}
