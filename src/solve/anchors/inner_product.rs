//! The data's inner product Σ w²·p·q, for polynomials that are given by their values at the anchors.
//! It comes from G⁻¹, so it needs no pass over the rows.

use ndarray::{Array2, ArrayView2, s};

use super::gram_inverse::GramInverse;
use crate::dense::{self, ScaledRows};
use crate::error::{Error, Result};
use crate::number::{ROUNDOFF, Wide};

pub(crate) struct InnerProduct<'a> {
    gram_inverse: &'a GramInverse,
    /// T, where G is TᵀT but for the scales.
    factor: Array2<f64>,
}

impl<'a> InnerProduct<'a> {
    /// Costs O(N³). If the fit has fixed points, it serves only polynomials that vanish there.
    pub(crate) fn new(gram_inverse: &'a GramInverse) -> Result<Self> {
        let root = gram_inverse.root.slice(s![.., ..gram_inverse.rank()]);
        if root.is_square() {
            return Ok(Self { gram_inverse, factor: orthonormalising(root)? });
        }
        // The pseudoinverse of the root.
        let triangle = orthonormalising(root.t())?;
        let orthonormal = dense::product(triangle.view(), root.t())?;
        Ok(Self { gram_inverse, factor: dense::product(triangle.t(), orthonormal.view())? })
    }

    /// Turns a row of values for each polynomial into its coordinates in an orthonormal basis.
    pub(crate) fn coordinates(&self, mut values: Array2<Wide>) -> Result<ScaledRows> {
        let scales = &self.gram_inverse.scales;
        values.indexed_iter_mut().for_each(|((_, j), value)| *value = *value * scales[j]);
        ScaledRows::new(values.view())?.times(self.factor.t())
    }

    /// G⁻¹ for the polynomials with these coordinates, which are far from dependent. Its root is
    /// upper triangular, so the first k of its orthonormal polynomials span the first k of these.
    pub(crate) fn restricted(&self, coordinates: &ScaledRows) -> Result<GramInverse> {
        let root = orthonormalising(coordinates.rows.view())?.reversed_axes();
        let squares = |matrix: &Array2<f64>| matrix.iter().map(|entry| entry * entry).sum::<f64>();
        let condition = (squares(&root) * squares(&coordinates.rows)).sqrt();
        let contraction = self.gram_inverse.contraction + ROUNDOFF * condition;
        Ok(GramInverse { root, scales: coordinates.scales.clone(), contraction })
    }
}

/// The lower triangular T for which T·A has orthonormal rows. One Cholesky step would square the
/// condition number, and a second undoes that.
fn orthonormalising(a: ArrayView2<f64>) -> Result<Array2<f64>> {
    let step = |a: ArrayView2<f64>| {
        let mut gram = dense::product(a, a.t())?;
        let is_definite = dense::invert_cholesky(gram.view_mut())?;
        if is_definite { Ok(gram) } else { Err(Error::NoConvergence("an orthonormal basis")) }
    };
    let first = step(a)?;
    dense::product(step(dense::product(first.view(), a)?.view())?.view(), first.view())
}
