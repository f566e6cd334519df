//! The fits of a stack, and each of their statistics.

use std::ops::Deref;

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis};

use super::form::nodal::Nodal;
use super::form::{Asked, Table};
use super::interval::Interval;
use super::polynomials::{Place, Polynomials};
use super::student::Distribution;
use crate::data::stack::TooFew;
use crate::error::{Error, Result, misshapen, require};
use crate::estimate::{Assessed, Estimate};
use crate::number::{Float, Wide};
use crate::polynomial::Frame;
use crate::polynomial::at::{At, Pairing};
use crate::polynomial::power_form::evaluate::Quantity;
use crate::runtime::{float_mode, memory, threads};
use crate::solve::answers::{Part, Statistics};

/// The p-values in a task.
const TASK_ENTRIES: usize = 1 << 13;

/// Why a scaled result cannot be given.
pub(crate) const NO_DOF: &str = "there are no more points than unknowns, so the residuals say \
                                 nothing of the noise; add data, or ask for the unscaled result";

/// The least-squares polynomials of a stack. It dereferences to the [`Polynomials`], and it does
/// not keep the data. The statistics are NaN for a series with no fit.
#[derive(Clone, Debug)]
pub struct Fits {
    pub(crate) polynomials: Polynomials,
    /// Whether all series had the same rows.
    pub(crate) has_one_dof: bool,
    pub(crate) too_few: TooFew,
    pub(crate) correlated: Option<Correlated>,
}

/// What the fits of a stack keep of those of K more degrees, for [`correlated`](super::correlated)
/// noise.
#[derive(Clone, Debug)]
pub(crate) struct Correlated {
    /// K.
    pub(crate) terms: usize,
    /// For each series, the variance (rss − rss₊)/K over rss/dof. It is between 0 and dof/K.
    pub(crate) ratios: Vec<f64>,
}

impl Fits {
    pub(crate) fn new(polynomials: Polynomials, has_one_dof: bool, too_few: TooFew) -> Self {
        Self { polynomials, has_one_dof, too_few, correlated: None }
    }

    /// Gives `visit` the number, the rss and the dof of each series that has a fit.
    fn each_fit(&self, mut visit: impl FnMut(usize, Wide, usize)) -> Result<()> {
        if let Some(form) = &self.power_form {
            for series in (0..self.count).filter(|&series| form.holds(series)) {
                visit(series, form.rss(series).into(), form.dof(series));
            }
        }
        for part in &self.parts {
            let Statistics { rss, dof, .. } = part.statistics()?;
            part.series.iter().zip(rss).for_each(|(&series, &rss)| visit(series, rss, *dof));
        }
        Ok(())
    }

    /// A function of each series' rss and dof. A series with no fit is blank.
    fn map_fits<T: Copy>(&self, blank: T, of: impl Fn(Wide, usize) -> T) -> Result<Array1<T>> {
        let _mode = float_mode::standard();
        let mut results = memory::filled(self.count, 1, blank)?;
        self.each_fit(|series, rss, dof| results[series] = of(rss, dof))?;
        Ok(results.into())
    }

    /// The minimum of Σ (wᵢ·(p(tᵢ) − bᵢ))² for each series, in O(1) each.
    ///
    /// It is good to a few ulp, or to about 1e-10 if the residuals are as small as the rounding of b.
    /// Beyond 10,000 points or degree 20, residuals below the rounding of the least weighted value
    /// may count as zero.
    ///
    /// # Errors
    /// [`Error::Overflow`] if it is too large for a double in any series.
    pub fn rss(&self) -> Result<Array1<f64>> {
        let rss = self.rss_or_infinity()?;
        let overflows = rss.iter().any(|rss| rss.is_infinite());
        if overflows { Err(Error::Overflow("the residual sum of squares")) } else { Ok(rss) }
    }

    pub(crate) fn rss_or_infinity(&self) -> Result<Array1<f64>> {
        self.map_fits(f64::NAN, |rss, _| rss.to_f64())
    }

