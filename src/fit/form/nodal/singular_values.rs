//! The singular values that `numpy.polyfit` reports, found from a fit without its data.
//!
//! They belong to W·V, the weighted Vandermonde matrix, with its columns scaled to unit length.
//! The fit knows polynomials that are orthonormal on the data. In a Newton basis on its anchors
//! they are well conditioned but for the scale of each row, which leads to the triangular factor
//! of W·V. Jacobi's method does not mind such scales, so the small values are as good as the large.

use ndarray::{Array1, Array2, ArrayView1, s};

use super::Nodal;
use crate::error::{Error, Result};
use crate::number::{Float, Precise, ROUNDOFF, Wide};
use crate::runtime::{interrupt, memory};

/// Jacobi's method converges quadratically, and takes about ten sweeps.
const MOST_SWEEPS: usize = 200;

impl Nodal<'_> {
    /// The singular values in decreasing order, in O(N³). Those too small for a double are zero.
    pub(crate) fn vandermonde_singular_values(&self) -> Result<Array1<f64>> {
        let (anchors, mut orthonormal) = self.orthonormal_in_newton_basis()?;
        let order = anchors.len();
        // Column j holds the Newton coefficients of the j-th power.
        let mut factor = memory::matrix(order, order, Precise::ZERO)?;
        factor[[0, 0]] = Precise::ONE;
        for j in 1..order {
            for k in 0..=j {
                let above = if k > 0 { factor[[k - 1, j - 1]] } else { Precise::ZERO };
                factor[[k, j]] = above + anchors[k] * factor[[k, j - 1]];
            }
        }
        // Gram–Schmidt from the last row up, with the same steps taken on the powers.
        for k in (0..order).rev() {
            interrupt::check()?;
            let square = dot(orthonormal.row(k), orthonormal.row(k));
            for i in 0..k {
                let share = dot(orthonormal.row(i), orthonormal.row(k)) / square;
                subtract_row(&mut orthonormal, i, k, share);
                subtract_row(&mut factor, i, k, share);
            }
            factor.row_mut(k).mapv_inplace(|entry| entry / square.hi.sqrt().into());
        }
        for mut column in factor.columns_mut() {
            let length = dot(column.view(), column.view()).hi.sqrt();
            column.mapv_inplace(|entry| entry / length.into());
        }
        orthogonalise_rows(&mut factor)?;
        let mut values: Vec<f64> =
            factor.outer_iter().map(|row| dot(row, row).hi.sqrt().to_f64()).collect();
        values.sort_by(|a, b| b.total_cmp(a));
        Ok(values.into())
    }

    /// The anchors in weighted Leja order, and a column of coefficients for each polynomial.
    fn orthonormal_in_newton_basis(&self) -> Result<(Vec<Precise>, Array2<Precise>)> {
        let (mut nodes, gram_inverse) =
            (self.part.nodal.basis.nodes.clone(), &self.part.statistics()?.gram_inverse);
        let order = nodes.len();
        let mut rows = memory::matrix(order, order, Precise::ZERO)?;
        rows.zip_mut_with(&gram_inverse.root, |entry, &value| *entry = value.into());
        // The current Newton polynomial at each anchor, on the scale of that anchor's row.
        let mut newton: Vec<Precise> = gram_inverse.scales.iter().map(|&s| s.into()).collect();
        for k in 0..order {
            interrupt::check()?;
            let larger = |i: usize, j: usize| {
                if newton[j].hi.abs() > newton[i].hi.abs() { j } else { i }
            };
            let pivot = (k..order).fold(k, larger);
            nodes.swap(k, pivot);
            newton.swap(k, pivot);
            (0..order).for_each(|column| rows.swap([k, column], [pivot, column]));
            rows.row_mut(k).mapv_inplace(|entry| entry / newton[k]);
            for i in k + 1..order {
                subtract_row(&mut rows, i, k, newton[i]);
                newton[i] = newton[i] * nodes[i].minus(nodes[k]);
            }
        }
        // The unit of the variable only scales the columns.
        Ok((nodes.iter().map(|node| self.frame.origin + node.widen()).collect(), rows))
    }
}

fn dot(a: ArrayView1<Precise>, b: ArrayView1<Precise>) -> Precise {
    a.iter().zip(b).fold(Precise::ZERO, |sum, (&a, &b)| sum + a * b)
}

fn subtract_row(matrix: &mut Array2<Precise>, target: usize, source: usize, share: Precise) {
    let (mut target, source) = matrix.multi_slice_mut((s![target, ..], s![source, ..]));
    target.zip_mut_with(&source, |entry, &other| *entry = *entry - share * other);
}

/// One-sided Jacobi rotations, after which the rows' lengths are the singular values.
fn orthogonalise_rows(matrix: &mut Array2<Precise>) -> Result<()> {
    let order = matrix.nrows();
    for _ in 0..MOST_SWEEPS {
        let mut is_orthogonal = true;
        for (i, j) in (0..order).flat_map(|i| (i + 1..order).map(move |j| (i, j))) {
            interrupt::check()?;
            let [first, second, cross] =
                [(i, i), (j, j), (i, j)].map(|(a, b)| dot(matrix.row(a), matrix.row(b)).hi);
            if cross.abs() <= (first * second).sqrt() * ROUNDOFF.into() {
                continue;
            }
            is_orthogonal = false;
            let half_gap = (second - first) * 0.5.into();
            let radius = (half_gap * half_gap + cross * cross).sqrt();
            let tangent = cross / (half_gap + if half_gap < Wide::ZERO { -radius } else { radius });
            // An error in the cosine only scales the two rows.
            let cosine = Wide::ONE / (Wide::ONE + tangent * tangent).sqrt();
            let (cosine, sine) = (Precise::from(cosine), Precise::product(cosine, tangent));
            let (mut upper, mut lower) = matrix.multi_slice_mut((s![i, ..], s![j, ..]));
            for (a, b) in upper.iter_mut().zip(&mut lower) {
                (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
            }
        }
        if is_orthogonal {
            return Ok(());
        }
    }
    Err(Error::NoConvergence("the singular values"))
}
