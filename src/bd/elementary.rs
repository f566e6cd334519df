//! Subtraction-free updates of a decomposition by one elementary factor.
//!
//! L_j(a) is the identity with a at (j, j − 1), and U_j(a) its transpose. Each function works on
//! one side of a decomposition, and serves the other side when given the transposed view.

use ndarray::ArrayViewMut2;

use super::arithmetic::Positive;

/// Multiplies the lower part F_{m−1} ⋯ F₁ on the right by L_j(a).
///
/// L_j(p) L_{j+1}(q) L_j(a) = L_{j+1}(qa/(p+a)) L_j(p+a) L_{j+1}(pq/(p+a)), so the new factor
/// leaves each F on its left, one row further down, until it drops off the last row.
fn append_lower<T: Positive>(mut bd: ArrayViewMut2<T>, j: usize, mut a: T) {
    if a.vanishes() {
        return;
    }
    // Carrying 1/a as well keeps divisions out of the chain from row to row.
    let one = T::one();
    let mut reciprocal = one.over(&a);
    for row in j..bd.nrows() {
        let p = &mut bd[[row, j - 1]];
        let ratio = p.times(&reciprocal);
        *p = p.plus(&a);
        let Some(q) = bd.get_mut([row + 1, j]).filter(|q| !q.vanishes()) else { return };
        let growth = one.plus(&ratio);
        (a, reciprocal) = (q.over(&growth), growth.times(&one.over(q)));
        *q = ratio.times(&a);
    }
}

/// Multiplies the lower part from column `first` on by L_j(a) on the left, where j > `first`.
///
/// By the same rule, the new factor leaves each column on its right, one row further down. A zero
/// multiplier may end up above one that is not zero.
pub(super) fn prepend_lower<T: Positive>(
    mut bd: ArrayViewMut2<T>,
    j: usize,
    first: usize,
    mut a: T,
) {
    if a.vanishes() {
        return;
    }
    for (row, k) in (j..).zip(first..bd.ncols()) {
        let sum = bd[[row, k]].plus(&a);
        let p = std::mem::replace(&mut bd[[row, k]], sum.clone());
        let Some(q) = bd.get_mut([row + 1, k]).filter(|q| !q.vanishes()) else { return };
        let share = q.over(&sum);
        (*q, a) = (p.times(&share), a.times(&share));
    }
}

/// Multiplies the whole matrix on the left by the block [[y, s], [0, 1/y]] at rows j − 1 and j.
///
/// Rows j − 1 to j + 1 of the multipliers must be zero left of column `first`.
/// [`diagonals`](super::diagonals) does this for many blocks at once, but only in 53 bits.
pub(crate) fn premultiply<T: Positive>(
    mut bd: ArrayViewMut2<T>,
    j: usize,
    first: usize,
    mut y: T,
    s: T,
) {
    let columns = bd.ncols();
    // Terms near u·y would all round the same way, and put n²·u into each entry. So small terms
    // are summed apart, until together they count.
    let (mut settled, mut small) = (y.clone(), T::zero());
    // Each F holds L_{j−1}, L_j and L_{j+1} in that order. The block rescales the outer two, and
    // [[y, s], [0, 1/y]]·L_j(b) = L_j(b/(y·y′))·[[y′, s], [0, 1/y′]] with y′ = y + s·b.
    for k in first..j.min(columns) {
        let b = &mut bd[[j, k]];
        small = small.plus(&s.times(b));
        let grown = settled.plus(&small);
        if !settled.dwarfs(&small) {
            (settled, small) = (grown.clone(), T::zero());
        }
        *b = b.over(&y.times(&grown));
        if let Some(below) = bd.get_mut([j + 1, k]) {
            *below = below.times(&y);
        }
        if k + 1 < j {
            bd[[j - 1, k]] = bd[[j - 1, k]].times(&grown);
        }
        y = grown;
    }
    if let Some(below) = bd.get_mut([j + 1, j]) {
        *below = below.times(&y);
    }
    // The block scales the pivots, and leaves an elementary factor for the upper part.
    let Some(above) = bd.get_mut([j - 1, j - 1]) else { return };
    *above = above.times(&y);
    let above = above.clone();
    if let Some(pivot) = bd.get_mut([j, j]) {
        let multiplier = s.times(pivot).over(&above);
        *pivot = pivot.over(&y);
        append_lower(bd.reversed_axes(), j, multiplier);
    }
}
