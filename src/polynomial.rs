//! A polynomial that can be evaluated, differentiated, integrated, solved and converted.
//!
//! It is stored in the [`nodal_form`], summed in the [`barycentric`] basis, and changed to others
//! through its [`divided_differences`]. A result that cancels is judged by a [`gauge`] and found
//! again by a [`lift`] to [`rational`] arithmetic. Nothing here knows of least squares.

pub(crate) mod at;
pub(crate) mod barycentric;
pub(crate) mod branch;
mod condition;
pub(crate) mod derivative;
pub(crate) mod divided_differences;
mod evaluate;
mod frame;
mod gauge;
pub(crate) mod horner;
pub(crate) mod leja;
mod lift;
mod newton;
pub(crate) mod nodal_form;
pub(crate) mod power_form;
mod rational;
mod roots;
mod series;
pub(crate) mod unrounded;

use std::marker::PhantomData;

use ndarray::{Array, Array1, Array2, ArrayView, ArrayView1, Ix1};
use num_complex::Complex64;

pub(crate) use condition::Condition;
pub(crate) use evaluate::Errors;
pub(crate) use frame::{Change, Frame};
pub(crate) use gauge::Gauge;
pub(crate) use rational::{Rational, cardinal_derivatives};
pub use series::{Series, SeriesKind};
pub(crate) use series::{Target, integrate};

use crate::data::abscissae::{AbscissaeView, Point};
use crate::data::check;
use crate::data::rhs_shape::Columns;
use crate::error::{Result, require};
use crate::estimate::Estimate;
use crate::number::Wide;
use crate::polynomial::barycentric::Basis;
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::{float_mode, memory};

/// The polynomial through given points, or one for each column of values.
///
/// It works in double-double, with an unbounded exponent where that is needed. A result that cancels
/// is found again in exact arithmetic, which takes milliseconds at degree 20. So results are within
/// 2 ulp unless the stored values, or hundreds of nodes, forbid it. Each comes with an [`Estimate`]
/// that tells.
///
/// ```
/// use lagrange_tp::{LagrangePolynomial, SeriesKind};
/// use ndarray::array;
///
/// let p = LagrangePolynomial::new(array![0.0, 1.0, 3.0].view(), array![-4.0, -3.0, 5.0].view())?;
/// assert_eq!(p.evaluate(array![10.0].view())?.value, array![96.0]);
/// assert_eq!(p.convert(SeriesKind::Power)?.value.coefficients, array![-4.0, 0.0, 1.0]);
/// assert_eq!(p.roots()?.value.mapv(|root| root.re), array![-2.0, 2.0]);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LagrangePolynomial<D: Columns = Ix1> {
    pub(crate) nodal: NodalForm,
    pub(crate) frame: Frame,
    shape: PhantomData<D>,
}

impl<D: Columns> LagrangePolynomial<D> {
    /// The polynomial with the given values, taken exactly, at the given nodes. Costs O(N²).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) for repeated nodes or unequal lengths;
    /// [`NotFinite`](crate::Error::NotFinite).
    pub fn new(nodes: ArrayView1<f64>, values: ArrayView<f64, D>) -> Result<Self> {
        Self::through(nodes.into(), values, Frame::PLAIN)
    }

    pub(crate) fn through(
        nodes: AbscissaeView,
        values: ArrayView<f64, D>,
        frame: Frame,
    ) -> Result<Self> {
        let _mode = float_mode::standard();
        check::nodes("nodes", nodes)?;
        check::finite("values", values.view())?;
        let values = D::as_matrix(values);
        check::same_rows("values", values.nrows(), "nodes", nodes.len())?;
        let basis = Basis::new(&nodes.iter().collect::<Vec<_>>())?;
        let positions = basis.positions.clone();
        let nodal = NodalForm::from_fn(basis, values.ncols(), |column, j| {
            (values[[positions[j], column]].into(), Wide::ZERO)
        })?;
        Ok(Self::from_parts(NodalForm { is_given: true, ..nodal }, frame))
    }

    pub(crate) fn from_parts(nodal: NodalForm, frame: Frame) -> Self {
        Self { nodal, frame, shape: PhantomData }
    }

    /// The number of nodes less one. The leading coefficient may be zero.
    pub fn degree(&self) -> usize {
        self.nodal.basis.len() - 1
    }

    /// The nodes, in the order given. Those of a fit increase.
    pub fn nodes(&self) -> Array1<f64> {
        self.nodal.basis.nodes_as_given().into_iter().map(|node| node.hi).collect()
    }

    /// The least and the greatest t that it was fitted to, as [`Polynomials::domain`](crate::Polynomials::domain).
    pub fn domain(&self) -> [f64; 2] {
        self.nodal.domain.map(|end| end.hi)
    }

