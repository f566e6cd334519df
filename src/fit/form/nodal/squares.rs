//! Sums of squares of fits in the nodal form, found without reading the data again.
//!
//! They are the explained and the total sum for R², and the weighted squared distance from a fit of
//! lower degree, for correlated noise. The stored inverse of the normal equations' matrix gives the
//! inner product on the data that both need.

use ndarray::Array2;

use crate::dense::ScaledRows;
use crate::error::Result;
use crate::fit::form::Lower;
use crate::number::{Float, Wide};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::unrounded;
use crate::runtime::{interrupt, memory};
use crate::solve::anchors::inner_product::InnerProduct;
use crate::solve::answers::{Part, Statistics};

/// The explained and the total sum of squares of each column, beyond a lower fit or else the mean.
pub(super) fn beyond(part: &Part, lower: Option<Lower>) -> Result<Vec<[Wide; 2]>> {
    let (p, fit) = (&part.nodal, part.statistics()?);
    if let (None, Some(fixed)) = (lower, &fit.fixed) {
        return memory::collected(fixed.squares.iter().copied());
    }
    let product = InnerProduct::new(&fit.gram_inverse)?;
    let difference = match lower {
        Some(lower) => product.coordinates(less_lower(part, lower)?)?,
        None => less_mean(p, fit, &product)?,
    };
    let explained = difference.row_norms().map(|norm| norm * norm);
    memory::collected(explained.zip(&fit.rss).map(|(sum, &rss)| [sum, sum + rss]))
}

/// The coordinates of p less its mean.
fn less_mean(p: &NodalForm, fit: &Statistics, product: &InnerProduct) -> Result<ScaledRows> {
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
    Ok(rises)
}

/// The values of p − q at the nodes, where q is that series' fit of a lower degree.
fn less_lower(part: &Part, (_, lower): Lower) -> Result<Array2<Wide>> {
    let p = &part.nodal;
    let mut gaps = memory::matrix(p.count(), p.basis.len(), Wide::ZERO)?;
    for (column, mut gaps) in gaps.outer_iter_mut().enumerate() {
        interrupt::check_round(column)?;
        let (q, mut is_zero) = (lower(part.series[column])?.nodal, true);
        for (j, (value, error)) in unrounded::values(&q, 0, &p.basis.nodes)?.into_iter().enumerate()
        {
            gaps[j] = (p.values[[column, j]] - value).hi;
            is_zero &= gaps[j].abs() <= p.errors[[column, j]] + error;
        }
        if is_zero {
            gaps.fill(Wide::ZERO);
        }
    }
    Ok(gaps)
}
