//! Ordinary linear algebra: products, Cholesky factors and norms. In doubles it is accurate only in
//! norm, so it serves well-conditioned matrices, and those of which only the norm is wanted.

pub(crate) mod exact;
mod gram;
pub(crate) mod modular;
mod shallow;
pub(crate) mod triple;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};

pub(crate) use gram::add_gram;

use crate::error::Result;
use crate::estimate::largest;
use crate::number::{Float, ROUNDOFF, Wide, normaliser};
use crate::runtime::{interrupt, memory, threads};

/// Multiply-adds in one task of a product, unless that would leave it too few rows to run well.
const PANEL_WORK: usize = 1 << 21;
const LEAST_PANEL_ROWS: usize = 48;
/// Up to this order, plain loops beat recursion on matrix products.
const UNBLOCKED_ORDER: usize = 32;

/// `c ← alpha·a·b + beta·c`, in parallel over panels of rows.
pub(crate) fn multiply_add(
    alpha: f64,
    a: ArrayView2<f64>,
    b: ArrayView2<f64>,
    beta: f64,
    c: ArrayViewMut2<f64>,
) -> Result<()> {
    let (a, b, mut c) = if c.ncols() > 4 * c.nrows() {
        (b.t(), a.t(), c.reversed_axes())
    } else {
        (a.view(), b.view(), c)
    };
    let rows = (PANEL_WORK / b.len().max(1)).max(LEAST_PANEL_ROWS);
    let panels = a.axis_chunks_iter(Axis(0), rows).zip(c.axis_chunks_iter_mut(Axis(0), rows));
    threads::for_each(panels, |(a, mut c)| {
        general_mat_mul(alpha, &a, &b, beta, &mut c);
        Ok(())
    })
}

