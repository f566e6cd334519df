//! Expansions in powers and in orthogonal polynomials, and the integral that follows from them.

use ndarray::{Array, Array1, Array2};

use super::Frame;
use crate::abscissae::Point;
use crate::columns::Columns;
use crate::error::{Error, Result};
use crate::estimate::{Estimate, largest, relative};
use crate::interpolant::Interpolant;
use crate::newton::{self, Uncertain};
use crate::number::{Float, Precise, ROUNDOFF, Wide};
use crate::runtime::{interrupt, memory};

/// A basis to convert to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SeriesKind {
    /// 1, t, t², …, in t itself.
    Power,
    /// Chebyshev polynomials of the first kind, on the range of the nodes.
    Chebyshev,
    /// Legendre polynomials, on the range of the nodes.
    Legendre,
}

/// The coefficients of a polynomial in a [`SeriesKind`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Series<D: Columns> {
    /// Lowest degree first, along the first axis.
    pub coefficients: Array<f64, D>,
    /// The interval of t that is mapped onto [−1, 1]. For powers it is [−1, 1].
    pub domain: [f64; 2],
}

impl SeriesKind {
    /// The α and γ in ξ·P_n = α·P_{n+1} + γ·P_{n−1}.
    fn recurrence(self, n: usize) -> (Precise, Precise) {
        let n = n as f64;
        match self {
            Self::Chebyshev if n > 0.0 => (0.5.into(), 0.5.into()),
            Self::Power | Self::Chebyshev => (Precise::ONE, Precise::ZERO),
            Self::Legendre => {
                let reciprocal = Precise::ONE / (2.0 * n + 1.0).into();
                (reciprocal * (n + 1.0).into(), reciprocal * n.into())
            }
        }
    }
}

/// The coefficients, a row for each polynomial, in the variable that maps `domain` onto [−1, 1].
fn expand(
    p: &Interpolant,
    kind: SeriesKind,
    frame: Frame,
    domain: [Point; 2],
) -> Result<Array2<Uncertain>> {
    let order = p.basis.len();
    let newton = newton::coefficients(p, 0..p.count())?;
    let (left, right, half) = (domain[0], domain[1], Wide::from(0.5));
    // t = centre + radius·ξ.
    let centre = (left.widen() + right.widen()).shifted(half) / frame.unit - frame.origin;
    let radius = right.minus(left).shifted(half) / frame.unit;
    let recurrence: Vec<_> = (0..=order)
        .map(|n| kind.recurrence(n))
        .map(|(up, down)| (up * radius, down * radius))
        .collect();

    let mut series = memory::matrix(p.count(), order, Uncertain::ZERO)?;
    // The current Newton polynomial.
    let mut product = vec![Precise::ZERO; order + 2];
    product[0] = Precise::ONE;
    for (k, &node) in p.basis.nodes.iter().enumerate() {
        for (mut series, &coefficient) in series.outer_iter_mut().zip(newton.column(k)) {
            interrupt::check()?;
            (0..=k).for_each(|n| series[n].add_multiple(coefficient, product[n]));
        }
        let (offset, mut from_below) = (centre - node.widen(), Precise::ZERO);
        for n in 0..order.min(k + 2) {
            let next = from_below + product[n] * offset + product[n + 1] * recurrence[n + 1].1;
            (from_below, product[n]) = (product[n] * recurrence[n].0, next);
        }
    }
    series.iter_mut().filter(|c| c.may_be_zero()).for_each(|c| c.value = Precise::ZERO);
    Ok(series)
}

impl Frame {
    /// The coefficients of the powers of the caller's variable, a row for each polynomial.
    pub(crate) fn powers(self, p: &Interpolant) -> Result<Array2<Uncertain>> {
        expand(p, SeriesKind::Power, self, [-1.0, 1.0].map(Point::from))
    }
}

pub(super) fn convert<D: Columns>(
    p: &Interpolant,
    kind: SeriesKind,
    frame: Frame,
) -> Result<Estimate<Series<D>>> {
    // The first two Leja points are the ends.
    let [left, right] =
        [0, 1].map(|j| frame.variable(p.basis.nodes[j.min(p.basis.len() - 1)].widen()).hi);
    let (domain, reach) = match (kind, left.to_f64(), right.to_f64()) {
        (SeriesKind::Power, ..) => ([-1.0, 1.0], largest([left, right])),
        _ if p.basis.len() == 1 => ([-1.0, 1.0], Wide::ONE),
        (_, left, right) => ([left, right.max(left.next_up())], Wide::ONE),
    };
    let series = expand(p, kind, frame, domain.map(Point::from))?;
    let mut coefficients = memory::zeros(series.ncols(), series.nrows())?;
    let mut relative_error = 0.0f64;
    for ((series, mut rounded), &size) in
        series.outer_iter().zip(coefficients.columns_mut()).zip(&p.sizes)
    {
        let harmless = (size * (1e4 * ROUNDOFF).into()).max(f64::from_bits(1).into());
        let mut power = Wide::ONE;
        for (coefficient, rounded) in series.iter().zip(&mut rounded) {
            *rounded = coefficient.value.hi.to_finite("a coefficient")?;
            if *rounded == 0.0 && coefficient.value.hi.abs() * power > harmless {
                return Err(Error::Overflow("a coefficient"));
            }
            power = power * reach;
        }
        let result = largest(series.iter().map(|c| c.value.hi));
        // Against the data, the error of a zero polynomial is that of its values.
        let error = if result.is_zero() {
            relative(series[0].error, size)
        } else {
            relative(largest(series.iter().map(|c| c.error)), result)
        };
        relative_error = relative_error.max(error);
    }
    Ok(Estimate {
        value: Series { coefficients: D::from_matrix(coefficients), domain },
        relative_error,
    })
}

/// The integral with respect to t·unit: the length times the first Legendre coefficient on [a, b].
pub(super) fn integrate(
    p: &Interpolant,
    a: Point,
    b: Point,
    unit: Precise,
) -> Result<Estimate<Array1<f64>>> {
    let length = b.minus(a) * unit;
    let series = expand(p, SeriesKind::Legendre, Frame::PLAIN, [a, b])?;
    let mut integrals = memory::reserved(p.count(), 1)?;
    let mut relative_error = 0.0f64;
    for (mean, &size) in series.column(0).iter().zip(&p.sizes) {
        integrals.push((mean.value * length).hi.to_finite("the integral")?);
        relative_error = relative_error.max(relative(
            mean.error * length.hi.abs(),
            (largest([mean.value.hi, size]) * length.hi).abs(),
        ));
    }
    Ok(Estimate { value: integrals.into(), relative_error })
}
