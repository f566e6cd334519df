//! Checks on arguments that several entry points share.

use ndarray::{ArrayView, Dimension, IntoDimension};

use super::abscissae::AbscissaeView;
use crate::error::{Error, Result, require};

/// The most nodes, or columns of a decomposition, that a call accepts.
///
/// Work grows as N³ and memory as N², so that a call at the limit takes minutes and gigabytes.
pub const MAX_NODES: usize = 8192;

/// Requires `count` to lie in `1..=MAX_NODES`. `what` says what is being counted.
pub(crate) fn node_count(what: &str, count: usize) -> Result<()> {
    require!(
        (1..=MAX_NODES).contains(&count),
        "{what} is {count}, but must lie between 1 and the limit of {MAX_NODES}"
    );
    Ok(())
}

/// Reports the first entry that is NaN or infinite.
pub(crate) fn finite<D: Dimension>(argument: &'static str, array: ArrayView<f64, D>) -> Result<()> {
    if array.fold(true, |finite, value| finite & value.is_finite()) {
        return Ok(());
    }
    array.indexed_iter().find(|(_, value)| !value.is_finite()).map_or(Ok(()), |(index, &value)| {
        let index = index.into_dimension().as_array_view().to_vec();
        Err(Error::NotFinite { argument, index, value })
    })
}

/// Reports an entry of the data, in this row, if it is not finite or is a negative weight.
/// `position` tells where it stands in its argument.
#[inline]
pub(crate) fn entry(
    argument: &'static str,
    value: f64,
    row: usize,
    position: impl FnOnce() -> Vec<usize>,
) -> Result<()> {
    if !value.is_finite() {
        return Err(Error::NotFinite { argument, index: position(), value });
    }
    if value < 0.0 && argument == "weights" {
        return Err(Error::NegativeWeight { index: row, position: position(), value });
    }
    Ok(())
}

/// Requires finite, distinct nodes, and returns their indices in increasing order of node.
pub(crate) fn nodes(argument: &'static str, nodes: AbscissaeView) -> Result<Vec<usize>> {
    node_count(&format!("the length of {argument}"), nodes.len())?;
    finite(argument, nodes.high)?;
    let mut order: Vec<usize> = (0..nodes.len()).collect();
    order.sort_by(|&i, &j| nodes.at(i).compare(&nodes.at(j)));
    for pair in order.windows(2) {
        let (first, second) = (pair[0].min(pair[1]), pair[0].max(pair[1]));
        require!(
            nodes.at(first) != nodes.at(second),
            "{argument}[{second}] repeats {argument}[{first}]; nodes must be distinct, so remove one"
        );
    }
    Ok(order)
}

/// Requires `argument` to have one row for each of the `expected` rows of `other`.
pub(crate) fn same_rows(argument: &str, rows: usize, other: &str, expected: usize) -> Result<()> {
    require!(
        rows == expected,
        "{argument} has length {rows} but {other} has length {expected}; their first axes must agree"
    );
    Ok(())
}
