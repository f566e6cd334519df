//! Values, coefficients and statistics of fits that are held as values at nodes.
//!
//! This implements [`Form`] for the nodal form. Values and coefficients are found in double-double
//! with an unbounded exponent, and again exactly if they cancel and the cost allows. Standard
//! errors and covariances come from the stored inverse of the normal equations' matrix.

mod singular_values;
mod squares;

use ndarray::{Array2, ArrayView1, Axis, Ix2, aview1};

use super::{Asked, Form, Lower, Table};
use crate::data::abscissae::{AbscissaeView, Point};
use crate::error::Result;
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::estimate::{Estimate, largest, relative};
use crate::number::{Float, Precise, Wide};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::power_form::evaluate::Quantity;
use crate::polynomial::{Condition, Frame, Gauge, Target, derivative, integrate, unrounded};
use crate::runtime::{interrupt, memory, threads};
use crate::solve::anchors::gram_inverse::GramInverse;
use crate::solve::answers::{Part, Statistics};

/// The change to powers may cost a covariance this much, which is less than G⁻¹ does.
const HARMLESS_CANCELLATION: f64 = 1e-15;
/// Up to this many unknowns, a change that costs more is made in exact arithmetic, in seconds.
const MOST_EXACT_ORDER: usize = 64;
const TASK_ROWS: usize = 1 << 11;

#[derive(Clone, Copy)]
pub(crate) struct Nodal<'a> {
    pub(crate) part: &'a Part,
    pub(crate) frame: Frame,
}

impl Form for Nodal<'_> {
    fn at(&self, asked: Asked, t: AbscissaeView) -> Table {
        self.assess(|some @ Nodal { part: Part { nodal, .. }, frame }| match asked {
            Asked::Plain(Quantity::Value) => nodal.evaluate(t),
            Asked::Plain(Quantity::Integral(start)) => {
                Ok(integrate(nodal, start, t.at(0), frame.unit)?
                    .map(|integrals| integrals.insert_axis(Axis(0))))
            }
            Asked::Plain(Quantity::StandardError { order, scaled }) => {
                standard_errors(some, t, order, scaled, &|_, own| own.to_finite("a standard error"))
            }
            Asked::Ratio { order, scaled } => {
                let mut derivative = derivative::of_order(nodal, order, frame.unit)?;
                let (scales, values) = (derivative.bring_into_range()?, derivative.evaluate(t)?);
                let Estimate { value, relative_error, .. } =
                    standard_errors(some, t, order, scaled, &|[i, j], error| {
                        Ok((Wide::from(values.value[[i, j]]) / (error * scales[j])).to_f64())
                    })?;
                Ok(Estimate::new(value, relative_error.max(values.relative_error)))
            }
        })
    }

    fn squares(&self, lower: Option<Lower>) -> Table<[Wide; 2]> {
        let squares = squares::beyond(self.part, lower)?;
        Ok(Estimate::sure(memory::shaped(1, squares.len(), squares)?))
    }

    fn coefficients(&self, variable: Frame) -> Table {
        self.assess(|Nodal { part: Part { nodal, .. }, frame }| {
            let target = Target::powers(nodal, frame, variable);
            Ok(target.finish::<Ix2>(nodal, target.rough(nodal)?)?.map(|found| found.coefficients))
        })
    }

    fn covariance(&self, variable: Frame, dof: Option<ArrayView1<i64>>) -> Table {
        self.assess(|Nodal { part, .. }| covariance(part, variable, dof))
    }
}

impl Nodal<'_> {
    /// Applies a method to all the columns, and finds the worst series if its estimate is bad.
    pub(crate) fn assess<T>(
        &self,
        method: impl Fn(Nodal) -> Result<Estimate<T>>,
    ) -> Result<Estimate<T>> {
        interrupt::check()?;
        let Estimate { value, relative_error, .. } = method(*self)?;
        let mut assessed = Estimate::sure(value);
        assessed.note_joint(relative_error, &self.part.series, |columns| {
            let part = &self.part.select(&memory::collected(columns)?)?;
            Ok(method(Nodal { part, ..*self })?.relative_error)
        })?;
        Ok(assessed)
    }
}

