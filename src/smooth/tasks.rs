//! Divides a call among threads, and takes each part through the steps.

use std::ops::Range;

use ndarray::{Array2, ArrayD};

use super::batch::Batch;
use super::blocks::{self, Base};
use super::points::Timeline;
use super::series::Series;
use super::{Call, shared, singly};
use crate::error::Result;
use crate::estimate::Estimate;
use crate::number::WHOLE_TILES;
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::{memory, threads};

/// The results that a thread takes at a time, unless their windows are long.
const TASK_RESULTS: usize = if cfg!(test) { 1 << 6 } else { 1 << 13 };

impl Call<'_> {
    pub(super) fn run(mut self) -> Result<Estimate<ArrayD<f64>>> {
        let Self { smoother, stack, .. } = self;
        let mut table = memory::zeros(stack.columns, self.rows.len())?;
        let assessed = if stack.groups.is_some() {
            self.solve_groups(&mut table)?
        } else {
            smoother.check_length(0, stack.rows())?;
            if stack.t.is_shared && stack.t_low.as_ref().is_none_or(|low| low.is_shared) {
                self.points = Some(Timeline::read(smoother, stack, 0)?.into());
            }
            self.is_filtered = shared::filter(&self, &mut table)?;
            self.solve(table.as_slice_mut().unwrap_or_default())?
        };
        let results = stack.in_shape(table)?;
        Ok(assessed.map(|()| results))
    }

    fn wanted_rows(&self, series: usize) -> Range<usize> {
        match self.stack.groups {
            Some(_) => 0..self.stack.locate(series).0.len(),
            None => self.rows.clone(),
        }
    }

    fn solve_groups(&self, table: &mut Array2<f64>) -> Result<Estimate<()>> {
        let mut by_series = memory::zeroed(table.len(), 1)?;
        let assessed = self.solve(&mut by_series)?;
        table.fill(f64::NAN);
        let mut results = by_series.into_iter();
        for (rows, column) in (0..self.stack.count()).map(|series| self.stack.locate(series)) {
            for (row, result) in (0..rows.len()).zip(&mut results) {
                table[[column, rows.get(row)]] = result;
            }
        }
        Ok(assessed)
    }

    /// Finds the results of all series, one after another. Short ones are solved together.
    fn solve(&self, mut results: &mut [f64]) -> Result<Estimate<()>> {
        let (mut tasks, mut first, mut size) = (Vec::new(), 0, 0);
        for end in 1..=self.stack.count() {
            size += self.wanted_rows(end - 1).len();
            if end == self.stack.count() || size + self.wanted_rows(end).len() > TASK_RESULTS {
                let own = results.split_off_mut(..size).unwrap_or_default();
                memory::append(&mut tasks, [(first..end, own)])?;
                (first, size) = (end, 0);
            }
        }
        in_parallel(tasks, |(numbers, results)| {
            if results.len() > TASK_RESULTS {
                return self.solve_long(&Series::new(self, numbers.start)?, results);
            }
            let mut batch = Batch::new(self.smoother, results);
            for number in numbers {
                batch.add(&Series::new(self, number)?, self.wanted_rows(number))?;
            }
            answer(batch)
        })
    }

    /// Cuts a series into pieces, each far longer than what its windows need of its neighbours.
    fn solve_long(&self, series: &Series, mut results: &mut [f64]) -> Result<Estimate<()>> {
        let (mut tasks, Range { mut start, end }) = (Vec::new(), self.wanted_rows(series.number));
        while start < end {
            let mut rows = start..end.min(start + TASK_RESULTS);
            let overhang = |rows: &Range<usize>| series.points.reach(rows).len() - rows.len();
            while rows.end < end && rows.len() < WHOLE_TILES * overhang(&rows) {
                rows.end = end.min(rows.end + rows.len());
            }
            start = rows.end;
            let own = results.split_off_mut(..rows.len()).unwrap_or_default();
            memory::append(&mut tasks, [(rows, own)])?;
        }
        in_parallel(tasks, |(rows, results)| {
            let mut batch = Batch::new(self.smoother, results);
            batch.add(series, rows)?;
            answer(batch)
        })
    }
}

/// Answers every query of a batch, by the quickest way that is sure of it.
fn answer(mut batch: Batch) -> Result<Estimate<()>> {
    if batch.smoother.unknowns <= MOST_UNKNOWNS {
        blocks::solve(&mut batch, Base::Constant)?;
        if batch.smoother.unknowns > 1 {
            blocks::solve(&mut batch, Base::Polynomial)?;
        }
    }
    singly::solve(&mut batch)
}

/// Runs the tasks, and gives the worst of their estimates.
fn in_parallel<T: Send>(
    tasks: Vec<T>,
    work: impl Fn(T) -> Result<Estimate<()>> + Sync,
) -> Result<Estimate<()>> {
    let mut worst = Estimate::sure(());
    threads::map_in_order(tasks.into_iter(), work, |own| {
        worst.note(own.relative_error, own.worst.unwrap_or(0));
        Ok(())
    })?;
    Ok(worst)
}
