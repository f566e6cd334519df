//! Bindings for fits of a given degree, which are all stacks of series.

use ndarray::{Array1, Axis};
use numpy::prelude::*;
use numpy::{PyArrayDyn, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::polynomial::{Doubt, FrameParts, Polynomial, assessed, frame};
use super::{NumPyArray, array, detached};
use crate::data::abscissae::Point;
use crate::data::source::Source;
use crate::data::stack::{NanPolicy, Options, Stack, TooFew};
use crate::error::{Result, require};
use crate::polynomial::Condition;
use crate::runtime::memory;
use crate::solve::route::Collection;
use crate::solve::through::Through;
use crate::stack;

macro_rules! typed {
    ($($variant:ident($element:ty)),+) => {
        /// A native, aligned array of any type that the core reads in place.
        enum Typed<'py> {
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
            /// Also gives the shape.
            fn source(&self) -> Result<(Source<'_>, &[usize])> {
                match self {
                    $(Self::$variant(array) => {
                        let shape = array.shape();
                        Stack::check_shape("an argument", shape, shape, Axis(0))?;
                        Ok((Source::new(array.as_array(), Axis(0))?, shape))
                    })+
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

/// t, its low parts, b, the weights and the mask, with the rows along their first axes; the groups.
#[derive(FromPyObject)]
pub(super) struct Arrays<'py>(
    Typed<'py>,
    Option<Typed<'py>>,
    Typed<'py>,
    Option<Typed<'py>>,
    Option<Typed<'py>>,
    Option<Bound<'py, Groups>>,
);

impl Arrays<'_> {
    pub(super) fn stack(&self) -> Result<Stack<'_>> {
        let Self(t, low, b, weights, mask, groups) = self;
        let (b, shape) = b.source()?;
        let beside = |name, array| {
            let (source, own) = Typed::source(array)?;
            Stack::check_shape(name, own, shape, Axis(0)).map(|()| source)
        };
        let t = beside("t", t)?;
        let optional = |name, array| Option::map(array, |array| beside(name, array)).transpose();
        let (t_low, weights) =
            (optional("t", low.as_ref())?, optional("weights", weights.as_ref())?);
        let mask = optional("the mask", mask.as_ref())?;
        let stack = Stack { t_low, weights, mask, ..Stack::of(t, b, shape.to_vec(), Axis(0)) };
        match groups {
            Some(groups) => stack.grouped(&groups.get().0),
            None => Ok(stack),
        }
    }
}

#[pyclass(frozen, module = "lagrange_tp._core")]
pub(super) struct Groups(stack::Groups);

#[pymethods]
impl Groups {
    #[new]
    fn new(py: Python<'_>, labels: PyReadonlyArray1<i64>, missing: Option<i64>) -> PyResult<Self> {
        let labels = labels.as_array();
        detached(py, || stack::Groups::new(labels, missing).map(Self))
    }

    fn labels(&self, py: Python<'_>) -> PyResult<NumPyArray> {
        array(py, || memory::collected(self.0.labels().iter().copied()).map(Array1::from))
    }
}

/// The degree, the number of the NaN policy, whether too few points give NaN, whether the powers
/// are wanted, and whether the fit is.
#[derive(Clone, Copy, FromPyObject)]
pub(super) struct Task(pub(super) usize, u8, bool, bool, bool);

/// For each fixed point, the two parts of its t, its order, and the parts of its value.
pub(super) type Conditions = Vec<([f64; 2], usize, Vec<f64>)>;

/// The powers and the fit, each if wanted, and the doubt of the first of them.
pub(super) type Solved = (Option<NumPyArray>, Option<Polynomial>, Doubt);

pub(super) fn nan_policy(number: u8) -> NanPolicy {
    match number {
        1 => NanPolicy::Omit,
        2 => NanPolicy::Propagate,
        _ => NanPolicy::Raise,
    }
}

impl Task {
    pub(super) fn options(self) -> Options {
        Options {
            nan_policy: nan_policy(self.1),
            too_few: if self.2 { TooFew::Nan } else { TooFew::Raise },
        }
    }

    pub(super) fn run(
        self,
        py: Python<'_>,
        series: &impl Collection,
        through: Conditions,
        parts: FrameParts,
    ) -> PyResult<Solved> {
        let (Self(degree, _, _, wants_powers, wants_fit), options) = (self, self.options());
        let (powers, fits) = detached(py, || {
            let frame = frame(parts);
            let condition = |([hi, lo], order, values): ([f64; 2], usize, Vec<f64>)| {
                require!(!values.is_empty(), "a fixed point needs a value");
                Ok(Condition { t: Point { hi, lo }, order, values })
            };
            let conditions = through.into_iter().map(condition).collect::<Result<_>>()?;
            let through = Through::new(conditions, degree, frame.unit)?;
            let powers = wants_powers
                .then(|| stack::polyfit_in(series, degree, &through, options, frame))
                .transpose()?;
            Ok((
                powers,
                wants_fit
                    .then(|| stack::fit_in(series, degree, &through, options, frame))
                    .transpose()?,
            ))
        })?;
        let doubt =
            powers.as_ref().map(Doubt::of).or(fits.as_ref().map(Doubt::of)).unwrap_or_default();
        let powers = powers.map(|powers| powers.value.into_pyarray(py).into_any().unbind());
        Ok((powers, fits.map(|fits| fits.value.into()), doubt))
    }
}

#[pyfunction]
pub(super) fn solve(
    py: Python<'_>,
    arrays: Arrays,
    task: Task,
    through: Conditions,
    frame: FrameParts,
) -> PyResult<Solved> {
    task.run(py, &arrays.stack()?, through, frame)
}

#[pyfunction]
pub(super) fn cross_validate(
    py: Python<'_>,
    arrays: Arrays,
    task: Task,
) -> PyResult<(NumPyArray, Doubt)> {
    let stack = arrays.stack()?;
    assessed(py, || stack::cross_validate(&stack, task.0, task.options()))
}

#[pyfunction]
pub(super) fn residuals(
    py: Python<'_>,
    fit: &Polynomial,
    arrays: Arrays,
) -> PyResult<(NumPyArray, Doubt)> {
    let stack = arrays.stack()?;
    assessed(py, || fit.plain().residuals(&stack))
}