    /// The values at the nodes, rounded to doubles, in O(N).
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow).
    pub fn values(&self) -> Result<Array<f64, D>> {
        let _mode = float_mode::standard();
        let NodalForm { basis, values, .. } = &self.nodal;
        let mut ordered: Array2<f64> = memory::zeros(basis.len(), values.nrows())?;
        for ((column, j), value) in values.indexed_iter() {
            ordered[[basis.positions[j], column]] =
                value.hi.to_finite("a value of the polynomial")?;
        }
        Ok(D::from_matrix(ordered))
    }

    /// The values at t, by the first barycentric form, in O(N) each. They are exact at the nodes.
    ///
    /// The estimate is also large where rounding the given values could leave no digit between the
    /// nodes.
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Overflow`](crate::Error::Overflow).
    pub fn evaluate(&self, t: ArrayView1<f64>) -> Result<Estimate<Array<f64, D>>> {
        self.at(t.into())
    }

    pub(crate) fn at(&self, t: AbscissaeView) -> Result<Estimate<Array<f64, D>>> {
        let _mode = float_mode::standard();
        memory::require_room(t.len(), self.nodal.count())?;
        check::finite("t", t.high)?;
        Ok(self.nodal.evaluate(t)?.shaped())
    }

    /// The derivative of the given order, on as many fewer nodes, in O(N²) for each order.
    /// It keeps the extra precision, and the estimates of its results include what it lost.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory).
    pub fn deriv(&self, order: usize) -> Result<Self> {
        let _mode = float_mode::standard();
        Ok(Self::from_parts(derivative::of_order(&self.nodal, order, self.frame.unit)?, self.frame))
    }

    /// The integral from a to b of each column, in O(N²). Its accuracy and its estimate are those
    /// of [`Self::evaluate`].
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Overflow`](crate::Error::Overflow).
    pub fn integrate(&self, a: f64, b: f64) -> Result<Estimate<Array1<f64>>> {
        self.integral(a.into(), b.into())
    }

    pub(crate) fn integral(&self, a: Point, b: Point) -> Result<Estimate<Array1<f64>>> {
        let _mode = float_mode::standard();
        check::finite("a", ndarray::aview0(&a.hi))?;
        check::finite("b", ndarray::aview0(&b.hi))?;
        series::integrate(&self.nodal, a, b, self.frame.unit)
    }

    /// The N coefficients in another basis, lowest degree first, in O(N²).
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow) if a coefficient is too large for a double, or too
    /// small for one although its term matters.
    pub fn convert(&self, kind: SeriesKind) -> Result<Estimate<Series<D>>> {
        let _mode = float_mode::standard();
        let target = Target::new(&self.nodal, kind, self.frame);
        target.finish(&self.nodal, target.rough(&self.nodal)?)
    }

    /// As [`Self::convert`], for a Chebyshev or Legendre series on this interval.
    ///
    /// # Errors
    /// As for [`Self::convert`]; [`Invalid`](crate::Error::Invalid) for powers, and unless the ends
    /// are finite and increase.
    pub fn convert_on(&self, kind: SeriesKind, domain: [f64; 2]) -> Result<Estimate<Series<D>>> {
        let _mode = float_mode::standard();
        let target = Target::on(kind, self.frame, domain)?;
        target.finish(&self.nodal, target.rough(&self.nodal)?)
    }

    /// Where the one column takes a value, or the complex polynomial whose parts are the two.
    pub(crate) fn roots_of(&self, value: Complex64) -> Result<Estimate<Array1<Complex64>>> {
        let _mode = float_mode::standard();
        require!(value.is_finite(), "value holds NaN or infinity; give a finite number");
        roots::find(&self.nodal, value, self.frame)
    }
}

impl LagrangePolynomial<Ix1> {
    /// The roots, sorted by real and then imaginary part, by the Ehrlich–Aberth iteration, which
    /// takes some tens of O(N²) rounds.
    ///
    /// Each is good to the last digit if the values are exact. In a fit, a root of multiplicity k
    /// has 21/k digits or more, and leading coefficients that cannot be told from zero give no root.
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow); [`NoConvergence`](crate::Error::NoConvergence).
    pub fn roots(&self) -> Result<Estimate<Array1<Complex64>>> {
        self.solve(0.0)
    }

    /// The t at which p(t) is a real or complex value, with the cost and accuracy of
    /// [`Self::roots`]. The value is subtracted in the stored precision, or exactly.
    ///
    /// # Errors
    /// As for [`Self::roots`]; [`Invalid`](crate::Error::Invalid) if the value is not finite.
    pub fn solve(&self, value: impl Into<Complex64>) -> Result<Estimate<Array1<Complex64>>> {
        self.roots_of(value.into())
    }
}
