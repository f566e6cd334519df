//! The Q of a QR factorisation of the least-squares problem, whatever its nodes.
//!
//! Its columns are an orthonormal basis for the vectors wᵢ·p(tᵢ), where p has degree below N. It
//! serves `Factorization`, and is one way to invert the normal equations for refinement. The matrix
//! that is factored is that of the Newton basis, which is totally nonnegative on any sorted points.

use ndarray::Array2;

use super::sorted_points::SortedPoints;
use crate::data::observations::Observations;
use crate::dense::ScaledRows;
use crate::error::Result;
use crate::number::Wide;
use crate::polynomial::barycentric::Basis;
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::memory;
use crate::tnqr::{self, Lower, Rotations};

/// Q₁ on the sorted, merged points. Its span depends on t, the weights and N, not on the nodes.
#[derive(Clone, Debug)]
pub(crate) struct OrthonormalBasis {
    pub(crate) points: SortedPoints,
    pub(crate) q: Rotations,
}

impl OrthonormalBasis {
    /// Factors the Newton basis, which is TN on any sorted points and needs no shift of them.
    pub(crate) fn new(data: Observations, columns: usize) -> Result<Self> {
        let points = SortedPoints::new(data, 1.0)?;
        let q = tnqr::orthogonal_factor(Lower::Generated(points.collocation(None, columns)))?;
        Ok(Self { points, q })
    }

    /// Q₁ᵀ·W·b.
    pub(crate) fn coordinates(&self, data: &Observations) -> Result<Array2<Wide>> {
        let (weighted, scales) = self.points.weighted_data(data)?;
        self.q.project(weighted, &scales)
    }

    /// The polynomials through the fitted values W⁻¹·Q₁·Q₁ᵀ·W·b at the anchors.
    pub(crate) fn fit(&self, data: &Observations, anchors: &Basis) -> Result<NodalForm> {
        let ScaledRows { rows, scales } = ScaledRows::new(self.coordinates(data)?.t())?;
        let mut coordinates = memory::zeros(rows.ncols(), rows.nrows())?;
        coordinates.assign(&rows.t());
        let fitted = self.q.expand(coordinates)?;
        let at_anchors: Vec<usize> =
            anchors.nodes.iter().map(|&z| self.points.position(z.hi)).collect();
        NodalForm::from_fn(anchors.clone(), scales.len(), |column, j| {
            let point = at_anchors[j];
            (
                (scales[column] * fitted[[point, column]].into() / self.points.weight(point))
                    .into(),
                Wide::ZERO,
            )
        })
    }
}
