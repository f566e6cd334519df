//! R², from the stored polynomial and G: the squares about the mean are rss plus ‖W·(p − mean)‖².

use ndarray::Array1;

use super::Fit;
use crate::data::rhs_shape::Columns;
use crate::error::Result;
use crate::number::{Float, Wide};
use crate::runtime::{float_mode, memory};
use crate::solve::anchors::inner_product::InnerProduct;

impl<D: Columns> Fit<D> {
    /// R² for each column: 1 − rss / Σ w²(b − mean)², with the weighted mean. With fixed points it
    /// is taken about zero, and can be negative. It is NaN if both sums are zero.
    ///
    /// It is as accurate as [`Self::stderr`], however small it is and whatever the offset of b,
    /// until the fit's own digits run out. Costs O(N³), and O(N²) for each column.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory).
    pub fn r2(&self) -> Result<Array1<f64>> {
        let _mode = float_mode::standard();
        let ratio = |[explained, total]: [Wide; 2]| (explained / total).to_f64();
        Ok(memory::collected(self.squares()?.into_iter().map(ratio))?.into())
    }

    /// The explained and the total sum of squares of each column.
    pub(crate) fn squares(&self) -> Result<Vec<[Wide; 2]>> {
        if let Some(fixed) = &self.fixed {
            return memory::collected(fixed.squares.iter().copied());
        }
        let (p, product) = (&self.nodal, InnerProduct::new(&self.gram_inverse)?);
        // The best known value is near the mean, so that little cancels once it is taken off.
        let spreads = self.gram_inverse.sensitivities();
        let best = (0..spreads.len()).fold(0, |a, b| if spreads[b] < spreads[a] { b } else { a });
        let mut rises = memory::matrix(p.count(), p.basis.len(), Wide::ZERO)?;
        for ((column, j), entry) in rises.indexed_iter_mut() {
            let (own, base) = (p.at_node(column, j), p.at_node(column, best));
            let rise = (own.value - base.value).hi;
            *entry = if rise.abs() > own.error + base.error { rise } else { Wide::ZERO };
        }
        let constant = product.coordinates(memory::matrix(1, p.basis.len(), Wide::ONE)?)?.rows;
        let (constant, mut rises) = (constant.row(0), product.coordinates(rises)?);
        for mut rise in rises.rows.outer_iter_mut() {
            let mean = rise.dot(&constant) / constant.dot(&constant);
            rise.scaled_add(-mean, &constant);
        }
        let explained = rises.row_norms().map(|norm| norm * norm);
        memory::collected(explained.zip(&self.rss).map(|(sum, &rss)| [sum, sum + rss]))
    }
}
