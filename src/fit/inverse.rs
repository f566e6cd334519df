//! From a value back to its t, on a stretch where the polynomial is monotone.

use std::sync::{Mutex, PoisonError};

use ndarray::{Array2, ArrayView2, Axis, array, azip};

use super::form::Asked;
use super::interval::check_weights;
use super::polynomials::{Place, Polynomials};
use super::statistics::Fits;
use crate::data::abscissae::{Abscissae, AbscissaeView, Point};
use crate::data::source::Source;
use crate::data::stack::Stack;
use crate::error::{Result, require};
use crate::estimate::{Assessed, Estimate};
use crate::number::two_to;
use crate::polynomial::Frame;
use crate::polynomial::at::{At, Pairing};
use crate::polynomial::branch::Branch;
use crate::polynomial::power_form::evaluate::Derivative;
use crate::polynomial::power_form::inverse::Inverses;
use crate::polynomial::power_form::{Layout, MOST_UNKNOWNS, PowerForm};
use crate::runtime::{float_mode, memory, threads};

/// Newton's method has found the low part of t when a step changes no slope by this part of itself.
/// That takes one step, unless the data span only a few thousand ulp of t.
const SETTLED_SLOPE: f64 = two_to(-24);
const MOST_STEPS: usize = 8;

/// The two parts of a lower end and those of an upper one, in a column for each series or one for all.
pub(crate) type Within<'a> = Option<&'a Array2<f64>>;

fn for_all([low, high]: [f64; 2]) -> Array2<f64> {
    array![[low], [0.0], [high], [0.0]]
}

fn ends_of(within: &Array2<f64>, series: usize) -> [Point; 2] {
    let own = within.column(series % within.ncols());
    [0, 2].map(|row| Point { hi: own[row], lo: own[row + 1] })
}

