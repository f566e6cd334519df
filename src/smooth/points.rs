//! The points of one series, checked for their order, and the window of each row.

use std::ops::Range;

use ndarray::{ArrayBase, CowRepr, Ix1, Zip, s};

use super::{Smoother, Window};
use crate::data::abscissae::Point;
use crate::data::rows;
use crate::data::stack::Stack;
use crate::error::{Result, require};
use crate::number::Dd;
use crate::runtime::memory;

/// `CowArray`, whose own alias would make the lifetime invariant.
pub(super) type Entries<'a> = ArrayBase<CowRepr<'a, f64>, Ix1, f64>;

/// The t of one series, which increases or decreases.
pub(super) struct Timeline<'a> {
    smoother: &'a Smoother,
    pub(super) len: usize,
    /// None for 0, 1, 2, …
    t: Option<Entries<'a>>,
    pub(super) low: Option<Entries<'a>>,
    /// If some rows have no point: the last row up to each that has one, or else the first that has.
    stand_ins: Option<Vec<usize>>,
    /// What a span is measured on, if it follows the calendar.
    positions: Option<Vec<Point>>,
    /// The difference of neighbouring points, if it is exactly the same throughout, and so are the
    /// windows.
    pub(super) step: Option<f64>,
}

impl<'a> Timeline<'a> {
    pub(super) fn read(smoother: &'a Smoother, stack: &'a Stack, series: usize) -> Result<Self> {
        let (rows, column) = stack.locate(series);
        let len = rows.len().saturating_add(2 * smoother.margin());
        let mut points = Self {
            smoother,
            len,
            t: None,
            low: None,
            stand_ins: None,
            positions: None,
            step: Some(1.0),
        };
        if smoother.counts_rows {
            return Ok(points);
        }
        let read = |source| rows::column(source, &rows, column);
        (points.t, points.low) =
            (Some(read(&stack.t)?), stack.t_low.as_ref().map(read).transpose()?);
        if let Some(months) = &smoother.months {
            let position = |row| months.position(points.at(row));
            points.positions = Some(memory::collected((0..len).map(position))?);
        }
        points.step = points.even_step().filter(|_| points.positions.is_none());
        if points.step.is_some() {
            return Ok(points);
        }

        let Some(first) = (0..len).find(|&row| points.has(row)) else { return Ok(points) };
        let (mut before, mut direction, mut count) = (points.at(first), None, 0);
        for row in (first..len).filter(|&row| points.has(row)) {
            let order = before.compare(&points.at(row));
            require!(
                order.is_eq() || order == *direction.get_or_insert(order),
                "t{:?} is out of order; sort the data so that t increases or decreases{}",
                stack.position("t", rows.get(row), column),
                if stack.groups.is_some() { " within each group" } else { "" }
            );
            (before, count) = (points.at(row), count + 1);
        }
        if count < len {
            let mut latest = first;
            let stand_in = |row| {
                latest = if points.has(row) { row } else { latest };
                latest
            };
            points.stand_ins = Some(memory::collected((0..len).map(stand_in))?);
        }
        Ok(points)
    }

    fn even_step(&self) -> Option<f64> {
        let t = self.t.as_ref()?;
        let step = t.get(1)? - t[0];
        let is_step = |row: usize| self.at(row) - self.at(row - 1) == step.into();
        // With no early exit, this loop is made of vectors.
        let are_steps = |first: usize| {
            let end = self.len.min(first + 1024);
            let pairs = Zip::from(t.slice(s![first..end])).and(t.slice(s![first - 1..end - 1]));
            pairs.fold(true, |so_far, &b, &a| {
                let Dd { hi, lo } = Dd::difference(b, a);
                so_far & (hi == step) & (lo == 0.0)
            })
        };
        let is_even = match self.low {
            None if self.len > 64 => (1..self.len).step_by(1024).all(are_steps),
            _ => (1..self.len).all(is_step),
        };
        (step != 0.0 && is_even).then_some(step)
    }

    /// Whether the row has a point.
    #[inline(always)]
    pub(super) fn has(&self, row: usize) -> bool {
        self.t.as_ref().is_none_or(|t| t[row].is_finite())
    }

    #[inline(always)]
    pub(super) fn at(&self, row: usize) -> Point {
        let hi = self.t.as_ref().map_or(row as f64, |t| t[row]);
        Point { hi, lo: self.low.as_ref().map_or(0.0, |low| low[row]) }
    }

    /// Whether a row's result is for the point halfway to the next row, as it is where an even
    /// window is centred. Such windows are allowed only on 0, 1, 2, …
    #[inline(always)]
    pub(super) fn is_halfway(&self, row: usize) -> bool {
        matches!(self.smoother.window, Window::Points(points) if points % 2 == 0
            && !self.smoother.trailing && points / 2 <= row && row + points / 2 < self.len)
    }

    /// The window of a row, if it has one. `earlier` is empty, or the window of an earlier row.
    #[inline(always)]
    pub(super) fn window(&self, row: usize, earlier: &Range<usize>) -> Option<Range<usize>> {
        match self.smoother.window {
            _ if !self.has(row) => None,
            Window::Points(points) if self.smoother.trailing => {
                Some((row + 1).checked_sub(points)?..row + 1)
            }
            Window::Points(points) => {
                let first = row.saturating_sub((points - 1) / 2).min(self.len.checked_sub(points)?);
                Some(first..first + points)
            }
            Window::Span(span) => Some(self.within(span, row, earlier)),
        }
    }

    /// The window of a span. It begins and ends with rows that have points.
    fn within(&self, span: f64, row: usize, earlier: &Range<usize>) -> Range<usize> {
        let Smoother { trailing, span_low, .. } = *self.smoother;
        let stand_in = |row: usize| self.stand_ins.as_ref().map_or(row, |rows| rows[row]);
        let position = |row: usize| self.positions.as_ref().map_or(self.at(row), |all| all[row]);
        let (own, has_low) = (position(row), self.low.is_some() || self.positions.is_some());
        let is_near = |other: usize| {
            self.smoother.visit(1);
            let other = position(stand_in(other));
            let Dd { hi, lo } =
                if has_low { other - own } else { Dd::difference(other.hi, own.hi) };
            let ((hi, lo), span) = ((hi.abs(), lo * hi.signum()), (span, span_low));
            if trailing { (hi, lo) < span } else { (2.0 * hi, 2.0 * lo) <= span }
        };
        let later = earlier.end.max(row + 1)..self.len;
        let end = if trailing { row + 1 } else { first_where(later, |other| !is_near(other)) };
        stand_in(first_where(earlier.start..row, is_near))..stand_in(end - 1) + 1
    }

    /// These rows, and all that their windows hold.
    pub(super) fn reach(&self, rows: &Range<usize>) -> Range<usize> {
        let mut windows = rows.clone().filter_map(|row| self.window(row, &(0..0)));
        let Some(first) = windows.next() else { return rows.clone() };
        first.start.min(rows.start)..windows.next_back().unwrap_or(first).end.max(rows.end)
    }
}

/// The first row that passes a test which all later ones pass too, or else the end. It is usually
/// one of the first few.
#[inline(always)]
fn first_where(Range { mut start, mut end }: Range<usize>, test: impl Fn(usize) -> bool) -> usize {
    let nearby = start + 4;
    while start < end {
        let row = if start < nearby { start } else { start.midpoint(end) };
        if test(row) { end = row } else { start = row + 1 }
    }
    end
}
