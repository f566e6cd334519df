//! Reads short series a *panel* at a time: as many as fit in the cache, converted to doubles and laid
//! side by side, so that one load gives the same row of a whole tile of series.

use std::ops::Range;

use crate::data::source::{RowSet, Source};
use crate::data::stack::Stack;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::prefetch::Prefetch;
use crate::solve::low_degree::ranges::{Strip, Strips};
use crate::solve::thresholds::short_rows;

/// The entries of one argument in a panel, so that it fits the first-level cache. An argument that is
/// stored row by row is read fast only in long runs, so its panel is wider, and fits the second level.
const ENTRIES: usize = 1 << 11;
const ENTRIES_BY_ROWS: usize = 1 << 13;
/// Rows that lie a multiple of this many doubles apart compete for the same cache lines, so that
/// more than a few are best copied.
const PAGE: usize = 512;
const FEW_ROWS: usize = 8;

/// The panel's part of one argument, such as b or the weights, row after row.
#[derive(Default)]
struct Sheet {
    entries: Vec<f64>,
    /// Where the first row begins: on a cache line, since a load across two takes twice as long.
    start: usize,
    /// The distance between rows, or zero if all series share one column.
    stride: usize,
}

impl Sheet {
    fn strip(&self, first: usize) -> Strip<'_> {
        let first = if self.stride == 0 { 0 } else { first };
        Strip { entries: &self.entries[self.start + first..], stride: self.stride }
    }
}

pub(crate) struct Panel<'s> {
    stack: &'s Stack<'s>,
    /// The most series that it holds at once.
    pub(crate) width: usize,
    t: Sheet,
    low: Sheet,
    b: Sheet,
    /// As given, with zeros beyond the end of a group.
    weights: Sheet,
    /// The same with zeros for masked entries too. The mask is read into it first.
    masked_weights: Sheet,
    /// All of b, if it is already laid out as a sheet would be, and so need not be copied.
    whole_b: Option<&'s [f64]>,
    /// The same from this panel's first series on, if the panel is full.
    in_place: Option<&'s [f64]>,
    /// Workspace for the rows of groups.
    gathered: Vec<f64>,
    series: Range<usize>,
    /// Whether any of these series has a masked entry.
    pub(crate) is_masked: bool,
}

impl<'s> Panel<'s> {
    /// Room for at most `count` series, in whole tiles of `lanes`.
    pub(crate) fn new(stack: &'s Stack<'s>, count: usize, lanes: usize) -> Result<Self> {
        let rows = stack.rows().clamp(1, short_rows(stack));
        let width = match stack.groups {
            Some(_) => count.min(4 * lanes).next_multiple_of(lanes),
            None if stack.b.is_by_series => (ENTRIES / rows).min(count).next_multiple_of(lanes),
            None => (ENTRIES_BY_ROWS / rows).max(64).min(count).next_multiple_of(lanes),
        };
        // With a power of two, the rows would compete for the same cache lines.
        let stride = if width % 32 == 0 { width + 8 } else { width };
        let sheet = |source: Option<&Source>, may_share: bool| -> Result<Sheet> {
            if !may_share
                || stack.groups.is_some()
                || source.is_some_and(|source| !source.is_shared)
            {
                let entries = memory::zeroed(rows * stride + 8, 1)?;
                return Ok(Sheet {
                    start: entries.as_ptr().addr().wrapping_neg() % 64 / 8,
                    entries,
                    stride,
                });
            }
            let mut entries = vec![1.0; rows];
            if let Some(source) = source {
                source.read(&RowSet::Run(0..stack.rows()), 0, &mut entries);
            }
            Ok(Sheet { entries, start: 0, stride: 0 })
        };
        let whole_b =
            (!stack.b.is_shared).then(|| stack.b.columns(0..stack.columns)?.to_slice()).flatten();
        let competes = rows > FEW_ROWS && stack.columns.is_multiple_of(PAGE);
        Ok(Self {
            stack,
            width,
            t: sheet(Some(&stack.t), true)?,
            low: stack.t_low.as_ref().map_or(Ok(Sheet::default()), |low| sheet(Some(low), true))?,
            b: sheet(Some(&stack.b), count == 1 && stack.b.is_shared)?,
            weights: sheet(stack.weights.as_ref(), true)?,
            masked_weights: if stack.mask.is_some() {
                sheet(None, false)?
            } else {
                Sheet::default()
            },
            whole_b: whole_b.filter(|_| stack.groups.is_none() && count > width && !competes),
            in_place: None,
            gathered: Vec::new(),
            series: 0..0,
            is_masked: false,
        })
    }