fn points<'a>(high: &'a Array2<f64>, low: &'a Array2<f64>, pairing: Pairing<'a>) -> At<'a> {
    At { t: Abscissae { high: high.view(), low: Some(low.view()) }, pairing }
}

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
    /// or else on the widest stretch around its [domain](Self::domain) where it is monotone. It is
    /// NaN if the value is not taken there. A value that rounds to that at an end is taken.
    ///
    /// It has the accuracy of [`Self::evaluate`], and costs O(N) for each value. A series that
    /// turns, is alone, is above degree 12 or has an infinite end costs as much as its roots. So does
    /// a t that is nearly zero or nearly a turning point.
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
        self.inverse_in(self.frame, values, within.map(for_all).as_ref()).map(Estimate::retyped)
    }

    /// The same in the variable of any frame.
    pub(crate) fn inverse_in(
        &self,
        variable: Frame,
        values: At,
        within: Within,
    ) -> Result<Estimate<Inverse>> {
        let (_mode, (rows, columns)) = (float_mode::standard(), values.shape(self.count)?);
        for (series, own) in within.iter().flat_map(|ends| ends.columns()).enumerate() {
            // The domain of a series with no fit is NaN.
            let is_blank =
                own[0].is_nan() && matches!(self.locate(series), Ok(Place::Unfitted { .. }));
            require!(
                (own[0], own[1]) < (own[2], own[3]) || is_blank,
                "within is empty; give (lo, hi) with lo below hi"
            );
        }
        memory::require_room(rows, columns)?;
        let turning = Mutex::new(Vec::new());
        let ask = |series: usize, values: AbscissaeView| {
            let (part, within) = (self.part_of(series)?, within.map(|ends| ends_of(ends, series)));
            let branch = part.as_ref().map(|part| Branch::find(&part.nodal, self.frame, within));
            let mut assessed = Estimate::sure(());
            match branch.transpose()? {
                Some(Ok(branch)) => {
                    let found = branch.invert(values.high, variable)?;
                    assessed.note(found.relative_error, series);
                    return Ok(assessed.map(|()| found.value.insert_axis(Axis(1))));
                }
                Some(Err(turns)) => {
                    let mut turning = threads::locked(&turning);
                    memory::append(&mut turning, [(series, turns)])?;
                }
                None => {}
            }
            memory::matrix(values.len(), 1, f64::NAN).map(Estimate::sure)
        };
        let table = if self.count == 1 && !matches!(values.pairing, Pairing::Listed(_)) {
            ask(0, values.t.map(|part| part.remove_axis(Axis(1))))?
        } else if self.power_form.is_none() && self.degree < MOST_UNKNOWNS {
            // Fits through fixed points are held at nodes, but are inverted far faster in powers.
            let form = &mut PowerForm::empty(Layout(self.degree + 1), self.count, true)?;
            for part in &self.parts {
                form.adopt(&part.nodal, &part.series, self.frame)?;
            }
            let (derivative, change) = (Derivative::NONE, variable.change());
            let (mut table, left) =
                Inverses { form, derivative, within, change }.tabulate(values)?;
            values.complete(&mut table, left, &ask)?.map(|()| table)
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
    /// It is taken at the t that is not rounded. Its accuracy is that of [`Self::stderr`], and its cost
    /// that of both.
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
        self.inverse_errors(values, within.map(for_all).as_ref(), weights, scaled)
            .map(Estimate::retyped)
    }

    pub(crate) fn inverse_errors(
        &self,
        values: At,
        within: Within,
        weights: Option<ArrayView2<f64>>,
        scaled: bool,
    ) -> Result<Estimate<Inverse>> {
        let (_mode, mut assessed) = (float_mode::standard(), Estimate::sure(()));
        check_weights(weights)?;
        let Inverse { table: t, turning } =
            assessed.absorb(self.inverse_in(Frame::PLAIN, values, within)?);
        let pairing = match values.pairing {
            Pairing::Listed(series) => Pairing::Listed(series),
            _ => Pairing::Own,
        };
        let (derivative, mut low) = (self.deriv(1)?.value, memory::zeros(t.nrows(), t.ncols())?);
        let mut slopes = derivative.evaluate_at(points(&t, &low, pairing))?;
        let t_per_unit = self.frame.change().reciprocal_unit.hi;
        for _ in 0..MOST_STEPS {
            let misses = self.misses(points(&t, &low, pairing), values.t.high)?;
            azip!((low in &mut low, &t in &t, &miss in &misses, &slope in &slopes.value) {
                // A longer step comes from a value that an end of the stretch takes only by rounding.
                let next = *low + miss / slope * t_per_unit;
                *low = if next.abs() < t.abs().next_up() - t.abs() { next } else { *low };
            });
            let before = slopes.value;
            slopes = derivative.evaluate_at(points(&t, &low, pairing))?;
            let moves = |(new, old): (&f64, &f64)| (new - old).abs() > SETTLED_SLOPE * new.abs();
            if !slopes.value.iter().zip(&before).any(moves) {
                break;
            }
        }
        let at = points(&t, &low, pairing);
        let mut table = assessed.absorb(self.stderr_at(at, 0, scaled)?);
        if let Some(weights) = weights {
            self.add_noise(at, &mut table, weights, scaled)?;
        }
        // A slope that has underflowed to zero still has a ratio to its standard error.
        let ratios = || self.tabulate(Asked::Ratio { order: 1, scaled: false }, at);
        let ratios = slopes.value.iter().any(|&slope| slope == 0.0).then(ratios).transpose()?;
        let is_not_zero =
            |place: [usize; 2]| ratios.as_ref().is_some_and(|own| own.value[place].is_normal());
        for (((i, j), error), &slope) in table.indexed_iter_mut().zip(&assessed.absorb(slopes)) {
            *error /= slope.abs();
            if slope.is_subnormal() || (slope == 0.0 && is_not_zero([i, j])) {
                assessed.note(f64::from_bits(1) / slope.abs(), at.series(i, j));
            }
        }
        Ok(assessed.map(|()| Inverse { table, turning }))
    }

    /// Values less the polynomials at the points of a table, with the difference taken unrounded.
    fn misses(&self, at: At, values: ArrayView2<f64>) -> Result<Array2<f64>> {
        let (t, mut picked) = (at.t.high, None);
        let (Some(values), false) = (values.broadcast(t.dim()), self.count == 0) else {
            return memory::zeros(t.nrows(), t.ncols());
        };
        // Each listed point is a series of one row. One that has no series is NaN in any case.
        if let Pairing::Listed(series) = at.pairing {
            let picks = memory::collected(series.iter().map(|&own| own.min(self.count - 1)))?;
            picked = Some(self.polynomials.select(&picks)?);
        }
        let axis = Axis(usize::from(picked.is_some()));
        let mut stack = Stack::new(t.view(), values.view(), axis)?;
        stack.t_low =
            at.t.low.as_ref().map(|low| Source::new(low.view().into_dyn(), axis)).transpose()?;
        let misses = picked.as_ref().unwrap_or(self).residuals(&stack)?.value;
        memory::shaped(t.nrows(), t.ncols(), memory::collected(misses.iter().copied())?)
    }
}
