//! Lists the smoothed values that one thread has still to compute, with the data of their windows.
//!
//! The filter for evenly spaced points is tried first, and leaves NaN where it has no result. The
//! rows around those results are checked, and copied without the missing rows and those of weight
//! zero. Each such result whose window has enough points becomes a [`Query`] on that copy.

use std::ops::Range;

use super::series::Series;
use super::{Smoother, filter};
use crate::data::abscissae::Point;
use crate::data::stack::TooFew;
use crate::error::{Error, Result};
use crate::runtime::{interrupt, memory};
use crate::solve::low_degree::ranges::Tile;

/// An open result whose window has enough points.
pub(super) struct Query {
    /// Neither end is before that of the query before.
    pub(super) window: Range<usize>,
    pub(super) at: Point,
    /// Its place in the results.
    pub(super) target: usize,
}

/// What is read of the rows around the open results.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    Everything,
    /// Only t and the weights, for the taps that several series share. A window with a fault is passed
    /// over in silence, since the fault is reported when each series is read.
    Design,
}

pub(super) struct Batch<'a> {
    pub(super) smoother: &'a Smoother,
    /// The rows of positive weight in the windows, one run after another.
    pub(super) kept: Tile<f64>,
    pub(super) queries: Vec<Query>,
    /// Those of one series after another, of which `added` have been looked at.
    pub(super) results: &'a mut [f64],
    added: usize,
    /// Where the results of each series begin, and its number.
    series: Vec<(usize, usize)>,
    /// For each row of the latest run, and for its end: how many rows before it are kept, and how
    /// many spoil their windows.
    pub(super) counts: Vec<(usize, usize)>,
    /// For each kept row, how often the point has changed up to it.
    changes: Vec<usize>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(smoother: &'a Smoother, results: &'a mut [f64]) -> Self {
        let (kept, queries, series) = (Tile::new(), Vec::new(), Vec::new());
        let (counts, changes) = (Vec::new(), Vec::new());
        Self { smoother, kept, queries, results, added: 0, series, counts, changes }
    }

    /// Takes in some rows of the next series: filters them, and lists those that stay open.
    ///
    /// A filter gives NaN at a row with a faulty entry, so every such row is checked here.
    pub(super) fn add(&mut self, series: &Series, rows: Range<usize>) -> Result<()> {
        let (first, end) = (self.added, self.added + rows.len());
        if !series.call.is_filtered {
            filter::along(series, &rows, &mut self.results[first..end])?;
        }
        memory::append(&mut self.series, [(first, series.number)])?;
        let mut next = first;
        while let Some(start) = first_nan(&self.results[next..end]).map(|place| next + place) {
            // A run of open results ends at a gap as long as a window.
            let row = rows.start + start - first;
            let gap = series.points.reach(&(row..row + 1)).len();
            next = start + 1;
            while let Some(last) =
                self.results[next..end.min(next + gap)].iter().rposition(|result| result.is_nan())
            {
                next += last + 1;
            }
            self.list(series, row..row + next - start, start, Reading::Everything)?;
        }
        self.added = end;
        Ok(())
    }

    /// Lists the open results among some rows, the first of which has the given place.
    pub(super) fn list(
        &mut self,
        series: &Series,
        rows: Range<usize>,
        place: usize,
        reading: Reading,
    ) -> Result<()> {
        let (points, Smoother { unknowns, options, .. }) = (&*series.points, self.smoother);
        let reach = points.reach(&rows);
        self.keep(series, &reach, reading)?;
        memory::reserve(&mut self.queries, rows.len())?;
        let mut earlier = reach.start..reach.start;
        for (target, row) in (place..).zip(rows).filter(|&(place, _)| self.results[place].is_nan())
        {
            let Some(window) = points.window(row, &earlier) else { continue };
            let (start, spoilers) = self.counts[window.start - reach.start];
            let (end, later_spoilers) = self.counts[window.end - reach.start];
            earlier = window;
            if later_spoilers > spoilers {
                continue;
            }
            let distinct =
                if start < end { self.changes[end - 1] - self.changes[start] + 1 } else { 0 };
            if distinct >= *unknowns {
                let mut at = points.at(row);
                at.hi += if points.is_halfway(row) { 0.5 } else { 0.0 };
                self.queries.push(Query { window: start..end, at, target });
            } else if reading == Reading::Everything && options.too_few == TooFew::Raise {
                let (series, row) = (series.number, series.callers_row(row));
                return Err(Error::ShortWindow {
                    series,
                    row,
                    points: distinct,
                    unknowns: *unknowns,
                });
            }
        }
        Ok(())
    }

    /// Checks some rows, and keeps those that count.
    fn keep(&mut self, series: &Series, rows: &Range<usize>, reading: Reading) -> Result<()> {
        interrupt::check()?;
        self.smoother.visit(rows.len());
        let values = reading == Reading::Everything;
        let (stack, points, kept) = (series.call.stack, &*series.points, &mut self.kept);
        let weights = series.part_of(&stack.weights, rows)?;
        let mask = series.part_of(&stack.mask, rows)?.filter(|_| values);
        let (first, has_low) = (kept.t.len(), points.low.is_some());
        for column in [&mut kept.t, &mut kept.b, &mut kept.weights] {
            memory::reserve(column, rows.len())?;
        }
        memory::reserve(&mut kept.low, if has_low { rows.len() } else { 0 })?;
        memory::reserve(&mut self.changes, rows.len())?;
        self.counts.clear();
        memory::reserve(&mut self.counts, rows.len() + 1)?;
        // b is read in whole, and then closed up.
        kept.b.resize(first + rows.len(), 0.0);
        if values {
            series.read_b(rows, 1, 1, &mut kept.b[first..]);
        }

        let (mut spoilers, mut changes, mut latest) = (0, 0, Point::ZERO);
        for (place, row) in rows.clone().enumerate() {
            self.counts.push((kept.t.len(), spoilers));
            let mut weight = weights.as_ref().map_or(1.0, |weights| weights[place]);
            if weight == 0.0 || mask.as_ref().is_some_and(|mask| mask[place] != 0.0) {
                continue;
            }
            let (point, b) = (points.at(row), kept.b[first + place]);
            if !(point.hi + b + weight).is_finite() || weight < 0.0 {
                let checked = series.checked_weight(row, b, weight);
                weight = if values { checked? } else { checked.unwrap_or(f64::NAN) };
                spoilers += usize::from(weight.is_nan());
            }
            if weight > 0.0 {
                (changes, latest) = (changes + usize::from(point != latest), point);
                self.changes.push(changes);
                kept.b[kept.t.len()] = b;
                kept.t.push(point.hi);
                kept.weights.push(weight);
                if has_low {
                    kept.low.push(point.lo);
                }
            }
        }
        self.counts.push((kept.t.len(), spoilers));
        kept.b.truncate(kept.t.len());
        Ok(())
    }

    /// Forgets the queries that have been answered.
    pub(super) fn drop_answered(&mut self) {
        self.queries.retain(|query| self.results[query.target].is_nan());
    }

    pub(super) fn series_of(&self, query: &Query) -> usize {
        self.series[self.series.partition_point(|&(first, _)| first <= query.target) - 1].1
    }
}

fn first_nan(values: &[f64]) -> Option<usize> {
    // With no early exit, this loop is made of vectors.
    let has_nan = |chunk: &[f64]| chunk.iter().fold(false, |so_far, value| so_far | value.is_nan());
    let start = 64 * values.chunks(64).position(has_nan)?;
    Some(start + values[start..].iter().position(|value| value.is_nan())?)
}
