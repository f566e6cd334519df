//! The normal equations in Chebyshev polynomials, in triple-double.
//!
//! Unlike powers, these keep the equations well conditioned at any degree if the points are well
//! spread. About 130 bits are left, which is enough for the coefficients of smooth data: they
//! cancel by some 60. Every result has a bound, and stands only if that vouches for it.
//!
//! | step | module |
//! | --- | --- |
//! | map t onto [−1, 1], and turn Chebyshev polynomials into powers | [`basis`] |
//! | sum and factor the equations, with any fixed points | [`normal`] |
//! | tell exact zeros, modulo a prime | [`zeros`] |

pub(crate) mod basis;
pub(super) mod normal;
#[cfg(test)]
mod tests;
pub(crate) mod zeros;

use ndarray::Array2;
use normal::Normal;
use zeros::Zeros;

use super::low_degree::ranges::VALUE_RANGE;
use super::model::Problem;
use crate::data::observations::Observations;
use crate::dense::triple::Triples;
use crate::error::Result;
use crate::estimate::last_digit::is_sure;
use crate::number::Doubles;
use crate::runtime::{interrupt, memory};

/// A set of coefficients must fit in the bits of a double.
pub(super) const MOST_UNKNOWNS: usize = 48;

/// The coefficients of the powers, lowest first, for a few series. Each is within an ulp, or its
/// whole column is NaN. Costs O(mN + N³), and O(mN + N²) for each further series.
pub(super) fn coefficients(data: Observations, problem: &Problem) -> Result<Array2<f64>> {
    let unknowns = problem.unknowns;
    let mut table = memory::matrix(unknowns, data.b.ncols(), f64::NAN)?;
    let Some((normal, sums)) = Normal::new(data, problem)? else { return Ok(table) };
    let Some(powers) = normal.basis.in_frame(problem.model.frame, unknowns) else {
        return Ok(table);
    };
    let (system, mut zeros) = (&normal.system, Zeros::new(data, problem));
    for (column, sums) in sums.chunks(unknowns).enumerate() {
        interrupt::check_round(column)?;
        let b = data.b.column(column);
        let kept = b.iter().enumerate().filter(|&(row, _)| data.weight(row) != 0.0);
        let largest = kept.fold(0.0, |largest: f64, (_, b)| largest.max(b.abs()));
        let mut right_side = normal.targets.clone();
        sums.iter().enumerate().for_each(|(j, &sum)| right_side.set(j, sum));
        let solution = system.solve(right_side);
        let size = largest * normal.root_weight + system.magnitude(&solution);
        let error = normal.error * system.amplification * size;

        let (mut values, mut bounds) = (Triples::zeros(unknowns), vec![0.0; unknowns]);
        for (j, sensitivity) in system.sensitivities[..unknowns].iter().enumerate() {
            let (own, term) = (solution.get(j), &powers.terms[j]);
            values.add_multiple(own, term, 0..j + 1);
            for (k, bound) in bounds[..=j].iter_mut().enumerate() {
                *bound += term.get(k).magnitude() * sensitivity * error
                    + powers.error(j, k) * own.magnitude();
            }
        }
        let mut rounded: Vec<f64> = (0..unknowns).map(|k| values.get(k).rounded().0.hi).collect();
        let (mut stands, mut suspects) = (largest.is_zero_or_moderate((), VALUE_RANGE) > 0.0, 0);
        for (k, (value, &bound)) in rounded.iter_mut().zip(&bounds).enumerate() {
            if is_sure((), *value, bound) == 0.0 {
                stands &= value.abs() <= bound && bound.is_finite();
                (*value, suspects) = (0.0, suspects | 1 << k);
            }
        }
        if stands && zeros.holds(suspects, b)? {
            table.column_mut(column).assign(&ndarray::aview1(&rounded));
        }
    }
    Ok(table)
}
