//! Values by the first barycentric form in double-double, and exactly where that cancels.

use ndarray::{Array2, ArrayViewMut2};

use super::barycentric::{NodalSum, Tile, least};
use super::divided_differences;
use super::gauge::Gauge;
use super::lift::Lifted;
use super::nodal_form::NodalForm;
use crate::data::abscissae::{Abscissae, AbscissaeView};
use crate::error::{Error, Result};
use crate::estimate::uncertain::{Effort, FAINT_DOUBT, LAST_DIGIT, Uncertain};
use crate::estimate::{Estimate, TRUSTED_ERROR, largest, relative};
use crate::number::{Dd, Float, Lanes, Scalar, Strays, Wide, in_range, normaliser};
use crate::runtime::task_shape::TaskShape;
use crate::runtime::{interrupt, memory, threads};

const RESULT: &str = "a value of the polynomial";
/// The bounds of stored values may be this many times their true errors.
const SLACK: f64 = 1024.0;

/// The worst errors in a column of values.
#[derive(Clone, Copy)]
pub(crate) struct Errors {
    absolute: Wide,
    /// Against the values themselves.
    relative: f64,
    /// As [`Uncertain::doubt`] reports them.
    doubt: f64,
}

impl Errors {
    pub(crate) const NONE: Self = Self { absolute: Wide::ZERO, relative: 0.0, doubt: 0.0 };

    fn include(&mut self, other: Self) {
        self.absolute = self.absolute.max(other.absolute);
        (self.relative, self.doubt) =
            (self.relative.max(other.relative), self.doubt.max(other.doubt));
    }

    /// What it would be worth to find the polynomial itself exactly.
    pub(crate) fn effort(&self) -> Effort {
        match self {
            Self { relative: ..=LAST_DIGIT, .. } => Effort::None,
            Self { doubt: ..=FAINT_DOUBT, .. } => Effort::Light,
            _ => Effort::Full,
        }
    }

    pub(crate) fn estimate<T>(errors: &[Self], value: T) -> Estimate<T> {
        Estimate::new(value, errors.iter().map(|errors| errors.doubt).fold(0.0, f64::max))
    }
}

impl NodalForm {
    /// The values at finite points, a column for each polynomial, in O(mN) each.
    pub(crate) fn evaluate(&self, t: AbscissaeView) -> Result<Estimate<Array2<f64>>> {
        let (value, errors) = self.evaluate_with_errors(t)?;
        Ok(Errors::estimate(&errors, value))
    }

    /// As [`Self::evaluate`], for a matrix whose errors count against its largest entry.
    pub(crate) fn matrix(&self, t: AbscissaeView) -> Result<Estimate<Array2<f64>>> {
        let (value, errors) = self.evaluate_with_errors(t)?;
        let error = largest(errors.iter().map(|errors| errors.absolute));
        let relative_error = relative(error, largest(value.iter().map(|&entry| entry.into())));
        Ok(Estimate::new(value, relative_error))
    }

    pub(crate) fn evaluate_with_errors(
        &self,
        t: AbscissaeView,
    ) -> Result<(Array2<f64>, Vec<Errors>)> {
        let mut result = memory::zeros(t.len(), self.count())?;
        let mut errors = memory::filled(self.count(), 1, Errors::NONE)?;
        threads::map_in_order(
            TaskShape::for_nodes(self.basis.len()).cut(result.view_mut())?.into_iter(),
            |((row, first), result)| {
                let t = t.part(row..row + result.nrows());
                Ok((first, Evaluation { polynomials: self, first, t, result }.complete()?))
            },
            |(first, found)| {
                errors[first..]
                    .iter_mut()
                    .zip(found)
                    .for_each(|(errors, found)| errors.include(found));
                Ok(())
            },
        )?;
        Ok((result, errors))
    }

    /// The best guess far from the nodes, where leading coefficients that are only error would
    /// swamp the rest. The bounds stand, since the lower degree is not proved.
    fn of_apparent_degree(&self, column: usize) -> Result<Option<Lifted>> {
        // Large errors would pass any coefficient for zero.
        if largest(self.errors.row(column).iter().copied()) > self.sizes[column] * LAST_DIGIT.into()
        {
            return Ok(None);
        }
        let count = divided_differences::apparent_count(
            divided_differences::coefficients(self, column..column + 1)?.row(0),
        );
        if count == self.basis.len() {
            Ok(None)
        } else {
            Lifted::new(self, column, count.max(1), Effort::Full)
        }
    }

