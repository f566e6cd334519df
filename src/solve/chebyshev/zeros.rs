//! Tells whether coefficients that lie within their bounds of zero are exactly zero.
//!
//! A combination of them, with arbitrary factors, is a linear function of b. Its image modulo a
//! prime costs one product for each row, and vanishes if they all do.

use ndarray::ArrayView1;

use crate::data::observations::Observations;
use crate::dense::modular;
use crate::error::Result;
use crate::number::Modular;
use crate::runtime::{interrupt, memory};
use crate::solve::model::Problem;

/// The factor of coefficient k in a combination. Any number with no pattern would do.
pub(crate) fn factor(k: usize) -> Modular {
    (0..=k).fold(Modular::ONE, |power, _| power * std::f64::consts::E.into() + Modular::ONE)
}

pub(crate) struct Zeros<'a, 'p> {
    data: Observations<'a>,
    problem: &'p Problem<'p>,
    /// The caller's variable, up to its unit, and w², for each row.
    points: Vec<[Modular; 2]>,
    matrix: Vec<Vec<Modular>>,
    /// The set that was last asked about, and its combination: a factor for each b, and a constant.
    latest: (u64, Option<(Vec<Modular>, Modular)>),
}

impl<'a, 'p> Zeros<'a, 'p> {
    /// Nothing is computed until it is needed.
    pub(crate) fn new(data: Observations<'a>, problem: &'p Problem<'p>) -> Self {
        Self { data, problem, points: Vec::new(), matrix: Vec::new(), latest: (0, None) }
    }

    /// Whether the fit to b lacks each power whose bit is set. Costs O(m), and O(mN + N³) for a
    /// new set.
    pub(crate) fn holds(&mut self, powers: u64, b: ArrayView1<f64>) -> Result<bool> {
        if powers == 0 {
            return Ok(true);
        }
        if self.latest.0 != powers {
            self.latest = (powers, self.combination(powers)?);
        }
        Ok(self.latest.1.as_ref().is_some_and(|(factors, constant)| {
            let terms = factors.iter().zip(b).map(|(&factor, &b)| factor * b.into());
            (terms.sum::<Modular>() + *constant).is_zero()
        }))
    }

    fn combination(&mut self, powers: u64) -> Result<Option<(Vec<Modular>, Modular)>> {
        if self.matrix.is_empty() {
            self.set_up()?;
        }
        let (Problem { model, unknowns, .. }, mut rows) = (*self.problem, self.matrix.clone());
        for (k, row) in rows.iter_mut().enumerate() {
            row.push(if k < unknowns && powers >> k & 1 == 1 { factor(k) } else { Modular::ZERO });
        }
        let Some(solution) = modular::solve(rows)? else { return Ok(None) };
        let (polynomial, multipliers) = solution.split_at(unknowns);
        let mut factors = memory::filled(self.points.len(), 1, Modular::ZERO)?;
        for &coefficient in polynomial.iter().rev() {
            interrupt::check()?;
            for (value, &[x, square]) in factors.iter_mut().zip(&self.points) {
                *value = *value * x + coefficient * square;
            }
        }
        let target = |own| Modular::from(&model.through.target(own, 0));
        let targets =
            model.through.conditions.iter().zip(multipliers).map(|(own, &by)| by * target(own));
        Ok(Some((factors, targets.sum())))
    }

    /// Forms the normal equations in powers, bordered by the conditions.
    fn set_up(&mut self) -> Result<()> {
        let (data, Problem { model, unknowns, .. }) = (self.data, *self.problem);
        let origin = Modular::from(model.frame.origin);
        self.points = memory::collected(data.t.iter().enumerate().map(|(row, t)| {
            let weight = Modular::from(data.weight(row));
            [origin + t.into(), weight * weight]
        }))?;
        let mut terms = memory::collected(self.points.iter().map(|point| point[1]))?;
        let mut moments = vec![Modular::ZERO; 2 * unknowns - 1];
        for moment in &mut moments {
            interrupt::check()?;
            for (term, &[x, _]) in terms.iter_mut().zip(&self.points) {
                (*moment, *term) = (*moment + *term, *term * x);
            }
        }
        self.matrix = model.through.bordered(&moments, model.frame.origin, |entry| entry.into());
        Ok(())
    }
}