    /// Reads these series, and gives the number of rows of the longest. A series that is not short
    /// is read as if it had no rows.
    pub(crate) fn read(&mut self, series: Range<usize>) -> usize {
        let (stack, short) = (self.stack, short_rows(self.stack));
        self.in_place =
            self.whole_b.filter(|_| series.len() == self.width).map(|b| &b[series.start..]);
        let length = |series| Some(stack.locate(series).0.len()).filter(|&rows| rows <= short);
        let longest = || series.clone().filter_map(length).max().unwrap_or(0);
        let rows = if stack.groups.is_some() { longest() } else { stack.rows() };
        // The rows of neighbouring groups are gathered in one loop if they can be, since that keeps
        // more cache misses in flight than a loop for each group.
        let is_run = stack.columns == 1
            && stack.groups.is_some()
            && series.clone().all(|series| length(series).is_some());
        let run = stack.groups.filter(|_| is_run).map(|groups| groups.rows_of_run(series.clone()));
        for (source, Sheet { entries, start, stride }, is_padded) in [
            (Some(&stack.t), &mut self.t, false),
            (stack.t_low.as_ref(), &mut self.low, false),
            (self.in_place.is_none().then_some(&stack.b), &mut self.b, false),
            (stack.weights.as_ref(), &mut self.weights, true),
            (stack.mask.as_ref(), &mut self.masked_weights, true),
        ] {
            let (entries, stride) = (&mut entries[*start..][..rows * *stride], *stride);
            if stack.groups.is_none() || stride == 0 {
                source.filter(|_| stride > 0).inspect(|source| {
                    source.read_panel(0..stack.rows(), series.clone(), entries, stride)
                });
                continue;
            }
            if is_padded {
                entries.fill(0.0);
            }
            self.gathered.resize(run.map_or(rows, <[usize]>::len), 0.0);
            match (source, run) {
                (Some(source), Some(run)) => {
                    source.read(&RowSet::Listed(run), 0, &mut self.gathered)
                }
                (None, _) => self.gathered.fill(1.0),
                _ => {}
            }
            let mut first = 0;
            for (lane, (rows, column)) in
                series.clone().map(|series| stack.locate(series)).enumerate()
            {
                if rows.len() <= short {
                    source
                        .filter(|_| !is_run)
                        .inspect(|source| source.read(&rows, column, &mut self.gathered));
                    let values = &self.gathered[first..first + rows.len()];
                    entries
                        .chunks_mut(stride)
                        .zip(values)
                        .for_each(|(row, &value)| row[lane] = value);
                    first += if is_run { rows.len() } else { 0 };
                }
            }
        }
        self.series = series;
        self.apply_mask(rows);
        rows
    }

    /// Prefetches for the next panel's part of b.
    pub(crate) fn upcoming(&self) -> Prefetch {
        let next = self.series.end..self.stack.columns.min(self.series.end + self.width);
        if next.is_empty() || self.stack.groups.is_some() {
            return Prefetch::default();
        }
        self.stack.b.prefetch(next)
    }

    /// Turns the mask that has been read into the masked weights.
    fn apply_mask(&mut self, rows: usize) {
        let (Sheet { entries, start, stride }, count) =
            (&mut self.masked_weights, self.series.len());
        self.is_masked = false;
        if *stride == 0 {
            return;
        }
        for (row, mask) in entries[*start..].chunks_exact_mut(*stride).take(rows).enumerate() {
            self.is_masked |= mask[..count].iter().sum::<f64>() != 0.0;
            for (lane, entry) in mask[..count].iter_mut().enumerate() {
                let place = if self.weights.stride == 0 { row } else { row * *stride + lane };
                *entry = if *entry == 0.0 {
                    self.weights.entries[self.weights.start + place]
                } else {
                    0.0
                };
            }
        }
    }

    /// The tile that begins at this series of the panel.
    #[inline(always)]
    pub(crate) fn strips(&self, first: usize) -> Strips<'_> {
        let weights = if self.is_masked { &self.masked_weights } else { &self.weights };
        let in_place = |b: &'s [f64]| Strip { entries: &b[first..], stride: self.stack.columns };
        let b = self.in_place.map_or_else(|| self.b.strip(first), in_place);
        let low = self.stack.t_low.is_some().then(|| self.low.strip(first));
        Strips { t: self.t.strip(first), low, weights: weights.strip(first), b }
    }
}
