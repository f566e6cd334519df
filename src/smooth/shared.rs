//! Series that share their points and weights share their filters too: one for each row, however
//! uneven the points. Each is made once, and applied with a series in each lane.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, Axis};

use super::batch::{Batch, Reading};
use super::convolution::{self, Accuracy, Filter};
use super::series::Series;
use super::{Call, blocks, filter};
use crate::error::Result;
use crate::number::{Td, WHOLE_TILES};
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::{interrupt, memory, threads};

/// The most rows whose filters are held at once, and the series that a thread takes at a time.
const BAND_ROWS: usize = 256;
const TASK_SERIES: usize = 16 * WHOLE_TILES;
/// So many series, and one more for each eight taps, pay for a filter from the power sums.
const LEAST_SERIES: usize = 12;
/// So many for each tap pay for an exact filter that serves only one row.
const SERIES_PER_EXACT_TAP: usize = 8;
/// Even series that lie along memory are better filtered along it if they are so many windows long.
const LONG_SERIES: usize = 128;

/// A row's filter, and the first row of its window.
type Placed = Option<(Filter, usize)>;

/// Fills a table, which has a row for each series, with results or NaN. Gives false, having done
/// nothing, if that would not pay.
pub(super) fn filter(call: &Call, table: &mut Array2<f64>) -> Result<bool> {
    let Call { smoother, stack, rows, .. } = call;
    if stack.columns < LEAST_SERIES || rows.is_empty() || !stack.shares_points() {
        return Ok(false);
    }
    let series = Series::new(call, 0)?;
    let middle = if smoother.trailing { rows.end - 1 } else { rows.start.midpoint(rows.end) };
    let (taps, is_even) = (series.points.reach(&(middle..middle + 1)).len(), is_even(&series));
    let is_better_along = is_even && stack.b.is_by_series && rows.len() > LONG_SERIES * taps;
    if is_better_along || !pays(call, taps) || !(is_even || smoother.unknowns <= MOST_UNKNOWNS) {
        return Ok(false);
    }
    let height = rows.len().div_ceil(rows.len().div_ceil(BAND_ROWS));
    threads::for_each(
        table.axis_chunks_iter_mut(Axis(1), height).enumerate(),
        |(band, mut table)| {
            let first = rows.start + band * height;
            let rows = first..first + table.ncols();
            let reach = series.points.reach(&rows);
            if !pays(call, ((reach.len() - rows.len()) / 2).max(taps)) {
                table.fill(f64::NAN);
                return Ok(());
            }
            let filters = filters_of(&series, &rows, &reach)?;
            let tasks = table.axis_chunks_iter_mut(Axis(0), TASK_SERIES).enumerate();
            threads::for_each(tasks, |(task, table)| {
                apply(call, task * TASK_SERIES, &reach, &filters, table)
            })
        },
    )?;
    Ok(true)
}

fn pays(call: &Call, taps: usize) -> bool {
    call.smoother.prefers_filter(taps) && call.stack.columns >= LEAST_SERIES + taps / 8
}

fn is_even(series: &Series) -> bool {
    series.points.step.is_some() && series.call.stack.weights.is_none()
}

fn filters_of(series: &Series, rows: &Range<usize>, reach: &Range<usize>) -> Result<Vec<Placed>> {
    let (Call { smoother, stack, .. }, points) = (series.call, &*series.points);
    let shape =
        |row, window: &Range<usize>| (row - window.start, window.len(), points.is_halfway(row));
    let whole = filter::whole_window(smoother, points).map(|(row, window)| shape(row, &window));
    let (mut filters, mut open) = (vec![None; rows.len()], vec![f64::NAN; rows.len()]);
    for (place, row) in rows.clone().enumerate().filter(|_| is_even(series)) {
        if let Some(window) = points.window(row, &(0..0))
            && smoother.prefers_filter(window.len())
            && (whole == Some(shape(row, &window))
                || stack.columns >= SERIES_PER_EXACT_TAP * window.len())
        {
            filters[place] = Some((smoother.even_filter(points, row, &window)?, window.start));
            open[place] = 0.0;
        }
    }
    if smoother.unknowns > MOST_UNKNOWNS || filters.iter().all(Option::is_some) {
        return Ok(filters);
    }
    let mut batch = Batch::new(smoother, &mut open);
    batch.list(series, rows.clone(), 0, Reading::Design)?;
    blocks::taps(&batch, &mut |query, of_kept, error, factor| {
        let Some(window) = points.window(rows.start + query.target, &(0..0)) else { return Ok(()) };
        let counts = batch.counts[window.start - reach.start..=window.end - reach.start].windows(2);
        let tap = |counts: &[(usize, usize)]| match counts[1].0 - counts[0].0 {
            0 => Td::ZERO,
            _ => of_kept[counts[0].0 - query.window.start].into(),
        };
        let taps = memory::collected(counts.map(tap))?;
        let filter = Filter::new(taps, Accuracy::Within(error)).with_factor(factor);
        filters[query.target] = Some((filter, window.start));
        Ok(())
    })?;
    Ok(filters)
}

/// Filters the series from `first` on, whose windows lie within `reach`.
fn apply(
    call: &Call,
    first: usize,
    reach: &Range<usize>,
    filters: &[Placed],
    mut table: ArrayViewMut2<f64>,
) -> Result<()> {
    let mut b = memory::filled(reach.len(), WHOLE_TILES, 0.0)?;
    let mut results = memory::filled(filters.len(), WHOLE_TILES, 0.0)?;
    let filter_of = |row: usize| {
        let (filter, start) = filters[row].as_ref()?;
        Some((filter, (start - reach.start) * WHOLE_TILES))
    };
    for (tile, mut table) in table.axis_chunks_iter_mut(Axis(0), WHOLE_TILES).enumerate() {
        interrupt::check()?;
        let series = Series::new(call, first + tile * WHOLE_TILES)?;
        series.read_unmasked_b(reach, table.nrows(), WHOLE_TILES, &mut b)?;
        convolution::apply(call.smoother, &b, WHOLE_TILES, &filter_of, &mut results)?;
        for (lane, own) in table.outer_iter_mut().enumerate() {
            let own = own.into_slice().unwrap_or_default();
            for (entry, row) in own.iter_mut().zip(results.chunks_exact(WHOLE_TILES)) {
                *entry = row[lane];
            }
        }
    }
    Ok(())
}
