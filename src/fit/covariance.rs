//! The standard errors of a fit's values, and the covariance of its coefficients.

use ndarray::{Array, Array2, Array3, ArrayView1, Axis, aview1};

use super::Fit;
use crate::data::abscissae::{AbscissaeView, Point};
use crate::data::check;
use crate::data::rhs_shape::Columns;
use crate::error::{Error, Result, require};
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::estimate::{Estimate, largest, relative};
use crate::number::{Float, Precise, Wide};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::{Gauge, SeriesKind, Target, unrounded};
use crate::runtime::{float_mode, interrupt, memory, threads};
use crate::solve::anchors::gram_inverse::GramInverse;

/// The change to powers may cost a covariance this much, which is less than G⁻¹ does.
const HARMLESS_CANCELLATION: f64 = 1e-15;
/// Up to this many unknowns, a change that costs more is made in exact arithmetic, in seconds.
const MOST_EXACT_ORDER: usize = 64;
const TASK_ROWS: usize = 1 << 11;

impl<D: Columns> Fit<D> {
    /// The standard error of the fitted value at each t, in O(N²) each.
    ///
    /// If `scaled`, the noise level is taken from rss/dof. If not, the weights are taken to be
    /// exactly 1/σ. The accuracy is that of [`leverage`](crate::leverage) up to degree 63, and 1e-6
    /// at worst above.
    ///
    /// # Errors
    /// [`Error::NotFinite`]; [`Error::Invalid`] if `scaled` and dof is zero; [`Error::Overflow`];
    /// [`Error::Singular`] if fixed derivatives make it cancel to fewer than eight digits.
    pub fn stderr(&self, t: ArrayView1<f64>, scaled: bool) -> Result<Array<f64, D>> {
        trusted(self.standard_errors(t.into(), scaled)?).map(D::from_matrix)
    }

    /// The estimate is zero without fixed points, since nothing can cancel then.
    pub(crate) fn standard_errors(
        &self,
        t: AbscissaeView,
        scaled: bool,
    ) -> Result<Estimate<Array2<f64>>> {
        let _mode = float_mode::standard();
        check::finite("t", t.high)?;
        let levels =
            memory::collected(self.variances(scaled.then_some(self.dof))?.map(Float::sqrt))?;
        let entry = |_, j: usize, norm: Wide| (norm * levels[j]).to_finite("a standard error");
        if self.fixed.is_none() {
            let value =
                self.gram_inverse.map_deviations(&self.nodal.basis, t, levels.len(), entry)?;
            return Ok(Estimate { value, relative_error: 0.0 });
        }
        let orthonormal = self.orthonormal()?;
        let (mut value, mut relative_error) = (memory::zeros(t.len(), levels.len())?, 0.0f64);
        threads::map_in_order(
            value.axis_chunks_iter_mut(Axis(0), TASK_ROWS).enumerate(),
            |(task, mut errors)| {
                let t: Vec<Point> =
                    t.part(task * TASK_ROWS..(task + 1) * TASK_ROWS).iter().collect();
                let norms = norms(&orthonormal, &t)?;
                for ((i, j), error) in errors.indexed_iter_mut() {
                    *error = entry(i, j, norms.value[i])?;
                }
                Ok(norms.relative_error)
            },
            |doubt| {
                relative_error = relative_error.max(doubt);
                Ok(())
            },
        )?;
        Ok(Estimate { value, relative_error })
    }

    /// The powers whose coefficients have no variance: those that conditions at zero give, and the
    /// highest ones if their derivatives are all fixed somewhere.
    fn fixed_powers(&self) -> impl Iterator<Item = usize> {
        let conditions = &self.nodal.conditions;
        let is_fixed = |order: &usize| conditions.iter().any(|own| own.order == *order);
        let at_zero = conditions.iter().filter(|own| own.is_at_zero(self.frame));
        at_zero.map(|own| own.order).chain((0..=self.degree()).rev().take_while(is_fixed))
    }

    /// The columns of S, as polynomials that are orthonormal on the data.
    fn orthonormal(&self) -> Result<NodalForm> {
        let (GramInverse { root, scales, .. }, basis) = (&self.gram_inverse, &self.nodal.basis);
        let low = self.fixed.as_ref().map(|fixed| &fixed.root_low);
        // Only the values that fixed derivatives decide have low parts, and were rounded.
        let error = |j: usize| match low {
            Some(low) if low.row(j).iter().any(|&low| low != 0.0) => basis.noise() * 8.0.into(),
            _ => Wide::ZERO,
        };
        let errors: Vec<Wide> = (0..basis.len()).map(|j| error(j) / scales[j].abs()).collect();
        let rank = root.columns().into_iter().rposition(|own| own.iter().any(|&s| s != 0.0));
        NodalForm::from_fn(basis.clone(), rank.map_or(0, |last| last + 1), |k, j| {
            let parts = [root[[j, k]], low.map_or(0.0, |low| low[[j, k]])];
            let [hi, lo] = parts.map(|part| Wide::from(part) / scales[j]);
            (Precise { hi, lo }, errors[j])
        })
    }

