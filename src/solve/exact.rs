//! Least squares in exact arithmetic. [`settle`](super::settle) decides for which columns.
//!
//! More precision could never show that a coefficient is zero, and this does. The normal equations
//! in powers of t have a Hankel matrix, which the three-term recurrence of its orthogonal
//! polynomials solves in O(N²) operations. Scaled by the leading minors Δ_k, every number in it is
//! a determinant of the sums, so no fraction arises. They grow to about N² times the bits of t.
//! Fixed points border that matrix, and the whole is then eliminated in O(N³).

pub(crate) mod sums;

use sums::ExactSums;

use super::thresholds;
use super::through::Through;
use crate::data::pass::{Rows, Sums};
use crate::dense::exact::{eliminate, first_of};
use crate::error::Result;
use crate::estimate::uncertain::Uncertain;
use crate::number::{Big, Precise};
use crate::polynomial::Rational;
use crate::runtime::{interrupt, memory};

/// Gives `found` each column's polynomial and rss, or does nothing if the numbers would be too long.
pub(super) fn solve(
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
    if !thresholds::exact_solve_pays(bits, unknowns, through.len() > 0) {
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

    let right_side = |column: usize| -> Vec<Big> {
        let targets = conditions.iter().map(|condition| through.target(condition, column));
        entries[column][..unknowns].iter().cloned().chain(targets).collect()
    };
    let mut rows = through.bordered(moments, Precise::ZERO, Big::clone);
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
