//! Solves a series again in exact arithmetic when iterative refinement has left too few digits.
//!
//! The error bounds of each series give an [`Effort`]: no more time, milliseconds or seconds. If
//! the thresholds allow that for a problem of this size, the [`exact`] fit replaces the refined
//! one. Otherwise the refined fit stays, and its error is reported. `values_at` and `project`
//! evaluate a refined fit at given points, with the same fallback.

use std::collections::BTreeSet;

use ndarray::Array2;

use super::anchors::refinement::Refined;
use super::exact;
use super::solver::Solver;
use super::thresholds::exact_sums_pay;
use super::through::Through;
use crate::data::abscissae::AbscissaeView;
use crate::data::pass::Rows;
use crate::error::Result;
use crate::estimate::uncertain::Effort;
use crate::estimate::{Estimate, TRUSTED_ERROR, largest};
use crate::number::{Float, ROUNDOFF, Wide};
use crate::polynomial::{Errors, Gauge, Rational, divided_differences};
use crate::runtime::{interrupt, memory};

/// A residual sum of squares with a larger relative error is in doubt.
const RSS_ERROR: f64 = 1e-10;
/// An error of this part of the variation of b moves R² by 1e-9 of itself, or by 1e-25.
const OF_VARIATION: f64 = 2e-18;

impl Refined {
    /// Solves again, exactly, each column for which that is worth the `wanted` effort.
    /// `solved` is given each exact polynomial.
    pub(crate) fn settle(
        &mut self,
        rows: &impl Rows,
        wanted: impl Fn(&Self, usize) -> Effort,
        solved: impl FnMut(usize, &Rational) -> Result<()>,
    ) -> Result<()> {
        self.settle_through(rows, &Through::NONE, wanted, solved)
    }

    /// The same for a fit through fixed points.
    pub(crate) fn settle_through(
        &mut self,
        rows: &impl Rows,
        through: &Through,
        wanted: impl Fn(&Self, usize) -> Effort,
        mut solved: impl FnMut(usize, &Rational) -> Result<()>,
    ) -> Result<()> {
        let is_forced = Solver::Exact.is_chosen(false);
        let mut doubtful = memory::reserved(self.rss.len(), 1)?;
        for column in 0..self.rss.len() {
            interrupt::check_round(column)?;
            doubtful.push((column, if is_forced { Effort::Full } else { wanted(self, column) }));
        }
        doubtful.retain(|&(_, effort)| exact_sums_pay(effort, self.rows, 1));
        if doubtful.is_empty() {
            return Ok(());
        }
        Solver::Exact.note(doubtful.len());
        // Data that seem to lie on a polynomial of lower degree need only its far shorter sums.
        let unknowns = self.polynomials.basis.len();
        let mut apparent = memory::filled(self.rss.len(), 1, unknowns)?;
        for &(column, _) in doubtful.iter().filter(|(column, _)| self.rss[*column].may_be_zero()) {
            let coefficients =
                divided_differences::coefficients(&self.polynomials, column..column + 1)?;
            apparent[column] = divided_differences::apparent_count(coefficients.row(0)).max(1);
        }
        let counts: BTreeSet<usize> = apparent.iter().copied().chain([unknowns]).collect();
        for count in counts {
            let is_due = |&&(column, effort): &&(usize, Effort)| {
                exact_sums_pay(effort, self.rows, count)
                    && [unknowns, apparent[column]].contains(&count)
            };
            let mut columns = memory::reserved(doubtful.len(), 1)?;
            columns.extend(doubtful.iter().filter(is_due).map(|&(column, _)| column));
            let mut done = memory::reserved(columns.len(), 1)?;
            exact::solve(rows, through, columns, count, |column, polynomial, rss| {
                if count == unknowns || rss.value.hi.is_zero() {
                    let nodes = self.polynomials.basis.nodes.iter();
                    let values: Vec<_> =
                        nodes.map(|&node| polynomial.at(node)).collect::<Result<_>>()?;
                    self.polynomials.set(column, &values);
                    self.rss[column] = rss;
                    done.push(column);
                    solved(column, polynomial)?;
                }
                Ok(())
            })?;
            doubtful.retain(|(column, _)| done.binary_search(column).is_err());
        }
        Ok(())
    }

