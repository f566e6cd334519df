//! Fills a table of results for fits in the power form, with threads and SIMD.
//!
//! Each task fills a block of the table. Its lanes hold different series at one row. They hold
//! different rows instead if there are few series, or if each point names its own (`At::listed`).
//! Entries whose error bound failed are left as NaN and listed, for a slower method to fill in.

use ndarray::{Array2, ArrayViewMut2};

use super::Which;
use crate::error::Result;
use crate::number::{Dd, Doubles, WHOLE_TILES};
use crate::polynomial::at::{At, Entry, Pairing};
use crate::runtime::task_shape::TaskShape;
use crate::runtime::{memory, threads};

/// The entries in a task, and the most rows in one that has series in its lanes.
const TASK_ENTRIES: usize = 1 << 16;
const TASK_ROWS: usize = 64;
/// Fewer series than this have the points in the lanes.
const FEW_SERIES: usize = 8;

/// A part of a result, which starts at this row and column, and the points of its rows.
pub(crate) struct Block<'a, 'r> {
    pub(crate) at: At<'a>,
    pub(crate) start: (usize, usize),
    pub(crate) result: ArrayViewMut2<'r, f64>,
}

/// What a kernel does with the lanes of a [`Block`].
pub(crate) trait InLanes<L: Doubles> {
    /// Makes ready for these series.
    fn load(&mut self, isa: L::Isa, which: Which);

    /// The results, which are NaN where the bound fails.
    fn at(&self, isa: L::Isa, t: Dd<L>) -> L;
}

impl Block<'_, '_> {
    /// Fills the block, for a stack of `count` series. Gives its columns that have a NaN.
    #[inline(always)]
    pub(crate) fn fill<L: Doubles>(
        &mut self,
        isa: L::Isa,
        count: usize,
        kernel: &mut impl InLanes<L>,
    ) -> Vec<usize> {
        let Self { at, start: (_, first), result } = self;
        let (zero, mut failed, (rows, columns)) = (L::splat(isa, 0.0), Vec::new(), result.dim());
        let listed = if let Pairing::Listed(series) = at.pairing { Some(series) } else { None };
        let is_down = count < FEW_SERIES || listed.is_some();
        let (row_step, column_step) = if is_down { (L::COUNT, 1) } else { (1, L::COUNT) };
        for column in (0..columns).step_by(column_step) {
            let (series, mut poison) = (*first + column, zero);
            for row in (0..rows).step_by(row_step) {
                if row == 0 || listed.is_some() {
                    let which = match listed {
                        Some(series) => Which::Each(&series[row..]),
                        None if is_down => Which::Only(series),
                        None => Which::From(series),
                    };
                    kernel.load(isa, which);
                }
                let values = kernel.at(isa, at.load(isa, (row, series), is_down));
                poison = poison.nan_unless_finite(isa, values);
                let (mut line, start) = match is_down {
                    true => (result.column_mut(column), row),
                    false => (result.row_mut(row), column),
                };
                match line.as_slice_mut() {
                    Some(line) if start + L::COUNT <= line.len() => {
                        values.store(&mut line[start..])
                    }
                    _ => (start..line.len())
                        .zip(values.as_slice())
                        .for_each(|(i, &value)| line[i] = value),
                }
            }
            if poison.total().is_nan() {
                let has_nan = |&j: &usize| is_down || poison.lane(j - column).is_nan();
                failed.extend((column..columns.min(column + column_step)).filter(has_nan));
            }
        }
        failed
    }
}

/// A result for `count` series, which `fill` computes block by block, and its entries that are NaN
/// although their point is a number and their series has an answer.
pub(crate) fn in_blocks(
    at: At,
    count: usize,
    fill: &(dyn Fn(&mut Block) -> Vec<usize> + Sync),
    has_answer: &(dyn Fn(usize) -> bool + Sync),
) -> Result<(Array2<f64>, Vec<Entry>)> {
    let (height, width) = at.shape(count)?;
    let (mut table, mut failures) = (memory::zeros(height, width)?, Vec::new());
    let rows = (TASK_ENTRIES / width.max(1)).max(TASK_ROWS);
    let columns = (TASK_ENTRIES / rows.min(height + 4)).next_multiple_of(WHOLE_TILES);

    let is_listed = matches!(at.pairing, Pairing::Listed(_));
    threads::map_in_order(
        TaskShape { rows, columns }.cut(table.view_mut())?.into_iter(),
        |(start, result)| {
            let mut block = Block { at: at.rows(start.0..start.0 + result.nrows()), start, result };
            let (columns, mut failed) = (fill(&mut block), Vec::new());
            let Block { at, start: (top, left), result } = block;
            for column in columns.into_iter().filter(|j| is_listed || has_answer(left + j)) {
                for row in (0..result.nrows()).filter(|&row| result[[row, column]].is_nan()) {
                    let series = at.series(row, left + column);
                    if series < count && has_answer(series) && !at.point(row, series).hi.is_nan() {
                        failed.push([series, top + row]);
                    }
                }
            }
            Ok(failed)
        },
        |failed| memory::append(&mut failures, failed),
    )?;
    Ok((table, failures))
}
