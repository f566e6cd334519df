//! The differential qd algorithm with shifts, after Fernando and Parlett.
//!
//! It works on the squares q and e of the diagonal and superdiagonal of a bidiagonal B. Each
//! transform lowers every eigenvalue of BᵀB by the shift, and is exact for data that differ from
//! its own by a few ulp. The exponent is unbounded, so there is no scaling and no underflow.

use crate::error::{Error, Result};
use crate::number::{ROUNDOFF, Wide};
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
        let (first, trace) = last_block(&q, &mut e, shifts[last]);
        if first == last {
            values.push(q[last] + shifts[last]);
            q.pop();
            e.pop();
            continue;
        }
        // 1/trace((BᵀB)⁻¹) is Newton's step towards the least eigenvalue, and never passes it.
        let margin = 1.0 - 8.0 * ROUNDOFF * (last - first + 1) as f64;
        for shift in [margin, 0.5, 0.0].map(|part| Wide::from(part) / trace) {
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
/// block, and the trace of its (BᵀB)⁻¹.
fn last_block(q: &[Wide], e: &mut [Wide], shift: Wide) -> (usize, Wide) {
    let start = e.iter().rposition(|coupling| coupling.is_zero()).map_or(0, |i| i + 1);
    // The squared norm of column i of B⁻¹.
    let mut column = Wide::ONE / q[start];
    let (mut first, mut trace, floor) = (start, column, shift * NEGLIGIBLE.into());
    for i in start..e.len() {
        let mut carried = e[i] * column;
        if carried <= NEGLIGIBLE.into() || e[i] <= floor {
            (e[i], first, carried, trace) = (Wide::ZERO, i + 1, Wide::ZERO, Wide::ZERO);
        }
        column = (Wide::ONE + carried) / q[i + 1];
        trace = trace + column;
    }
    (first, trace)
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
