//! Reports the nodes, the values at them and the domains of a stack of polynomials.
//!
//! Each series may have its own nodes, but Python's `nodes` and `values` show one set: that of the
//! first series that has a fit. All series are evaluated there, with an estimate of how well those
//! values stand for each. A series' *domain* is the interval of t that it was fitted to, which can
//! be wider than that of its nodes.

use ndarray::Array2;

use super::form::powers::Powers;
use super::polynomials::{Place, Polynomials};
use crate::data::abscissae::{Abscissae, Point};
use crate::error::Result;
use crate::estimate::{Estimate, relative};
use crate::number::{Float, ROUNDOFF, Wide};
use crate::runtime::{interrupt, memory};

impl Polynomials {
    /// The nodes of a series, in the caller's order, unless it has no fit.
    fn nodes_of(&self, series: usize) -> Result<Option<Vec<Point>>> {
        Ok(match self.locate(series)? {
            Place::Powers(powers) => Some(powers.form.nodes(series, self.degree + 1)),
            Place::Part { part, .. } => Some(self.parts[part].nodal.basis.nodes_as_given()),
            Place::Unfitted { .. } => None,
        })
    }

    /// The nodes of the first series that has a fit.
    pub(crate) fn nodes(&self) -> Result<Option<Vec<Point>>> {
        let has_fit =
            |&series: &usize| self.unfitted.get(series).is_none_or(|own| own.series != series);
        match (0..self.count).find(has_fit) {
            Some(series) => self.nodes_of(series),
            None => Ok(self.parts.first().map(|part| part.nodal.basis.nodes_as_given())),
        }
    }

    /// The least and the greatest t that each series was fitted to, fixed points included, in two
    /// rows. A derivative keeps them. They are NaN for a series with no fit, and the outermost nodes
    /// for an interpolant, or for a fit that was stored in formats 1 to 3.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory).
    pub fn domain(&self) -> Result<Array2<f64>> {
        let ends = memory::collected(self.exact_domain()?.iter().map(|end| end.hi))?;
        memory::shaped(2, self.count, ends)
    }

    /// The same before rounding, row after row.
    pub(crate) fn exact_domain(&self) -> Result<Vec<Point>> {
        let mut ends = memory::filled(2, self.count, Point::from(f64::NAN))?;
        for series in 0..self.count {
            [ends[series], ends[self.count + series]] = match self.locate(series)? {
                Place::Powers(powers) => powers.form.domain(series),
                Place::Part { part, .. } => self.parts[part].nodal.domain,
                Place::Unfitted { .. } => continue,
            };
        }
        Ok(ends)
    }

    /// The ends of all the domains together, or NaN.
    pub(crate) fn range(&self) -> [Point; 2] {
        let of_powers = self.powers().into_iter().flat_map(|Powers { form, .. }| {
            (0..self.count).filter(|&series| form.holds(series)).flat_map(|own| form.domain(own))
        });
        Point::ends(self.parts.iter().flat_map(|part| part.nodal.domain).chain(of_powers))
    }

    /// The values at the first series' nodes. The estimate is what rounding them would do to a series on its own
    /// nodes: if it is large, they cannot stand for that series.
    pub(crate) fn values(&self) -> Result<Estimate<Array2<f64>>> {
        let Some(nodes) = self.nodes()? else {
            return memory::matrix(self.degree + 1, self.count, f64::NAN).map(Estimate::sure);
        };
        let values = self.evaluate_at(Abscissae::of(&nodes)?.view().into())?.value;
        let mut assessed = Estimate::sure(());
        let gaps =
            |t: Point| nodes.iter().map(move |&node| t.minus(node).hi).filter(|gap| !gap.is_zero());
        let denominators: Vec<Wide> = nodes.iter().map(|&node| gaps(node).product()).collect();
        for (series, column) in values.columns().into_iter().enumerate() {
            interrupt::check_round(series)?;
            let Some(own) = self.nodes_of(series)?.filter(|own| *own != nodes) else { continue };
            // The largest value on its own nodes, and the largest sum of the magnitudes of the terms.
            let (mut size, mut most_terms) = (Wide::ZERO, Wide::ZERO);
            for t in own {
                let (mut sum, mut terms, product) =
                    (Wide::ZERO, Wide::ZERO, gaps(t).product::<Wide>());
                if let Some(j) = nodes.iter().position(|&node| node == t) {
                    size = size.max(column[j].abs().into());
                    continue;
                }
                for ((gap, &denominator), &value) in gaps(t).zip(&denominators).zip(column) {
                    let term = product / (gap * denominator) * value.into();
                    (sum, terms) = (sum + term, terms + term.abs());
                }
                (size, most_terms) = (size.max(sum.abs()), most_terms.max(terms));
            }
            assessed.note(relative(most_terms * ROUNDOFF.into(), size), series);
        }
        Ok(assessed.map(|()| values))
    }
}
