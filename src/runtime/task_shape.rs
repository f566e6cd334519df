//! How work on m rows and several columns is cut up.
//!
//! The cuts depend on the problem alone, never on the number of threads, so that sums are always
//! taken in the same order.

use std::ops::Range;

use ndarray::{ArrayViewMut2, Axis};

use super::memory;
use crate::error::Result;

/// Terms of barycentric sums in one task: a few milliseconds.
const TASK_TERMS: usize = 1 << 20;

/// A part of a table, and the row and the column at which it starts.
pub(crate) type Placed<'a> = ((usize, usize), ArrayViewMut2<'a, f64>);

/// The most rows and columns in a task.
#[derive(Clone, Copy)]
pub(crate) struct TaskShape {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
}

impl TaskShape {
    pub(crate) fn for_nodes(nodes: usize) -> Self {
        // A task's O(N) set-up, for each column, costs as much as a few hundred rows.
        let rows = (TASK_TERMS / nodes).clamp(1 << 10, 1 << 15).next_multiple_of(1 << 10);
        Self { rows, columns: (1024 / nodes).clamp(1, 24) }
    }

    /// Cuts a table of results into the parts that the tasks write, band after band of rows.
    pub(crate) fn cut<'a>(self, table: ArrayViewMut2<'a, f64>) -> Result<Vec<Placed<'a>>> {
        let (height, width) = table.dim();
        let mut parts = memory::reserved(height.div_ceil(self.rows), width.div_ceil(self.columns))?;
        for (i, band) in table.into_axis_chunks_iter_mut(Axis(0), self.rows).enumerate() {
            let own = band.into_axis_chunks_iter_mut(Axis(1), self.columns).enumerate();
            parts.extend(own.map(|(j, part)| ((i * self.rows, j * self.columns), part)));
        }
        Ok(parts)
    }
}

/// Cuts a range into runs of this size. The last may be shorter.
pub(crate) fn runs(all: Range<usize>, size: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    all.clone().step_by(size).map(move |first| first..all.end.min(first + size))
}

/// The size of each task, if so many items are cut into tasks of at most this size. An even number of
/// equal tasks keeps two threads busy to the end.
pub(crate) fn even_share(count: usize, most: usize) -> usize {
    if count <= most { most } else { count.div_ceil(count.div_ceil(most).next_multiple_of(2)) }
}
