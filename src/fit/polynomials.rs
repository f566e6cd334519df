//! A polynomial for each series, in whichever form its solver gave.

use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, ArrayView1, Axis, Ix1, Ix2, aview0, aview1};

use super::form::nodal::Nodal;
use super::form::powers::Powers;
use super::form::{Asked, Form, Table};
use crate::data::abscissae::{Abscissae, Point};
use crate::data::check;
use crate::data::rhs_shape::Columns;
use crate::error::{Error, Result, require};
use crate::estimate::{Assessed, Estimate};
use crate::polynomial::at::{Ask, At, Entry};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::power_form::PowerForm;
use crate::polynomial::power_form::evaluate::Quantity;
use crate::polynomial::{Condition, Frame, LagrangePolynomial, derivative, unrounded};
use crate::runtime::{float_mode, memory, threads};
use crate::solve::answers::{Part, Unfitted, scatter};

/// Where a series is kept.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    Powers(Powers<'a>),
    Part { part: usize, column: usize },
    Unfitted { points: usize },
}

/// A polynomial for each series of a stack. That of a series with no fit is NaN.
///
/// Results have a column for each, and the accuracy and estimates of [`LagrangePolynomial`]'s.
#[derive(Clone, Debug)]
pub struct Polynomials {
    pub(crate) count: usize,
    pub(crate) degree: usize,
    pub(crate) frame: Frame,
    pub(crate) power_form: Option<Arc<PowerForm>>,
    /// How often the power form is to be differentiated. The parts have been.
    pub(crate) order: usize,
    pub(crate) parts: Vec<Part>,
    /// In order of series.
    pub(crate) unfitted: Vec<Unfitted>,
    /// The series, part and column of all that are in parts, in order, once it is needed.
    directory: OnceLock<Vec<[usize; 3]>>,
}

impl Polynomials {
    pub(crate) fn new(count: usize, degree: usize, frame: Frame, parts: Vec<Part>) -> Self {
        let (power_form, unfitted, directory) = (None, Vec::new(), OnceLock::new());
        Self { count, degree, frame, power_form, order: 0, parts, unfitted, directory }
    }

    /// The columns of one part.
    pub(crate) fn of_part(part: Part, frame: Frame) -> Self {
        Self::new(part.series.len(), part.nodal.basis.len() - 1, frame, vec![part])
    }

    /// The number of series.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The degree. A leading coefficient may be zero.
    pub fn degree(&self) -> usize {
        self.degree
    }

