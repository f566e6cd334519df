//! The tests of one series' coefficients. Nothing is rounded before they are formed, since a
//! variance leaves the range of doubles long before its coefficient does.

use super::form::nodal::root_of_covariance;
use super::interval::Interval;
use super::statistics::Fits;
use super::student::{Distribution, quantile};
use crate::error::Result;
use crate::estimate::Estimate;
use crate::number::{Float, Wide};
use crate::polynomial::{Frame, Target};
use crate::runtime::float_mode;

/// A row for each coefficient, with its value, its standard error, their ratio, the p-value and the
/// ends of the interval. Also √(rss/dof).
pub(crate) type Summary = (Vec<[f64; 6]>, f64);

impl Fits {
    /// That of the first series, for the powers of a variable.
    pub(crate) fn summary(&self, variable: Frame, interval: Interval) -> Result<Estimate<Summary>> {
        let (_mode, mut assessed) = (float_mode::standard(), Estimate::sure(()));
        interval.check()?;
        self.require_dof(interval.scaled, None)?;
        let mut rows = vec![[f64::NAN; 6]; self.degree + 1];
        let Some(part) = self.part_of(0)? else { return Ok(Estimate::sure((rows, f64::NAN))) };
        let (values, root) = (
            assessed.absorb(self.coefficients_in(variable)?),
            root_of_covariance(&part, variable)?,
        );
        assessed.note(root.relative_error, 0);
        let unrounded = Target::powers(&part.nodal, self.frame, variable).rough(&part.nodal)?;

        let inflation = self.ratios(interval.scaled).map_or(1.0, |ratios| ratios[0].sqrt());
        let noise = self.deviations(interval.scaled)?[0] * inflation.into();
        let (dof, mut distribution) = (self.dof_of_tests()?[0], Distribution::new(interval.scaled));
        let quantile = quantile(interval.level, interval.scaled, dof);
        for (k, row) in rows.iter_mut().enumerate() {
            let variance: Wide = root.value.column(k).iter().map(|c| c.value.hi * c.value.hi).sum();
            let (value, error, own) = (values[[k, 0]], variance.sqrt() * noise, unrounded[[0, k]]);
            let ratio =
                (if own.has_last_digit() { own.value.hi } else { value.into() } / error).to_f64();
            let (pvalue, margin) =
                (distribution.tail(ratio, dof), (error * quantile.into()).to_f64());
            *row = [value, error.to_f64(), ratio, pvalue, value - margin, value + margin];
        }
        let deviation = self.deviations(true)?[0].to_f64();
        Ok(assessed.map(|()| (rows, deviation)))
    }
}
