//! The differential qd algorithm with shifts, after Fernando and Parlett.
//!
//! It works on the squares q and e of the diagonal and superdiagonal of a bidiagonal B. Each
//! transform lowers every eigenvalue of BᵀB by the shift, and is exact for data that differ from
//! its own by a few ulp. The exponent is unbounded, so there is no scaling and no underflow.

use crate::error::{Error, Result};
use crate::number::{Float, ROUNDOFF, Wide};
use crate::runtime::interrupt;

/// Dropping a coupling below this part of what it is compared with moves no eigenvalue by over u.
const NEGLIGIBLE: f64 = ROUNDOFF * ROUNDOFF;
/// A cluster of k eigenvalues can need 40·k transforms before the first of them parts from it.
const MOST_TRANSFORMS_PER_VALUE: usize = 200;

/// The eigenvalues of BᵀB, in decreasing order. q is positive, and e is one shorter.
pub(super) fn eigenvalues(mut q: Vec<Wide>, mut e: Vec<Wide>) -> Result<Vec<Wide>> {
    // What has been subtracted from the block that each row belongs to.
    let mut shifts = vec![Wide::ZERO; q.len()];
    let mut values = Vec::with_capacity(q.len());
    let (mut next_q, mut next_e) = (q.clone(), e.clone());
    for round in 0..MOST_TRANSFORMS_PER_VALUE * q.len() {
        interrupt::check_round(round)?;
        let Some(last) = q.len().checked_sub(1) else {
            values.sort_by(|a: &Wide, b| b.partial_cmp(a).unwrap_or(std::cmp::Ordering::Equal));
            return Ok(values);
        };
        let (first, norm) = last_block(&q, &mut e, shifts[last]);
        if first == last {
            values.push(q[last] + shifts[last]);
            q.pop();
            e.pop();
            continue;
        }
        // The reciprocal of this norm is below the least eigenvalue, and comes near it cubically.
        let margin = 1.0 - 8.0 * ROUNDOFF * (last - first + 1) as f64;
        for shift in [margin, 0.5, 0.0].map(|part| Wide::from(part) / norm) {
            if transform(&q[first..], &e[first..], shift, &mut next_q, &mut next_e) {
                q[first..].copy_from_slice(&next_q[..=last - first]);
                e[first..].copy_from_slice(&next_e[..last - first]);
                let total = shifts[last] + shift;
                shifts[first..=last].fill(total);
                break;
            }
        }
    }
    Err(Error::NoConvergence("the spectrum"))
}

/// Drops negligible couplings in the last block. Returns the first row of what is then the last
/// block, and the Frobenius norm of its (BᵀB)⁻¹.
fn last_block(q: &[Wide], e: &mut [Wide], shift: Wide) -> (usize, Wide) {
    let start = e.iter().rposition(|coupling| coupling.is_zero()).map_or(0, |i| i + 1);
    // The squared norm of column i of B⁻¹, and the sum of the squares of its inner products with
    // the earlier columns. These are the entries of a matrix that is similar to (BᵀB)⁻¹.
    let (mut column, mut products) = (Wide::ONE / q[start], Wide::ZERO);
    let (mut first, mut squares, floor) = (start, column * column, shift * NEGLIGIBLE.into());
    for i in start..e.len() {
        if e[i] * column <= NEGLIGIBLE.into() || e[i] <= floor {
            (e[i], first, squares) = (Wide::ZERO, i + 1, Wide::ZERO);
        }
        let reciprocal = Wide::ONE / q[i + 1];
        let ratio = e[i] * reciprocal;
        products = (products + column * column) * ratio;
        column = reciprocal + ratio * column;
        squares = squares + (column * column + (products + products));
    }
    (first, squares.sqrt())
}

/// One transform. Gives false if the shift turns out to be too large.
fn transform(
    q: &[Wide],
    e: &[Wide],
    shift: Wide,
    next_q: &mut [Wide],
    next_e: &mut [Wide],
) -> bool {
    let mut d = q[0] - shift;
    for i in 0..e.len() {
        if d <= Wide::ZERO {
            return false;
        }
        next_q[i] = d + e[i];
        let ratio = q[i + 1] / next_q[i];
        (next_e[i], d) = (e[i] * ratio, d * ratio - shift);
    }
    next_q[e.len()] = d;
    d > Wide::ZERO
}
