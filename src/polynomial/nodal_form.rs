//! Polynomials held as their values at shared nodes, in double-double.

use ndarray::Array2;

use super::Condition;
use super::barycentric::Basis;
use crate::data::abscissae::Point;
use crate::error::Result;
use crate::estimate::largest;
use crate::estimate::uncertain::Uncertain;
use crate::number::{Precise, Wide};
use crate::runtime::memory;

/// Within 2 to the plus or minus this power, a polynomial's size leaves its values room.
const MODERATE: i64 = 500;

#[derive(Clone, Debug)]
pub(crate) struct NodalForm {
    pub(crate) basis: Basis,
    /// A row for each polynomial, in the order of the basis.
    pub(crate) values: Array2<Precise>,
    /// Estimates of the values' absolute errors.
    pub(crate) errors: Array2<Wide>,
    /// Each polynomial's largest value. For one that is zero, the size of what it came from.
    pub(crate) sizes: Vec<Wide>,
    /// Whether the values are the caller's own, and so may have been rounded.
    pub(crate) is_given: bool,
    /// What is known exactly besides. Each order is below the number of nodes.
    pub(crate) conditions: Vec<Condition>,
    /// The least and the greatest t that they were fitted to, or else node.
    pub(crate) domain: [Point; 2],
}

impl NodalForm {
    /// `count` polynomials, whose values and errors at the nodes are `entry(polynomial, node)`.
    pub(crate) fn from_fn(
        basis: Basis,
        count: usize,
        entry: impl Fn(usize, usize) -> (Precise, Wide),
    ) -> Result<Self> {
        let mut values = memory::matrix(count, basis.len(), Precise::ZERO)?;
        let mut errors = memory::matrix(count, basis.len(), Wide::ZERO)?;
        for (((i, j), value), error) in values.indexed_iter_mut().zip(&mut errors) {
            (*value, *error) = entry(i, j);
        }
        let sizes = memory::collected(
            values.outer_iter().map(|row| largest(row.iter().map(|value| value.hi))),
        )?;
        let domain = Point::ends(basis.nodes.iter().copied());
        Ok(Self { basis, values, errors, sizes, is_given: false, conditions: Vec::new(), domain })
    }

    pub(crate) fn count(&self) -> usize {
        self.values.nrows()
    }

    pub(crate) fn at_node(&self, column: usize, j: usize) -> Uncertain {
        Uncertain { value: self.values[[column, j]], error: self.errors[[column, j]] }
    }

    /// The value at t, if a condition gives it.
    pub(crate) fn known_at(&self, column: usize, t: Point) -> Option<f64> {
        let condition = self.conditions.iter().find(|own| own.order == 0 && own.t == t)?;
        Some(condition.value(column))
    }

    pub(crate) fn is_exact(&self, column: usize) -> bool {
        self.errors.row(column).iter().all(|error| error.is_zero())
    }

    /// Multiplies each polynomial by the power of two that makes its size moderate, and gives those.
    pub(crate) fn bring_into_range(&mut self) -> Result<Vec<Wide>> {
        let excess = |size: &Wide| size.exponent() - size.exponent().clamp(-MODERATE, MODERATE);
        let scales = memory::collected(self.sizes.iter().map(|size| Wide::two_to(-excess(size))))?;
        for (column, &scale) in scales.iter().enumerate() {
            self.values.row_mut(column).mapv_inplace(|value| value.shifted(scale));
            self.errors.row_mut(column).mapv_inplace(|error| error * scale);
            self.sizes[column] = self.sizes[column] * scale;
        }
        for own in &mut self.conditions {
            let scaled = |(column, &scale): (_, &Wide)| (scale * own.value(column).into()).to_f64();
            own.values = memory::collected(scales.iter().enumerate().map(scaled))?;
        }
        Ok(scales)
    }

    /// Replaces one polynomial. If it becomes zero it keeps its size.
    pub(crate) fn set(&mut self, column: usize, values: &[Uncertain]) {
        for (j, &Uncertain { value, error }) in values.iter().enumerate() {
            (self.values[[column, j]], self.errors[[column, j]]) = (value, error);
        }
        let size = largest(values.iter().map(|value| value.value.hi));
        if !size.is_zero() {
            self.sizes[column] = size;
        }
    }
}