pub(crate) fn product(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Result<Array2<f64>> {
    if a.ncols() <= shallow::DEEPEST && !b.is_empty() {
        return shallow::product(a, b);
    }
    let mut c = memory::zeros(a.nrows(), b.ncols())?;
    multiply_add(1.0, a, b, 0.0, c.view_mut())?;
    Ok(c)
}

/// Replaces a symmetric G by the lower triangular T with G⁻¹ = TᵀT, the inverse of its Cholesky
/// factor. Gives false, and leaves rubbish, if G is not positive definite.
pub(crate) fn invert_cholesky(mut g: ArrayViewMut2<f64>) -> Result<bool> {
    let order = g.nrows();
    if order <= UNBLOCKED_ORDER {
        return Ok(invert_cholesky_unblocked(g));
    }
    let half = order / 2;
    let (mut first, mut above, mut below, mut last) = g.multi_slice_mut((
        s![..half, ..half],
        s![..half, half..],
        s![half.., ..half],
        s![half.., half..],
    ));
    above.fill(0.0);
    if !invert_cholesky(first.view_mut())? {
        return Ok(false);
    }
    let factor_below = product(below.view(), first.t())?;
    multiply_add(-1.0, factor_below.view(), factor_below.t(), 1.0, last.view_mut())?;
    if !invert_cholesky(last.view_mut())? {
        return Ok(false);
    }
    let coupling = product(factor_below.view(), first.view())?;
    multiply_add(-1.0, last.view(), coupling.view(), 0.0, below.view_mut())?;
    Ok(true)
}

/// The same recursion, with a last block of one row.
fn invert_cholesky_unblocked(mut g: ArrayViewMut2<f64>) -> bool {
    let mut inverse = [[0.0; UNBLOCKED_ORDER]; UNBLOCKED_ORDER];
    for (i, mut row) in g.outer_iter_mut().enumerate() {
        let (earlier, later) = inverse.split_at_mut(i);
        let (own, mut pivot) = (&mut later[0], row[i]);
        for (j, earlier) in earlier.iter().enumerate() {
            let factor: f64 = (0..=j).map(|k| row[k] * earlier[k]).sum();
            pivot -= factor * factor;
            own.iter_mut().zip(&earlier[..=j]).for_each(|(own, entry)| *own -= factor * entry);
        }
        if pivot.is_nan() || pivot <= 0.0 {
            return false;
        }
        own[i] = 1.0;
        let reciprocal = pivot.sqrt().recip();
        own[..=i].iter_mut().for_each(|own| *own *= reciprocal);
        row.iter_mut().zip(own).for_each(|(entry, own)| *entry = *own);
    }
    true
}

/// The 2-norm of A, given AᵀA, to a few N·u.
///
/// The trace of a high power picks out the largest eigenvalue, however close the others are.
pub(crate) fn norm_from_gram(mut gram: Array2<f64>) -> Result<f64> {
    let (mut norm, mut exponent) = (1.0, 0.5);
    loop {
        let trace = gram.diag().sum();
        let factor = trace.powf(exponent);
        norm *= factor;
        if exponent < ROUNDOFF / 16.0 || (exponent < 0.5 && 1.0 - trace < 8.0 * ROUNDOFF) {
            return Ok(norm);
        }
        // Entries on their way to underflow would slow the product and cannot matter.
        gram.mapv_inplace(|entry| if entry.abs() < 1e-100 * trace { 0.0 } else { entry / trace });
        gram = product(gram.view(), gram.view())?;
        exponent /= 2.0;
    }
}

/// The matrix in doubles, or an overflow error that names it.
pub(crate) fn to_doubles(matrix: ArrayView2<Wide>, result: &'static str) -> Result<Array2<f64>> {
    memory::mapped(matrix, |entry| entry.to_finite(result))
}

/// A row-major copy with the rows that are not kept zero, and each column divided by a power of
/// two that brings it near 1. Those divisors come too.
pub(crate) fn scaled_columns(
    matrix: ArrayView2<f64>,
    kept: impl Fn(usize) -> bool,
) -> Result<(Array2<f64>, Vec<Wide>)> {
    let mut scaled = memory::zeros(matrix.nrows(), matrix.ncols())?;
    let mut divisors = memory::reserved(matrix.ncols(), 1)?;
    for (source, mut target) in matrix.columns().into_iter().zip(scaled.columns_mut()) {
        interrupt::check_round(divisors.len())?;
        (0..source.len()).filter(|&row| kept(row)).for_each(|row| target[row] = source[row]);
        let scale = normaliser(target.fold(0.0, |size: f64, entry| size.max(entry.abs())).into());
        target *= scale;
        divisors.push(scale.recip().into());
    }
    Ok((scaled, divisors))
}

/// A matrix beyond the range of doubles: row i is `scales[i] · rows[i]`, with entries of `rows`
/// below 2 in magnitude. Entries under 1e-308 of the largest in their row are lost.
pub(crate) struct ScaledRows {
    pub(crate) rows: Array2<f64>,
    pub(crate) scales: Vec<Wide>,
}

impl ScaledRows {
    pub(crate) fn new(matrix: ArrayView2<Wide>) -> Result<Self> {
        let mut rows = memory::zeros(matrix.nrows(), matrix.ncols())?;
        let mut scales = memory::reserved(matrix.nrows(), 1)?;
        for (source, mut target) in matrix.outer_iter().zip(rows.outer_iter_mut()) {
            interrupt::check_round(scales.len())?;
            let largest = largest(source.iter().copied());
            let shrink = Wide::two_to(-largest.exponent());
            target.zip_mut_with(&source, |target, &entry| *target = (entry * shrink).to_f64());
            scales.push(Wide::two_to(largest.exponent()));
        }
        Ok(Self { rows, scales })
    }

    /// The product with a matrix of moderate entries.
    pub(crate) fn times(&self, other: ArrayView2<f64>) -> Result<Self> {
        let scales = memory::collected(self.scales.iter().copied())?;
        Ok(Self { rows: product(self.rows.view(), other)?, scales })
    }

    /// The matrix in doubles, or an overflow error that names it.
    pub(crate) fn into_array(mut self, result: &'static str) -> Result<Array2<f64>> {
        if self.scales.iter().all(|scale| scale.exponent().abs() < 900) {
            let scales =
                Array1::from(memory::collected(self.scales.iter().map(|scale| scale.to_f64()))?);
            self.rows *= &scales.insert_axis(Axis(1));
            return Ok(self.rows);
        }
        for (mut row, &scale) in self.rows.outer_iter_mut().zip(&self.scales) {
            interrupt::check()?;
            for entry in &mut row {
                *entry = (scale * (*entry).into()).to_finite(result)?;
            }
        }
        Ok(self.rows)
    }

    /// The product with a matrix of moderate entries, in doubles, or an overflow error.
    pub(crate) fn times_into_array(
        self,
        other: ArrayView2<f64>,
        result: &'static str,
    ) -> Result<Array2<f64>> {
        // Scaling first saves a pass over the larger array.
        if self.scales.iter().all(|scale| scale.exponent().abs() < 400) {
            return product(self.into_array(result)?.view(), other);
        }
        self.times(other)?.into_array(result)
    }

    pub(crate) fn row_norms(&self) -> impl ExactSizeIterator<Item = Wide> {
        self.rows
            .outer_iter()
            .zip(&self.scales)
            .map(|(row, &scale)| scale.abs() * row.dot(&row).sqrt().into())
    }

    /// The 2-norm.
    pub(crate) fn norm(mut self) -> Result<Wide> {
        let largest = largest(self.row_norms());
        for (mut row, &scale) in self.rows.outer_iter_mut().zip(&self.scales) {
            row *= (scale / largest).to_f64().min(f64::MAX);
        }
        Ok(largest * norm_from_gram(product(self.rows.t(), self.rows.view())?)?.into())
    }
}
