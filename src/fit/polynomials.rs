//! A polynomial for each series: most in the kernel's records, the rest in the general form.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Ix1, Ix2, aview1};

use super::{Fit, Fixed};
use crate::data::abscissae::{Abscissae, AbscissaeView, Point};
use crate::data::check;
use crate::error::{Result, require};
use crate::estimate::{Assessed, Estimate};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::power_form::PowerForm;
use crate::polynomial::power_form::evaluate::{self, Derivative, Quantity};
use crate::polynomial::{Condition, Frame, LagrangePolynomial, unrounded};
use crate::runtime::{float_mode, interrupt, memory};
use crate::solve::power_sums::output::Void;

/// Polynomials in the general form, on the same nodes.
#[derive(Clone, Debug)]
pub(crate) enum Held {
    Plain(LagrangePolynomial<Ix2>),
    Fitted(Fit<Ix2>),
}

impl Held {
    pub(crate) fn plain(&self) -> &LagrangePolynomial<Ix2> {
        match self {
            Self::Plain(polynomial) => polynomial,
            Self::Fitted(fit) => fit,
        }
    }

    /// Some of the columns.
    pub(crate) fn select(&self, columns: &[usize]) -> Result<Self> {
        let LagrangePolynomial { nodal: all, frame, .. } = self.plain();
        let mut some = NodalForm::from_fn(all.basis.clone(), columns.len(), |i, j| {
            (all.values[[columns[i], j]], all.errors[[columns[i], j]])
        })?;
        some.sizes.iter_mut().zip(columns).for_each(|(size, &column)| *size = all.sizes[column]);
        some.is_given = all.is_given;
        some.conditions =
            all.conditions.iter().map(|own| own.select(columns)).collect::<Result<_>>()?;
        let polynomial = LagrangePolynomial::from_parts(some, *frame);
        let Self::Fitted(fit) = self else {
            return Ok(Self::Plain(polynomial));
        };
        let rss = memory::collected(columns.iter().map(|&column| fit.rss[column]))?;
        let mut fixed = None;
        if let Some(Fixed { root_low, squares }) = fit.fixed.as_deref() {
            let squares = memory::collected(columns.iter().map(|&column| squares[column]))?;
            fixed = Some(Box::new(Fixed { root_low: root_low.clone(), squares }));
        }
        let gram_inverse = fit.gram_inverse.clone();
        Ok(Self::Fitted(Fit { polynomial, gram_inverse, rss, dof: fit.dof, fixed }))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Part {
    /// The series of each column.
    pub(crate) series: Vec<usize>,
    pub(crate) held: Held,
}

/// Where a series is kept.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    Record(&'a PowerForm),
    Part { part: usize, column: usize },
    Void { points: usize },
}

/// A polynomial for each series of a stack. That of a series with no fit is NaN.
///
/// Results have a column for each, and the accuracy and estimates of [`LagrangePolynomial`]'s.
#[derive(Clone, Debug)]
pub struct Polynomials {
    pub(crate) count: usize,
    pub(crate) degree: usize,
    pub(crate) frame: Frame,
    pub(crate) records: Option<Arc<PowerForm>>,
    /// How often the records are to be differentiated. The parts have been.
    pub(crate) order: usize,
    pub(crate) parts: Vec<Part>,
    /// In order of series.
    pub(crate) voids: Vec<Void>,
    /// The series, part and column of all that are in parts, in order, once it is needed.
    directory: OnceLock<Vec<[usize; 3]>>,
}

impl Polynomials {
    pub(crate) fn new(count: usize, degree: usize, frame: Frame, parts: Vec<Part>) -> Self {
        let (records, voids, directory) = (None, Vec::new(), OnceLock::new());
        Self { count, degree, frame, records, order: 0, parts, voids, directory }
    }

    /// The number of series.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The degree. A leading coefficient may be zero.
    pub fn degree(&self) -> usize {
        self.degree
    }

