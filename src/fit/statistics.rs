//! The fits of a stack, and their statistics.

use std::ops::Deref;

use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, Ix2};

use super::Fit;
use super::covariance::trusted;
use super::polynomials::{Held, Polynomials};
use crate::data::abscissae::AbscissaeView;
use crate::data::check;
use crate::data::stack::TooFew;
use crate::error::{Error, Result};
use crate::estimate::{Assessed, Estimate};
use crate::number::two_to;
use crate::polynomial::Change;
use crate::polynomial::power_form::evaluate::Quantity;
use crate::polynomial::power_form::{Layout, MOST_UNKNOWNS, PowerForm};
use crate::runtime::{float_mode, memory, threads};

/// A variance is left to the general code if it is below this part of what its terms could give.
const MOST_CANCELLED: f64 = two_to(-16);
/// Within 2 to the plus or minus this power, factors of a covariance cannot leave the range.
const FACTOR_RANGE: i64 = 300;
const TASK_SERIES: usize = 1 << 12;

/// The least-squares polynomials of a stack. It dereferences to the [`Polynomials`], and it does
/// not keep the data. The statistics are those of [`Fit`], and NaN for a series with no fit.
#[derive(Clone, Debug)]
pub struct Fits {
    pub(crate) polynomials: Polynomials,
    /// Whether all series had the same rows.
    pub(crate) has_one_dof: bool,
    pub(crate) too_few: TooFew,
}

impl Held {
    pub(crate) fn fitted(&self) -> Result<&Fit<Ix2>> {
        match self {
            Self::Plain(_) => Err(Error::Invalid("this polynomial is not a fit".into())),
            Self::Fitted(fit) => Ok(fit),
        }
    }
}

impl Fits {
    /// The minimum of Σ (wᵢ·(p(tᵢ) − bᵢ))² for each series.
    ///
    /// # Errors
    /// [`Error::Overflow`].
    pub fn rss(&self) -> Result<Array1<f64>> {
        let mut rss = match &self.records {
            Some(records) => memory::copied(records.answers.row(Layout::RSS))?,
            None => memory::filled(self.count, 1, f64::NAN)?.into(),
        };
        for part in &self.parts {
            part.series
                .iter()
                .zip(part.held.fitted()?.rss()?)
                .for_each(|(&series, sum)| rss[series] = sum);
        }
        Ok(rss)
    }

    /// The rows that each series used and the fixed points, less the unknowns. It is negative if
    /// the series has no fit.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn dof(&self) -> Result<Array1<i64>> {
        let unknowns = self.degree as i64 + 1;
        let of_record = |series| {
            self.records.as_ref().map_or(0, |records| records.design(Layout::COUNT, series) as i64)
        };
        let mut dof =
            memory::collected((0..self.count).map(|series| of_record(series) - unknowns))?;
        for part in &self.parts {
            let common = part.held.fitted()?.dof() as i64;
            part.series.iter().for_each(|&series| dof[series] = common);
        }
        self.voids.iter().for_each(|void| dof[void.series] = void.points as i64 - unknowns);
        Ok(dof.into())
    }

    /// That of all series, even of none, if they had the same rows.
    pub(crate) fn common_dof(&self) -> Result<Option<i64>> {
        match self.parts.first() {
            _ if !self.has_one_dof => Ok(None),
            Some(part) if self.count == 0 => Ok(Some(part.held.fitted()?.dof() as i64)),
            _ => Ok(self.dof()?.first().copied()),
        }
    }

    /// Whether a series with this many degrees of freedom gets NaN for a scaled statistic.
    fn is_excused(&self, dof: Option<usize>) -> bool {
        dof == Some(0) && self.too_few == TooFew::Nan
    }

    /// The standard error of each fitted value at each t, in O(N²) at most.
    ///
    /// # Errors
    /// As for [`Fit::stderr`]. With [`TooFew::Nan`], a dof of zero gives NaN instead.
    pub fn stderr(&self, t: ArrayView1<f64>, scaled: bool) -> Result<Array2<f64>> {
        let Assessed { value, relative_error, .. } = self.stderr_at(t.into(), scaled)?;
        trusted(Estimate { value, relative_error })
    }

    pub(crate) fn stderr_at(
        &self,
        t: AbscissaeView,
        scaled: bool,
    ) -> Result<Assessed<Array2<f64>>> {
        let _mode = float_mode::standard();
        check::finite("t", t.high)?;
        self.tabulate(Quantity::StandardError { scaled }, t, |held, t| {
            let fit = held.fitted()?;
            if self.is_excused(scaled.then_some(fit.dof())) {
                let value = memory::matrix(t.len(), fit.rss.len(), f64::NAN)?;
                return Ok(Estimate { value, relative_error: 0.0 });
            }
            fit.standard_errors(t, scaled)
        })
    }

    /// The covariance matrices of the coefficients of 1, t, t², …, with the series along the first
    /// axis, in O(N³) each.
    ///
    /// # Errors
    /// As for [`Fit::covariance`]. With [`TooFew::Nan`], a dof of zero gives NaN instead.
    pub fn covariance(&self, scaled: bool) -> Result<Assessed<Array3<f64>>> {
        self.covariance_over(scaled.then(|| self.dof()).transpose()?.as_ref().map(|dof| dof.view()))
    }

    /// As [`Self::covariance`], scaled by rss over the given degrees of freedom if there are any.
    /// Series that were solved together must have the same.
    pub(crate) fn covariance_over(
        &self,
        dof: Option<ArrayView1<i64>>,
    ) -> Result<Assessed<Array3<f64>>> {
        let _mode = float_mode::standard();
        let (order, change) = (self.degree + 1, self.frame.change());
        let mut matrices = memory::zeros(self.count, order * order)?;
        let dof_of = |series: usize| dof.map(|dof| dof[series].max(0) as usize);
        let general = |fit: &Fit<Ix2>, series: usize| {
            if self.is_excused(dof_of(series)) {
                let value = memory::matrix(fit.rss.len(), order * order, f64::NAN)?;
                return Ok(Estimate { value, relative_error: 0.0 });
            }
            let Estimate { value, relative_error } = fit.covariance_over(dof_of(series))?;
            let value =
                memory::shaped(fit.rss.len(), order * order, value.into_raw_vec_and_offset().0)?;
            Ok(Estimate { value, relative_error })
        };

        let mut assessed = Assessed::sure(());
        threads::map_in_order(
            matrices.axis_chunks_iter_mut(Axis(0), TASK_SERIES).enumerate(),
            |(task, mut matrices)| {
                let (mut assessed, mut unscaled) = (Assessed::sure(()), Unscaled::default());
                for (series, mut matrix) in (task * TASK_SERIES..).zip(matrices.outer_iter_mut()) {
                    let Some(records) =
                        self.records.as_deref().filter(|records| records.holds(series))
                    else {
                        matrix.fill(f64::NAN);
                        continue;
                    };
                    let rss = records.answers[[Layout::RSS, series]];
                    let variance = dof_of(series).map_or(1.0, |dof| rss / dof as f64);
                    match unscaled.of(records, series, &change) {
                        Some(entries) if variance == 0.0 || is_moderate(variance) => {
                            matrix
                                .iter_mut()
                                .zip(entries)
                                .for_each(|(entry, &unscaled)| *entry = unscaled * variance);
                        }
                        _ if self.is_excused(dof_of(series)) => matrix.fill(f64::NAN),
                        _ => {
                            let found = general(&records.fit(series, self.frame)?, series)?;
                            matrix.assign(&found.value.row(0));
                            assessed.note(found.relative_error, series);
                        }
                    }
                }
                Ok(assessed)
            },
            |found| {
                assessed.note(found.relative_error, found.worst.unwrap_or(0));
                Ok(())
            },
        )?;
        for part in self.parts.iter().filter(|part| !part.series.is_empty()) {
            let found =
                part.assess(&mut assessed, |held| general(held.fitted()?, part.series[0]))?;
            part.series
                .iter()
                .zip(found.outer_iter())
                .for_each(|(&series, found)| matrices.row_mut(series).assign(&found));
        }
        let matrices = matrices.into_shape_with_order((self.count, order, order));
        let matrices = matrices.map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(assessed.map(|()| matrices))
    }
}

