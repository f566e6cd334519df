//! From a value back to its t, on a stretch where the polynomial is monotone.

use std::sync::{Mutex, PoisonError};

use ndarray::{Array2, ArrayView2, Axis};

use super::interval::check_weights;
use super::polynomials::Polynomials;
use super::statistics::Fits;
use crate::data::abscissae::{Abscissae, AbscissaeView, Point};
use crate::error::{Result, require};
use crate::estimate::Assessed;
use crate::polynomial::Frame;
use crate::polynomial::at::{At, Pairing};
use crate::polynomial::branch::Branch;
use crate::polynomial::power_form::inverse::Inverses;
use crate::runtime::{float_mode, memory};

/// What [`Polynomials::inverse`] and [`Fits::inverse_stderr`] find.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inverse {
    /// An entry for each value, as [`At`] lays them out.
    pub table: Array2<f64>,
    /// The series that are not monotone, in order, each with the points where it turns. A constant
    /// has none. Their entries are NaN.
    pub turning: Vec<(usize, Vec<f64>)>,
}

impl Polynomials {
    /// The one real t at which a series takes a value: `within` these ends, which may be infinite,
    /// or else on the widest stretch around its nodes where it is monotone. It is NaN if the value
    /// is not taken there. A value that rounds to that at an end is taken.
    ///
    /// It has the accuracy of [`Self::evaluate`], and costs O(N) for each value. A series whose
    /// linear term does not outweigh the others, and a t that is nearly zero or nearly a turning
    /// point, each cost as much as its roots.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if `within` is empty or the shapes do not agree; otherwise
    /// as for [`LagrangePolynomial::roots`](crate::LagrangePolynomial::roots).
    ///
    /// ```
    /// use lagrange_tp::ndarray::{Axis, array};
    /// use lagrange_tp::{At, Model, Stack};
    ///
    /// let (t, b) = (array![1.0, 2.0, 3.0], array![1.0, 4.0, 9.0]);
    /// let square = Model::new(2).fit(&Stack::new(t.view(), b.view(), Axis(0))?)?.value;
    /// let roots = square.inverse(At::shared(array![2.0, -1.0].view()), None)?.value.table;
    /// assert!(roots[[0, 0]] == 2f64.sqrt() && roots[[1, 0]].is_nan());
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn inverse(&self, values: At, within: Option<[f64; 2]>) -> Result<Assessed<Inverse>> {
        self.inverse_in(self.frame, values, within.map(|ends| ends.map(Point::from)))
    }

    /// The same in the variable of any frame.
    pub(crate) fn inverse_in(
        &self,
        variable: Frame,
        values: At,
        within: Option<[Point; 2]>,
    ) -> Result<Assessed<Inverse>> {
        let (_mode, (rows, columns)) = (float_mode::standard(), values.shape(self.count)?);
        require!(
            within.is_none_or(|[low, high]| (low.hi, low.lo) < (high.hi, high.lo)),
            "within is empty; give (lo, hi) with lo below hi"
        );
        memory::require_room(rows, columns)?;
        let turning = Mutex::new(Vec::new());
        let ask = |series: usize, values: AbscissaeView| {
            let part = self.part_of(series)?;
            let branch = part.as_ref().map(|part| Branch::find(&part.nodal, self.frame, within));
            let mut assessed = Assessed::sure(());
            match branch.transpose()? {
                Some(Ok(branch)) => {
                    let found = branch.invert(values.high, variable)?;
                    assessed.note(found.relative_error, series);
                    return Ok(assessed.map(|()| found.value.insert_axis(Axis(1))));
                }
                Some(Err(turns)) => {
                    let mut turning = turning.lock().unwrap_or_else(PoisonError::into_inner);
                    memory::append(&mut turning, [(series, turns)])?;
                }
                None => {}
            }
            memory::matrix(values.len(), 1, f64::NAN).map(Assessed::sure)
        };
        let table = if self.count == 1 && !matches!(values.pairing, Pairing::Listed(_)) {
            ask(0, values.t.map(|part| part.remove_axis(Axis(1))))?
        } else {
            let quick = self.powers().map(|powers| {
                let (derivative, change) = (powers.derivative(), variable.change());
                Inverses { form: powers.form, derivative, within, change }.tabulate(values)
            });
            self.complete(values, quick.transpose()?, &ask)?
        };
        let mut turning = turning.into_inner().unwrap_or_else(PoisonError::into_inner);
        turning.sort_unstable_by_key(|(series, _)| *series);
        Ok(table.map(|table| Inverse { table, turning }))
    }
}

impl Fits {
    /// The standard error of [`Polynomials::inverse`], to first order: that of the curve there, over
    /// the magnitude of its slope. Given the `weights` of the readings, which broadcast to the result,
    /// it includes the noise of one reading. It is infinite where the slope is zero.
    ///
    /// Its accuracy is that of [`Self::stderr`], and its cost that of both.
    ///
    /// # Errors
    /// As for those two; [`Invalid`](crate::Error::Invalid) for a weight that is not positive.
    pub fn inverse_stderr(
        &self,
        values: At,
        within: Option<[f64; 2]>,
        weights: Option<ArrayView2<f64>>,
        scaled: bool,
    ) -> Result<Assessed<Inverse>> {
        self.inverse_errors(values, within.map(|ends| ends.map(Point::from)), weights, scaled)
    }

    pub(crate) fn inverse_errors(
        &self,
        values: At,
        within: Option<[Point; 2]>,
        weights: Option<ArrayView2<f64>>,
        scaled: bool,
    ) -> Result<Assessed<Inverse>> {
        let (_mode, mut assessed) = (float_mode::standard(), Assessed::sure(()));
        check_weights(weights)?;
        let Inverse { table: t, turning } =
            assessed.absorb(self.inverse_in(Frame::PLAIN, values, within)?);
        let pairing = match values.pairing {
            Pairing::Listed(series) => Pairing::Listed(series),
            _ => Pairing::Own,
        };
        let at = At { t: Abscissae { high: t.view(), low: None }, pairing };
        let mut table = assessed.absorb(self.stderr_at(at, 0, scaled)?);
        if let Some(weights) = weights {
            self.add_noise(at, &mut table, weights, scaled)?;
        }
        let slopes = assessed.absorb(self.deriv(1)?.value.evaluate_at(at)?);
        table.zip_mut_with(&slopes, |error, slope| *error /= slope.abs());
        Ok(assessed.map(|()| Inverse { table, turning }))
    }
}