    /// The covariance matrices of the coefficients of 1, t, t², …, with the columns of b along the
    /// first axis. `scaled` is as for [`Self::stderr`], and so is the accuracy, as a part of the
    /// product of two standard deviations. The estimate tells what the change to powers loses
    /// beyond that. Costs O(N³).
    ///
    /// # Errors
    /// [`Error::Invalid`] if `scaled` and dof is zero; [`Error::Overflow`].
    pub fn covariance(&self, scaled: bool) -> Result<Estimate<Array3<f64>>> {
        self.covariance_over(scaled.then_some(self.dof))
    }

    /// As [`Self::covariance`], scaled by rss over the given degrees of freedom if there are any.
    pub(crate) fn covariance_over(&self, dof: Option<usize>) -> Result<Estimate<Array3<f64>>> {
        let _mode = float_mode::standard();
        let (order, columns) = (self.degree() + 1, self.rss.len());
        let variances = memory::collected(self.variances(dof)?)?;
        let mut covariance = memory::zeros(columns, order * order)?;
        let orthonormal = self.orthonormal()?;
        let target = Target::new(&orthonormal, SeriesKind::Power, self.frame);
        let mut powers = target.rough(&orthonormal)?;
        // Each power's coefficients are used together, as a vector.
        let cancellation = |powers: &Array2<Uncertain>| {
            let of_power = |coefficients: ArrayView1<Uncertain>| {
                let error = largest(coefficients.iter().map(|c| c.error));
                relative(error, largest(coefficients.iter().map(|c| c.value.hi)))
            };
            powers.columns().into_iter().map(of_power).fold(0.0, f64::max)
        };
        if cancellation(&powers) > HARMLESS_CANCELLATION && order <= MOST_EXACT_ORDER {
            for (k, mut row) in powers.outer_iter_mut().enumerate() {
                let mut series = row.to_vec();
                target.improve(&orthonormal, k, &mut series, Effort::Full)?;
                row.assign(&aview1(&series));
            }
        }
        for power in self.fixed_powers() {
            powers.column_mut(power).fill(Uncertain::ZERO);
        }
        let relative_error = cancellation(&powers);
        for index in 0..order * order {
            interrupt::check_round(index)?;
            let (first, second) = (powers.column(index / order), powers.column(index % order));
            let unscaled: Wide =
                first.iter().zip(second).map(|(a, b)| a.value.hi * b.value.hi).sum();
            for (entry, &variance) in covariance.column_mut(index).iter_mut().zip(&variances) {
                *entry = (unscaled * variance).to_finite("a covariance")?;
            }
        }
        let value = covariance
            .into_shape_with_order((columns, order, order))
            .map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(Estimate { value, relative_error })
    }

    /// The variance of a weighted datum in each column: rss/dof, or 1.
    pub(super) fn variances(
        &self,
        dof: Option<usize>,
    ) -> Result<impl ExactSizeIterator<Item = Wide>> {
        require!(
            dof != Some(0),
            "there are no more points than unknowns, so the residuals say nothing of the noise; \
             add data, or ask for the unscaled result"
        );
        Ok(self.rss.iter().map(move |&rss| dof.map_or(Wide::ONE, |dof| rss / (dof as f64).into())))
    }
}

/// The norm of the polynomials' values at each point.
fn norms(polynomials: &NodalForm, t: &[Point]) -> Result<Estimate<Vec<Wide>>> {
    let mut squares = vec![[Wide::ZERO; 2]; t.len()];
    for k in 0..polynomials.count() {
        for (sums, (value, error)) in squares.iter_mut().zip(unrounded::values(polynomials, k, t)?)
        {
            *sums = [sums[0] + value.hi * value.hi, sums[1] + error * error];
        }
    }
    let mut norms = Estimate { value: Vec::with_capacity(t.len()), relative_error: 0.0 };
    for (sums, &t) in squares.into_iter().zip(t) {
        let norm = Uncertain { value: sums[0].sqrt().into(), error: sums[1].sqrt() };
        let near = (0..polynomials.count()).map(|k| Gauge::new(polynomials, k).near(t));
        let scale = if norm.has_last_digit() { Wide::ZERO } else { largest(near) };
        norms.value.push(norm.settled(scale).hi);
        norms.relative_error = norms.relative_error.max(norm.doubt(scale));
    }
    Ok(norms)
}

/// Standard errors for a caller who gets no estimate.
pub(crate) fn trusted(errors: Estimate<Array2<f64>>) -> Result<Array2<f64>> {
    const TEXT: &str = "a standard error cancels, since fixed derivatives nearly decide the value \
                        there; `interval` gives it with an estimate";
    if errors.is_accurate() { Ok(errors.value) } else { Err(Error::Singular(TEXT.into())) }
}