    pub(super) fn powers(&self) -> Option<Powers<'_>> {
        Some(Powers { form: self.power_form.as_deref()?, order: self.order, frame: self.frame })
    }

    /// Asks each form for a table with this many rows, and joins them. A series with no fit is blank.
    pub(super) fn gather<T: Copy>(
        &self,
        rows: usize,
        blank: T,
        ask: impl Fn(&dyn Form) -> Table<T>,
    ) -> Table<T> {
        let frame = self.frame;
        let mut table = match (self.powers(), &self.parts[..]) {
            (_, [part]) if part.series.iter().copied().eq(0..self.count) => {
                return ask(&Nodal { part, frame });
            }
            (Some(powers), _) => ask(&powers)?,
            (None, _) => Estimate::sure(memory::matrix(rows, self.count, blank)?),
        };
        for part in &self.parts {
            let found = table.absorb(ask(&Nodal { part, frame })?);
            scatter(found.view(), &part.series, &mut table.value);
        }
        Ok(table)
    }

    pub(crate) fn locate(&self, series: usize) -> Result<Place<'_>> {
        require!(series < self.count, "there is no series {series} among {}", self.count);
        if let Some(powers) = self.powers().filter(|powers| powers.form.holds(series)) {
            return Ok(Place::Powers(powers));
        }
        let directory = threads::once(&self.directory, || {
            let mut entries = Vec::new();
            for (index, part) in self.parts.iter().enumerate() {
                let entry = |(column, &series)| [series, index, column];
                memory::append(&mut entries, part.series.iter().enumerate().map(entry))?;
            }
            entries.sort_unstable();
            Ok(entries)
        })?;
        if let Ok(found) = directory.binary_search_by_key(&series, |entry| entry[0]) {
            return Ok(Place::Part { part: directory[found][1], column: directory[found][2] });
        }
        let found = self.unfitted.binary_search_by_key(&series, |unfitted| unfitted.series);
        Ok(Place::Unfitted { points: found.map_or(0, |found| self.unfitted[found].points) })
    }

    /// One series in the nodal form, unless it has no fit.
    pub(crate) fn part_of(&self, series: usize) -> Result<Option<Part>> {
        match self.locate(series)? {
            Place::Powers(powers) => powers.to_part(&[series]).map(Some),
            Place::Part { part, column } => self.parts[part].select(&[column]).map(Some),
            Place::Unfitted { .. } => Ok(None),
        }
    }

    /// The same for a series that must have one.
    pub(super) fn fitted(&self, series: usize) -> Result<Part> {
        self.part_of(series)?.ok_or_else(|| Error::Invalid("this series has no fit".into()))
    }

    /// The polynomial of one series, for its roots or its coefficients, or `None` if it has no fit.
    /// Costs O(N²).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if there is no such series.
    pub fn get(&self, series: usize) -> Result<Option<LagrangePolynomial<Ix1>>> {
        let _mode = float_mode::standard();
        Ok(self.part_of(series)?.map(|part| LagrangePolynomial::from_parts(part.nodal, self.frame)))
    }

    /// A series, or it and the next as the parts of a complex one, unless it has no fit.
    pub(crate) fn columns(
        &self,
        series: usize,
        is_complex: bool,
    ) -> Result<Option<LagrangePolynomial<Ix2>>> {
        let Some(Part { nodal: first, .. }) = self.part_of(series)? else { return Ok(None) };
        if !is_complex {
            return Ok(Some(LagrangePolynomial::from_parts(first, self.frame)));
        }
        let Some(Part { nodal: second, .. }) = self.part_of(series + 1)? else { return Ok(None) };
        let moved = unrounded::values(&second, 0, &first.basis.nodes)?;
        let mut pair = NodalForm::from_fn(first.basis.clone(), 2, |i, j| {
            if i == 0 { (first.values[[0, j]], first.errors[[0, j]]) } else { moved[j] }
        })?;
        for (own, other) in first.conditions.iter().zip(&second.conditions) {
            pair.conditions.push(Condition { values: vec![own.value(0), other.value(0)], ..*own });
        }
        (pair.sizes, pair.is_given) = (vec![first.sizes[0], second.sizes[0]], first.is_given);
        pair.domain = first.domain;
        Ok(Some(LagrangePolynomial::from_parts(pair, self.frame)))
    }

    pub(super) fn tabulate(&self, asked: Asked, at: At) -> Table {
        let (_mode, (rows, columns)) = (float_mode::standard(), at.shape(self.count)?);
        memory::require_room(rows, columns)?;
        at.check_points()?;
        if let Some(t) = at.as_shared() {
            return self.gather(rows, f64::NAN, |form| form.at(asked, t));
        }
        let quick = self.powers().map(|powers| powers.quickly(asked, at)).transpose()?;
        self.complete(at, quick, &|series, t| {
            Nodal { part: &self.fitted(series)?, frame: self.frame }.at(asked, t)
        })
    }

    /// Asks one series at a time for what the power form has left, and for those in parts.
    pub(super) fn complete(
        &self,
        at: At,
        quick: Option<(Array2<f64>, Vec<Entry>)>,
        ask: Ask,
    ) -> Table {
        let (rows, columns) = at.shape(self.count)?;
        let (mut table, mut left) = match quick {
            Some(found) => found,
            None => (memory::matrix(rows, columns, f64::NAN)?, Vec::new()),
        };
        if !self.parts.is_empty() {
            let mut is_in_part = memory::filled(self.count, 1, false)?;
            self.parts.iter().flat_map(|part| &part.series).for_each(|&own| is_in_part[own] = true);
            for (row, column) in ndarray::indices((rows, columns)) {
                let series = at.series(row, column);
                if is_in_part.get(series) == Some(&true) && !at.point(row, series).hi.is_nan() {
                    memory::append(&mut left, [[series, row]])?;
                }
            }
        }
        Ok(at.complete(&mut table, left, ask)?.map(|()| table))
    }

    /// The values at t, in O(N) each.
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Overflow`](crate::Error::Overflow).
    pub fn evaluate(&self, t: ArrayView1<f64>) -> Result<Assessed<Array2<f64>>> {
        self.evaluate_at(At::shared(t))
    }

    /// As [`Self::evaluate`], where series may have points of their own. Above degree 9, or with
    /// fixed points, that may add O(N²) for each series.
    ///
    /// # Errors
    /// As for [`Self::evaluate`]; [`Invalid`](crate::Error::Invalid) if the shapes do not agree.
    pub fn evaluate_at(&self, at: At) -> Result<Assessed<Array2<f64>>> {
        self.tabulate(Asked::Plain(Quantity::Value), at).map(Estimate::retyped)
    }

    /// The coefficients of 1, s, s², … for s = (t − `origin`) / `unit`, in O(N²) for each series.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless both are finite and `unit` is not zero; otherwise
    /// as for [`LagrangePolynomial::convert`].
    pub fn coefficients(&self, origin: f64, unit: f64) -> Result<Assessed<Array2<f64>>> {
        let _mode = float_mode::standard();
        self.coefficients_in(Frame::centred(origin.into(), unit.into())?).map(Estimate::retyped)
    }

    pub(crate) fn coefficients_in(&self, variable: Frame) -> Table {
        self.gather(self.degree + 1, f64::NAN, |form| form.coefficients(variable))
    }

    /// The derivatives of the given order, which keep the extra precision. That costs O(N²) for
    /// each order and series, and nothing for most fits up to degree 9.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory).
    pub fn deriv(&self, order: usize) -> Result<Assessed<Self>> {
        let _mode = float_mode::standard();
        let (mut assessed, mut parts) =
            (Estimate::sure(()), memory::reserved(self.parts.len(), 1)?);
        for part in &self.parts {
            let nodal = assessed.absorb(Nodal { part, frame: self.frame }.assess(|some| {
                let value = derivative::of_order(&some.part.nodal, order, self.frame.unit)?;
                let relative_error = value.relative_error();
                Ok(Estimate::new(value, relative_error))
            })?);
            let series = memory::collected(part.series.iter().copied())?;
            parts.push(Part { series, nodal, statistics: None });
        }
        let derivative = Self {
            power_form: self.power_form.clone(),
            order: self.order.saturating_add(order).min(check::MAX_NODES),
            unfitted: memory::collected(self.unfitted.iter().copied())?,
            ..Self::new(self.count, self.degree.saturating_sub(order), self.frame, parts)
        };
        Ok(assessed.map(|()| derivative).retyped())
    }

    /// The integrals from a to b, in O(N²) each at most.
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Overflow`](crate::Error::Overflow).
    pub fn integrate(&self, a: f64, b: f64) -> Result<Assessed<Array1<f64>>> {
        self.integral(a.into(), b.into()).map(Estimate::retyped)
    }

    pub(crate) fn integral(&self, a: Point, b: Point) -> Result<Estimate<Array1<f64>>> {
        check::finite("a", aview0(&a.hi))?;
        check::finite("b", aview0(&b.hi))?;
        let (high, low) = ([b.hi], [b.lo]);
        let end = Abscissae { high: aview1(&high), low: Some(aview1(&low)) };
        Ok(self
            .tabulate(Asked::Plain(Quantity::Integral(a)), end.into())?
            .map(|table| table.remove_axis(Axis(0))))
    }
}

/// Each column is a series.
impl<D: Columns> From<LagrangePolynomial<D>> for Polynomials {
    fn from(LagrangePolynomial { nodal, frame, .. }: LagrangePolynomial<D>) -> Self {
        Self::of_part(Part { series: (0..nodal.count()).collect(), nodal, statistics: None }, frame)
    }
}
