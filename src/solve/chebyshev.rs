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
pub(crate) mod normal;
#[cfg(test)]
mod tests;
pub(crate) mod zeros;

use basis::InPowers;
use ndarray::{Array2, ArrayView2, aview1};
use normal::{Columns, Normal, UNDERFLOW};
use zeros::Zeros;

use super::low_degree::ranges::VALUE_RANGE;
use super::model::Problem;
use crate::data::pass::Rows;
use crate::dense::triple::Triples;
use crate::error::Result;
use crate::estimate::last_digit::is_sure;
use crate::number::{Doubles, in_doubles};
use crate::runtime::{interrupt, memory};

/// The coefficients of the powers, lowest first, for a few series. Each is within an ulp, or its
/// whole column is NaN. Gives nothing if the points allow no bounds. A coefficient that seems to be
/// zero is accepted only if the rows are on this machine.
///
/// Costs two passes and O(N³), and O(mN + N²) for each further series.
pub(super) fn coefficients(rows: &impl Rows, problem: &Problem) -> Result<Option<Array2<f64>>> {
    let Some((normal, Columns { spans, mut sides })) = Normal::new(rows, problem)? else {
        return Ok(None);
    };
    let (unknowns, system) = (problem.unknowns, &normal.system);
    let Some(powers) = normal.basis.in_frame(problem.model.frame, unknowns) else {
        return Ok(None);
    };
    system.solve_each(&mut sides);
    // How far an error of unit norm in the equations can move each coefficient.
    let reach = |k| {
        (k..unknowns).map(|j| powers.terms[j].get(k).magnitude() * system.sensitivities[j]).sum()
    };
    let reaches: Vec<f64> = (0..unknowns).map(reach).collect();

    let mut table = memory::matrix(unknowns, spans.len(), f64::NAN)?;
    let mut local = rows.local().map(|data| (Zeros::new(data, problem), data.b));
    for (column, (solution, b)) in sides.iter().zip(spans).enumerate() {
        interrupt::check_round(column)?;
        if b.magnitude().is_zero_or_moderate((), VALUE_RANGE) == 0.0 {
            continue;
        }
        if b.least == b.greatest && normal.meets_constant((), b.least) == 1.0 {
            table.column_mut(column).fill(0.0);
            table[[0, column]] += b.least;
            continue;
        }
        let size = b.magnitude() * normal.root_weight + system.magnitude(solution);
        let error = normal.error * system.amplification * size;
        let mut bounds: Vec<f64> = reaches.iter().map(|reach| reach * error + UNDERFLOW).collect();
        let mut values = in_doubles!(1, in_powers(&powers, solution, &mut bounds));
        let (mut stands, mut suspects) = (true, 0);
        for (k, (value, &bound)) in values.iter_mut().zip(&bounds).enumerate() {
            if is_sure((), *value, bound) == 0.0 {
                stands &= value.abs() <= bound && bound.is_finite();
                (*value, suspects) = (0.0, suspects | 1 << k);
            }
        }
        let confirm =
            |(zeros, b): &mut (Zeros, ArrayView2<f64>)| zeros.holds(suspects, b.column(column));
        if stands && local.as_mut().map_or(Ok(suspects == 0), confirm)? {
            table.column_mut(column).assign(&aview1(&values));
        }
    }
    Ok(Some(table))
}

/// The rounded coefficients of a Chebyshev series in powers. Adds its own errors to their bounds.
#[inline(always)]
fn in_powers<L: Doubles>(
    isa: L::Isa,
    powers: &InPowers,
    series: &Triples,
    bounds: &mut [f64],
) -> Vec<f64> {
    let mut values = Triples::zeros(bounds.len());
    for (j, (term, own)) in powers.terms.iter().zip(series.iter()).enumerate() {
        values.add_in_lanes::<L>(isa, own, term, 0..j + 1);
        for (bound, error) in bounds.iter_mut().zip(powers.errors(j)) {
            *bound += error * own.magnitude();
        }
    }
    (0..bounds.len()).map(|k| values.get(k).rounded().0.hi).collect()
}
