//! The windows that no bound has vouched for: in exact arithmetic, or by the general solver first.

use std::ops::Range;

use ndarray::{Axis, aview1};

use super::Plan;
use super::batch::{Batch, Query};
use crate::data::abscissae::Abscissae;
use crate::data::observations::Observations;
use crate::error::Result;
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::estimate::{Assessed, Estimate};
use crate::number::Big;
use crate::polynomial::{Errors, Frame, LagrangePolynomial, Rational};
use crate::runtime::interrupt;
use crate::solve::anchors::refinement;
use crate::solve::exact;
use crate::solve::exact::sums::add_powers;
use crate::solve::power_sums::ranges::Tile;

/// Up to here, an exact solve is faster than refinement, which would seldom be enough anyway.
const EXACT_UNKNOWNS: usize = 8;

/// Answers every query that is still open, unless its window has too few points.
pub(super) fn solve(batch: &mut Batch) -> Result<Assessed<()>> {
    let mut queries = std::mem::take(&mut batch.queries);
    queries.retain(|query| batch.results[query.target].is_nan());
    let (plan, kept) = (batch.plan, &batch.kept);
    let (mut assessed, mut sums, mut latest) = (Assessed::sure(()), None, None::<ExactFit>);
    for queries in queries.chunk_by(|a, b| a.window == b.window) {
        interrupt::check()?;
        if !batch.has_enough(&queries[0])? {
            continue;
        }
        let window = &queries[0].window;
        if !latest.as_mut().map_or(Ok(false), |fit| fit.passes_through(kept, window))? {
            let polynomial = if plan.unknowns <= EXACT_UNKNOWNS {
                Some(sums.get_or_insert_with(|| RollingSums::new(plan)).fit(kept, window)?)
            } else {
                let (found, polynomial) = refine(plan, kept, queries)?;
                for (query, result) in queries.iter().zip(found.value) {
                    batch.results[query.target] = result;
                }
                if polynomial.is_none() {
                    assessed.note(found.relative_error, batch.series_of(&queries[0]));
                }
                polynomial
            };
            latest = polynomial.map(|polynomial| ExactFit::new(plan, polynomial));
        }
        let Some(ExactFit { derivative, .. }) = &latest else { continue };
        for query in queries {
            let result = derivative.at(query.at)?.value.hi;
            batch.results[query.target] = result.to_finite("a smoothed value")?;
        }
    }
    Ok(assessed)
}

/// The fit to one window. It also serves the later ones whose rows lie exactly on it.
struct ExactFit {
    polynomial: Rational,
    derivative: Rational,
    /// Where the last such window ended.
    checked: usize,
}

impl ExactFit {
    fn new(plan: &Plan, polynomial: Rational) -> Self {
        let unit = Big::from(plan.unit);
        let derivative = (0..plan.order).fold(polynomial.clone(), |p, _| p.derivative(&unit));
        Self { polynomial, derivative, checked: 0 }
    }

    fn passes_through(&mut self, kept: &Tile<f64>, window: &Range<usize>) -> Result<bool> {
        for row in (self.checked.max(window.start)..window.end).rev() {
            let Uncertain { value, error } = self.polynomial.at(kept.point((), row))?;
            if value != kept.b[row].into() || !error.is_zero() {
                return Ok(false);
            }
        }
        self.checked = window.end;
        Ok(true)
    }
}

/// Σ w²tᵏ and Σ w²b·tᵏ over a window that moves on. They are exact, so rows can be taken out.
struct RollingSums {
    rows: Range<usize>,
    moments: Vec<Big>,
    sums: Vec<Big>,
}

impl RollingSums {
    fn new(plan: &Plan) -> Self {
        let zeros = |count| vec![Big::ZERO; count];
        Self { rows: 0..0, moments: zeros(2 * plan.unknowns - 1), sums: zeros(plan.unknowns) }
    }

    fn fit(&mut self, kept: &Tile<f64>, window: &Range<usize>) -> Result<Rational> {
        if window.start > self.rows.start.midpoint(self.rows.end) {
            self.moments.iter_mut().chain(&mut self.sums).for_each(|sum| *sum = Big::ZERO);
            self.rows = window.start..window.start;
        }
        let leaving = (self.rows.start..window.start).map(|row| (row, -1.0));
        for (row, sign) in leaving.chain((self.rows.end..window.end).map(|row| (row, 1.0))) {
            interrupt::check_round(row)?;
            let (t, weight) = (Big::from(kept.point((), row)), kept.weights[row]);
            let square = &Big::from(sign * weight) * &weight.into();
            add_powers(&mut self.sums, &square * &kept.b[row].into(), &t);
            add_powers(&mut self.moments, square, &t);
        }
        self.rows = window.clone();
        exact::from_sums(&self.moments, &self.sums)
    }
}

/// The results for queries that share a window, and the exact fit if that is worth finding.
fn refine(
    plan: &Plan,
    kept: &Tile<f64>,
    queries: &[Query],
) -> Result<(Estimate<Vec<f64>>, Option<Rational>)> {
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

    let may_serve_others = end - start > plan.unknowns && refined.rss[0].may_be_zero();
    let least = if may_serve_others { Effort::Light } else { Effort::None };
    let mut exact = None;
    let keep = |_, polynomial: &Rational| {
        exact = Some(polynomial.clone());
        Ok(())
    };
    refined.settle(&rows, |_, _| errors[0].effort().max(least), keep)?;
    Ok((Errors::estimate(&errors, values.into_raw_vec_and_offset().0), exact))
}