fn is_moderate(factor: f64) -> bool {
    (two_to(-FACTOR_RANGE)..two_to(FACTOR_RANGE)).contains(&factor)
}

/// The unscaled covariance of the last design that was asked for.
#[derive(Default)]
struct Unscaled {
    entries: Vec<f64>,
    is_shared: bool,
    is_sound: bool,
}

impl Unscaled {
    /// Sums the outer products of the orthonormal polynomials, unless doubles will not do for that.
    fn of(&mut self, records: &PowerForm, series: usize, change: &Change) -> Option<&[f64]> {
        let is_shared = !records.has_own_design(series);
        if !(is_shared && self.is_shared) {
            (self.is_shared, self.is_sound) = (is_shared, self.compute(records, series, change));
        }
        self.is_sound.then_some(&self.entries)
    }

    fn compute(&mut self, records: &PowerForm, series: usize, change: &Change) -> bool {
        let (layout, order) = (records.layout, records.layout.0);
        let scale = records.design(Layout::SCALE, series);
        let centre = (change.origin + records.design(Layout::CENTRE, series).into()).hi * scale;
        self.entries.clear();
        self.entries.resize(order * order, 0.0);
        // Each coefficient, and what it would be if nothing cancelled.
        let (mut before, mut current) = ([[0.0; 2]; MOST_UNKNOWNS], [[0.0; 2]; MOST_UNKNOWNS]);
        let mut ceilings = [0.0; MOST_UNKNOWNS];
        current[0] = [1.0; 2];
        for k in 0..order {
            let norm = records.design(layout.norm(k), series);
            let weight = norm.recip();
            for (i, &[value, ceiling]) in current[..=k].iter().enumerate() {
                ceilings[i] += ceiling * ceiling * weight;
                for (entry, other) in self.entries[i * order..].iter_mut().zip(&current[..=k]) {
                    *entry += value * other[0] * weight;
                }
            }
            if k + 1 == order {
                break;
            }
            let shift = records.design(layout.shift(k), series);
            let (root, reach) = (centre + shift, centre.abs() + shift.abs());
            for i in (0..=k + 1).rev() {
                let ([value, ceiling], lower) =
                    (current[i], if i == 0 { [0.0; 2] } else { current[i - 1] });
                current[i] = [
                    lower[0] - root * value - norm * before[i][0],
                    lower[1] + reach * ceiling + norm * before[i][1],
                ];
                before[i] = [value * weight, ceiling * weight];
            }
        }

        let mut factors = [1.0; MOST_UNKNOWNS];
        (1..order).for_each(|k| factors[k] = factors[k - 1] * scale * change.reciprocal_unit.hi);
        let is_sound = (0..order).all(|k| {
            let variance = self.entries[k * order + k];
            variance >= MOST_CANCELLED * ceilings[k]
                && is_moderate(factors[k])
                && is_moderate(variance.sqrt() * factors[k])
        });
        for (row, first) in self.entries.chunks_exact_mut(order).zip(factors) {
            row.iter_mut().zip(factors).for_each(|(entry, second)| *entry *= first * second);
        }
        is_sound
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
