//! Least squares in exact arithmetic, for the columns that refinement cannot vouch for.
//!
//! More precision could never show that a coefficient is zero, and this does. The normal equations
//! in powers of t have a Hankel matrix, which the three-term recurrence of its orthogonal
//! polynomials solves in O(N²) operations. Scaled by the leading minors Δ_k, every number in it is
//! a determinant of the sums, so no fraction arises. They grow to about N² times the bits of t.
//! Fixed points border that matrix, and the whole is then eliminated in O(N³).

pub(crate) mod sums;

use std::collections::BTreeSet;

use ndarray::Array2;

use super::anchors::refinement::Refined;
use super::exact::sums::ExactSums;
use super::through::Through;
use crate::data::abscissae::AbscissaeView;
use crate::data::pass::{Rows, Sums};
use crate::dense::exact::{eliminate, first_of};
use crate::error::Result;
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::estimate::{Estimate, TRUSTED_ERROR, largest};
use crate::number::{Big, Float, ROUNDOFF, Wide};
use crate::polynomial::{Errors, Gauge, Rational, divided_differences};
use crate::runtime::{interrupt, memory};

/// Up to these sizes every doubt is settled, so that `polyfit` and `lstsq` never warn.
const SURE_ROWS: usize = 10_000;
const SURE_UNKNOWNS: usize = 21;
/// Beyond them, doubts that matter are settled if that takes seconds: a limit on m·N for the sums,
/// and limits on N and on the length of Δ_N for the solve.
const MOST_TERMS: usize = 1 << 25;
const MOST_UNKNOWNS: usize = 64;
const MOST_BITS: usize = 1 << 18;
const MOST_BORDERED_BITS: usize = 1 << 16;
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
        let mut doubtful = memory::reserved(self.rss.len(), 1)?;
        for column in 0..self.rss.len() {
            interrupt::check_round(column)?;
            doubtful.push((column, wanted(self, column)));
        }
        doubtful.retain(|&(_, effort)| self.can_afford(effort, 1));
        if doubtful.is_empty() {
            return Ok(());
        }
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
                self.can_afford(effort, count) && [unknowns, apparent[column]].contains(&count)
            };
            let mut columns = memory::reserved(doubtful.len(), 1)?;
            columns.extend(doubtful.iter().filter(is_due).map(|&(column, _)| column));
            let mut done = memory::reserved(columns.len(), 1)?;
            solve(rows, through, columns, count, |column, polynomial, rss| {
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

    pub(super) fn can_afford(&self, effort: Effort, unknowns: usize) -> bool {
        match effort {
            Effort::None => false,
            Effort::Light => self.rows <= SURE_ROWS && unknowns <= SURE_UNKNOWNS,
            Effort::Full => {
                self.rows.saturating_mul(unknowns) <= MOST_TERMS && unknowns <= MOST_UNKNOWNS
            }
        }
    }
}

/// Gives `found` each column's polynomial and rss, or does nothing if the numbers would be too long.
fn solve(
    rows: &impl Rows,
    through: &Through,
    wanted: Vec<usize>,
    unknowns: usize,
    mut found: impl FnMut(usize, &Rational, Uncertain) -> Result<()>,
) -> Result<()> {
    if wanted.is_empty() {
        return Ok(());
    }
    // Big integers cannot report a failed allocation, so look first.
    memory::require_room(wanted.len() * (unknowns + 1), 16 + unknowns)?;
    let pass = ExactSums { unknowns, wanted };
    let Sums { shared: moments, entries } = rows.sum(&pass)?;
    let bits: usize = moments.iter().step_by(2).map(Big::bits).sum();
    let most_bits = if through.len() == 0 { MOST_BITS } else { MOST_BORDERED_BITS };
    if unknowns > SURE_UNKNOWNS && bits > most_bits {
        return Ok(());
    }
    if through.len() > 0 {
        return solve_bordered(&moments, &entries, &pass, through, found);
    }
    memory::require_room(unknowns * unknowns, bits / 64)?;
    let family = Orthogonal::new(&moments, unknowns)?;
    for column in pass.wanted {
        let Some((squares, sums)) = entries[column].split_last() else { continue };
        let (numerators, minor) = (family.fit(sums)?, &family.minors[unknowns]);
        let rss = Uncertain::ratio(&(squares * minor - &dot(&numerators, sums)), minor);
        found(column, &Rational::new(numerators, minor.clone()), rss)?;
    }
    Ok(())
}

/// The solution of the normal equations with these sums Σ w²tᵏ and Σ w²b·tᵏ.
pub(crate) fn from_sums(moments: &[Big], sums: &[Big]) -> Result<Rational> {
    let family = Orthogonal::new(moments, sums.len())?;
    Ok(Rational::new(family.fit(sums)?, family.minors[sums.len()].clone()))
}

/// Solves the normal equations with a Lagrange multiplier for each condition. They can be singular
/// only where fewer unknowns are tried than the fit has, and then nothing is found.
fn solve_bordered(
    moments: &[Big],
    entries: &[Vec<Big>],
    &ExactSums { unknowns, ref wanted }: &ExactSums,
    through: &Through,
    mut found: impl FnMut(usize, &Rational, Uncertain) -> Result<()>,
) -> Result<()> {
    let (conditions, order) = (&through.conditions, unknowns + through.len());
    let border: Vec<Vec<Big>> = conditions.iter().map(|own| own.on_powers(unknowns)).collect();
    let right_side = |column: usize| -> Vec<Big> {
        let targets = conditions.iter().map(|condition| through.target(condition, column));
        entries[column][..unknowns].iter().cloned().chain(targets).collect()
    };
    let mut rows: Vec<Vec<Big>> = (0..unknowns)
        .map(|i| moments[i..i + unknowns].iter().chain(border.iter().map(move |row| &row[i])))
        .map(|row| row.cloned().collect())
        .chain(border.iter().cloned())
        .collect();
    rows.iter_mut().for_each(|row| row.resize(order, Big::ZERO));
    for &column in wanted {
        for (row, entry) in rows.iter_mut().zip(right_side(column)) {
            memory::append(row, [entry])?;
        }
    }
    let pivots = eliminate(&mut rows, first_of(order))?;
    if pivots.len() < order {
        return Ok(());
    }
    let determinant = &rows[0][pivots[0]];
    for (place, &column) in (order..).zip(wanted) {
        let mut solution = vec![Big::ZERO; order];
        rows.iter().zip(&pivots).for_each(|(row, &j)| solution[j] = row[place].clone());
        let rss = &entries[column][unknowns] * determinant - &dot(&solution, &right_side(column));
        solution.truncate(unknowns);
        let polynomial = Rational::new(solution, determinant.clone());
        found(column, &polynomial, Uncertain::ratio(&rss, determinant))?;
    }
    Ok(())
}

/// The polynomials that are orthogonal on the weighted points.
struct Orthogonal {
    /// Δ_0 = 1, …, Δ_N.
    minors: Vec<Big>,
    /// The coefficients of Q_k, which is Δ_k times the monic one of degree k.
    polynomials: Vec<Vec<Big>>,
}

impl Orthogonal {
    fn new(moments: &[Big], count: usize) -> Result<Self> {
        let (mut minors, mut polynomials) = (vec![Big::ONE], vec![vec![Big::ONE]]);
        for k in 0..count {
            let (current, minor) = (&polynomials[k], &minors[k]);
            let next_minor = dot(current, &moments[k..]);
            if k + 1 < count {
                // Δ_k²·Q_{k+1} = (Δ_k·Δ_{k+1}·t − centre)·Q_k − Δ_{k+1}²·Q_{k−1}.
                let term = |polynomial: &[Big], index: Option<usize>, factor: &Big| {
                    index.and_then(|index| polynomial.get(index)).map_or(Big::ZERO, |c| c * factor)
                };
                let centre = &dot(current, &moments[k + 1..]) * minor
                    + &term(current, k.checked_sub(1), &next_minor);
                let previous = k.checked_sub(1).map_or(&[][..], |k| &polynomials[k]);
                let (both, square, divisor) =
                    (minor * &next_minor, &next_minor * &next_minor, minor * minor);
                let coefficient = |i: usize| {
                    interrupt::check()?;
                    let sum = term(current, i.checked_sub(1), &both)
                        - &term(current, Some(i), &centre)
                        - &term(previous, Some(i), &square);
                    Ok(sum.exact_quotient(&divisor))
                };
                polynomials.push((0..=k + 1).map(coefficient).collect::<Result<_>>()?);
            }
            minors.push(next_minor);
        }
        Ok(Self { minors, polynomials })
    }

    /// Δ_N times the coefficients of the fit to the data with these sums Σ w²b·tᵏ.
    fn fit(&self, sums: &[Big]) -> Result<Vec<Big>> {
        let mut fit = Vec::with_capacity(sums.len());
        for (polynomial, minors) in self.polynomials.iter().zip(self.minors.windows(2)) {
            let projection = dot(polynomial, sums);
            fit.push(Big::ZERO);
            for (coefficient, term) in fit.iter_mut().zip(polynomial) {
                interrupt::check()?;
                *coefficient =
                    (&*coefficient * &minors[1] + &(&projection * term)).exact_quotient(&minors[0]);
            }
        }
        Ok(fit)
    }
}

fn dot(first: &[Big], second: &[Big]) -> Big {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}
