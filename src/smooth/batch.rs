//! The windows that the filter leaves in one task, as ranges of the rows that count.

use std::ops::Range;

use super::Plan;
use super::filter::LazyFilter;
use super::series::{Series, every};
use crate::data::abscissae::Point;
use crate::data::stack::{Stack, TooFew};
use crate::error::{Error, Result};
use crate::runtime::memory;
use crate::solve::power_sums::ranges::Tile;

/// One result that is wanted.
pub(super) struct Query {
    /// Neither end is before that of the query before.
    pub(super) window: Range<usize>,
    pub(super) at: Point,
    /// Its place in the results, which is NaN until it is answered.
    pub(super) target: usize,
}

pub(super) struct Batch<'a> {
    pub(super) plan: &'a Plan,
    /// The rows of positive weight in the windows, series after series.
    pub(super) kept: Tile<f64>,
    pub(super) queries: Vec<Query>,
    /// The same rows of some neighbouring series, one series after another.
    pub(super) results: &'a mut [f64],
    /// Those rows and series, as the caller counts them.
    rows: Range<usize>,
    columns: Range<usize>,
    first_row: usize,
}

impl<'a> Batch<'a> {
    pub(super) fn new(plan: &'a Plan, stack: &Stack, results: &'a mut [f64]) -> Self {
        let (kept, queries, first_row) = (Tile::new(), Vec::new(), stack.first_row);
        Self { plan, kept, queries, results, rows: 0..0, columns: 0..0, first_row }
    }

    /// Filters some rows of the next series, and lists those that remain.
    pub(super) fn add(
        &mut self,
        series: &Series,
        rows: Range<usize>,
        filter: &LazyFilter,
    ) -> Result<()> {
        let done = self.columns.len();
        self.columns = series.column - done..series.column + 1;
        self.rows = self.first_row + rows.start..self.first_row + rows.end;
        let results = &mut self.results[done * rows.len()..][..rows.len()];
        filter.apply(series, rows.clone(), results)?;
        if every(results.iter(), |result| !result.is_nan()) {
            return Ok(());
        }

        // The latest window in the series, where it starts among the kept rows, and its last NaN.
        let (mut known, mut start, mut spoiler) = (0..0, 0, None);
        for (place, row) in rows.clone().enumerate().filter(|&(place, _)| results[place].is_nan()) {
            let Some(window) = series.window(self.plan, row, &known) else { continue };
            if window.start >= known.end {
                (known, start) = (window.start..window.start, self.kept.t.len());
            }
            start += (known.start..window.start).filter(|&row| series.weight(row) > 0.0).count();
            for entering in known.end..window.end {
                let (weight, Point { hi, lo }) = (series.weight(entering), series.point(entering));
                if weight > 0.0 {
                    push(&mut self.kept.t, hi)?;
                    push(&mut self.kept.b, series.b[entering])?;
                    push(&mut self.kept.weights, weight)?;
                    if series.low.is_some() {
                        push(&mut self.kept.low, lo)?;
                    }
                } else if weight.is_nan() {
                    spoiler = Some(entering);
                }
            }
            if spoiler.is_none_or(|spoiler| spoiler < window.start) {
                let (window, target) = (start..self.kept.t.len(), done * rows.len() + place);
                push(&mut self.queries, Query { window, at: series.point(row), target })?;
            }
            known = window;
        }
        Ok(())
    }

    pub(super) fn series_of(&self, query: &Query) -> usize {
        self.columns.start + query.target / self.rows.len()
    }

    /// Whether a window has enough distinct points, unless it is an error that it has not.
    pub(super) fn has_enough(&self, query: &Query) -> Result<bool> {
        let Plan { unknowns, options, .. } = *self.plan;
        let is_new = |&row: &usize| {
            row == query.window.start || self.kept.point((), row) != self.kept.point((), row - 1)
        };
        let points = query.window.clone().filter(is_new).take(unknowns).count();
        if points < unknowns && options.too_few == TooFew::Raise {
            let row = self.rows.start + query.target % self.rows.len();
            return Err(Error::ShortWindow {
                series: self.series_of(query),
                row,
                points,
                unknowns,
            });
        }
        Ok(points == unknowns)
    }
}

#[inline(always)]
fn push<T>(vector: &mut Vec<T>, item: T) -> Result<()> {
    if vector.len() == vector.capacity() {
        return memory::append(vector, [item]);
    }
    vector.push(item);
    Ok(())
}
