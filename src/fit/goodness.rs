//! R² and intervals for the fits of a stack.

use ndarray::{Array1, Array2, ArrayView1};

use super::interval::Interval;
use super::statistics::Fits;
use crate::data::abscissae::AbscissaeView;
use crate::error::Result;
use crate::estimate::Assessed;
use crate::number::{Float, Wide, two_to};
use crate::polynomial::power_form::{Layout, MOST_UNKNOWNS, PowerForm};
use crate::runtime::{float_mode, interrupt, memory};

/// A sum of squares is left to the general code if it is below this part of what its terms could
/// give, or so small that they may have underflowed.
const MOST_CANCELLED: f64 = two_to(-24);
const LEAST_SQUARES: f64 = two_to(-500);

impl Fits {
    /// R² for each series, as [`Fit::r2`](crate::Fit::r2) has it, in O(N³) each at most.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory).
    pub fn r2(&self) -> Result<Array1<f64>> {
        self.joint_r2(1)
    }

    /// The same for each run of `width` series, which are the parts of a complex one.
    pub(crate) fn joint_r2(&self, width: usize) -> Result<Array1<f64>> {
        let _mode = float_mode::standard();
        let mut squares = memory::filled(self.count, 1, [Wide::ZERO; 2])?;
        if let Some(records) = &self.records {
            for series in (0..self.count).filter(|&series| records.holds(series)) {
                interrupt::check_round(series)?;
                let rss = Wide::from(records.answers[[Layout::RSS, series]]);
                squares[series] = match records.explained(series).map(Wide::from) {
                    Some(explained) => [explained, explained + rss],
                    None => records.fit(series, self.frame)?.squares()?[0],
                };
            }
        }
        for part in &self.parts {
            interrupt::check()?;
            let sums = part.series.iter().zip(part.held.fitted()?.squares()?);
            sums.for_each(|(&series, sums)| squares[series] = sums);
        }
        // A series with no fit has 0/0.
        let ratio = |parts: &[[Wide; 2]]| {
            let [explained, total] = [0, 1].map(|i| parts.iter().map(|sums| sums[i]).sum::<Wide>());
            (explained / total).to_f64()
        };
        Ok(memory::collected(squares.chunks(width).map(ratio))?.into())
    }

    /// The lower and the upper ends of each series' interval at each t, as
    /// [`Fit::interval`](crate::Fit::interval) has them.
    ///
    /// # Errors
    /// As for that. With [`TooFew::Nan`](crate::stack::TooFew::Nan), a dof of zero gives NaN instead.
    pub fn interval(
        &self,
        t: ArrayView1<f64>,
        interval: Interval,
    ) -> Result<Assessed<[Array2<f64>; 2]>> {
        self.interval_at(t.into(), interval)
    }

    pub(crate) fn interval_at(
        &self,
        t: AbscissaeView,
        interval: Interval,
    ) -> Result<Assessed<[Array2<f64>; 2]>> {
        let _mode = float_mode::standard();
        interval.check()?;
        let errors = self.stderr_at(t, interval.scaled)?;
        let (mut values, dof) = (self.at(t)?, self.dof()?);
        values.note(errors.relative_error, errors.worst.unwrap_or(0));
        let Assessed { value, relative_error, worst } = values;
        let needs_rss = interval.scaled && interval.weights.is_some();
        let rss = needs_rss.then(|| self.wide_rss()).transpose()?;
        let value = interval.ends(value, errors.value, |series| {
            let dof = dof[series].max(0) as usize;
            let deviation = |rss: &Vec<Wide>| (rss[series] / (dof as f64).into()).sqrt().to_f64();
            (dof, rss.as_ref().map_or(1.0, deviation))
        })?;
        Ok(Assessed { value, relative_error, worst })
    }

    /// Each series' rss, which a double might not hold.
    fn wide_rss(&self) -> Result<Vec<Wide>> {
        let of_record = |series| {
            self.records.as_ref().map_or(f64::NAN, |all| all.answers[[Layout::RSS, series]]).into()
        };
        let mut rss = memory::collected((0..self.count).map(of_record))?;
        for part in &self.parts {
            let sums = part.series.iter().zip(&part.held.fitted()?.rss);
            sums.for_each(|(&series, &sum)| rss[series] = sum);
        }
        Ok(rss)
    }
}

impl PowerForm {
    /// ‖W·(p − mean)‖², by Horner's rule in the orthogonal polynomials, unless doubles will not do.
    fn explained(&self, series: usize) -> Option<f64> {
        let (layout, degree) = (self.layout, self.layout.0 - 1);
        let (mut norms, mut shifts) = ([0.0; MOST_UNKNOWNS], [0.0; MOST_UNKNOWNS]);
        (0..=degree).for_each(|k| norms[k] = self.design(layout.norm(k), series));
        (0..degree).for_each(|k| shifts[k] = self.design(layout.shift(k), series));
        // Each coefficient, and what it would be if nothing cancelled.
        let mut terms = [[0.0; 2]; MOST_UNKNOWNS];
        for power in (1..=degree).rev() {
            let own = self.answers[[layout.high(power), series]];
            terms[0] = [terms[0][0] + own, terms[0][1] + own.abs()];
            let before = std::mem::take(&mut terms);
            for (k, &[value, ceiling]) in before[..=degree - power].iter().enumerate() {
                let down = if k == 0 { 0.0 } else { norms[k] / norms[k - 1] };
                for (j, factor) in [(k + 1, 1.0), (k, shifts[k]), (k.saturating_sub(1), down)] {
                    terms[j] = [terms[j][0] + factor * value, terms[j][1] + factor.abs() * ceiling];
                }
            }
        }
        let [sum, ceiling] =
            [0, 1].map(|i| (1..=degree).map(|k| terms[k][i].powi(2) * norms[k]).sum::<f64>());
        if terms[1..].iter().all(|term| term[1] == 0.0) {
            return Some(0.0);
        }
        (ceiling.is_finite() && sum >= LEAST_SQUARES.max(MOST_CANCELLED * ceiling)).then_some(sum)
    }
}
