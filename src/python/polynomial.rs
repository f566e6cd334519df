//! Bindings for stacks of polynomials and fits.

use ndarray::{Array1, Array2, ArrayView1};
use num_complex::Complex64;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use super::{
    Assessed, Doubt, Estimated, Matrix, NumPyArray, Parts, Points, array, assessed, detached,
    doubted, estimate, stored, to_numpy,
};
use crate::data::abscissae::{Abscissae, Point};
use crate::data::check;
use crate::error::{Error, Result, misshapen, require};
use crate::estimate::Estimate;
use crate::fit::interval::Interval;
use crate::fit::inverse::{Inverse, Within};
use crate::fit::polynomials::Polynomials;
use crate::fit::statistics::Fits;
use crate::fit::summary::Summary;
use crate::number::Precise;
use crate::polynomial::at::{At, Pairing};
use crate::polynomial::{Frame, LagrangePolynomial, SeriesKind};
use crate::runtime::memory;
use crate::solve::answers::Part;
use crate::store::layout;
use crate::store::layout::stack::Kind;

/// The origin and the unit, each as the sum of two doubles.
pub(super) type FrameParts = ((f64, f64), (f64, f64));

pub(super) fn frame(parts: FrameParts) -> Frame {
    let [origin, unit] = [parts.0, parts.1].map(|(hi, lo)| Precise::sum(hi.into(), lo.into()));
    Frame { origin, unit }
}

/// The origin of a variable as a point, and its unit as a length, each if it is not the usual one.
type Variable = (Option<[f64; 2]>, Option<[f64; 2]>);

/// Points in a row, whether they go to the series in turn, and else perhaps the series of each.
#[derive(FromPyObject)]
struct QueryPoints<'py>(Points<'py>, bool, Option<PyReadonlyArray1<'py, usize>>);

impl QueryPoints<'_> {
    fn at(&self, count: usize) -> PyResult<At<'_>> {
        let Self(points, is_own, series) = self;
        let (t, mut at) = (points.view(), At::from(points.view()));
        if let Some(series) = series {
            at.pairing = Pairing::Listed(series.as_slice()?);
        } else if *is_own {
            let shape = (t.len() / count.max(1), count);
            let reshaped = |part| ArrayView1::into_shape_with_order(part, shape).map_err(misshapen);
            at.t = Abscissae { high: reshaped(t.high)?, low: t.low.map(reshaped).transpose()? };
            at.pairing = Pairing::Own;
        }
        Ok(at)
    }
}

/// The results and their estimate, how many series are not monotone, and the first one's turns.
type Inverted = (NumPyArray, Doubt, usize, Option<(usize, Vec<f64>)>);

fn inverted(
    py: Python<'_>,
    (within, count): (Option<Matrix>, usize),
    work: impl FnOnce(Within) -> Result<Estimate<Inverse>> + Send,
) -> PyResult<Inverted> {
    let within = within.as_ref().map(|ends| ends.as_array());
    let (Inverse { table, turning }, doubt) = doubted(py, || {
        let is_sound = within.is_none_or(|ends| [(4, 1), (4, count)].contains(&ends.dim()));
        require!(is_sound, "within needs two ends for each series, or for all");
        work(within.map(|ends| memory::mapped(ends, |&part| Ok(part))).transpose()?.as_ref())
    })?;
    Ok((to_numpy(py, table), doubt, turning.len(), turning.into_iter().next()))
}

#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct Polynomial(pub(super) Kind);

impl Polynomial {
    fn variable(&self, (origin, length): Variable) -> Result<Frame> {
        let point = |given: Option<[f64; 2]>| given.map_or(Point::ONE, |[hi, lo]| Point { hi, lo });
        let (own, other) = (self.plain().frame, Frame::centred(point(origin), point(length))?);
        Ok(Frame {
            origin: if origin.is_some() { other.origin } else { own.origin },
            unit: if length.is_some() { other.unit } else { own.unit },
        })
    }

    pub(super) fn plain(&self) -> &Polynomials {
        match &self.0 {
            Kind::Plain(polynomials) => polynomials,
            Kind::Fitted(fits) => fits,
        }
    }

    pub(super) fn fitted(&self) -> Result<&Fits> {
        match &self.0 {
            Kind::Plain(_) => Err(Error::Invalid("this polynomial is not a fit".into())),
            Kind::Fitted(fits) => Ok(fits),
        }
    }
}

#[pymethods]
impl Polynomial {
    #[new]
    fn new(py: Python<'_>, nodes: Points, values: Matrix, parts: FrameParts) -> PyResult<Self> {
        let (nodes, values, frame) = (nodes.view(), values.as_array(), frame(parts));
        detached(py, || {
            let nodal = LagrangePolynomial::through(nodes, values, frame)?.nodal;
            let part =
                Part { series: memory::collected(0..values.ncols())?, nodal, statistics: None };
            Ok(Self(Kind::Plain(Polynomials::of_part(part, frame))))
        })
    }

