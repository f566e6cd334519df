//! A constraint that a fit was made to meet: its value, or a derivative, at one point.
//!
//! The polynomial keeps its constraints, so that it can return those numbers exactly. Computing
//! them from its values at the nodes would lose digits if the point is far from the nodes.

use super::Frame;
use crate::data::abscissae::Point;
use crate::error::Result;
use crate::number::{Big, Precise};
use crate::runtime::memory;

/// The derivative of some order, with respect to the caller's variable, at one point.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub(crate) t: Point,
    pub(crate) order: usize,
    /// At least one. They repeat along the columns, as the parts of a complex b do.
    pub(crate) values: Vec<f64>,
}

impl Condition {
    pub(crate) fn value(&self, column: usize) -> f64 {
        self.values[column % self.values.len()]
    }

    /// The same for some of the columns.
    pub(crate) fn select(&self, columns: &[usize]) -> Result<Self> {
        let values = memory::collected(columns.iter().map(|&column| self.value(column)))?;
        Ok(Self { values, ..*self })
    }

    /// What it asks of each power of `origin` + t.
    pub(crate) fn on_powers(&self, unknowns: usize, origin: Precise) -> Vec<Big> {
        let (t, mut power) = (Big::from(origin) + &self.t.into(), Big::ONE);
        let mut row = vec![Big::ZERO; unknowns];
        for (k, entry) in row.iter_mut().enumerate().skip(self.order) {
            *entry = &power * &(k - self.order + 1..=k).map(Big::from).product();
            power = &power * &t;
        }
        row
    }

    /// Whether it gives a coefficient of the caller's variable outright.
    pub(crate) fn is_at_zero(&self, frame: Frame) -> bool {
        frame.variable(self.t.widen()).hi.is_zero()
    }

    /// What it says of a derivative, if anything.
    pub(super) fn derived(&self, order: usize) -> Option<Self> {
        Some(Self { order: self.order.checked_sub(order)?, ..self.clone() })
    }
}
