//! The windows that no bound has vouched for, by the general solver and then in exact arithmetic.

use std::ops::Range;

use ndarray::{Axis, aview1};

use super::Plan;
use super::batch::{Batch, Query};
use crate::error::Result;
use crate::estimate::Estimate;
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::input::abscissae::Abscissae;
use crate::input::observations::Observations;
use crate::number::Big;
use crate::polynomial::{Errors, Frame, LagrangePolynomial, Rational};
use crate::runtime::{interrupt, memory};
use crate::solver::refinement;
use crate::stack::Assessed;
use crate::stack::kernel::screen::Tile;

const RESULT: &str = "a smoothed value";

/// Answers every query that is still open, unless its window has too few points.
pub(super) fn solve(batch: &mut Batch) -> Result<Assessed<()>> {
    let mut queries = std::mem::take(&mut batch.queries);
    queries.retain(|query| batch.results[query.target].is_nan());
    let (mut assessed, mut stretch) = (Assessed::sure(()), None::<Stretch>);
    for queries in queries.chunk_by(|a, b| a.window == b.window) {
        interrupt::check()?;
        if !batch.has_enough(&queries[0])? {
            continue;
        }
        let found = if let Some(stretch) = &mut stretch
            && stretch.grow(&batch.kept, queries[0].window.end)?
        {
            exactly(&stretch.derivative, queries)?
        } else {
            stretch = None;
            fit(batch.plan, &batch.kept, queries, &mut stretch)?
        };
        assessed.note(found.relative_error, batch.series_of(&queries[0]));
        for (query, result) in queries.iter().zip(found.value) {
            batch.results[query.target] = result;
        }
    }
    Ok(assessed)
}

/// Rows that lie exactly on a polynomial, which is then the fit to every window among them.
struct Stretch {
    polynomial: Rational,
    derivative: Rational,
    /// They begin with an earlier window.
    end: usize,
}

impl Stretch {
    /// Whether the rows up to `end` lie on it too.
    fn grow(&mut self, kept: &Tile<f64>, end: usize) -> Result<bool> {
        for row in self.end..end {
            let Uncertain { value, error } = self.polynomial.at(kept.point((), row))?;
            if value != kept.b[row].into() || !error.is_zero() {
                return Ok(false);
            }
        }
        self.end = end;
        Ok(true)
    }
}

fn exactly(polynomial: &Rational, queries: &[Query]) -> Result<Estimate<Vec<f64>>> {
    let mut value = memory::reserved(queries.len(), 1)?;
    for query in queries {
        value.push(polynomial.at(query.at)?.value.hi.to_finite(RESULT)?);
    }
    Ok(Estimate { value, relative_error: 0.0 })
}

/// The results for queries that share a window. If its rows begin a stretch, that is recorded.
fn fit(
    plan: &Plan,
    kept: &Tile<f64>,
    queries: &[Query],
    stretch: &mut Option<Stretch>,
) -> Result<Estimate<Vec<f64>>> {
    let Range { start, end } = queries[0].window;
    let low = kept.low.get(start..end).filter(|low| low.iter().any(|&low| low != 0.0));
    let rows = Observations::new(
        Abscissae { high: aview1(&kept.t[start..end]), low: low.map(aview1) },
        aview1(&kept.b[start..end]).insert_axis(Axis(1)),
        Some(aview1(&kept.weights[start..end])),
    )?;
    let mut refined = refinement::solve(&rows, plan.unknowns)?;
    let frame = Frame { unit: plan.unit, ..Frame::PLAIN };
    let fitted: LagrangePolynomial =
        LagrangePolynomial::from_parts(refined.polynomials.clone(), frame);
    let points = Abscissae::collect(queries.iter().map(|query| query.at))?;
    let (values, errors) = fitted.deriv(plan.order)?.nodal.evaluate_with_errors(points.view())?;

    let may_begin_stretch = end - start > plan.unknowns && refined.rss[0].may_be_zero();
    let effort =
        errors[0].effort().max(if may_begin_stretch { Effort::Light } else { Effort::None });
    let mut exact = None;
    refined.settle(
        &rows,
        |_, _| effort,
        |_, polynomial| {
            exact = Some(polynomial.clone());
            Ok(())
        },
    )?;
    let Some(polynomial) = exact else {
        return Ok(Errors::estimate(&errors, values.into_raw_vec_and_offset().0));
    };
    let unit = Big::from(plan.unit);
    let derivative = (0..plan.order).fold(polynomial.clone(), |p, _| p.derivative(&unit));
    let found = exactly(&derivative, queries);
    *stretch = refined.rss[0].value.hi.is_zero().then_some(Stretch { polynomial, derivative, end });
    found
}
