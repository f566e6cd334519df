//! One series of a stack, read some rows at a time.

use std::ops::Range;
use std::sync::Arc;

use super::Call;
use super::points::{Entries, Timeline};
use crate::data::mask::hide;
use crate::data::source::{RowSet, Source};
use crate::data::stack::NanPolicy;
use crate::data::{check, rows};
use crate::error::Result;
use crate::runtime::memory;

pub(super) struct Series<'a> {
    pub(super) call: &'a Call<'a>,
    pub(super) number: usize,
    /// Where it is in the stack.
    rows: RowSet<'a>,
    column: usize,
    pub(super) points: Arc<Timeline<'a>>,
}

impl<'a> Series<'a> {
    pub(super) fn new(call: &'a Call, number: usize) -> Result<Self> {
        let (rows, column) = call.stack.locate(number);
        let points = match &call.points {
            Some(shared) => Arc::clone(shared),
            None => Arc::new(Timeline::read(call.smoother, call.stack, number)?),
        };
        call.smoother.check_length(number, rows.len())?;
        Ok(Self { call, number, rows, column, points })
    }

    /// A row's number as the caller knows it.
    pub(super) fn callers_row(&self, row: usize) -> usize {
        self.call.stack.first_row + self.rows.get(row)
    }

    /// Some rows of the weights or of the mask.
    pub(super) fn part_of(
        &self,
        source: &'a Option<Source>,
        rows: &Range<usize>,
    ) -> Result<Option<Entries<'a>>> {
        let read = |source| rows::column(source, &self.rows.part(rows.clone()), self.column);
        source.as_ref().map(read).transpose()
    }

    /// Writes some rows of b, `stride` apart, for this series and the next `width - 1`.
    pub(super) fn read_b(&self, rows: &Range<usize>, width: usize, stride: usize, b: &mut [f64]) {
        let Call { smoother, stack, .. } = self.call;
        smoother.read_with_margins(rows, self.rows.len(), stride, b, |rows, b| {
            self.read(&stack.b, rows, width, stride, b);
        });
    }

    /// The same, with NaN where b is masked.
    pub(super) fn read_unmasked_b(
        &self,
        rows: &Range<usize>,
        width: usize,
        stride: usize,
        b: &mut [f64],
    ) -> Result<()> {
        self.read_b(rows, width, stride, b);
        if let Some(source) = &self.call.stack.mask {
            let mut mask = memory::filled(rows.len(), stride, 0.0)?;
            self.read(source, rows.clone(), width, stride, &mut mask);
            hide(b, &mask, f64::NAN);
        }
        Ok(())
    }

    fn read(&self, from: &Source, rows: Range<usize>, width: usize, stride: usize, to: &mut [f64]) {
        let to = &mut to[..rows.len() * stride];
        match stride {
            1 => from.read(&self.rows.part(rows), self.column, to),
            _ => from.read_panel(rows, self.column..self.column + width, to, stride),
        }
    }

    /// The weight that a row counts with, given its b and a weight other than zero. It is zero if
    /// the row is left out, and NaN if it spoils its windows.
    #[cold]
    pub(super) fn checked_weight(&self, row: usize, b: f64, weight: f64) -> Result<f64> {
        let Call { smoother, stack, .. } = self.call;
        let entries = [("t", self.points.at(row).hi), ("b", b), ("weights", weight)];
        let is_nan = |value: f64| value.is_nan() || smoother.infinity_is_nan && value.is_infinite();
        let policy = smoother.options.nan_policy;
        if policy != NanPolicy::Raise && entries.iter().any(|&(_, value)| is_nan(value)) {
            return Ok(if policy == NanPolicy::Omit { 0.0 } else { f64::NAN });
        }
        for (argument, value) in entries {
            let position = || stack.position(argument, self.rows.get(row), self.column);
            check::entry(argument, value, self.callers_row(row), position)?;
        }
        Ok(weight)
    }
}
