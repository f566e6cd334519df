//! Bindings for fits of a given degree, which are all stacks of series.

use ndarray::{Array1, Axis};
use numpy::prelude::*;
use numpy::{PyArrayDyn, PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArray};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;

use super::polynomial::{Polynomial, frame};
use super::{Assessed, Doubt, NumPyArray, array, assessed, detached, doubted, to_numpy};
use crate::data::abscissae::Point;
use crate::data::collection::Collection;
use crate::data::groups;
use crate::data::source::Source;
use crate::data::stack::{NanPolicy, Options, Stack, TooFew};
use crate::error::{Result, require};
use crate::estimate::Estimate;
use crate::fit::model;
use crate::fit::robust::Reweighted;
use crate::fit::robust::rule::{Robust, Spread};
use crate::polynomial::Condition;
use crate::runtime::memory;
use crate::solve::model::{Goal, Model};
use crate::solve::through::Through;
use crate::store::layout::stack::Kind;

macro_rules! typed {
    ($($variant:ident($element:ty)),+) => {
        /// A native, aligned array of any type that the core reads in place.
        pub(super) enum Typed<'py> {
            $($variant(PyReadonlyArrayDyn<'py, $element>)),+
        }

        impl<'py> FromPyObject<'_, 'py> for Typed<'py> {
            type Error = PyErr;

            fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
                $(if let Ok(array) = object.cast::<PyArrayDyn<$element>>() {
                    return Ok(Self::$variant(array.try_readonly()?));
                })+
                Err(PyTypeError::new_err("the core cannot read this type of array"))
            }
        }

        impl Typed<'_> {
            pub(super) fn untyped(&self) -> &Bound<'_, PyUntypedArray> {
                match self {
                    $(Self::$variant(array) => array.as_untyped()),+
                }
            }

            /// An argument that stands beside a b of this shape.
            pub(super) fn source(&self, name: &str, b: &[usize], axis: Axis) -> Result<Source<'_>> {
                Stack::check_shape(name, self.untyped().shape(), b, axis)?;
                match self {
                    $(Self::$variant(array) => Source::new(array.as_array(), axis)),+
                }
            }
        }
    };
}

// The last also serves for booleans, since NumPy lets those hold any byte.
typed!(
    F64(f64),
    F32(f32),
    I64(i64),
    I32(i32),
    I16(i16),
    I8(i8),
    U64(u64),
    U32(u32),
    U16(u16),
    U8(u8)
);

/// `_bridge.Arrays`.
#[derive(FromPyObject)]
pub(super) struct Arrays<'py> {
    t: Typed<'py>,
    t_low: Option<Typed<'py>>,
    pub(super) b: Typed<'py>,
    weights: Option<Typed<'py>>,
    mask: Option<Typed<'py>>,
    groups: Option<Bound<'py, Groups>>,
}

impl Arrays<'_> {
    pub(super) fn stack(&self) -> Result<Stack<'_>> {
        self.along(Axis(0))
    }

    pub(super) fn along(&self, axis: Axis) -> Result<Stack<'_>> {
        let Self { t, t_low, b, weights, mask, groups } = self;
        let shape = b.untyped().shape();
        let (b, t) = (b.source("b", shape, axis)?, t.source("t", shape, axis)?);
        let optional = |name, array: Option<_>| {
            array.map(|array| Typed::source(array, name, shape, axis)).transpose()
        };
        let (t_low, weights) =
            (optional("t", t_low.as_ref())?, optional("weights", weights.as_ref())?);
        let mask = optional("the mask", mask.as_ref())?;
        let stack = Stack { t_low, weights, mask, ..Stack::of(t, b, shape.to_vec(), axis) };
        match groups {
            Some(groups) => stack.grouped(&groups.get().0),
            None => Ok(stack),
        }
    }
}

#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct Groups(groups::Groups);

#[pymethods]
impl Groups {
    #[new]
    fn new(py: Python<'_>, labels: PyReadonlyArray1<i64>, missing: Option<i64>) -> PyResult<Self> {
        let labels = labels.as_array();
        detached(py, || groups::Groups::new(labels, missing).map(Self))
    }

    fn labels(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || memory::collected(self.0.labels().iter().copied()).map(Array1::from))
    }
}

/// A fixed point's t in two parts, the order of its derivative, and the parts of its value.
type FixedPoint = ([f64; 2], usize, Vec<f64>);

/// From `_bridge.Problem`, whose policies have been checked.
impl FromPyObject<'_, '_> for Model {
    type Error = PyErr;

