//! The last resort of smoothing: fits, one at a time, the windows that faster methods left open.
//!
//! By its degree and length, a window is either solved at once in exact arithmetic, or by iterative
//! refinement, and then exactly if that leaves too few digits. The exact sums move along with the
//! window, and an exact fit is reused while the rows that enter and leave lie on it.

use std::ops::Range;

use ndarray::{Axis, aview1};

use super::Smoother;
use super::batch::{Batch, Query};
use crate::data::abscissae::Abscissae;
use crate::data::observations::Observations;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::estimate::uncertain::Effort;
use crate::number::Big;
use crate::polynomial::{Errors, Frame, LagrangePolynomial, Rational};
use crate::runtime::interrupt;
use crate::solve::anchors::refinement;
use crate::solve::exact;
use crate::solve::exact::sums::add_powers;
use crate::solve::low_degree::ranges::Tile;
use crate::solve::thresholds::LOW_UNKNOWNS;

/// Up to here, an exact solve is faster than refinement, which would seldom be enough anyway.
const EXACT_UNKNOWNS: usize = 8;
/// The cost of refinement grows with the window, and beyond this it passes that of an exact solve.
const MOST_REFINED_ROWS: usize = if cfg!(test) { 1 << 5 } else { 1 << 14 };

/// Refinement goes through so many rows in the time that the exact sums take for one.
const ROWS_PER_EXACT_ROW: usize = 64;

/// Whether a window should be refined first, given how many of its rows the last one lacked. Up to
/// the degree of the power sums, the choice keeps the whole cost linear in the rows.
fn prefers_refinement(unknowns: usize, rows: usize, new_rows: usize) -> bool {
    match rows {
        _ if unknowns > LOW_UNKNOWNS => true,
        ..=MOST_REFINED_ROWS => unknowns > EXACT_UNKNOWNS,
        _ => rows <= new_rows * ROWS_PER_EXACT_ROW,
    }
}

/// Answers every query of the batch.
pub(super) fn solve(batch: &mut Batch) -> Result<Estimate<()>> {
    let (smoother, kept) = (batch.smoother, &batch.kept);
    let (mut assessed, mut sums, mut latest) = (Estimate::sure(()), None, None::<ExactFit>);
    let mut last_end = 0;
    for queries in batch.queries.chunk_by(|a, b| a.window == b.window) {
        interrupt::check()?;
        let window = &queries[0].window;
        let new_rows = window.end - std::mem::replace(&mut last_end, window.end).max(window.start);
        if !latest.as_mut().map_or(Ok(false), |fit| fit.moves_to(smoother, kept, window))? {
            let mut rolled = || {
                sums.get_or_insert_with(|| RollingSums::new(smoother)).fit(smoother, kept, window)
            };
            let polynomial = if !prefers_refinement(smoother.unknowns, window.len(), new_rows) {
                Some(rolled()?)
            } else {
                let (found, polynomial) = refine(smoother, kept, queries, rolled)?;
                for (query, result) in queries.iter().zip(found.value) {
                    batch.results[query.target] = result;
                }
                if polynomial.is_none() {
                    assessed.note(found.relative_error, batch.series_of(&queries[0]));
                }
                polynomial
            };
            latest = polynomial.map(|polynomial| ExactFit::new(smoother, polynomial, window));
        }
        let Some(ExactFit { derivative, .. }) = &latest else { continue };
        for query in queries {
            let result = derivative.at(query.at)?.value.hi;
            batch.results[query.target] = result.to_finite("a smoothed value")?;
        }
    }
    Ok(assessed)
}

/// The exact fit to a window.
struct ExactFit {
    polynomial: Rational,
    derivative: Rational,
    window: Range<usize>,
}

impl ExactFit {
    fn new(smoother: &Smoother, polynomial: Rational, window: &Range<usize>) -> Self {
        let unit = Big::from(smoother.unit);
        let derivative = (0..smoother.order).fold(polynomial.clone(), |p, _| p.derivative(&unit));
        Self { polynomial, derivative, window: window.clone() }
    }

