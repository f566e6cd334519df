//! The power form answers in lanes or in doubles. Where a bound fails, it turns that series into
//! the nodal form and asks again.

use ndarray::{Array2, ArrayView1, Axis, aview1};

use super::nodal::Nodal;
use super::{Asked, Form, Lower, Table};
use crate::data::abscissae::{Abscissae, AbscissaeView, Point};
use crate::data::check;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::number::{Dd, Precise, Wide, two_to};
use crate::polynomial::at::{At, Entry};
use crate::polynomial::barycentric::Basis;
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::power_form::evaluate::{self, Derivative, Quantity};
use crate::polynomial::power_form::recurrence::{Recurrence, is_moderate};
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::polynomial::{Frame, derivative};
use crate::runtime::{interrupt, memory, threads};
use crate::solve::anchors::gram_inverse::GramInverse;
use crate::solve::answers::{Part, Statistics};

const TASK_SERIES: usize = 1 << 12;
/// The values of an exact fit are exact only at its own nodes, which is worth this much more
/// amplification.
const WORTH_OF_EXACTNESS: f64 = two_to(6);

/// The derivatives of some order of the fits in a [`PowerForm`]. It has a column for every series
/// of the stack, which is NaN for those that it does not hold.
#[derive(Clone, Copy)]
pub(crate) struct Powers<'a> {
    pub(crate) form: &'a PowerForm,
    pub(crate) order: usize,
    pub(crate) frame: Frame,
}

impl Powers<'_> {
    fn count(&self) -> usize {
        self.form.answers.ncols()
    }

    /// Series with the same design, as the anchors would have given them.
    pub(crate) fn to_part(self, series: &[usize]) -> Result<Part> {
        let (form, first, unknowns) = (self.form, series[0], self.form.layout.0);
        let (own, recurrence) = (form.nodes(first, unknowns), form.recurrence(first));
        // They may have come from a damaged file.
        check::nodes("nodes", Abscissae::collect(own.iter().copied())?.view())?;
        let better = self.better_nodes(first, &own, &recurrence);
        let basis = Basis::new(better.as_ref().unwrap_or(&own))?;
        let mut root = memory::zeros(unknowns, unknowns)?;
        for (&node, mut row) in basis.nodes.iter().zip(root.outer_iter_mut()) {
            row.assign(&ArrayView1::from(
                &recurrence.at(form.variable(first, node).hi)[..unknowns],
            ));
        }
        let nodes = basis.nodes.clone();
        let value = |i: usize, j: usize| form.value(series[i], nodes[j], better.is_none());
        let mut nodal = NodalForm::from_fn(basis, series.len(), value)?;
        nodal.domain = form.domain(first);
        let numbers = memory::collected(series.iter().copied())?;
        if self.order > 0 {
            let nodal = derivative::of_order(&nodal, self.order, self.frame.unit)?;
            return Ok(Part { series: numbers, nodal, statistics: None });
        }
        let statistics = Statistics {
            gram_inverse: GramInverse { root, scales: vec![Wide::ONE; unknowns], contraction: 0.0 },
            rss: memory::collected(series.iter().map(|&series| form.rss(series).into()))?,
            dof: form.dof(first),
            fixed: None,
        };
        Ok(Part { series: numbers, nodal, statistics: Some(statistics) })
    }

    /// Other nodes, if a series' own would spoil its statistics. Those take no notice of weights,
    /// and in format 2 they may have come from a sample that missed a sparse stretch of the points.
    fn better_nodes(
        &self,
        series: usize,
        own: &[Point],
        recurrence: &Recurrence,
    ) -> Option<Vec<Point>> {
        let amplification = |nodes: &[Point]| {
            let u: Vec<f64> =
                nodes.iter().map(|&node| self.form.variable(series, node).hi).collect();
            recurrence.amplification(&u)
        };
        let worth = if self.form.rss(series) == 0.0 { WORTH_OF_EXACTNESS } else { 1.0 };
        let present =
            Some(amplification(own)).filter(|&own| own > worth * Recurrence::MOST_AMPLIFICATION)?;
        let [centre, scale] =
            [Layout::CENTRE, Layout::SCALE].map(|field| self.form.design(field, series));
        let zeros: Vec<Point> =
            recurrence.zeros().into_iter().map(|u| Dd::sum(centre, u / scale)).collect();
        let choices = own.iter().map(|&last| [&zeros[..], &[last]].concat());
        let judged =
            choices.map(|nodes| (amplification(&nodes), nodes)).filter(|choice| choice.0 < present);
        let mut nodes = judged.min_by(|a, b| a.0.total_cmp(&b.0))?.1;
        nodes.sort_by(Point::compare);
        Some(nodes)
    }

    /// What the lanes give, and the entries whose bounds fail.
    pub(crate) fn quickly(&self, asked: Asked, at: At) -> Result<(Array2<f64>, Vec<Entry>)> {
        let (order, scaled) = match asked {
            Asked::Plain(own) => return evaluate::tabulate(self.form, own, self.derivative(), at),
            Asked::Ratio { order, scaled } => (order, scaled),
        };
        // The lanes leave whatever is near the ends of the range.
        let (values, mut left) =
            Self { order, ..*self }.quickly(Asked::Plain(Quantity::Value), at)?;
        let error = Quantity::StandardError { order, scaled };
        let (errors, more) = self.quickly(Asked::Plain(error), at)?;
        memory::append(&mut left, more).map(|()| (values / errors, left))
    }

    pub(crate) fn derivative(&self) -> Derivative {
        let reciprocal_unit = self.frame.change().reciprocal_unit;
        Derivative { order: self.order, reciprocal_unit, ..Derivative::NONE }
    }

    fn ask_nodal<T>(&self, series: usize, ask: impl FnOnce(Nodal) -> Result<T>) -> Result<T> {
        ask(Nodal { part: &self.to_part(&[series])?, frame: self.frame })
    }

    /// Fills a column for each series with `quick`, or else with `nodal`. Each task starts with its
    /// own copy of `quick`.
    fn each<T: Copy + Send + Sync>(
        &self,
        (rows, blank): (usize, T),
        quick: impl FnMut(usize, &mut [T]) -> bool + Clone + Sync,
        nodal: impl Fn(Nodal) -> Table<T> + Sync,
    ) -> Table<T> {
        let mut table = memory::matrix(rows, self.count(), blank)?;
        let tasks = table.axis_chunks_iter_mut(Axis(1), TASK_SERIES).enumerate();
        let estimates = threads::map(tasks, |(task, mut table)| {
            let (mut assessed, mut quick, mut entries) =
                (Estimate::sure(()), quick.clone(), vec![blank; rows]);
            for (series, mut column) in (task * TASK_SERIES..).zip(table.columns_mut()) {
                if !self.form.holds(series) {
                    continue;
                }
                if quick(series, &mut entries) {
                    column.iter_mut().zip(&entries).for_each(|(place, &entry)| *place = entry);
                    continue;
                }
                interrupt::check()?;
                column.assign(&assessed.absorb(self.ask_nodal(series, &nodal)?).column(0));
            }
            Ok(assessed)
        })?;
        let mut table = Estimate::sure(table);
        estimates.into_iter().for_each(|found| table.absorb(found));
        Ok(table)
    }
}