    /// The rows that each series used and the fixed points, less the unknowns. It is negative if
    /// the series has no fit.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn dof(&self) -> Result<Array1<i64>> {
        let mut dof = self.map_fits(self.shortfall(0), |_, dof| dof as i64)?;
        self.unfitted.iter().for_each(|own| dof[own.series] = self.shortfall(own.points));
        Ok(dof)
    }

    /// The dof of a series with no fit: its distinct points, less those that it would need.
    fn shortfall(&self, points: usize) -> i64 {
        let terms = self.correlated.as_ref().map_or(0, |noise| noise.terms);
        points as i64 - (self.degree + 1 + terms) as i64
    }

    /// That of all series, even of none, if they had the same rows.
    pub(crate) fn common_dof(&self) -> Result<Option<i64>> {
        let of_part = |part: &Part| Ok(part.statistics()?.dof as i64);
        match (self.has_one_dof, self.count) {
            (false, _) => Ok(None),
            (true, 0) => self.parts.first().map(of_part).transpose(),
            (true, _) => Ok(Some(match self.locate(0)? {
                Place::Powers(powers) => powers.form.dof(0) as i64,
                Place::Part { part, .. } => of_part(&self.parts[part])?,
                Place::Unfitted { points } => self.shortfall(points),
            })),
        }
    }

    /// The degrees of freedom of each series' Student's t.
    pub(super) fn dof_of_tests(&self) -> Result<Array1<usize>> {
        self.map_fits(0, |_, dof| self.correlated.as_ref().map_or(dof, |noise| noise.terms))
    }

    /// The standard deviation of one weighted datum in each series.
    pub(super) fn deviations(&self, scaled: bool) -> Result<Array1<Wide>> {
        self.map_fits(f64::NAN.into(), |rss, dof| match scaled {
            true => (rss / (dof as f64).into()).sqrt(),
            false => Wide::ONE,
        })
    }

    /// Unless too few points are to give NaN, a scaled result needs the noise of every fit.
    pub(super) fn require_dof(&self, scaled: bool, given: Option<ArrayView1<i64>>) -> Result<()> {
        let mut has_dof = true;
        if scaled && self.too_few == TooFew::Raise {
            self.each_fit(|series, _, own| {
                has_dof &= given.map_or(own > 0, |dof| dof[series] > 0)
            })?;
        }
        require!(has_dof, "{NO_DOF}");
        Ok(())
    }

    /// R² for each series: 1 − rss / Σ w²(b − mean)², with the weighted mean. With fixed points it
    /// is taken about zero, and can be negative. It is NaN if both sums are zero.
    ///
    /// It is as accurate as [`Self::stderr`], however small it is and whatever the offset of b,
    /// until the fit's own digits run out. Costs O(N³) for each series at most.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn r2(&self) -> Result<Array1<f64>> {
        self.joint_r2(1)
    }

    /// The same for each run of `width` series, which are the parts of a complex one.
    pub(crate) fn joint_r2(&self, width: usize) -> Result<Array1<f64>> {
        let _mode = float_mode::standard();
        // A series with no fit has 0/0.
        let squares = self.gather(1, [Wide::ZERO; 2], |form| form.squares(None))?.value;
        let ratio = |parts: &[[Wide; 2]]| {
            let [explained, total] = [0, 1].map(|i| parts.iter().map(|sums| sums[i]).sum::<Wide>());
            (explained / total).to_f64()
        };
        Ok(memory::collected(squares.as_slice().unwrap_or_default().chunks(width).map(ratio))?
            .into())
    }

    /// The standard error of each fitted value at each t, in O(N²) each at most.
    ///
    /// If `scaled`, the noise level is taken from rss/dof, or as [`Model::correlated`](crate::Model::correlated)
    /// says. If not, the weights are taken to be
    /// exactly 1/σ. The accuracy is that of [`leverage`](crate::leverage) up to degree 63, and 1e-6
    /// at worst above.
    ///
    /// # Errors
    /// [`Error::NotFinite`]; [`Error::Invalid`] if `scaled` and a dof is zero, which gives NaN with
    /// [`TooFew::Nan`]; [`Error::Overflow`]; [`Error::Singular`] if fixed derivatives make it cancel
    /// to fewer than eight digits.
    pub fn stderr(&self, t: ArrayView1<f64>, scaled: bool) -> Result<Array2<f64>> {
        const TEXT: &str = "a standard error cancels, since fixed derivatives nearly decide the \
                            value there; `interval` gives it with an estimate";
        let errors = self.stderr_at(At::shared(t.reborrow()), 0, scaled)?;
        if errors.is_accurate() { Ok(errors.value) } else { Err(Error::Singular(TEXT.into())) }
    }

    /// As [`Self::stderr`] for the derivative of some order, with an estimate in place of
    /// [`Error::Singular`]. Above degree 9, or with fixed points, each order may add O(N³) for each
    /// set of rows.
    ///
    /// # Errors
    /// As for [`Self::stderr`].
    pub fn stderr_at(&self, at: At, order: usize, scaled: bool) -> Result<Assessed<Array2<f64>>> {
        self.require_dof(scaled, None)?;
        let errors = self.tabulate(Asked::Plain(Quantity::StandardError { order, scaled }), at)?;
        self.inflate(errors, scaled, at.pairing, |error, ratio| error * ratio.sqrt())
            .map(Estimate::retyped)
    }

    /// Adds the noise of new data with these weights to standard errors.
    pub(super) fn add_noise(
        &self,
        at: At,
        errors: &mut Array2<f64>,
        weights: ArrayView2<f64>,
        scaled: bool,
    ) -> Result<()> {
        let weights = weights.broadcast(errors.dim()).ok_or_else(|| {
            Error::Invalid(format!("weights must have 1 entry or {}", errors.nrows()))
        })?;
        let deviations = self.deviations(scaled)?;
        for (((i, j), error), &weight) in errors.indexed_iter_mut().zip(weights) {
            let noise = deviations.get(at.series(i, j)).map(|&own| (own / weight.into()).to_f64());
            *error = error.hypot(noise.unwrap_or(f64::NAN));
        }
        Ok(())
    }

    /// The two-sided p-values for the hypothesis that the derivative of this order is zero at each
    /// point: by Student's t if `scaled`, and else by the normal distribution.
    ///
    /// They have ten digits down to 1e-300 if the standard errors have 13. One is NaN if the
    /// derivative and its standard error are both zero. Those two need not be in the range of
    /// doubles. The cost is that of [`Self::stderr_at`].
    ///
    /// # Errors
    /// As for [`Self::stderr_at`].
    pub fn pvalue(&self, at: At, order: usize, scaled: bool) -> Result<Assessed<Array2<f64>>> {
        let _mode = float_mode::standard();
        self.require_dof(scaled, None)?;
        let ratios =
            self.tabulate(Asked::Ratio { order: order.min(self.degree + 1), scaled }, at)?;
        let mut table = self.inflate(ratios, scaled, at.pairing, |t, ratio| t / ratio.sqrt())?;
        let (dof, width) = (self.dof_of_tests()?, table.value.ncols());
        let chunks = table.value.as_slice_mut().unwrap_or_default().chunks_mut(TASK_ENTRIES);
        threads::for_each(chunks.enumerate(), |(task, values)| {
            let mut distribution = Distribution::new(scaled);
            for (index, value) in (task * TASK_ENTRIES..).zip(values) {
                let dof = dof.get(at.series(index / width, index % width));
                *value = distribution.tail(*value, dof.copied().unwrap_or(0));
            }
            Ok(())
        })?;
        Ok(table.retyped())
    }

    /// The lower and the upper end of each series' interval at each t, in O(N²) each at most.
    ///
    /// The centre is as accurate as `evaluate`, and the half-width as [`Self::stderr`], since the
    /// quantile is good to 1e-13. The estimate covers both.
    ///
    /// # Errors
    /// As for [`Self::stderr`]; [`Error::Invalid`] for a level outside (0, 1), or a weight that is
    /// not positive.
    pub fn interval(
        &self,
        t: ArrayView1<f64>,
        interval: Interval,
    ) -> Result<Assessed<[Array2<f64>; 2]>> {
        self.interval_at(At::shared(t.reborrow()), interval)
    }

    /// As [`Self::interval`], where series may have points of their own.
    ///
    /// # Errors
    /// As for [`Self::interval`]; [`Error::Invalid`] for a derivative's prediction interval.
    pub fn interval_at(&self, at: At, interval: Interval) -> Result<Assessed<[Array2<f64>; 2]>> {
        let (_mode, mut assessed) = (float_mode::standard(), Estimate::sure(()));
        interval.check()?;
        let mut errors = assessed.absorb(self.stderr_at(at, interval.order, interval.scaled)?);
        let values = assessed.absorb(match interval.order {
            0 => self.evaluate_at(at)?,
            order => self.deriv(order)?.value.evaluate_at(at)?,
        });
        if let Some(weights) = interval.weights {
            self.add_noise(at, &mut errors, weights, interval.scaled)?;
        }
        let dof = self.dof_of_tests()?;
        let ends = interval.ends(at, values, errors, dof.as_slice().unwrap_or_default())?;
        Ok(assessed.map(|()| ends).retyped())
    }

    /// The covariance matrices of the coefficients of 1, t, t², …, with the series along the first
    /// axis, in O(N³) each. `scaled` is as for [`Self::stderr`], and so is the accuracy, as a part of
    /// the product of two standard deviations. The estimate tells what the change to powers loses
    /// beyond that, and what a variance loses by underflow.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `scaled` and a dof is zero, which gives NaN with [`TooFew::Nan`];
    /// [`Error::Overflow`].
    pub fn covariance(&self, scaled: bool) -> Result<Assessed<Array3<f64>>> {
        self.covariance_about(0.0, 1.0, scaled)
    }

    /// As [`Self::covariance`], for [`Polynomials::coefficients`] with this origin and unit.
    ///
    /// # Errors
    /// As for those two.
    pub fn covariance_about(
        &self,
        origin: f64,
        unit: f64,
        scaled: bool,
    ) -> Result<Assessed<Array3<f64>>> {
        let _mode = float_mode::standard();
        let variable = Frame::centred(origin.into(), unit.into())?;
        let dof = scaled.then(|| self.dof()).transpose()?;
        let (table, order) =
            (self.covariance_over(variable, dof.as_ref().map(|dof| dof.view()))?, self.degree + 1);
        let entries = memory::collected(table.value.t().into_iter().copied())?;
        let matrices =
            Array3::from_shape_vec((self.count, order, order), entries).map_err(misshapen)?;
        Ok(table.map(|_| matrices).retyped())
    }

    /// The same with a column for each series, scaled by rss over the given degrees of freedom.
    pub(crate) fn covariance_over(&self, variable: Frame, dof: Option<ArrayView1<i64>>) -> Table {
        let _mode = float_mode::standard();
        self.require_dof(dof.is_some(), dof)?;
        let rows = (self.degree + 1).pow(2);
        let table = self.gather(rows, f64::NAN, |form| form.covariance(variable, dof))?;
        self.inflate(table, dof.is_some(), Pairing::Own, |entry, ratio| entry * ratio)
    }

    /// The singular values that `numpy.polyfit` reports, in a row for each of the first series.
    pub(crate) fn singular_values(&self, count: usize) -> Result<Array2<f64>> {
        let mut values = memory::matrix(count, self.degree + 1, f64::NAN)?;
        for (series, mut row) in values.axis_iter_mut(Axis(0)).enumerate() {
            if let Some(part) = &self.part_of(series)? {
                row.assign(&Nodal { part, frame: self.frame }.vandermonde_singular_values()?);
            }
        }
        Ok(values)
    }
}

impl Deref for Fits {
    type Target = Polynomials;

    fn deref(&self) -> &Polynomials {
        &self.polynomials
    }
}

impl From<Fits> for Polynomials {
    fn from(fits: Fits) -> Self {
        fits.polynomials
    }
}