    #[staticmethod]
    fn load(py: Python<'_>, bytes: &[u8], parts: FrameParts) -> PyResult<Self> {
        detached(py, || layout::stack::load(bytes, frame(parts)).map(Self))
    }

    /// Format 1 held each group of columns apart. A lone group did not list them.
    #[staticmethod]
    fn load_groups(
        py: Python<'_>,
        groups: Vec<(Option<Vec<usize>>, Bound<'_, PyBytes>)>,
        parts: FrameParts,
    ) -> PyResult<Self> {
        let groups: Vec<_> =
            groups.iter().map(|(series, bytes)| (series.as_deref(), bytes.as_bytes())).collect();
        detached(py, || layout::stack::load_groups(&groups, frame(parts)).map(Self))
    }

    fn dump<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        stored(py, || layout::stack::dump(self.plain(), self.fitted().ok()))
    }

    /// For travel between Dask's workers. What users keep is the state of the public class.
    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyTuple>> {
        let Frame { origin, unit } = this.get().plain().frame;
        let parts: FrameParts =
            [origin, unit].map(|part| (part.hi.to_f64(), part.lo.to_f64())).into();
        (this.get_type().getattr("load")?, (this.get().dump(this.py())?, parts))
            .into_pyobject(this.py())
    }

    /// Picks series from stacks that are numbered one after another. A stack knows whether its own
    /// series have the same rows, and `share_rows` tells whether those of different stacks may.
    #[staticmethod]
    fn assemble(
        py: Python<'_>,
        stacks: Vec<Bound<'_, Self>>,
        picks: PyReadonlyArray1<usize>,
        share_rows: bool,
    ) -> PyResult<Self> {
        let (stacks, picks): (Vec<&Self>, _) =
            (stacks.iter().map(Bound::get).collect(), picks.as_slice()?);
        detached(py, || {
            match stacks.iter().map(|stack| stack.fitted()).collect::<Result<Vec<_>>>() {
                Ok(fits) => {
                    let mut joined = Fits::assemble(&fits, picks)?;
                    joined.has_one_dof &= share_rows;
                    Ok(Self(Kind::Fitted(joined)))
                }
                Err(_) => {
                    let plain: Vec<_> = stacks.iter().map(|stack| stack.plain()).collect();
                    Ok(Self(Kind::Plain(Polynomials::assemble(&plain, picks)?)))
                }
            }
        })
    }

    #[getter]
    fn count(&self) -> usize {
        self.plain().count()
    }

    #[getter]
    fn degree(&self) -> usize {
        self.plain().degree()
    }

    /// NaN if no series has a fit.
    fn nodes(&self, py: Python<'_>) -> PyResult<Parts> {
        let unknown = || vec![Point { hi: f64::NAN, lo: 0.0 }; self.degree() + 1];
        super::parts(py, self.plain().nodes()?.unwrap_or_else(unknown).into_iter())
    }

    /// The lower ends of the series' domains, and then the upper ones.
    fn domain(&self, py: Python<'_>) -> PyResult<Parts> {
        super::parts(py, detached(py, || self.plain().exact_domain())?.into_iter())
    }

    /// The ends of all the domains together, or NaN.
    fn range(&self, py: Python<'_>) -> PyResult<Parts> {
        super::parts(py, self.plain().range().into_iter())
    }

    fn values(&self, py: Python<'_>) -> Assessed {
        assessed(py, || self.plain().values())
    }

    fn evaluate(&self, py: Python<'_>, t: QueryPoints) -> Assessed {
        let at = t.at(self.count())?;
        assessed(py, || self.plain().evaluate_at(at))
    }

    fn coefficients(&self, py: Python<'_>, variable: Variable) -> Assessed {
        assessed(py, || self.plain().coefficients_in(self.variable(variable)?))
    }

    fn inverse(
        &self,
        py: Python<'_>,
        values: QueryPoints,
        within: Option<Matrix>,
    ) -> PyResult<Inverted> {
        let (p, values) = (self.plain(), values.at(self.count())?);
        inverted(py, (within, p.count()), |within| p.inverse_in(p.frame, values, within))
    }

    fn inverse_stderr(
        &self,
        py: Python<'_>,
        values: QueryPoints,
        within: Option<Matrix>,
        weights: Option<Matrix>,
        scaled: bool,
    ) -> PyResult<Inverted> {
        let (values, weights) = (values.at(self.count())?, weights.as_ref().map(|w| w.as_array()));
        inverted(py, (within, self.count()), |within| {
            self.fitted()?.inverse_errors(values, within, weights, scaled)
        })
    }

    fn deriv(&self, py: Python<'_>, order: usize) -> PyResult<(Self, Doubt)> {
        let (derivative, doubt) = doubted(py, || self.plain().deriv(order))?;
        Ok((Self(Kind::Plain(derivative)), doubt))
    }