    pub(crate) fn locate(&self, series: usize) -> Result<Place<'_>> {
        require!(series < self.count, "there is no series {series} among {}", self.count);
        if let Some(records) = self.records.as_deref().filter(|records| records.holds(series)) {
            return Ok(Place::Record(records));
        }
        if self.directory.get().is_none() {
            let mut entries =
                memory::reserved(self.parts.iter().map(|part| part.series.len()).sum(), 1)?;
            for (index, part) in self.parts.iter().enumerate() {
                entries.extend(
                    part.series.iter().enumerate().map(|(column, &series)| [series, index, column]),
                );
            }
            entries.sort_unstable();
            self.directory.get_or_init(|| entries);
        }
        let directory = self.directory.get_or_init(Vec::new);
        if let Ok(found) = directory.binary_search_by_key(&series, |entry| entry[0]) {
            return Ok(Place::Part { part: directory[found][1], column: directory[found][2] });
        }
        let void = self.voids.binary_search_by_key(&series, |void| void.series);
        Ok(Place::Void { points: void.map_or(0, |found| self.voids[found].points) })
    }

    /// One series in the general form, unless it has no fit.
    pub(crate) fn general(&self, series: usize) -> Result<Option<Held>> {
        Ok(match self.locate(series)? {
            Place::Record(records) => Some(self.general_form(records, series)?),
            Place::Part { part, column } => Some(self.parts[part].held.select(&[column])?),
            Place::Void { .. } => None,
        })
    }

    fn general_form(&self, records: &PowerForm, series: usize) -> Result<Held> {
        let fit = records.fit(series, self.frame)?;
        Ok(if self.order == 0 { Held::Fitted(fit) } else { Held::Plain(fit.deriv(self.order)?) })
    }

    /// The polynomial of one series, for its roots or its coefficients, or `None` if it has no fit.
    /// Costs O(N²).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if there is no such series.
    pub fn get(&self, series: usize) -> Result<Option<LagrangePolynomial<Ix1>>> {
        let _mode = float_mode::standard();
        let held = self.general(series)?;
        Ok(held.map(|held| LagrangePolynomial::from_parts(held.plain().nodal.clone(), self.frame)))
    }

    /// Two series on the same rows, as the columns of one polynomial, unless either has no fit.
    pub(crate) fn pair(&self, series: [usize; 2]) -> Result<Option<LagrangePolynomial<Ix2>>> {
        let (Some(first), Some(second)) = (self.general(series[0])?, self.general(series[1])?)
        else {
            return Ok(None);
        };
        let (first, second) = (&first.plain().nodal, &second.plain().nodal);
        let moved = unrounded::values(second, 0, &first.basis.nodes)?;
        let mut pair = NodalForm::from_fn(first.basis.clone(), 2, |i, j| {
            if i == 0 { (first.values[[0, j]], first.errors[[0, j]]) } else { moved[j] }
        })?;
        for (own, other) in first.conditions.iter().zip(&second.conditions) {
            pair.conditions.push(Condition { values: vec![own.value(0), other.value(0)], ..*own });
        }
        (pair.sizes, pair.is_given) = (vec![first.sizes[0], second.sizes[0]], first.is_given);
        Ok(Some(LagrangePolynomial::from_parts(pair, self.frame)))
    }

    /// The nodes of the first series that has a fit.
    pub(crate) fn nodes(&self) -> Result<Option<Vec<Point>>> {
        let first = (0..self.count)
            .find(|&series| self.voids.get(series).is_none_or(|void| void.series != series));
        Ok(
            match first
                .map(|series| Ok::<_, crate::error::Error>((series, self.locate(series)?)))
                .transpose()?
            {
                Some((series, Place::Record(records))) => {
                    Some(records.nodes(series, self.degree + 1))
                }
                Some((_, Place::Part { part, .. })) => {
                    Some(self.parts[part].held.plain().exact_nodes())
                }
                _ => self.parts.first().map(|part| part.held.plain().exact_nodes()),
            },
        )
    }

    /// The values at those nodes.
    pub(crate) fn values(&self) -> Result<Array2<f64>> {
        match self.nodes()? {
            Some(nodes) => Ok(self.at(Abscissae::collect(nodes.into_iter())?.view())?.value),
            None => memory::matrix(self.degree + 1, self.count, f64::NAN),
        }
    }

    fn derivative(&self) -> Derivative {
        Derivative { order: self.order, reciprocal_unit: self.frame.change().reciprocal_unit }
    }

