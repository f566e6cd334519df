//! The leverage of each data point: the share that its own value has in its fitted value.
//!
//! These are the diagonal of the hat matrix, which takes b to the fitted values. That m × m matrix
//! is never formed.

use ndarray::{Array1, ArrayView1, Axis};

use crate::data::observations::Observations;
use crate::error::Result;
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::{float_mode, memory};
use crate::solve::anchors::refinement::{self, Refined};
use crate::solve::model::unknowns;

/// The diagonal of the projection H for a fit of the given degree: the share that each datum has
/// in its own fitted value. Dropped points have none.
///
/// The relative error is usually near 1e-14, and estimated to be below 1e-9. Takes O(mN²) time,
/// and memory as [`fit`](crate::fit()) does.
///
/// # Errors
/// As for [`fit`](crate::fit()).
pub fn leverage(
    t: ArrayView1<f64>,
    degree: usize,
    weights: Option<ArrayView1<f64>>,
) -> Result<Array1<f64>> {
    leverage_of(Observations::design(t.into(), weights)?, degree)
}

pub(crate) fn leverage_of(data: Observations, degree: usize) -> Result<Array1<f64>> {
    let _mode = float_mode::standard();
    memory::require_room(data.t.len(), 1)?;
    let Refined { polynomials: NodalForm { basis, .. }, gram_inverse, .. } =
        refinement::solve(&data, unknowns(degree)?)?;
    let kept = data.kept_points(basis.nodes[0])?;
    let leverages = gram_inverse.map_deviations(&basis, kept.view(), 1, |i, _, deviation| {
        Ok((deviation * data.weight(i).into()).to_f64().powi(2).min(1.0))
    })?;
    Ok(leverages.remove_axis(Axis(1)))
}