    fn extract(problem: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let py = problem.py();
        let nan_policy = match problem.getattr(intern!(py, "nan_policy"))?.extract()? {
            "omit" => NanPolicy::Omit,
            "propagate" => NanPolicy::Propagate,
            _ => NanPolicy::Raise,
        };
        let too_few = match problem.getattr(intern!(py, "too_few"))?.extract()? {
            "nan" => TooFew::Nan,
            _ => TooFew::Raise,
        };
        let degree = problem.getattr(intern!(py, "degree"))?.extract()?;
        let mut model = Model::with_options(degree, Options { nan_policy, too_few });
        model.frame = frame(problem.getattr(intern!(py, "frame"))?.extract()?);
        let through = problem.getattr(intern!(py, "through"))?;
        if through.is_truthy()? {
            let condition = |([hi, lo], order, values): FixedPoint| {
                require!(!values.is_empty(), "a fixed point needs a value");
                Ok(Condition { t: Point { hi, lo }, order, values })
            };
            let points: Vec<FixedPoint> = through.extract()?;
            let conditions = points.into_iter().map(condition).collect::<Result<_>>()?;
            model.through = detached(py, || Through::new(conditions, degree, model.frame.unit))?;
        }
        let terms: Option<usize> = problem.getattr(intern!(py, "correlated"))?.extract()?;
        Ok(if let Some(terms) = terms { model.correlated(terms)? } else { model })
    }
}

/// `_bridge.Solved`.
pub(super) type Solved = (Option<NumPyArray>, Option<Polynomial>, Doubt);

pub(super) fn solved(
    py: Python<'_>,
    coefficients: bool,
    fit: bool,
    solve: impl FnOnce(Goal) -> Result<Estimate<model::Solved>> + Send,
) -> PyResult<Solved> {
    let (solved, doubt) = doubted(py, || solve(Goal { fit, coefficients, ..Goal::default() }))?;
    let powers = coefficients.then(|| to_numpy(py, solved.coefficients));
    Ok((powers, fit.then(|| Polynomial(Kind::Fitted(solved.fits))), doubt))
}

#[pyfunction]
pub(super) fn solve(
    py: Python<'_>,
    arrays: Arrays,
    model: Model,
    powers: bool,
    fit: bool,
) -> PyResult<Solved> {
    let stack = arrays.stack()?;
    solved(py, powers, fit, |goal| model.solve(Collection::Local(&stack), goal))
}

#[pyfunction]
pub(super) fn cross_validate(py: Python<'_>, arrays: Arrays, model: Model) -> Assessed {
    let stack = arrays.stack()?;
    assessed(py, || model.cross_validate(&stack))
}

#[pyfunction]
pub(super) fn residuals(py: Python<'_>, fit: &Polynomial, arrays: Arrays) -> Assessed {
    let stack = arrays.stack()?;
    assessed(py, || fit.plain().residuals(&stack))
}

/// From `_bridge.Rule`, whose names have been checked.
impl FromPyObject<'_, '_> for Robust {
    type Error = PyErr;

    fn extract(rule: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let usual = match rule.getattr("method")?.extract()? {
            "huber" => Robust::huber(),
            "bisquare" => Robust::bisquare(),
            _ => Robust::clip(),
        };
        let cuts: Option<[f64; 2]> = rule.getattr("cuts")?.extract()?;
        let scale = rule.getattr("scale")?;
        let spread = match scale.extract() {
            Ok("std") => Spread::Std,
            Ok(_) => Spread::Mad,
            Err(_) => Spread::Known(scale.extract()?),
        };
        let found = cuts.map_or(usual, |[below, above]| usual.cuts(below, above)).spread(spread);
        Ok(found.most_rounds(rule.getattr("max_iter")?.extract()?))
    }
}

#[pyfunction]
pub(super) fn check_rule(rule: Robust) -> PyResult<()> {
    Ok(rule.check()?)
}

/// The weights, their estimate, and the counts of [`Reweighted`] in their order.
pub(super) type Weights = (NumPyArray, Doubt, [usize; 3]);

pub(super) fn reweighted(
    py: Python<'_>,
    work: impl FnOnce() -> Result<Estimate<Reweighted, true>> + Send,
) -> PyResult<Weights> {
    let (Reweighted { weights, unsettled, too_few, too_coarse }, doubt) = doubted(py, work)?;
    Ok((to_numpy(py, weights), doubt, [unsettled, too_few, too_coarse]))
}

#[pyfunction]
pub(super) fn robust_weights(
    py: Python<'_>,
    arrays: Arrays,
    model: Model,
    rule: Robust,
) -> PyResult<Weights> {
    let stack = arrays.stack()?;
    reweighted(py, || model.robust_weights(&stack, &rule))
}
