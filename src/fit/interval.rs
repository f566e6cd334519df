//! Confidence and prediction intervals.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};

use super::student::quantile;
use crate::error::{Error, Result, require};
use crate::polynomial::at::At;
use crate::runtime::{interrupt, memory};

/// Which interval is wanted.
#[derive(Clone, Copy, Debug)]
pub struct Interval<'a> {
    pub(crate) level: f64,
    pub(crate) order: usize,
    pub(crate) scaled: bool,
    /// Those of the new points. They broadcast to a row for each t and a column for each series.
    pub(crate) weights: Option<ArrayView2<'a, f64>>,
}

impl<'a> Interval<'a> {
    /// One that holds the true curve's value with this probability, by Student's t.
    pub fn confidence(level: f64) -> Self {
        Self { level, order: 0, scaled: true, weights: None }
    }

    /// One that holds a new datum. There is a weight for each t, or one for all.
    pub fn prediction(level: f64, weights: ArrayView1<'a, f64>) -> Self {
        Self { weights: Some(weights.insert_axis(Axis(1))), ..Self::confidence(level) }
    }

    /// Takes the weights to be exactly 1/σ, and so uses the normal distribution.
    #[must_use]
    pub fn unscaled(self) -> Self {
        Self { scaled: false, ..self }
    }

    /// Makes a confidence interval hold the curve's derivative of this order.
    #[must_use]
    pub fn deriv(self, order: usize) -> Self {
        Self { order, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        require!(
            self.order == 0 || self.weights.is_none(),
            "a derivative has no prediction interval, since no datum measures it; ask for a \
             confidence interval"
        );
        let level = self.level;
        require!(
            level > 0.0 && level < 1.0,
            "level is {level}; it must lie between 0 and 1, as 0.95 does for 95%"
        );
        check_weights(self.weights)
    }

    /// Turns values and their standard errors into the two ends. `dof` is each series'.
    pub(crate) fn ends(
        &self,
        at: At,
        mut values: Array2<f64>,
        mut errors: Array2<f64>,
        dof: &[usize],
    ) -> Result<[Array2<f64>; 2]> {
        let Self { level, scaled, .. } = *self;
        let (mut factors, mut known) = (memory::reserved(dof.len(), 1)?, BTreeMap::new());
        for &dof in dof {
            interrupt::check_round(factors.len())?;
            factors.push(*known.entry(dof).or_insert_with(|| quantile(level, scaled, dof)));
        }
        let mut overflows = false;
        for (((i, j), low), high) in values.indexed_iter_mut().zip(&mut errors) {
            let margin = factors.get(at.series(i, j)).unwrap_or(&f64::NAN) * *high;
            (*low, *high) = (*low - margin, *low + margin);
            overflows |= low.is_infinite() || high.is_infinite();
        }
        if overflows {
            Err(Error::Overflow("an end of the interval"))
        } else {
            Ok([values, errors])
        }
    }
}

/// Those of new data must be positive and finite.
pub(super) fn check_weights(weights: Option<ArrayView2<f64>>) -> Result<()> {
    let is_bad = |weight: &&f64| !(weight.is_finite() && **weight > 0.0);
    match weights.iter().flatten().find(is_bad) {
        Some(weight) => Err(Error::Invalid(format!(
            "weights holds {weight}; give 1/σ of the new point, which is positive and finite"
        ))),
        None => Ok(()),
    }
}