impl Form for Powers<'_> {
    fn at(&self, asked: Asked, t: AbscissaeView) -> Table {
        let at = At::from(t);
        let (mut table, failed) = self.quickly(asked, at)?;
        let ask = |series, t: AbscissaeView| self.ask_nodal(series, |nodal| nodal.at(asked, t));
        Ok(at.complete(&mut table, failed, &ask)?.map(|()| table))
    }

    fn squares(&self, lower: Option<Lower>) -> Table<[Wide; 2]> {
        let (form, unknowns) = (self.form, lower.map_or(1, |(unknowns, _)| unknowns));
        let quick = |series, squares: &mut [[Wide; 2]]| {
            let coefficient = |k| form.answers[[form.layout.high(k), series]];
            let sum = form.recurrence(series).squares_from(unknowns, coefficient).map(Wide::from);
            sum.map(|sum| squares[0] = [sum, sum + form.rss(series).into()]).is_some()
        };
        self.each((1, [Wide::ZERO; 2]), quick, |nodal| nodal.squares(lower))
    }

    /// Each is a derivative at the origin, over a factorial.
    fn coefficients(&self, variable: Frame) -> Table {
        let (change, rows) = (variable.change(), self.form.layout.0.saturating_sub(self.order));
        let (high, low) = ([-change.origin.hi], [-change.origin.lo]);
        let origin = At::from(Abscissae { high: aview1(&high), low: Some(aview1(&low)) });
        let ratio = variable.unit / self.frame.unit;
        let (mut factor, mut found) =
            ((0..self.order).fold(Precise::ONE, |f, _| f * ratio), vec![]);
        for k in 0..rows.max(1) {
            let is_in_range = is_moderate(factor.hi.to_f64().abs());
            let derivative = Derivative {
                order: self.order + k,
                reciprocal_unit: change.reciprocal_unit,
                factor: if is_in_range { Dd::narrow(factor) } else { f64::NAN.into() },
            };
            found.push(evaluate::tabulate(self.form, Quantity::Value, derivative, origin)?.0);
            factor = factor / ((k + 1) as f64).into();
        }
        let quick = |series, entries: &mut [f64]| {
            entries.iter_mut().zip(&found).for_each(|(entry, row)| *entry = row[[0, series]]);
            !entries.iter().any(|entry| entry.is_nan())
        };
        self.each((found.len(), f64::NAN), quick, |nodal| nodal.coefficients(variable))
    }

    fn covariance(&self, variable: Frame, dof: Option<ArrayView1<i64>>) -> Table {
        let (form, change, rows) = (self.form, variable.change(), self.form.layout.0.pow(2));
        let (mut unscaled, mut is_shared, mut is_sound) = (vec![0.0; rows], false, false);
        let quick = move |series, entries: &mut [f64]| {
            if form.has_own_design(series) || !is_shared {
                let scale = form.design(Layout::SCALE, series);
                let centre =
                    (change.origin + form.design(Layout::CENTRE, series).into()).hi * scale;
                let step = scale * change.reciprocal_unit.hi;
                is_sound = form.recurrence(series).covariance(centre, step, &mut unscaled);
                is_shared = !form.has_own_design(series);
            }
            let variance = match dof.map(|dof| dof[series]) {
                None => 1.0,
                Some(..=0) => f64::NAN,
                Some(dof) => form.rss(series) / dof as f64,
            };
            entries
                .iter_mut()
                .zip(&unscaled)
                .for_each(|(entry, unscaled)| *entry = unscaled * variance);
            variance.is_nan() || (is_sound && (variance == 0.0 || is_moderate(variance)))
        };
        self.each((rows, f64::NAN), quick, |nodal| nodal.covariance(variable, dof))
    }
}
