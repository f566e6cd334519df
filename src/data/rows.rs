//! The rows of some series of a stack as doubles, with weight zero for those that do not count.

use ndarray::{Array1, ArrayView1, Axis, CowArray, Ix1, Ix2};

use super::abscissae::Abscissae;
use super::check;
use super::observations::Observations;
use super::source::{RowSet, Source};
use super::stack::{NanPolicy, Stack};
use crate::error::{Error, Result};
use crate::runtime::memory;
use crate::runtime::task_shape::runs;

/// Some rows of a column as doubles, copied only if they must be.
pub(crate) fn column<'a>(
    source: &'a Source,
    rows: &RowSet,
    column: usize,
) -> Result<CowArray<'a, f64, Ix1>> {
    if let Some(in_place) = source.column(rows, column) {
        return Ok(in_place.into());
    }
    let mut copy = memory::zeroed(rows.len(), 1)?;
    source.read(rows, column, &mut copy);
    Ok(Array1::from(copy).into())
}

impl Stack<'_> {
    /// Whether a series' b has a masked entry, or NaN where that is no error.
    pub(crate) fn has_gaps(&self, series: usize, policy: NanPolicy) -> bool {
        let (rows, column) = self.locate(series);
        let any = |source: &Source, is_gap: fn(&f64) -> bool| {
            let mut block = [0.0; 256];
            runs(0..rows.len(), block.len()).any(|run| {
                source.read(&rows.part(run.clone()), column, &mut block);
                block[..run.len()].iter().any(is_gap)
            })
        };
        self.mask.as_ref().is_some_and(|mask| any(mask, |&masked| masked != 0.0))
            || (policy != NanPolicy::Raise && any(&self.b, |b| b.is_nan()))
    }

    /// Lends the rows of one series, or of several that share their points and have no gaps. What
    /// is left out has weight zero, and an error names the entry as the caller knows it.
    pub(crate) fn with_rows<T>(
        &self,
        series: &[usize],
        policy: NanPolicy,
        work: impl FnOnce(Observations) -> Result<T>,
    ) -> Result<T> {
        let (rows, first) = self.locate(series.first().copied().unwrap_or(0));
        let optional =
            |source| Option::map(source, |source| column(source, &rows, first)).transpose();
        let (t, low) = (column(&self.t, &rows, first)?, optional(self.t_low.as_ref())?);
        let (b, mut weights) =
            (self.columns_of_b(series, &rows, first)?, optional(self.weights.as_ref())?);
        let mask = optional(self.mask.as_ref().filter(|_| !series.is_empty()))?;
        let is_left_out = |row: usize, weights: Option<ArrayView1<f64>>| {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            mask.as_ref().is_some_and(|mask| mask[row] != 0.0)
                || (policy == NanPolicy::Omit
                    && [t[row], weight].iter().chain(b.get([row, 0])).any(|entry| entry.is_nan()))
        };
        let given = weights.as_ref().map(|weights| weights.view());
        if (mask.is_some() || policy == NanPolicy::Omit)
            && (0..rows.len()).any(|row| is_left_out(row, given))
        {
            let kept = |row| {
                if is_left_out(row, given) { 0.0 } else { given.map_or(1.0, |given| given[row]) }
            };
            weights = Some(Array1::from(memory::collected((0..rows.len()).map(kept))?).into());
        }

        // Other series may be all that need the low parts.
        let low = low.as_ref().filter(|low| low.iter().any(|&low| low != 0.0));
        let t = Abscissae { high: t.view(), low: low.map(|low| low.view()) };
        let outcome =
            work(Observations::new(t, b.view(), weights.as_ref().map(|weights| weights.view()))?);
        let (argument, index, value) = match &outcome {
            Err(Error::NotFinite { argument, index, value }) => (*argument, index, *value),
            Err(Error::NegativeWeight { position, value, .. }) => ("weights", position, *value),
            _ => return outcome,
        };
        let row = rows.get(index[0]);
        let column = index.get(1).map_or(first, |&j| self.locate(series[j]).1);
        let position = || self.position(argument, row, column);
        check::entry(argument, value, self.first_row + row, position).and(outcome)
    }

    fn columns_of_b(
        &self,
        series: &[usize],
        rows: &RowSet,
        first: usize,
    ) -> Result<CowArray<'_, f64, Ix2>> {
        if series.len() == 1 {
            return Ok(column(&self.b, rows, first)?.insert_axis(Axis(1)));
        }
        let is_run = series.last().is_some_and(|last| last - first + 1 == series.len());
        if is_run && let Some(in_place) = self.b.columns(first..first + series.len()) {
            return Ok(in_place.into());
        }
        let mut copy = memory::zeroed(series.len(), rows.len())?;
        for (target, &series) in copy.chunks_exact_mut(rows.len().max(1)).zip(series) {
            self.b.read(rows, series, target);
        }
        Ok(memory::shaped(series.len(), rows.len(), copy)?.reversed_axes().into())
    }
}
