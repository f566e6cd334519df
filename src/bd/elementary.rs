//! Subtraction-free updates of a decomposition by one elementary factor.
//!
//! L_j(a) is the identity with a at (j, j − 1), and U_j(a) its transpose. Each function works on
//! one side of a decomposition, and serves the other side when given the transposed view.

use ndarray::ArrayViewMut2;

use crate::number::Scalar;

/// A term below this part of a sum is not added to it alone.
const SMALL: f64 = 1.0 / 16.0;

/// Multiplies the lower part F_{m−1} ⋯ F₁ on the right by L_j(a).
///
/// L_j(p) L_{j+1}(q) L_j(a) = L_{j+1}(qa/(p+a)) L_j(p+a) L_{j+1}(pq/(p+a)), so the new factor
/// leaves each F on its left, one row further down, until it drops off the last row.
pub(crate) fn append_lower<T: Scalar>(mut bd: ArrayViewMut2<T>, j: usize, mut a: T) {
    if a == T::ZERO {
        return;
    }
    // Carrying 1/a as well keeps divisions out of the chain from row to row.
    let mut reciprocal = T::ONE / a;
    for row in j..bd.nrows() {
        let p = bd[[row, j - 1]];
        bd[[row, j - 1]] = p + a;
        let Some(q) = bd.get_mut([row + 1, j]).filter(|q| **q != T::ZERO) else { return };
        let ratio = p * reciprocal;
        (a, reciprocal) = (*q / (T::ONE + ratio), (T::ONE + ratio) * (T::ONE / *q));
        *q = ratio * a;
    }
}

/// Multiplies D · G₁ ⋯ G_{N−1} on the left by the block [[y, s], [0, 1/y]] at rows j − 1 and j.
///
/// This is what a rotation leaves behind once it has passed the lower part. If row j lies below
/// the last pivot, it is zero, and the block only scales.
pub(crate) fn prepend_block<T: Scalar>(mut bd: ArrayViewMut2<T>, j: usize, y: T, s: T) {
    let above = bd[[j - 1, j - 1]] * y;
    bd[[j - 1, j - 1]] = above;
    if let Some(&pivot) = bd.get([j, j]) {
        bd[[j, j]] = pivot / y;
        append_lower(bd.reversed_axes(), j, s * pivot / above);
    }
}

/// Multiplies the whole matrix on the left by the block [[y, s], [0, 1/y]] at rows j − 1 and j.
///
/// Rows j − 1 to j + 1 of the multipliers must be zero left of column `first`.
/// TNQR's wavefront does this for many blocks at once.
pub(crate) fn premultiply<T: Scalar>(
    mut bd: ArrayViewMut2<T>,
    j: usize,
    first: usize,
    mut y: T,
    s: T,
) {
    let columns = bd.ncols();
    // Each F holds L_{j−1}, L_j and L_{j+1} in that order. The block rescales the outer two, and
    // [[y, s], [0, 1/y]]·L_j(b) = L_j(b/(y·y′))·[[y′, s], [0, 1/y′]] with y′ = y + s·b.
    // Terms near u·y would all round the same way, and put n²·u into each entry. So small terms
    // are summed apart, until together they count.
    let (mut settled, mut small) = (y, T::ZERO);
    for k in first..j.min(columns) {
        let b = bd[[j, k]];
        small = small + s * b;
        let grown = settled + small;
        if small > settled * SMALL.into() {
            (settled, small) = (grown, T::ZERO);
        }
        bd[[j, k]] = b / (y * grown);
        if let Some(below) = bd.get_mut([j + 1, k]) {
            *below = *below * y;
        }
        if k + 1 < j {
            bd[[j - 1, k]] = bd[[j - 1, k]] * grown;
        }
        y = grown;
    }
    if let Some(below) = bd.get_mut([j + 1, j]) {
        *below = *below * y;
    }
    if j <= columns {
        prepend_block(bd, j, y, s);
    }
}
