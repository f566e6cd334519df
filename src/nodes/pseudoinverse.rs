//! The pseudoinverse and the projection matrix, found by the normal equations instead of QR.
//!
//! This serves large problems, and those whose weights would cost QR its accuracy. The equations
//! are formed in the Lagrange basis on the anchors, which is well conditioned. Unlike the QR of
//! [`factorization`](super::factorization), they need no sorted points, their error does not grow
//! with m, and a row of small weight keeps its accuracy.

use ndarray::Array2;

use crate::data::abscissae::{Abscissae, AbscissaeView, Point};
use crate::data::observations::Observations;
use crate::error::{Error, Result};
use crate::estimate::{Estimate, largest};
use crate::number::Wide;
use crate::runtime::memory;
use crate::solve::anchors::gram_inverse::GramInverse;
use crate::solve::anchors::passes::Surveyed;
use crate::solve::anchors::refinement;

/// If the anchors' weights are more uneven than this, entries of G⁻¹ that matter underflow.
const LEAST_WEIGHT_RATIO: f64 = 1e-140;

/// The matrix that takes b to the fit at the given finite points, in O(mN) for each of them.
/// At the nodes it is the pseudoinverse.
pub(crate) fn at(
    points: AbscissaeView,
    data: Observations,
    surveyed: &Surveyed,
    result: &'static str,
) -> Result<Estimate<Array2<f64>>> {
    let (basis, rows) = (&surveyed.basis, data.t.len());
    if surveyed.scaling.weight_ratio < LEAST_WEIGHT_RATIO {
        let mut identity = memory::zeros(rows, rows)?;
        identity.diag_mut().fill(1.0);
        let fits = refinement::solve(
            &Observations::new(data.t, identity.view(), data.weights)?,
            basis.len(),
        )?;
        return fits.polynomials.matrix(points);
    }
    let gram_inverse =
        GramInverse::from_direct_sum(&data, surveyed)?.ok_or(Error::NoConvergence("the fit"))?;
    let heaviest = largest(surveyed.weights.iter().copied());
    let mut left = gram_inverse.whitened_basis(basis, points)?.times(gram_inverse.root.t())?;
    left.scales.iter_mut().for_each(|scale| *scale = *scale * heaviest);
    let mut right =
        basis.scaled_collocation(data.kept_points(basis.nodes[0])?.view(), &gram_inverse.scales)?;
    for (row, scale) in right.scales.iter_mut().enumerate() {
        let weight = Wide::from(data.weight(row));
        *scale = *scale * weight * weight / heaviest;
    }
    let value = left.times_into_array(right.into_array(result)?.t(), result)?;
    Ok(Estimate::new(value, gram_inverse.contraction))
}

/// H, in O(m²N). The row of a dropped point whose t is not finite is NaN.
pub(crate) fn projection(data: Observations, surveyed: &Surveyed) -> Result<Estimate<Array2<f64>>> {
    at_every_point(&data, surveyed.basis.nodes[0], |t| at(t, data, surveyed, "the projection"))
}

/// A row of results for each point, dropped ones too. Where t is not finite, the row is NaN.
pub(super) fn at_every_point(
    data: &Observations,
    stand_in: Point,
    rows_at: impl FnOnce(AbscissaeView) -> Result<Estimate<Array2<f64>>>,
) -> Result<Estimate<Array2<f64>>> {
    let finite =
        Abscissae::collect(data.t.iter().map(|t| if t.hi.is_finite() { t } else { stand_in }))?;
    let mut rows = rows_at(finite.view())?;
    for (row, _) in data.t.high.iter().enumerate().filter(|(_, t)| !t.is_finite()) {
        rows.value.row_mut(row).fill(f64::NAN);
    }
    Ok(rows)
}