    /// Whether the stored errors outweigh those of a sum, so that more precision would gain nothing.
    fn is_limited_by_its_errors(&self, column: usize) -> bool {
        let (values, shift) = (self.values.row(column), least(self.values.row(column)));
        let rounding = values.iter().map(|&value| (value - shift).hi.abs() * self.basis.noise());
        rounding
            .zip(self.errors.row(column))
            .all(|(rounding, &error)| rounding * SLACK.into() <= error)
    }
}

/// Some points and some adjacent polynomials.
struct Evaluation<'a, 't, 'r> {
    polynomials: &'a NodalForm,
    first: usize,
    t: AbscissaeView<'t>,
    result: ArrayViewMut2<'r, f64>,
}

/// What the kernel found for one polynomial.
struct Summed {
    /// Of the values that have their last digit.
    errors: Errors,
    /// The rows of the others, and what is known of them.
    cancelled: Vec<(usize, Uncertain)>,
}

impl Evaluation<'_, '_, '_> {
    fn complete(mut self) -> Result<Vec<Errors>> {
        let mut found = Vec::with_capacity(self.result.ncols());
        let (mut strays, mut so_far) = (Strays::default(), Vec::new());
        let summed = in_range!(2, sum(&mut self, &mut strays, &mut so_far))?;
        for (j, Summed { mut errors, cancelled }) in summed.into_iter().enumerate() {
            if !cancelled.is_empty() {
                errors.include(self.mend(j, &cancelled)?);
            }
            found.push(errors);
        }
        let is_finite = self.result.fold(true, |finite, value| finite & value.is_finite());
        if is_finite { Ok(found) } else { Err(Error::Overflow(RESULT)) }
    }

    /// Settles the values that cancelled, in exact arithmetic where that helps.
    fn mend(&mut self, j: usize, cancelled: &[(usize, Uncertain)]) -> Result<Errors> {
        let (p, column) = (self.polynomials, self.first + j);
        let (gauge, can_improve) = (Gauge::new(p, column), !p.is_limited_by_its_errors(column));
        // Each effort has its own lifting, so that a value does not depend on the other points.
        let (mut lifted, mut lower, mut errors) = ([None, None], None, Errors::NONE);
        for (round, &(row, mut value)) in cancelled.iter().enumerate() {
            interrupt::check_round(round)?;
            let t = self.t.at(row);
            if let Some(known) = p.known_at(column, t) {
                self.result[[row, j]] = known;
                continue;
            }
            let scale = gauge.near(t);
            if can_improve {
                let effort = value.effort(scale);
                let lifted = &mut lifted[usize::from(effort == Effort::Full)];
                if lifted.is_none() && effort != Effort::None {
                    *lifted = Some(Lifted::new(p, column, p.basis.len(), effort)?);
                }
                if let Some(Some(lifted)) = lifted {
                    let rounding = lifted.rounding(value.error);
                    value = lifted.polynomial.at(t)?;
                    value.error = value.error + rounding + gauge.inherited(|z| t.minus(z).hi.abs());
                }
            }
            self.result[[row, j]] = value.settled(scale).hi.to_f64();
            if value.doubt(scale) > TRUSTED_ERROR {
                if lower.is_none() {
                    lower = Some(p.of_apparent_degree(column)?);
                }
                if let Some(Some(lower)) = &lower {
                    let guess = Uncertain { error: value.error, ..lower.polynomial.at(t)? };
                    self.result[[row, j]] = guess.settled(scale).hi.to_f64();
                }
            }
            let doubt = value.doubt(scale).max(gauge.risk_of_rounding(t, value.value.hi));
            errors.include(Errors {
                absolute: value.error,
                relative: value.relative_error(),
                doubt,
            });
        }
        Ok(errors)
    }
}

/// One polynomial scaled to a size near 1, and the worst errors so far on that scale.
struct Column<L: Lanes> {
    expansion: NodalSum<L::Element>,
    unscale: f64,
    absolute: L,
    relative: L,
    cancelled: Vec<(usize, Uncertain)>,
}

