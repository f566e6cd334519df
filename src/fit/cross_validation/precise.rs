//! Leave-one-out errors that double-double cannot resolve, in big floating-point numbers.
//!
//! Stieltjes' recurrence gives the orthogonal polynomials at the points, and with them the residuals
//! and leverages of every degree, in O(mN) operations. The precision is doubled until the scores stop
//! changing.

use crate::data::observations::Observations;
use crate::error::Result;
use crate::estimate::{Estimate, relative};
use crate::number::{Big, Float, Modular, Wide, two_to};
use crate::runtime::{interrupt, memory};

/// No precision is tried whose m·N·bits² is above this, which stands for half a minute.
const MOST_WORK: f64 = two_to(43);
const AGREEMENT: f64 = two_to(-40);

fn kept_rows(data: Observations) -> Result<Vec<usize>> {
    let mut rows = memory::collected(0..data.t.len())?;
    rows.retain(|&row| data.weight(row) != 0.0);
    Ok(rows)
}

/// The degree of a polynomial that a column lies on exactly, if one is at most `top`. It is told by
/// divided differences modulo a prime, with their denominators cleared.
pub(super) fn exact_degree(data: Observations, column: usize, top: usize) -> Result<Option<usize>> {
    let point = |row| [data.t.at(row).into(), data.b[[row, column]].into(), Modular::ONE];
    let mut points: Vec<[Modular; 3]> = memory::collected(kept_rows(data)?.into_iter().map(point))?;
    for degree in 0..=top {
        interrupt::check()?;
        let pivot = points.iter().find_map(|&[t, rest, newton]| Some((t, rest * newton.recip()?)));
        let Some((node, coefficient)) = pivot else { break };
        for [t, rest, newton] in &mut points {
            (*rest, *newton) = (*rest - coefficient * *newton, *newton * (*t - node));
        }
        if points.iter().all(|point| point[1].is_zero()) {
            return Ok(Some(degree));
        }
    }
    Ok(None)
}

/// The norms of a column's leave-one-out residuals up to degree `top`, unless that is too much work.
/// None may be zero or infinite.
pub(super) fn norms(
    data: Observations,
    column: usize,
    top: usize,
) -> Result<Option<Estimate<Vec<Wide>>>> {
    let rows = kept_rows(data)?;
    let field = |of: &dyn Fn(usize) -> Big| memory::collected(rows.iter().map(|&row| of(row)));
    let (t, b) =
        (field(&|row| data.t.at(row).into())?, field(&|row| data.b[[row, column]].into())?);
    let weights = field(&|row| data.weight(row).into())?;
    // With fewer bits, two precisions could agree by dropping the same small terms.
    let mut bits = 64 + Big::span(&t) + Big::span(&b) + 2 * Big::span(&weights);
    let mut best: Option<Estimate<Vec<Wide>>> = None;
    while (rows.len() * (top + 1)) as f64 * (bits as f64).powi(2) <= MOST_WORK {
        // Big integers cannot report a failed allocation, so look first.
        memory::require_room(5 * rows.len(), bits / 32 + 8)?;
        let value = with_bits([&t, &b, &weights], top, bits)?;
        let change = |last: Estimate<Vec<Wide>>| {
            let each =
                value.iter().zip(last.value).map(|(&new, old)| relative((new - old).abs(), new));
            each.fold(0.0, f64::max)
        };
        let relative_error = best.map_or(f64::INFINITY, change);
        (best, bits) = (Some(Estimate::new(value, relative_error)), 2 * bits);
        if relative_error <= AGREEMENT {
            break;
        }
    }
    Ok(best.filter(|best| best.relative_error.is_finite()))
}

/// Where the precision runs out, the norms are NaN.
fn with_bits([t, b, weights]: [&[Big]; 3], top: usize, bits: usize) -> Result<Vec<Wide>> {
    let cut = |number: Big| number.truncated(bits);
    let dot = |a: &[Big], b: &[Big]| cut(a.iter().zip(b).map(|(a, b)| a * b).sum());
    // All are times the weights: this polynomial, the one before, and the residuals.
    let (mut current, mut before) = (weights.to_vec(), vec![Big::ZERO; t.len()]);
    let mut residuals: Vec<Big> = b.iter().zip(weights).map(|(b, w)| b * w).collect();
    let (mut spared, mut norms) = (vec![Big::ONE; t.len()], vec![Wide::from(f64::NAN); top + 1]);
    let mut last_reciprocal = Big::ZERO;
    for norm in &mut norms {
        let square = dot(&current, &current);
        if square.is_zero() {
            break;
        }
        let reciprocal = Big::ONE.quotient(&square, bits).0;
        let raised: Vec<Big> = current.iter().zip(t).map(|(q, t)| cut(q * t)).collect();
        let [coefficient, shift] =
            [&residuals, &raised].map(|own| cut(&dot(own, &current) * &reciprocal));
        let (ratio, mut sum) = (cut(&square * &last_reciprocal), Wide::ZERO);
        for (i, raised) in raised.into_iter().enumerate() {
            interrupt::check_round(i)?;
            let q = &current[i];
            residuals[i] = cut(-(&coefficient * q) + &residuals[i]);
            spared[i] = cut(-(&cut(q * q) * &reciprocal) + &spared[i]);
            let left_out = residuals[i].to_wide() / spared[i].to_wide();
            sum = sum + left_out * left_out;
            before[i] = cut(raised - &(&shift * q) - &(&ratio * &before[i]));
        }
        std::mem::swap(&mut current, &mut before);
        (*norm, last_reciprocal) = (sum.sqrt(), reciprocal);
    }
    Ok(norms)
}
