//! One series, checked, and the windows of its rows.

use std::borrow::Cow;
use std::ops::Range;

use super::{Plan, Window};
use crate::data::abscissae::Point;
use crate::data::source::{RowSet, Source};
use crate::data::stack::{NanPolicy, Stack};
use crate::error::{Error, Result, require};
use crate::number::Dd;
use crate::runtime::memory;

pub(super) struct Series<'a> {
    pub(super) column: usize,
    t: Cow<'a, [f64]>,
    pub(super) low: Option<Cow<'a, [f64]>>,
    pub(super) b: Cow<'a, [f64]>,
    /// Zero for a row that is left out, and NaN for one that spoils its windows. None if all are 1.
    pub(super) weights: Option<Vec<f64>>,
    /// The difference of neighbouring points, if it is exactly the same throughout.
    pub(super) step: Option<f64>,
}

fn whole<'a>(source: &'a Source, rows: usize, column: usize) -> Result<Cow<'a, [f64]>> {
    let all = RowSet::Run(0..rows);
    if let Some(in_place) = source.column(&all, column).and_then(|view| view.to_slice()) {
        return Ok(in_place.into());
    }
    let mut copy = memory::zeroed(rows, 1)?;
    source.read(&all, column, &mut copy);
    Ok(copy.into())
}

/// Whether the test holds for every item. With no early exit, the loop is made of vectors.
pub(super) fn every<T>(items: impl Iterator<Item = T>, test: impl Fn(T) -> bool) -> bool {
    items.fold(true, |so_far, item| so_far & test(item))
}

impl<'a> Series<'a> {
    pub(super) fn read(stack: &'a Stack, column: usize, plan: &Plan) -> Result<Self> {
        let read = |source| whole(source, stack.rows(), column);
        let optional = |source: &'a Option<Source>| source.as_ref().map(read).transpose();
        let (t, low, b) = (read(&stack.t)?, optional(&stack.t_low)?, read(&stack.b)?);
        let mut series = Self { column, t, low, b, weights: None, step: None };
        series.step = series.even_step();

        let (given, mask) = (optional(&stack.weights)?, optional(&stack.mask)?);
        let is_finite = |values: &[f64]| every(values.iter(), |value| value.is_finite());
        let has_all_points = series.step.is_some() || is_finite(&series.t);
        if given.is_some() || mask.is_some() || !has_all_points || !is_finite(&series.b) {
            let mut weights = memory::zeroed(stack.rows(), 1)?;
            for (row, weight) in weights.iter_mut().enumerate() {
                let given = given.as_ref().map_or(1.0, |given| given[row]);
                if given != 0.0 && mask.as_ref().is_none_or(|mask| mask[row] == 0.0) {
                    *weight = series.screened(stack, row, given, plan.options.nan_policy)?;
                }
            }
            series.weights = Some(weights);
        }
        if series.step.is_none() {
            series.check_order(stack)?;
        }
        Ok(series)
    }

    /// What becomes of a weight other than zero.
    fn screened(&self, stack: &Stack, row: usize, weight: f64, policy: NanPolicy) -> Result<f64> {
        let entries = [("t", self.t[row]), ("b", self.b[row]), ("weights", weight)];
        if policy != NanPolicy::Raise && entries.iter().any(|(_, value)| value.is_nan()) {
            return Ok(if policy == NanPolicy::Omit { 0.0 } else { f64::NAN });
        }
        let position = |argument| stack.position(argument, row, self.column);
        if let Some((argument, value)) = entries.into_iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::NotFinite { argument, index: position(argument), value });
        }
        if weight < 0.0 {
            let (index, position) = (stack.first_row + row, position("weights"));
            return Err(Error::NegativeWeight { index, position, value: weight });
        }
        Ok(weight)
    }

    fn even_step(&self) -> Option<f64> {
        let step = self.t.get(1)? - self.t[0];
        let is_even = |first: usize| match self.low {
            Some(_) => (first + 1..self.len())
                .take(256)
                .all(|row| self.point(row) - self.point(row - 1) == step.into()),
            None => {
                every(self.t[first + 1..].iter().zip(&self.t[first..]).take(256), |(&b, &a)| {
                    let Dd { hi, lo } = Dd::difference(b, a);
                    (hi == step) & (lo == 0.0)
                })
            }
        };
        (step != 0.0 && (0..self.len() - 1).step_by(256).all(is_even)).then_some(step)
    }

    fn check_order(&self, stack: &Stack) -> Result<()> {
        let pairs = || self.t.iter().zip(self.t.iter().skip(1));
        if self.low.is_none()
            && (every(pairs(), |(a, b)| a <= b) || every(pairs(), |(a, b)| a >= b))
        {
            return Ok(());
        }
        let placed = (0..self.len()).filter(|&row| self.has_point(row));
        let mut direction = None;
        for (before, row) in placed.clone().zip(placed.skip(1)) {
            let order = self.point(before).compare(&self.point(row));
            require!(
                order.is_eq() || order == *direction.get_or_insert(order),
                "t{:?} is out of order; sort the data so that t increases or decreases",
                stack.position("t", row, self.column)
            );
        }
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.t.len()
    }

    pub(super) fn has_point(&self, row: usize) -> bool {
        self.t[row].is_finite()
    }

    pub(super) fn point(&self, row: usize) -> Point {
        Point { hi: self.t[row], lo: self.low.as_ref().map_or(0.0, |low| low[row]) }
    }

    pub(super) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// The window of a row, if it has one. `known` is empty, or the window of an earlier row.
    #[inline]
    pub(super) fn window(
        &self,
        plan: &Plan,
        row: usize,
        known: &Range<usize>,
    ) -> Option<Range<usize>> {
        let span = match plan.window {
            _ if !self.has_point(row) => return None,
            Window::Points(points) if plan.trailing => {
                return Some((row + 1).checked_sub(points)?..row + 1);
            }
            Window::Points(points) => {
                let first = row.saturating_sub(points / 2).min(self.len().checked_sub(points)?);
                return Some(first..first + points);
            }
            Window::Span(span) => (span, plan.span_low),
        };
        let is_near = |other: usize| {
            let Dd { hi, lo } = match self.low {
                Some(_) => self.point(other) - self.point(row),
                None => Dd::difference(self.t[other], self.t[row]),
            };
            let (hi, lo) = (hi.abs(), lo * hi.signum());
            if plan.trailing { (hi, lo) < span } else { (2.0 * hi, 2.0 * lo) <= span }
        };
        let is_placed = |&other: &usize| self.has_point(other);
        let first = if !known.is_empty() {
            (known.start..row).find(|&other| is_near(other))
        } else {
            (0..row).rev().filter(is_placed).take_while(|&other| is_near(other)).last()
        };
        let end = known.end.max(row + 1);
        let later = (end..if plan.trailing { end } else { self.len() }).filter(is_placed);
        let last = later.take_while(|&other| is_near(other)).last();
        Some(first.unwrap_or(row)..last.map_or(end, |last| last + 1))
    }

    /// The longest of a few windows.
    pub(super) fn usual_window(&self, plan: &Plan) -> usize {
        let samples = (1..8).filter_map(|k| self.window(plan, k * self.len() / 8, &(0..0)));
        samples.map(|window| window.len()).max().unwrap_or(0)
    }
}