/// Doubles keep only the values that have their last digit. The others are the strays, which are
/// numbered row by row. `so_far` carries the errors of the run on doubles to that on the wide type.
#[inline(always)]
fn sum<L: Lanes>(
    isa: L::Isa,
    task: &mut Evaluation,
    strays: &mut Strays,
    so_far: &mut Vec<Errors>,
) -> Result<Vec<Summed>> {
    let NodalForm { basis, values, errors, sizes, is_given, .. } = task.polynomials;
    let mut tile = Tile::<L, Dd<L>>::new(isa, basis, task.t.low.is_some())?;
    let (zero, per_digit) = (L::constant(isa, 0.0), L::constant(isa, LAST_DIGIT.recip()));
    let mut columns = Vec::with_capacity(task.result.ncols());
    for (j, &size) in sizes.iter().enumerate().skip(task.first).take(task.result.ncols()) {
        let (values, scale) = (values.row(j), normaliser(size));
        // These make the bound large wherever the rounding of given values could matter.
        let pretended = (*is_given && values.iter().any(|value| *value != values[0]))
            .then(|| values.map(|value| value.hi.abs() * basis.noise()));
        let errors = pretended.as_ref().map_or(errors.row(j), |errors| errors.view());
        let expansion = NodalSum::new(basis, values, Some(errors), scale.into())?;
        let (unscale, cancelled) = (scale.recip(), Vec::new());
        columns.push(Column { expansion, unscale, absolute: zero, relative: zero, cancelled });
    }

    let (height, width) = task.result.dim();
    let is_contiguous = task.t.low.is_none() && task.t.high.is_standard_layout();
    let copy = if is_contiguous { None } else { Some(task.t.to_owned()?) };
    let in_place = Abscissae { high: task.t.high.to_slice().unwrap_or_default(), low: None };
    let points = copy.as_ref().map_or(in_place, Abscissae::as_slices);
    let mut rounded = vec![0.0; L::COUNT];
    for first in (0..height).step_by(L::COUNT) {
        interrupt::check_round(first / L::COUNT)?;
        if (0..width).all(|j| strays.skips::<L>(first * width + j)) {
            continue;
        }
        tile.move_to(points.load(isa, first));
        let rows = first..height.min(first + L::COUNT);
        for (j, column) in columns.iter_mut().enumerate() {
            if strays.skips::<L>(first * width + j) {
                continue;
            }
            let (value, mut error) = column.expansion.at(&tile);
            let value = value.hi + value.lo;
            let least = error.times_plus(per_digit, column.expansion.least_safe(&tile));
            let margin = value.abs() - least;
            let lack = margin.abs() - margin;
            if lack.total() != L::Element::ZERO {
                for (row, &lack) in rows.clone().zip(lack.as_slice()) {
                    match lack == L::Element::ZERO {
                        true => {}
                        false if L::Element::BOUNDED => strays.note(row * width + j)?,
                        false => column.note_cancelled(row, value.lane(0), error.lane(0))?,
                    }
                }
                error = lack.if_equal(zero, error, zero);
            }
            // The maximum skips 0/0.
            column.relative = (error / value.abs()).max(column.relative);
            column.absolute = error.max(column.absolute);
            let value = value * L::constant(isa, column.unscale);
            match task.result.as_slice_mut().filter(|_| width == 1 && rows.len() == L::COUNT) {
                Some(result) => value.store_f64(&mut result[first..]),
                None => {
                    value.store_f64(&mut rounded);
                    for (row, &value) in rows.clone().zip(&rounded) {
                        task.result[[row, j]] = value;
                    }
                }
            }
        }
    }
    so_far.resize(width, Errors::NONE);
    let mut summed = Vec::with_capacity(width);
    for (Column { unscale, absolute, relative, cancelled, .. }, errors) in
        columns.into_iter().zip(so_far)
    {
        let (absolute, relative) =
            (absolute.largest().widen() * unscale.into(), relative.largest().to_f64());
        errors.include(Errors { absolute, relative, doubt: relative });
        summed.push(Summed { errors: *errors, cancelled });
    }
    strays.finish::<L>().map(|()| summed)
}

impl<L: Lanes> Column<L> {
    fn note_cancelled(&mut self, row: usize, value: L::Element, error: L::Element) -> Result<()> {
        let [value, error] = [value, error].map(|number| number.widen() * self.unscale.into());
        memory::append(&mut self.cancelled, [(row, Uncertain { value: value.into(), error })])
    }
}