/// The variance of a weighted datum in each column: rss over that series' dof, or 1. It is `None`
/// if the dof are zero.
fn variances(part: &Part, dof_of: impl Fn(usize) -> Option<i64>) -> Result<Vec<Option<Wide>>> {
    let variance = |(&series, &rss): (&usize, &Wide)| match dof_of(series) {
        None => Some(Wide::ONE),
        Some(dof) => (dof > 0).then(|| rss / (dof as f64).into()),
    };
    memory::collected(part.series.iter().zip(&part.statistics()?.rss).map(variance))
}

/// `finish` makes an entry from its row, its column and its standard error. The estimate is zero
/// without fixed points, since nothing can cancel then.
fn standard_errors(
    Nodal { part, frame }: Nodal,
    t: AbscissaeView,
    order: usize,
    scaled: bool,
    finish: &(dyn Fn([usize; 2], Wide) -> Result<f64> + Sync),
) -> Result<Estimate<Array2<f64>>> {
    let Statistics { gram_inverse, dof, fixed, .. } = part.statistics()?;
    let mut levels = variances(part, |_| scaled.then_some(*dof as i64))?;
    levels.iter_mut().flatten().for_each(|level| *level = level.sqrt());
    let entry = |i, j: usize, norm| levels[j].map_or(Ok(f64::NAN), |s| finish([i, j], s * norm));
    if fixed.is_none() && order == 0 {
        let value = gram_inverse.map_deviations(&part.nodal.basis, t, levels.len(), entry)?;
        return Ok(Estimate::sure(value));
    }
    let mut orthonormal = orthonormal(part)?;
    // Its derivatives, too, vanish where those of the fit are fixed.
    let vanishing = |own: &Condition| Condition { values: vec![0.0], ..*own };
    orthonormal.conditions = part.nodal.conditions.iter().map(vanishing).collect();
    let orthonormal = derivative::of_order(&orthonormal, order, frame.unit)?;
    let mut value = memory::zeros(t.len(), levels.len())?;
    let tasks = value.axis_chunks_iter_mut(Axis(0), TASK_ROWS).enumerate();
    let doubts = threads::map(tasks, |(task, mut errors)| {
        let t: Vec<Point> = t.part(task * TASK_ROWS..(task + 1) * TASK_ROWS).iter().collect();
        let norms = norms(&orthonormal, &t)?;
        for ((i, j), error) in errors.indexed_iter_mut() {
            *error = entry(task * TASK_ROWS + i, j, norms.value[i])?;
        }
        Ok(norms.relative_error)
    })?;
    Ok(Estimate::new(value, doubts.into_iter().fold(0.0, f64::max)))
}

/// The powers whose coefficients have no variance: those that conditions at zero give, and the
/// highest ones if their derivatives are all fixed somewhere.
fn fixed_powers(p: &NodalForm, frame: Frame) -> impl Iterator<Item = usize> {
    let conditions = &p.conditions;
    let is_fixed = |order: &usize| conditions.iter().any(|own| own.order == *order);
    let at_zero = conditions.iter().filter(move |own| own.is_at_zero(frame));
    at_zero.map(|own| own.order).chain((0..p.basis.len()).rev().take_while(is_fixed))
}

/// The columns of S, as polynomials that are orthonormal on the data.
fn orthonormal(part: &Part) -> Result<NodalForm> {
    let Statistics { gram_inverse, fixed, .. } = part.statistics()?;
    let (GramInverse { root, scales, .. }, basis) = (gram_inverse, &part.nodal.basis);
    let low = fixed.as_ref().map(|fixed| &fixed.root_low);
    // Only the values that fixed derivatives decide have low parts, and were rounded.
    let error = |j: usize| match low {
        Some(low) if low.row(j).iter().any(|&low| low != 0.0) => basis.noise() * 8.0.into(),
        _ => Wide::ZERO,
    };
    let errors: Vec<Wide> = (0..basis.len()).map(|j| error(j) / scales[j].abs()).collect();
    NodalForm::from_fn(basis.clone(), gram_inverse.rank(), |k, j| {
        let parts = [root[[j, k]], low.map_or(0.0, |low| low[[j, k]])];
        let [hi, lo] = parts.map(|part| Wide::from(part) / scales[j]);
        (Precise { hi, lo }, errors[j])
    })
}

