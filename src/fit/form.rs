//! The two forms that a stack's polynomials are held in, behind one trait.
//!
//! A statistic is written once, in terms of [`Form`]. `Polynomials::gather` asks each form that
//! the stack holds, and puts the series in their places. Residuals and rss, in which the forms have
//! nothing in common, are taken from them directly.

pub(super) mod nodal;
pub(super) mod powers;

use ndarray::{Array2, ArrayView1};

use crate::data::abscissae::AbscissaeView;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::number::Wide;
use crate::polynomial::Frame;
use crate::polynomial::power_form::evaluate::Quantity;
use crate::solve::answers::Part;

/// A column for each series of a form.
pub(super) type Table<T = f64> = Result<Estimate<Array2<T>>>;

/// Fits of a lower degree to the same data: their unknowns, and what gives that of a series.
pub(super) type Lower<'a> = (usize, &'a (dyn Fn(usize) -> Result<Part> + Sync));

/// What is wanted of each series at each point.
#[derive(Clone, Copy)]
pub(crate) enum Asked {
    Plain(Quantity),
    /// A derivative over its standard error. Either may be outside the range of doubles.
    Ratio {
        order: usize,
        scaled: bool,
    },
}

/// The polynomials of some series. What needs degrees of freedom is NaN if there are none.
pub(super) trait Form: Sync {
    /// A row for each point. The points are finite.
    fn at(&self, asked: Asked, t: AbscissaeView) -> Table;

    /// One row, of the explained and the total sum of squares beyond a lower fit q, or else the
    /// mean. The first is ‖W·(p − q)‖², and the second is that plus rss.
    fn squares(&self, lower: Option<Lower>) -> Table<[Wide; 2]>;

    /// N rows, for the powers of a variable from the lowest.
    fn coefficients(&self, variable: Frame) -> Table;

    /// N² rows, for those coefficients. Given each series' degrees of freedom, it is scaled by rss
    /// over them.
    fn covariance(&self, variable: Frame, dof: Option<ArrayView1<i64>>) -> Table;
}
