//! From passes over the points to a surface, and the rounds of reweighting around that.

use std::sync::Arc;

use super::basis::Basis;
use super::evaluate::Query;
use super::points::Frame;
use super::precisions::{LatestDesign, Precisions};
use super::sums::{Pass, Request};
use super::{Degree, Surface};
use crate::data::abscissae::Point;
use crate::data::stack::TooFew;
use crate::error::{Error, Result};
use crate::estimate::TRUSTED_ERROR;
use crate::fit::robust::round::{FittedSeries, Round, State};
use crate::fit::robust::rule::Robust;
use crate::runtime::{float_mode, memory};

/// Fits one frame after another, given a pass over the points of each, which may lie elsewhere.
pub(crate) struct Fitter {
    degree: Degree,
    too_few: TooFew,
    /// A fit to at most so many points keeps them.
    most_kept: usize,
    latest: LatestDesign,
}

impl Fitter {
    pub(crate) fn new(degree: Degree, too_few: TooFew, most_kept: usize) -> Result<Self> {
        degree.check().map(|()| Self { degree, too_few, most_kept, latest: Default::default() })
    }

    /// Solves the equations, precisely enough for values beside the size of the data.
    pub(super) fn solved(&self, pass: Pass) -> Result<Surface> {
        let (&Self { degree, too_few, .. }, survey) = (self, pass(&Request::Survey)?);
        let count = survey.count;
        let found = match survey.has_nan {
            true => Ok(None),
            false if count < degree.terms().len() => Err(degree.undetermined(count)),
            false => {
                let (basis, keeps) = (Basis::new(degree, &survey.ranges), count <= self.most_kept);
                Precisions::new(basis, survey, keeps, pass, &self.latest).map(Some)
            }
        };
        let equations = match found {
            Err(Error::Singular(_)) if too_few == TooFew::Nan => None,
            found => found?.map(Arc::new),
        };
        Ok(Surface { degree, count, too_few, equations })
    }

    /// The same for a surface that outlasts its points. Results that are likely to be asked for are
    /// tried now, while the exact sums can still be had.
    pub(crate) fn lasting(&self, pass: Pass) -> Result<Surface> {
        let (_mode, surface) = (float_mode::standard(), self.solved(pass)?);
        if let Some(equations) = surface.equations.as_ref().filter(|own| !own.is_exact()) {
            let middle = equations.basis.middle.map(Point::from);
            let mut is_clear = equations.rss()?.relative_error <= TRUSTED_ERROR;
            for origin in [middle, [Point::ZERO; 2]] {
                is_clear &= equations.coefficients(origin, [Point::ONE; 2])?.relative_error == 0.0;
            }
            if !is_clear {
                equations.make_exact(pass)?;
            }
        }
        Ok(surface)
    }

    /// Writes a frame's robust weights. Gives the last state, and the error of the residuals.
    pub(super) fn reweigh(
        &self,
        frame: &Frame,
        rule: &Robust,
        weights: &mut [f64],
    ) -> Result<(State, f64)> {
        let mut surface = self.solved(&|request| frame.sum(request))?;
        let [z, given] = frame.data_and_weights()?;
        weights.copy_from_slice(&given);
        let lenient = Self::new(self.degree, TooFew::Nan, self.most_kept)?;
        let refit = |own: &[f64]| {
            lenient.solved(&|request| Frame { weights: Some(own), ..*frame }.sum(request))
        };
        let (mut round, mut state) = (Round::new(rule, z.len())?, State::first(rule));
        let (mut residuals, mut worst) = (memory::zeroed(z.len(), 1)?, 0.0f64);
        for number in 1.. {
            let error = surface.tabulate(frame, Query::residuals(true), None, &mut residuals)?;
            let series = FittedSeries { b: &z, given: &given, residuals: &residuals, weights };
            let mut next = None;
            worst = worst.max(error);
            state = round.make((number, state), series, |weights| {
                if frame.has_more_than(self.degree.terms().len(), weights)? {
                    next = Some(refit(weights)?).filter(|found| found.equations.is_some());
                }
                Ok(next.is_some())
            })?;
            if !state.goes_on() {
                break;
            }
            surface = next.map_or_else(|| refit(weights), Ok)?;
        }
        Ok((state, worst))
    }
}