    /// A quantity at finite points. `general` computes it for polynomials in the general form.
    pub(crate) fn tabulate(
        &self,
        quantity: Quantity,
        t: AbscissaeView,
        general: impl Fn(&Held, AbscissaeView) -> Result<Estimate<Array2<f64>>> + Sync,
    ) -> Result<Assessed<Array2<f64>>> {
        let is_whole = |part: &&Part| part.series.iter().copied().eq(0..self.count);
        let whole = self.parts.first().filter(is_whole);
        let mut table = match &self.records {
            _ if whole.is_some() => Assessed::sure(Array2::zeros((0, 0))),
            Some(records) => evaluate::tabulate(records, quantity, t, |series, t| {
                general(&self.general_form(records, series)?, t)
            })?,
            None => Assessed::sure(memory::matrix(t.len(), self.count, f64::NAN)?),
        };
        for part in &self.parts {
            let found = part.assess(&mut table, |held| general(held, t))?;
            if whole.is_some() {
                return Ok(table.map(|_| found));
            }
            scatter(found.view(), &part.series, &mut table.value);
        }
        Ok(table)
    }

    /// The values at t, in O(N) each.
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Overflow`](crate::Error::Overflow).
    pub fn evaluate(&self, t: ArrayView1<f64>) -> Result<Assessed<Array2<f64>>> {
        self.at(t.into())
    }

    pub(crate) fn at(&self, t: AbscissaeView) -> Result<Assessed<Array2<f64>>> {
        let _mode = float_mode::standard();
        memory::require_room(t.len(), self.count)?;
        check::finite("t", t.high)?;
        self.tabulate(Quantity::Value(self.derivative()), t, |held, t| held.plain().at(t))
    }

    /// The derivatives of the given order, which keep the extra precision. They share the records
    /// of the kernel, so only a series that it left costs anything: O(N²) for each order.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory).
    pub fn deriv(&self, order: usize) -> Result<Assessed<Self>> {
        let _mode = float_mode::standard();
        let (mut assessed, mut parts) =
            (Assessed::sure(()), memory::reserved(self.parts.len(), 1)?);
        for part in &self.parts {
            let value = part.assess(&mut assessed, |held| {
                let value = held.plain().deriv(order)?;
                Ok(Estimate { relative_error: value.nodal.relative_error(), value })
            })?;
            parts.push(Part {
                series: memory::collected(part.series.iter().copied())?,
                held: Held::Plain(value),
            });
        }
        let mut derivative =
            Self::new(self.count, self.degree.saturating_sub(order), self.frame, parts);
        derivative.records = self.records.clone();
        derivative.order = self.order.saturating_add(order).min(check::MAX_NODES);
        derivative.voids = memory::collected(self.voids.iter().copied())?;
        Ok(assessed.map(|()| derivative))
    }

    /// The integrals from a to b, in O(N²) each at most.
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Overflow`](crate::Error::Overflow).
    pub fn integrate(&self, a: f64, b: f64) -> Result<Assessed<Array1<f64>>> {
        self.integral(a.into(), b.into())
    }

    pub(crate) fn integral(&self, a: Point, b: Point) -> Result<Assessed<Array1<f64>>> {
        let _mode = float_mode::standard();
        check::finite("a", ndarray::aview0(&a.hi))?;
        check::finite("b", ndarray::aview0(&b.hi))?;
        let (high, low) = ([b.hi], [b.lo]);
        let end = Abscissae { high: aview1(&high), low: Some(aview1(&low)) };
        let table = self.tabulate(Quantity::Integral(self.derivative(), a), end, |held, _| {
            Ok(held.plain().integral(a, b)?.map(|integrals| integrals.insert_axis(Axis(0))))
        })?;
        Ok(table.map(|table| table.remove_axis(Axis(0))))
    }
}

impl Part {
    /// Applies a method to all the columns, and takes note of its estimate.
    pub(crate) fn assess<T, U>(
        &self,
        assessed: &mut Assessed<U>,
        method: impl Fn(&Held) -> Result<Estimate<T>>,
    ) -> Result<T> {
        interrupt::check()?;
        let Estimate { value, relative_error } = method(&self.held)?;
        let of_some = |columns: Range<usize>| {
            Ok(method(&self.held.select(&memory::collected(columns)?)?)?.relative_error)
        };
        assessed.note_joint(relative_error, &self.series, of_some)?;
        Ok(value)
    }
}

/// Copies the columns of some series to their places.
pub(crate) fn scatter(found: ArrayView2<f64>, series: &[usize], table: &mut Array2<f64>) {
    for (mut row, found) in table.outer_iter_mut().zip(found.outer_iter()) {
        series.iter().zip(found).for_each(|(&series, &value)| row[series] = value);
    }
}
