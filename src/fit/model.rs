//! What can be asked of a [`Model`] and a stack of series.

use std::sync::Arc;

use ndarray::{Array2, ArrayD, Axis};

use super::cross_validation;
use super::polynomials::Polynomials;
use super::statistics::Fits;
use crate::data::collection::Collection;
use crate::data::stack::Stack;
use crate::error::{Result, require};
use crate::estimate::{Assessed, Estimate};
use crate::runtime::{float_mode, memory};
use crate::solve::answers::{Answers, Unsolved, scatter};
use crate::solve::model::{Goal, Model, Problem};
use crate::solve::{batches, route};

/// The results of one solve. What the goal did not ask for is empty.
pub(crate) struct Solved {
    /// A column for each series, highest power first.
    pub(crate) coefficients: Array2<f64>,
    pub(crate) fits: Fits,
}

impl Model {
    pub(crate) fn solve(&self, collection: Collection, goal: Goal) -> Result<Estimate<Solved>> {
        match self.correlated.filter(|_| goal.fit) {
            Some(terms) => self.solve_with_noise(terms, collection, goal),
            None => self.solve_once(collection, goal),
        }
    }

    /// The same as if the noise were independent.
    pub(super) fn solve_once(
        &self,
        collection: Collection,
        goal: Goal,
    ) -> Result<Estimate<Solved>> {
        let _mode = float_mode::standard();
        let answers = route::solve(collection, &Problem::new(self, goal)?)?;
        Ok(answers.map(|Answers { coefficients, power_form, parts, unsolved }| {
            let mut polynomials =
                Polynomials::new(collection.count(), self.degree, self.frame, parts);
            (polynomials.power_form, polynomials.unfitted) =
                (power_form.map(Arc::new), unsolved.unfitted);
            let has_one_dof = collection.shares_points() && !unsolved.has_gaps;
            Solved { coefficients, fits: Fits::new(polynomials, has_one_dof, self.options.too_few) }
        }))
    }

    /// The polynomial p of each series that minimises Σ (wᵢ·(p(tᵢ) − bᵢ))².
    ///
    /// Points may come in any order and may repeat. Every p(tᵢ) is within 2 ulp of the exact answer
    /// for the given data, unless it is nearly zero through cancellation: `docs/accuracy.md` has the
    /// bound then. Takes O(mN + N³) time for each series, or O(mN²) for tight clusters beside spread
    /// data. Beyond the result, each thread needs a few megabytes, and above degree 9 a copy of the
    /// series in hand, unless they are `f64`.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) for N above [`MAX_NODES`](crate::MAX_NODES);
    /// [`NotFinite`](crate::Error::NotFinite); [`NegativeWeight`](crate::Error::NegativeWeight);
    /// [`ShortSeries`](crate::Error::ShortSeries).
    pub fn fit(&self, stack: &Stack) -> Result<Assessed<Fits>> {
        Ok(self.solve(Collection::Local(stack), Goal::FIT)?.map(|solved| solved.fits).retyped())
    }

    /// The coefficients of 1, t, t², …, in a column for each series. Each is within 2 ulp of the
    /// exact answer, unless the data were built on the prime that tests for zeros: see
    /// `docs/accuracy.md`. The cost is that of [`Self::fit`], with a smaller result.
    ///
    /// # Errors
    /// As for [`Self::fit`]; [`Overflow`](crate::Error::Overflow) for one that no double can hold.
    pub fn coefficients(&self, stack: &Stack) -> Result<Assessed<Array2<f64>>> {
        self.coefficients_of(Collection::Local(stack)).map(Estimate::retyped)
    }

    pub(crate) fn coefficients_of(&self, collection: Collection) -> Result<Estimate<Array2<f64>>> {
        let mut found = self.polyfit(collection)?;
        let (mut top, mut bottom) =
            found.value.view_mut().split_at(Axis(0), self.degree.div_ceil(2));
        for (upper, lower) in top.outer_iter_mut().zip(bottom.outer_iter_mut().rev()) {
            ndarray::azip!((a in upper, b in lower) std::mem::swap(a, b));
        }
        Ok(found)
    }

    /// The same with the highest power first.
    pub(crate) fn polyfit(&self, collection: Collection) -> Result<Estimate<Array2<f64>>> {
        Ok(self.solve(collection, Goal::COEFFICIENTS)?.map(|solved| solved.coefficients))
    }

    /// b less its fit, in b's shape. The difference is taken before the fit is rounded.
    ///
    /// An entry is NaN if its t or b is NaN or masked, it is in no group, or its series has no fit.
    /// The error of any other is half an ulp plus that of the unrounded fit, which is about 1e-21 of
    /// the largest b, or more at a point of far less weight than others. The cost is that of
    /// [`Self::fit`].
    ///
    /// # Errors
    /// As for [`Self::fit`]; [`Overflow`](crate::Error::Overflow).
    pub fn detrend(&self, stack: &Stack) -> Result<Assessed<ArrayD<f64>>> {
        self.solve_once(Collection::Local(stack), Goal::FIT)?
            .value
            .fits
            .residuals(stack)
            .map(Estimate::retyped)
    }

    /// The leave-one-out error of each degree up to the model's, in a column for each series, with
    /// the accuracy and the cost of [`cross_validate`](crate::cross_validate). Series that share
    /// their rows share the work on them.
    ///
    /// # Errors
    /// As for [`Self::coefficients`]; [`Invalid`](crate::Error::Invalid) for fixed points.
    pub fn cross_validate(&self, stack: &Stack) -> Result<Assessed<Array2<f64>>> {
        let _mode = float_mode::standard();
        require!(self.through.len() == 0, "cross-validation takes no fixed points");
        let problem = Problem::new(self, Goal::FIT)?;
        let mut scores = memory::matrix(problem.unknowns, stack.count(), f64::NAN)?;
        let mut all =
            Unsolved { pending: memory::collected(0..stack.count())?, ..Unsolved::default() };
        let solver = |series: &[usize]| {
            stack.with_rows(series, problem.nan_policy(), |rows| {
                cross_validation::scores(rows, self.degree).map(Some)
            })
        };
        let assessed = batches::solve(
            Collection::Local(stack),
            &problem,
            &mut all,
            solver,
            |series, found| {
                scatter(found.view(), series, &mut scores);
                Ok(())
            },
        )?;
        Ok(assessed.map(|()| scores).retyped())
    }
}
