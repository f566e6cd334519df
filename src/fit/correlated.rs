//! The level of noise whose neighbours are correlated.
//!
//! rss/dof is the noise's power averaged over all frequencies, but a fit of low degree is moved only
//! by its power at low ones. The components of b along the next K orthonormal polynomials are K
//! samples of just that. The sum of their squares is rss − rss₊, where rss₊ belongs to the fit of K
//! more degrees. It is taken as ‖W·(p₊ − p)‖², which does not cancel.

use std::sync::Arc;

use ndarray::Array2;

use super::form::{Lower, Table};
use super::model::Solved;
use super::polynomials::{Place, Polynomials};
use super::statistics::{Correlated, Fits};
use crate::data::collection::Collection;
use crate::error::{Error, Result};
use crate::estimate::Estimate;
use crate::number::Wide;
use crate::polynomial::at::Pairing;
use crate::runtime::{float_mode, memory};
use crate::solve::model::{Goal, Model};

impl Model {
    pub(super) fn solve_with_noise(
        &self,
        terms: usize,
        collection: Collection,
        goal: Goal,
    ) -> Result<Estimate<Solved>> {
        let (_mode, higher) =
            (float_mode::standard(), Self { degree: self.degree + terms, ..self.clone() });
        let (mut solved, higher) = collection.side_by_side(
            |all| self.solve_once(all, goal),
            |all| higher.solve_once(all, Goal { for_noise: true, ..Goal::FIT }),
        )?;
        let higher = solved.absorb(higher).fits;
        let fits = &mut solved.value.fits;
        fits.polynomials.keep_those_of(&higher)?;
        let lower: Lower = (self.degree + 1, &|series| fits.fitted(series));
        let squares = higher.gather(1, [Wide::ZERO; 2], |form| form.squares(Some(lower)))?.value;
        let ratio = |(&[squares, _], &deviation): (&[Wide; 2], &Wide)| match deviation.is_zero() {
            true => 0.0,
            false => (squares / (deviation * deviation * (terms as f64).into())).to_f64(),
        };
        let ratios = memory::collected(squares.iter().zip(&fits.deviations(true)?).map(ratio))?;
        fits.correlated = Some(Correlated { terms, ratios });
        Ok(solved)
    }
}

impl Polynomials {
    /// Takes the fit from each series that has none in another stack, which was fitted to the same
    /// rows at a higher degree. This one must be fresh from the solvers.
    fn keep_those_of(&mut self, higher: &Self) -> Result<()> {
        // The series of a part share their rows, so it stays or goes as a whole.
        let is_lost = |&series: &usize| matches!(higher.locate(series), Ok(Place::Unfitted { .. }));
        self.parts.retain(|part| !part.series.first().is_some_and(is_lost));
        if let Some(form) = self.power_form.as_mut().and_then(Arc::get_mut) {
            for own in &higher.unfitted {
                form.answers.column_mut(own.series).fill(f64::NAN);
            }
        }
        self.unfitted = memory::collected(higher.unfitted.iter().copied())?;
        Ok(())
    }
}

impl Fits {
    /// Those of [`Correlated`], if a result needs them.
    pub(super) fn ratios(&self, scaled: bool) -> Option<&[f64]> {
        self.correlated.as_ref().filter(|_| scaled).map(|noise| &noise.ratios[..])
    }

    /// Changes a table that took the noise's variance to be rss/dof, if it is `scaled` and the noise
    /// is correlated. `change` gets an entry and the ratio of the variances.
    pub(super) fn inflate(
        &self,
        mut table: Estimate<Array2<f64>>,
        scaled: bool,
        pairing: Pairing,
        change: fn(f64, f64) -> f64,
    ) -> Table {
        let Some(ratios) = self.ratios(scaled) else { return Ok(table) };
        let _mode = float_mode::standard();
        for ((i, j), entry) in table.value.indexed_iter_mut() {
            let series = if let Pairing::Listed(series) = pairing { series[i] } else { j };
            let ratio = ratios.get(series).copied().unwrap_or(f64::NAN);
            let was_finite = std::mem::replace(entry, change(*entry, ratio)).is_finite();
            if was_finite && entry.is_infinite() && ratio > 1.0 {
                return Err(Error::Overflow("a standard error or a covariance"));
            }
        }
        Ok(table)
    }
}
