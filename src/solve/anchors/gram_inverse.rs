//! The inverse of the normal equations' matrix, for refinement, standard errors and leverages.
//!
//! That matrix is G = LᵀW²L, where L is the Lagrange basis on the anchors at the data points, and W
//! holds the weights. Its inverse is held as G⁻¹ = S·Sᵀ, and can be found in three ways:
//!
//! - From 2N + 1 sums over the rows, by a displacement equation. This is fastest, but can cancel.
//! - From G summed entry by entry, in O(mN²).
//! - From the QR factorisation of a totally nonnegative matrix on the sorted points.

use std::borrow::Cow;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use super::passes::{DirectGram, Surveyed};
use super::sorted_points::SortedPoints;
use crate::data::abscissae::AbscissaeView;
use crate::data::pass::Rows;
use crate::dense::{self, ScaledRows};
use crate::error::Result;
use crate::number::{Float, ROUNDOFF, Wide};
use crate::polynomial::barycentric::Basis;
use crate::runtime::{interrupt, memory};

/// G⁻¹ = S·Sᵀ, where row j of S is row j of `root` over `scales[j]`.
#[derive(Clone, Debug)]
pub(crate) struct GramInverse {
    pub(crate) root: Array2<f64>,
    pub(crate) scales: Vec<Wide>,
    /// The expected relative error of G⁻¹, by which each correction shrinks the error.
    pub(crate) contraction: f64,
}

impl GramInverse {
    /// From TN QR: S is the anchors' rows of Q₁ over their weights.
    pub(crate) fn from_qr(
        basis: &Basis,
        points: &SortedPoints,
        thin_q: ArrayView2<f64>,
    ) -> Result<Self> {
        let mut root = memory::zeros(basis.len(), basis.len())?;
        let mut scales = Vec::with_capacity(basis.len());
        for (&anchor, mut row) in basis.nodes.iter().zip(root.outer_iter_mut()) {
            let point = points.position(anchor.hi);
            row.assign(&thin_q.row(point));
            scales.push(points.weight(point));
        }
        Ok(Self { root, scales, contraction: 16.0 * points.rotation_error(basis.len()) })
    }

    /// From the sums of the `Moments` pass: (z_j − z_k)·Σ w²h_j·h_k = Σ w²ω·h_j − Σ w²ω·h_k.
    /// Gives `None` if cancellation may cost G⁻¹ more than `tolerance`, as it does for tight
    /// clusters beside spread data.
    pub(crate) fn from_displacement(
        basis: &Basis,
        moments: &[Wide],
        tolerance: f64,
    ) -> Result<Option<Self>> {
        let (order, z) = (basis.len(), &basis.nodes);
        let reciprocal_norms: Vec<Wide> =
            (0..order).map(|j| Wide::ONE / moments[2 * j + 1].sqrt()).collect();
        let whole_norm = moments[2 * order].sqrt();
        let mut gram = memory::zeros(order, order)?;
        // By Cauchy–Schwarz, the terms of moment j add up to at most ‖Wω‖·‖Wh_j‖ in magnitude.
        let mut squared_errors = vec![1.0; order];
        for j in 0..order {
            interrupt::check_round(j)?;
            gram[[j, j]] = 1.0;
            for k in 0..j {
                let (gap, first, second) =
                    (z[j].minus(z[k]).hi, reciprocal_norms[j], reciprocal_norms[k]);
                let entry = ((moments[2 * j] - moments[2 * k]) * first * second / gap).to_f64();
                (gram[[j, k]], gram[[k, j]]) = (entry, entry);
                let error = (whole_norm * (first + second) / gap).to_f64();
                squared_errors[j] += error * error;
                squared_errors[k] += error * error;
            }
        }
        let error = 16.0 * ROUNDOFF * squared_errors.into_iter().fold(0.0, f64::max).sqrt();
        if error > tolerance {
            return Ok(None);
        }
        // ‖W·l_j‖ with the sign of λ_j, since `gram` is that of the normalised h_j.
        let scale = |j: usize| basis.weights[j].hi / (basis.scales[j] * reciprocal_norms[j]);
        let gram_inverse = Self::from_gram(gram, (0..order).map(scale).collect(), error)?;
        Ok(gram_inverse.filter(|gram_inverse| gram_inverse.contraction <= tolerance))
    }

