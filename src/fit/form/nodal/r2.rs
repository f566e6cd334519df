//! R², from the stored polynomial and G: the squares about the mean are rss plus ‖W·(p − mean)‖².

use crate::error::Result;
use crate::number::{Float, Wide};
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::memory;
use crate::solve::anchors::inner_product::InnerProduct;
use crate::solve::answers::Statistics;

/// The explained and the total sum of squares of each column.
pub(super) fn squares(p: &NodalForm, fit: &Statistics) -> Result<Vec<[Wide; 2]>> {
    if let Some(fixed) = &fit.fixed {
        return memory::collected(fixed.squares.iter().copied());
    }
    let product = InnerProduct::new(&fit.gram_inverse)?;
    // The best known value is near the mean, so that little cancels once it is taken off.
    let spreads = fit.gram_inverse.sensitivities();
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
    memory::collected(explained.zip(&fit.rss).map(|(sum, &rss)| [sum, sum + rss]))
}