    /// The values at x, each to the last digit if exact arithmetic can afford it.
    pub(crate) fn values_at(
        self,
        rows: &impl Rows,
        x: AbscissaeView,
    ) -> Result<Estimate<Array2<f64>>> {
        self.values_worth(Effort::Light, rows, x)
    }

    /// The same for many points, where a faint error in one is not worth that.
    pub(crate) fn project(
        self,
        rows: &impl Rows,
        t: AbscissaeView,
    ) -> Result<Estimate<Array2<f64>>> {
        self.values_worth(Effort::Full, rows, t)
    }

    fn values_worth(
        mut self,
        least: Effort,
        rows: &impl Rows,
        x: AbscissaeView,
    ) -> Result<Estimate<Array2<f64>>> {
        let (mut values, mut errors) = self.polynomials.evaluate_with_errors(x)?;
        let efforts = memory::collected(errors.iter().map(Errors::effort))?;
        self.settle(
            rows,
            |_, column| if efforts[column] >= least { efforts[column] } else { Effort::None },
            |column, polynomial| {
                errors[column] = Errors::NONE;
                for (value, x) in values.column_mut(column).iter_mut().zip(x.iter()) {
                    *value = polynomial.at(x)?.value.hi.to_finite("a value of the polynomial")?;
                }
                Ok(())
            },
        )?;
        Ok(Errors::estimate(&errors, values))
    }

    /// The worst doubt about a value at an anchor, or about rss, in one column.
    pub(crate) fn doubt(&self, column: usize) -> f64 {
        let (values, rss) = (self.polynomials.doubt(column), self.rss[column]);
        if rss.relative_error() <= TRUSTED_ERROR {
            return values;
        }
        // Residuals are used beside the least weighted values, and rss holds their squares.
        let sizes = Gauge::new(&self.polynomials, column).at_nodes().into_iter();
        let least = sizes.reduce(Float::min).unwrap_or(Wide::ZERO) * self.least_weight.into();
        values.max(rss.doubt(least * least * (ROUNDOFF * self.rows as f64).into()))
    }

    /// What exact arithmetic would be worth for the values at the anchors and for rss.
    pub(crate) fn effort(&self, column: usize) -> Effort {
        let mut values =
            (0..self.polynomials.basis.len()).map(|j| self.polynomials.at_node(column, j));
        let rss = self.rss[column];
        // If the data lie on the polynomial, its values can be exact, and then so are its methods.
        let could_be_exact = rss.may_be_zero() && !self.polynomials.is_exact(column);
        if !self.resolves_variation(column) && !rss.may_be_zero() {
            Effort::Full
        } else if rss.relative_error() <= RSS_ERROR
            && values.all(|value| value.relative_error() <= TRUSTED_ERROR)
            && !could_be_exact
        {
            Effort::None
        } else if self.doubt(column) <= TRUSTED_ERROR {
            Effort::Light
        } else {
            Effort::Full
        }
    }

    /// Whether the values' errors are negligible beside the weighted variation of b about its mean,
    /// as R² needs. They are not if heavy rows agree to their last digits.
    fn resolves_variation(&self, column: usize) -> bool {
        let (p, sensitivities) = (&self.polynomials, self.gram_inverse.sensitivities());
        let errors = p.errors.row(column).into_iter().zip(&sensitivities);
        let norm = largest(errors.filter(|(_, s)| !s.is_zero()).map(|(&error, &s)| error / s));
        let least = norm / OF_VARIATION.into();
        // Any two values that differ give a lower bound on the variation.
        let differ = |i: usize, j: usize| {
            let rise = (p.values[[column, i]] - p.values[[column, j]]).hi;
            rise.abs() >= least * (sensitivities[i] + sensitivities[j])
        };
        self.rss[column].value.hi >= least * least
            || (1..p.basis.len()).any(|i| (0..i).any(|j| differ(i, j)))
    }
}