    /// From G summed entry by entry, which never cancels but costs O(mN²).
    pub(crate) fn from_direct_sum(rows: &impl Rows, anchors: &Surveyed) -> Result<Option<Self>> {
        let (Surveyed { basis, weights, scaling, .. }, order) = (anchors, anchors.basis.len());
        let sums = rows.sum(&DirectGram {
            basis: Cow::Borrowed(basis),
            scales: Cow::Borrowed(weights),
            weight_scale: scaling.weights,
        })?;
        let mut gram = memory::shaped(order, order, sums.shared)?;
        let norms = gram.diag().mapv(f64::sqrt);
        gram.indexed_iter_mut().for_each(|((j, k), entry)| *entry /= norms[j] * norms[k]);
        let scales =
            weights.iter().zip(norms).map(|(&weight, norm)| weight * norm.into()).collect();
        Self::from_gram(gram, scales, 16.0 * ROUNDOFF * (order as f64).sqrt())
    }

    /// `gram` has a unit diagonal, and is off by `error` in norm.
    fn from_gram(mut gram: Array2<f64>, scales: Vec<Wide>, error: f64) -> Result<Option<Self>> {
        if !dense::invert_cholesky(gram.view_mut())? {
            return Ok(None);
        }
        let root = gram.reversed_axes();
        // A few power iterations give ‖G⁻¹‖ well enough.
        let mut vector: Array1<f64> = (0..root.nrows()).map(|j| 1.0 / (1 + j) as f64).collect();
        let mut norm = 1.0;
        for _ in 0..4 {
            vector /= vector.dot(&vector).sqrt();
            vector = root.dot(&vector.dot(&root));
            norm = vector.dot(&vector).sqrt().max(norm);
        }
        Ok(Some(Self { root, scales, contraction: error * norm }))
    }

    /// ‖S_j‖ for each j: how far an error of unit norm in the weighted fit can move v_j.
    pub(crate) fn sensitivities(&self) -> Vec<Wide> {
        let norms = self.root.outer_iter().map(|row| Wide::from(row.dot(&row).sqrt()));
        norms.zip(&self.scales).map(|(norm, scale)| norm / scale.abs()).collect()
    }

    /// L·S at the given points: the values there of polynomials that are orthonormal on the data.
    pub(crate) fn whitened_basis(&self, basis: &Basis, t: AbscissaeView) -> Result<ScaledRows> {
        basis.scaled_collocation(t, &self.scales)?.times(self.root.view())
    }

    /// Turns each row g into the correction G⁻¹g, and gives that correction's norm ‖W·L·G⁻¹g‖.
    pub(crate) fn correct(&self, mut gradients: Array2<Wide>) -> Result<(Array2<Wide>, Vec<Wide>)> {
        gradients.indexed_iter_mut().for_each(|((_, j), entry)| *entry = *entry / self.scales[j]);
        let whitened = ScaledRows::new(gradients.view())?.times(self.root.view())?;
        let ScaledRows { rows, scales } = whitened.times(self.root.t())?;
        let mut corrections = gradients;
        for ((i, j), correction) in corrections.indexed_iter_mut() {
            *correction = scales[i] * rows[[i, j]].into() / self.scales[j];
        }
        Ok((corrections, memory::collected(whitened.row_norms())?))
    }

    /// The columns of S before those that are zero. Each fixed point leaves one fewer.
    pub(crate) fn rank(&self) -> usize {
        let is_used = |column: ArrayView1<f64>| column.iter().any(|&entry| entry != 0.0);
        self.root.columns().into_iter().rposition(is_used).map_or(0, |last| last + 1)
    }

    /// Fills an m × `width` array from ‖Sᵀl(tᵢ)‖, the standard error of the fit at tᵢ when the
    /// weights are 1/σ. `entry` gets the row, the column and that norm. O(mN²).
    pub(crate) fn map_deviations(
        &self,
        basis: &Basis,
        t: AbscissaeView,
        width: usize,
        entry: impl Fn(usize, usize, Wide) -> Result<f64> + Sync,
    ) -> Result<Array2<f64>> {
        basis.map_blocks(t, width, |first_row, t, mut result| {
            for (i, norm) in self.whitened_basis(basis, t)?.row_norms().enumerate() {
                for j in 0..width {
                    result[[i, j]] = entry(first_row + i, j, norm)?;
                }
            }
            Ok(())
        })
    }
}