    fn integrate(&self, py: Python<'_>, a: [f64; 2], b: [f64; 2]) -> Assessed {
        let [a, b] = [a, b].map(|[hi, lo]| Point { hi, lo });
        assessed(py, || self.plain().integral(a, b))
    }

    fn roots(&self, py: Python<'_>, series: usize, complex: bool, value: [f64; 2]) -> Estimated {
        let value = Complex64::new(value[0], value[1]);
        estimate(py, || match self.plain().columns(series, complex)? {
            Some(one) => one.roots_of(value),
            None => Ok(Estimate::sure(Array1::from_elem(self.degree(), f64::NAN.into()))),
        })
    }

    fn convert(
        &self,
        py: Python<'_>,
        series: usize,
        complex: bool,
        kind: &str,
        domain: Option<[[f64; 2]; 2]>,
    ) -> PyResult<(NumPyArray, f64, [f64; 2])> {
        let kind = match kind {
            "Chebyshev" => SeriesKind::Chebyshev,
            "Legendre" => SeriesKind::Legendre,
            _ => SeriesKind::Power,
        };
        let frame = self.plain().frame;
        let rounded = |[hi, lo]: [f64; 2]| frame.variable(Point { hi, lo }.widen()).hi.to_f64();
        let convert = |one: LagrangePolynomial<_>| match domain {
            Some(ends) => one.convert_on(kind, ends.map(rounded)),
            None => one.convert(kind),
        };
        let found =
            detached(py, || self.plain().columns(series, complex)?.map(convert).transpose())?;
        let blank = || Array2::from_elem((self.degree() + 1, 1 + usize::from(complex)), f64::NAN);
        let (coefficients, error, domain) = match found {
            Some(found) => (found.value.coefficients, found.relative_error, found.value.domain),
            None => (blank(), 0.0, [-1.0, 1.0]),
        };
        Ok((to_numpy(py, coefficients), error, domain))
    }

    fn rss(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.fitted()?.rss_or_infinity())
    }

    fn dof(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || self.fitted()?.dof())
    }

    #[getter]
    fn common_dof(&self) -> PyResult<Option<i64>> {
        Ok(self.fitted()?.common_dof()?)
    }

    fn stderr(&self, py: Python<'_>, t: QueryPoints, order: usize, scaled: bool) -> Assessed {
        let at = t.at(self.count())?;
        assessed(py, || self.fitted()?.stderr_at(at, order, scaled))
    }

    fn pvalue(&self, py: Python<'_>, t: QueryPoints, order: usize, scaled: bool) -> Assessed {
        let at = t.at(self.count())?;
        assessed(py, || self.fitted()?.pvalue(at, order, scaled))
    }

    /// As [`Fits::summary`].
    fn summary(
        &self,
        py: Python<'_>,
        variable: Variable,
        level: f64,
        scaled: bool,
    ) -> PyResult<(Summary, Doubt)> {
        let interval = Interval { scaled, ..Interval::confidence(level) };
        doubted(py, || self.fitted()?.summary(self.variable(variable)?, interval))
    }

    #[getter]
    fn correlated(&self) -> PyResult<Option<usize>> {
        Ok(self.fitted()?.correlated.as_ref().map(|noise| noise.terms))
    }

    #[getter]
    fn fixed_points(&self) -> usize {
        self.plain().parts.first().map_or(0, |part| part.nodal.conditions.len())
    }

    fn r2(&self, py: Python<'_>, complex: bool) -> PyResult<NumPyArray> {
        array(py, || self.fitted()?.joint_r2(1 + usize::from(complex)))
    }

    /// With weights, it is for a new datum.
    fn interval(
        &self,
        py: Python<'_>,
        t: QueryPoints,
        order: usize,
        level: f64,
        scaled: bool,
        weights: Option<Matrix>,
    ) -> PyResult<([NumPyArray; 2], Doubt)> {
        let (t, mut interval) = (t.at(self.count())?, Interval::confidence(level).deriv(order));
        (interval.scaled, interval.weights) = (scaled, weights.as_ref().map(|own| own.as_array()));
        let (ends, doubt) = doubted(py, || self.fitted()?.interval_at(t, interval))?;
        Ok((ends.map(|end| to_numpy(py, end)), doubt))
    }

    /// A row for each of the first series.
    fn singular_values(&self, py: Python<'_>, count: usize) -> PyResult<NumPyArray> {
        array(py, || self.fitted()?.singular_values(count))
    }

    /// N² rows.
    fn covariance(
        &self,
        py: Python<'_>,
        variable: Variable,
        dof: Option<PyReadonlyArray1<i64>>,
    ) -> Assessed {
        let (dof, count) = (dof.as_ref().map(|dof| dof.as_array()), self.count());
        check::same_rows("dof", dof.map_or(count, |dof| dof.len()), "the stack", count)?;
        assessed(py, || self.fitted()?.covariance_over(self.variable(variable)?, dof))
    }
}