/// The coefficients of the orthonormal polynomials, a row each. The estimate tells what the change
/// to powers loses beyond the error of G⁻¹.
pub(crate) fn root_of_covariance(part: &Part, frame: Frame) -> Result<Estimate<Array2<Uncertain>>> {
    let (order, orthonormal) = (part.nodal.basis.len(), orthonormal(part)?);
    let target = Target::powers(&orthonormal, frame, frame);
    let mut powers = target.rough(&orthonormal)?;
    // Each power's coefficients are used together, as a vector.
    let cancellation = |powers: &Array2<Uncertain>| {
        let of_power = |coefficients: ArrayView1<Uncertain>| {
            let error = largest(coefficients.iter().map(|c| c.error));
            relative(error, largest(coefficients.iter().map(|c| c.value.hi)))
        };
        powers.columns().into_iter().map(of_power).fold(0.0, f64::max)
    };
    if cancellation(&powers) > HARMLESS_CANCELLATION && order <= MOST_EXACT_ORDER {
        for (k, mut row) in powers.outer_iter_mut().enumerate() {
            let mut series = row.to_vec();
            target.improve(&orthonormal, k, &mut series, Effort::Full)?;
            row.assign(&aview1(&series));
        }
    }
    for power in fixed_powers(&part.nodal, frame) {
        powers.column_mut(power).fill(Uncertain::ZERO);
    }
    let relative_error = cancellation(&powers);
    Ok(Estimate::new(powers, relative_error))
}

fn covariance(
    part: &Part,
    frame: Frame,
    dof: Option<ArrayView1<i64>>,
) -> Result<Estimate<Array2<f64>>> {
    let (order, variances) =
        (part.nodal.basis.len(), variances(part, |series| dof.map(|dof| dof[series]))?);
    let mut value = memory::zeros(order * order, variances.len())?;
    let Estimate { value: powers, mut relative_error, .. } = root_of_covariance(part, frame)?;
    for index in 0..order * order {
        interrupt::check_round(index)?;
        let (first, second) = (powers.column(index / order), powers.column(index % order));
        let unscaled: Wide = first.iter().zip(second).map(|(a, b)| a.value.hi * b.value.hi).sum();
        for (entry, &variance) in value.row_mut(index).iter_mut().zip(&variances) {
            let exact = variance.map(|variance| unscaled * variance);
            *entry = exact.map_or(Ok(f64::NAN), |exact| exact.to_finite("a covariance"))?;
            // If no variance underflows, whatever else does is negligible beside them.
            if let Some(exact) = exact.filter(|_| index % (order + 1) == 0 && !entry.is_normal()) {
                relative_error =
                    relative_error.max(relative((exact - (*entry).into()).abs(), exact));
            }
        }
    }
    Ok(Estimate::new(value, relative_error))
}

/// The norm of the polynomials' values at each point.
fn norms(polynomials: &NodalForm, t: &[Point]) -> Result<Estimate<Vec<Wide>>> {
    let mut squares = vec![[Wide::ZERO; 2]; t.len()];
    for k in 0..polynomials.count() {
        for (sums, (value, error)) in squares.iter_mut().zip(unrounded::values(polynomials, k, t)?)
        {
            *sums = [sums[0] + value.hi * value.hi, sums[1] + error * error];
        }
    }
    let mut norms = Estimate::sure(Vec::with_capacity(t.len()));
    for (mut sums, &t) in squares.into_iter().zip(t) {
        if polynomials.known_at(0, t).is_some() {
            sums = [Wide::ZERO; 2];
        }
        let norm = Uncertain { value: sums[0].sqrt().into(), error: sums[1].sqrt() };
        let near = (0..polynomials.count()).map(|k| Gauge::new(polynomials, k).near(t));
        let scale = if norm.has_last_digit() { Wide::ZERO } else { largest(near) };
        norms.value.push(norm.settled(scale).hi);
        norms.relative_error = norms.relative_error.max(norm.doubt(scale));
    }
    Ok(norms)
}