    /// Whether it is also the fit to a later window. It is if the rows that leave and enter lie on it.
    fn moves_to(
        &mut self,
        smoother: &Smoother,
        kept: &Tile<f64>,
        next: &Range<usize>,
    ) -> Result<bool> {
        let Range { start, end } = self.window;
        let leaving = if next.start < end { start..next.start } else { 0..0 };
        for row in (end.max(next.start)..next.end).rev().chain(leaving) {
            smoother.visit(1);
            if !self.polynomial.passes_through(kept.point((), row), kept.b[row]) {
                return Ok(false);
            }
            interrupt::check_round(row)?;
        }
        self.window = next.clone();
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
    fn new(smoother: &Smoother) -> Self {
        let zeros = |count| vec![Big::ZERO; count];
        Self {
            rows: 0..0,
            moments: zeros(2 * smoother.unknowns - 1),
            sums: zeros(smoother.unknowns),
        }
    }

    fn fit(
        &mut self,
        smoother: &Smoother,
        kept: &Tile<f64>,
        window: &Range<usize>,
    ) -> Result<Rational> {
        if window.start > self.rows.start.midpoint(self.rows.end) {
            self.moments.iter_mut().chain(&mut self.sums).for_each(|sum| *sum = Big::ZERO);
            self.rows = window.start..window.start;
        }
        let leaving = (self.rows.start..window.start).map(|row| (row, -1.0));
        for (row, sign) in leaving.chain((self.rows.end..window.end).map(|row| (row, 1.0))) {
            interrupt::check_round(row)?;
            smoother.visit(1);
            let (t, weight) = (Big::from(kept.point((), row)), kept.weights[row]);
            let square = &Big::from(sign * weight) * &weight.into();
            add_powers(&mut self.sums, &square * &kept.b[row].into(), &t);
            add_powers(&mut self.moments, square, &t);
        }
        self.rows = window.clone();
        exact::from_sums(&self.moments, &self.sums)
    }
}

/// The results for queries that share a window, and the exact fit if that is worth finding. Up to
/// the degree of the power sums, `rolled` gives that without going through the window again.
fn refine(
    smoother: &Smoother,
    kept: &Tile<f64>,
    queries: &[Query],
    rolled: impl FnOnce() -> Result<Rational>,
) -> Result<(Estimate<Vec<f64>>, Option<Rational>)> {
    let Range { start, end } = queries[0].window;
    smoother.visit(end - start);
    let low = kept.low.get(start..end).filter(|low| low.iter().any(|&low| low != 0.0));
    let rows = Observations::new(
        Abscissae { high: aview1(&kept.t[start..end]), low: low.map(aview1) },
        aview1(&kept.b[start..end]).insert_axis(Axis(1)),
        Some(aview1(&kept.weights[start..end])),
    )?;
    let mut refined = refinement::solve_by_sums(&rows, smoother.unknowns)?;
    let frame = Frame { unit: smoother.unit, ..Frame::PLAIN };
    let fitted: LagrangePolynomial =
        LagrangePolynomial::from_parts(refined.polynomials.clone(), frame);
    let points = Abscissae::collect(queries.iter().map(|query| query.at))?;
    let (values, errors) =
        fitted.deriv(smoother.order)?.nodal.evaluate_with_errors(points.view())?;

    let may_serve_others = end - start > smoother.unknowns && refined.rss[0].may_be_zero();
    let least = if may_serve_others { Effort::Light } else { Effort::None };
    let mut exact = None;
    let keep = |_, polynomial: &Rational| {
        exact = Some(polynomial.clone());
        Ok(())
    };
    let effort = errors[0].effort().max(least);
    if smoother.unknowns > LOW_UNKNOWNS {
        refined.settle(&rows, |_, _| effort, keep)?;
    } else if effort != Effort::None {
        exact = Some(rolled()?);
    }
    Ok((Errors::estimate(&errors, values.into_raw_vec_and_offset().0), exact))
}
