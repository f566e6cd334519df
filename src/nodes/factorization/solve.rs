//! Solves least-squares problems with an existing [`Factorization`], for any right-hand side b.
//!
//! `solve` returns the coefficients that the QR factors give, as in the paper that the crate's
//! docs cite. It also solves by iterative refinement, and reports the distance between the two as
//! the error. The refined answer is returned instead if it is zero, or if the QR answer overflows
//! or is not available, as with very uneven weights. `project` always returns refined values.

use std::ops::Range;
use std::sync::OnceLock;

use ndarray::{Array, Array2, ArrayView};

use super::Factorization;
use crate::data::abscissae::AbscissaeView;
use crate::data::check;
use crate::data::observations::Observations;
use crate::data::rhs_shape::Columns;
use crate::dense;
use crate::error::{Error, Result};
use crate::estimate::{Estimate, largest, relative};
use crate::nodes::pseudoinverse::at_every_point;
use crate::number::Wide;
use crate::runtime::{float_mode, threads};
use crate::solve::anchors::passes::{Survey, Surveyed};
use crate::solve::anchors::refinement::{self, LazyOrthonormalBasis, Refined};

/// The solution and its check run side by side for these sizes m·N·columns: large enough to pay
/// for a thread, and small enough not to keep an interrupt waiting.
const OVERLAPPED_TERMS: Range<usize> = 1 << 16..1 << 25;
/// The check starts early only up to this m·N²·columns, since it then cannot see an interrupt.
const EARLY_CHECK_WORK: usize = 1 << 24;

impl Factorization {
    /// The coefficients c that minimise ‖W·(L·c − b)‖₂, by the paper's method, in O(mN) for each
    /// column.
    ///
    /// Their error is about u·‖L†‖·‖b‖, which is small only if ‖c‖ is that large. The estimate is
    /// their distance from the refined solution, which takes their place if it is zero or if they
    /// overflow.
    ///
    /// # Errors
    /// [`Error::Invalid`] if b has the wrong length; [`Error::NotFinite`]; [`Error::Overflow`].
    pub fn solve<D: Columns>(&self, b: ArrayView<f64, D>) -> Result<Estimate<Array<f64, D>>> {
        let _mode = float_mode::standard();
        let data = Observations::new(self.t.view(), D::as_matrix(b), self.weights())?;
        let refined = || {
            refined_fit(data, &self.surveyed, &|| Ok(self.orthonormal.as_ref()))?
                .values_at(&data, self.x.view())
        };
        let overlaps = OVERLAPPED_TERMS.contains(&data.b.len().saturating_mul(self.x.high.len()));
        let both = overlaps.then(|| threads::side_by_side(refined, || self.unrefined(&data)));
        let (refined, unrefined) = match both.flatten() {
            Some((refined, unrefined)) => (refined?, unrefined),
            None => (refined()?, self.unrefined(&data)),
        };
        Ok(checked(unrefined, refined)?.shaped())
    }

    /// Factors and solves. In a problem of middling size the check starts first, on the core that
    /// would be idle during the sort. On hard data it waits for the factorisation.
    pub(crate) fn solve_once(
        x: AbscissaeView,
        data: Observations,
    ) -> Result<Estimate<Array2<f64>>> {
        let (positions, design) =
            (check::nodes("x", x)?, Observations::design(data.t, data.weights)?);
        let surveyed = Survey::run(&design, x.len())?;
        let shared = OnceLock::new();
        let factor = || {
            let build = || Self::of_surveyed(x, positions.clone(), design, surveyed.clone());
            shared.get_or_init(build).as_ref().map_err(Error::clone)
        };
        let terms = data.b.len().saturating_mul(x.len());
        if !OVERLAPPED_TERMS.contains(&terms) || terms > EARLY_CHECK_WORK / x.len() {
            return factor()?.solve(data.b);
        }
        let unrefined = || factor()?.unrefined(&data);
        let refined = || {
            refined_fit(data, &surveyed, &|| Ok(factor()?.orthonormal.as_ref()))?
                .values_at(&data, x)
        };
        let (unrefined, refined) =
            threads::side_by_side(unrefined, refined).unwrap_or_else(|| (unrefined(), refined()));
        checked(unrefined, refined?)
    }

    /// The fitted values H·b at every point, in O(mN) for each column.
    ///
    /// They are refined, and as accurate as the values of a [`Fit`](crate::Fit). A dropped point
    /// whose t is not finite gets NaN.
    ///
    /// # Errors
    /// As for [`Self::solve`].
    pub fn project<D: Columns>(&self, b: ArrayView<f64, D>) -> Result<Estimate<Array<f64, D>>> {
        let _mode = float_mode::standard();
        let data = Observations::new(self.t.view(), D::as_matrix(b), self.weights())?;
        let fit = refined_fit(data, &self.surveyed, &|| Ok(self.orthonormal.as_ref()))?;
        Ok(at_every_point(&data, self.surveyed.basis.nodes[0], |t| fit.project(&data, t))?.shaped())
    }

    /// The paper's solution, if the rotations can give one.
    fn unrefined(&self, data: &Observations) -> Result<Option<Array2<f64>>> {
        let Some(orthonormal) = self.trusted_rotations() else { return Ok(None) };
        let Some(triangle) = &self.triangle else {
            return Ok(Some(
                orthonormal.fit(data, &self.surveyed.basis)?.evaluate(self.x.view())?.value,
            ));
        };
        let solution =
            triangle.r.inverse().times(orthonormal.coordinates(data)?.view(), Wide::ZERO)?;
        dense::to_doubles(triangle.to_lagrange(&solution)?.view(), "a coefficient").map(Some)
    }
}

fn refined_fit(
    data: Observations,
    design: &Surveyed,
    orthonormal: LazyOrthonormalBasis,
) -> Result<Refined> {
    refinement::solve_surveyed(&data, &design.with_columns_of(&data)?, Some(orthonormal))
}

/// Puts the unrefined columns in place of the refined ones, and adds their distance to the estimate.
fn checked(
    unrefined: Result<Option<Array2<f64>>>,
    mut result: Estimate<Array2<f64>>,
) -> Result<Estimate<Array2<f64>>> {
    let unrefined = match unrefined {
        Ok(Some(unrefined)) => unrefined,
        Ok(None) | Err(Error::Overflow(_)) => return Ok(result),
        Err(error) => return Err(error),
    };
    let mut distance = 0.0f64;
    for (mut refined, unrefined) in result.value.columns_mut().into_iter().zip(unrefined.columns())
    {
        let size = largest(refined.iter().map(|&c| c.into()));
        if !size.is_zero() {
            let error =
                largest(refined.iter().zip(unrefined).map(|(&a, &b)| Wide::from(a) - b.into()));
            distance = distance.max(relative(error, size));
            refined.assign(&unrefined);
        }
    }
    result.relative_error += distance;
    Ok(result)
}
