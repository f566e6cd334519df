//! Confidence and prediction intervals.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};

use super::student::Quantiles;
use crate::error::{Error, Result, require};
use crate::runtime::{interrupt, memory};

/// Which interval is wanted.
#[derive(Clone, Copy, Debug)]
pub struct Interval<'a> {
    level: f64,
    pub(crate) scaled: bool,
    /// Those of the new points. They broadcast to a row for each t and a column for each series.
    pub(crate) weights: Option<ArrayView2<'a, f64>>,
}

impl<'a> Interval<'a> {
    /// One that holds the true curve's value with this probability, by Student's t.
    pub fn confidence(level: f64) -> Self {
        Self { level, scaled: true, weights: None }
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

    pub(crate) fn check(&self) -> Result<()> {
        let level = self.level;
        require!(
            level > 0.0 && level < 1.0,
            "level is {level}; it must lie between 0 and 1, as 0.95 does for 95%"
        );
        let is_bad = |weight: &&f64| !(weight.is_finite() && **weight > 0.0);
        match self.weights.iter().flatten().find(is_bad) {
            Some(weight) => Err(Error::Invalid(format!(
                "weights holds {weight}; give 1/σ of the new point, which is positive and finite"
            ))),
            None => Ok(()),
        }
    }

    /// Turns values and their standard errors into the two ends. `noise` gives a column's degrees of
    /// freedom and the deviation of a datum of weight 1.
    pub(crate) fn ends(
        &self,
        mut values: Array2<f64>,
        mut errors: Array2<f64>,
        noise: impl Fn(usize) -> (usize, f64),
    ) -> Result<[Array2<f64>; 2]> {
        let (quantiles, mut known) = (Quantiles::new(self.level), BTreeMap::new());
        let mut factors = memory::reserved(values.ncols(), 1)?;
        for column in 0..values.ncols() {
            interrupt::check_round(column)?;
            let (dof, deviation) = noise(column);
            let quantile = match dof {
                _ if !self.scaled => quantiles.normal,
                0 => f64::NAN,
                _ => *known.entry(dof).or_insert_with(|| quantiles.student(dof)),
            };
            factors.push((quantile, deviation));
        }
        if let Some(weights) = &self.weights {
            let weights = weights.broadcast(values.dim()).ok_or_else(|| {
                Error::Invalid(format!("weights must have 1 entry or {}", values.nrows()))
            })?;
            for (((_, j), error), weight) in errors.indexed_iter_mut().zip(weights) {
                *error = error.hypot(factors[j].1 / weight);
            }
        }
        let mut overflows = false;
        for (mut values, mut errors) in values.outer_iter_mut().zip(errors.outer_iter_mut()) {
            for ((low, high), (quantile, _)) in values.iter_mut().zip(&mut errors).zip(&factors) {
                let margin = quantile * *high;
                (*low, *high) = (*low - margin, *low + margin);
                overflows |= low.is_infinite() || high.is_infinite();
            }
        }
        if overflows {
            Err(Error::Overflow("an end of the interval"))
        } else {
            Ok([values, errors])
        }
    }
}
