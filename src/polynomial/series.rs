//! Converts a polynomial to coefficients of powers, or of Chebyshev or Legendre polynomials.
//!
//! A [`Series`] here is such a list of coefficients, not a series of data. They are found in
//! double-double, and again in big numbers if they cancel. Definite integrals are also here: each
//! is the length of the interval times the first Legendre coefficient on it.

use ndarray::{Array, Array1, Array2};

use super::gauge::Gauge;
use super::lift::Lifted;
use super::nodal_form::NodalForm;
use super::rational::Rational;
use super::{Frame, divided_differences};
use crate::data::abscissae::Point;
use crate::data::rhs_shape::Columns;
use crate::error::{Error, Result, require};
use crate::estimate::uncertain::{self, Effort, Uncertain};
use crate::estimate::{Estimate, largest};
use crate::number::{Big, Float, Precise, ROUNDOFF, Wide};
use crate::runtime::{interrupt, memory};

/// The relative error that one step of Horner's rule gives each of its terms.
const STEP_ERROR: f64 = 32.0 * ROUNDOFF * ROUNDOFF;
/// A coefficient may underflow if it is below this part of its scale.
const HARMLESS_UNDERFLOW: f64 = 1e4 * ROUNDOFF;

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
    /// The α, γ and δ in δ·ξ·P_n = α·P_{n+1} + γ·P_{n−1}.
    fn recurrence(self, n: usize) -> [usize; 3] {
        match self {
            Self::Chebyshev if n > 0 => [1, 1, 2],
            Self::Power | Self::Chebyshev => [1, 0, 1],
            Self::Legendre => [n + 1, n, 2 * n + 1],
        }
    }
}

/// A basis in the variable ξ that maps an interval of the caller's variable onto [−1, 1].
#[derive(Clone, Copy)]
pub(crate) struct Target {
    kind: SeriesKind,
    frame: Frame,
    /// That of the variable in which conditions give their derivatives.
    unit_of_conditions: Precise,
    domain: [Point; 2],
}

impl Target {
    /// The basis that [`SeriesKind`] describes.
    pub(crate) fn new(p: &NodalForm, kind: SeriesKind, frame: Frame) -> Self {
        let nodes = p.basis.nodes.iter().map(|node| frame.variable(node.widen()).hi.to_f64());
        let (left, right) =
            (nodes.clone().fold(f64::MAX, f64::min), nodes.fold(f64::MIN, f64::max));
        let domain = match kind {
            SeriesKind::Power => [-1.0, 1.0],
            _ if p.basis.len() == 1 => [-1.0, 1.0],
            _ => [left.min(f64::MAX.next_down()), right.max(left.next_up()).min(f64::MAX)],
        };
        Self { kind, frame, unit_of_conditions: frame.unit, domain: domain.map(Point::from) }
    }

    /// An orthogonal basis on a given interval of the caller's variable.
    pub(crate) fn on(kind: SeriesKind, frame: Frame, [low, high]: [f64; 2]) -> Result<Self> {
        require!(
            kind != SeriesKind::Power,
            "only a Chebyshev or Legendre series takes a domain; for the powers of another \
             variable, use coefficients(origin, unit)"
        );
        require!(
            low < high && low.is_finite() && high.is_finite(),
            "domain is ({low}, {high}); give finite (lo, hi) with lo below hi"
        );
        Ok(Self { kind, frame, unit_of_conditions: frame.unit, domain: [low.into(), high.into()] })
    }

    /// The powers of another variable than the polynomial's own.
    pub(crate) fn powers(p: &NodalForm, own: Frame, variable: Frame) -> Self {
        Self { unit_of_conditions: own.unit, ..Self::new(p, SeriesKind::Power, variable) }
    }

    /// The coefficients in double-double, a row for each polynomial, by Horner's rule on the Newton
    /// form.
    pub(crate) fn rough(&self, p: &NodalForm) -> Result<Array2<Uncertain>> {
        let (order, Self { kind, frame, domain: [left, right], .. }) = (p.basis.len(), *self);
        // t = centre + radius·ξ.
        let middle = (left.widen() + right.widen()).shifted(0.5.into()) / frame.unit;
        let radius = right.minus(left).shifted(0.5.into()) / frame.unit;
        let is_centred_exactly = frame == Frame::PLAIN && left.lo == 0.0 && right.lo == 0.0;
        let slack = if is_centred_exactly { Wide::ZERO } else { middle.hi.abs() };
        let offsets: Vec<Precise> =
            (p.basis.nodes.iter()).map(|node| middle - (frame.origin + node.widen())).collect();
        let recurrence: Vec<[Precise; 2]> = (0..=order)
            .map(|n| kind.recurrence(n).map(|number| Precise::from(number as f64)))
            .map(|[up, down, over]| [up, down].map(|factor| factor * radius / over))
            .collect();
        let norms =
            (kind != SeriesKind::Power).then(|| newton_norms(&offsets, &recurrence)).transpose()?;

        let mut series = divided_differences::coefficients(p, 0..p.count())?;
        let mut sum = vec![Uncertain::ZERO; order + 1];
        let at_zero = offsets.iter().position(|offset| offset.hi.is_zero());
        for (column, mut row) in series.outer_iter_mut().enumerate() {
            sum.fill(Uncertain::ZERO);
            // Bounds for each orthogonal coefficient would double at every step. One for all does not.
            let mut common_error = Wide::ZERO;
            for (k, &offset) in offsets.iter().enumerate().rev() {
                interrupt::check_round(k)?;
                let terms = &mut sum[..=order - k];
                if let Some(norms) = &norms {
                    let size: Wide = terms.iter().map(|term| term.value.hi.abs()).sum();
                    let reach = offset.hi.abs() + radius.hi.abs() + slack;
                    common_error =
                        common_error + (size * reach * STEP_ERROR.into() + row[k].error) * norms[k];
                }
                multiply(terms, offset, &recurrence, norms.is_none());
                let Uncertain { value, error } = &mut terms[0];
                *value = *value + row[k].value;
                *error = *error + row[k].error + value.hi.abs() * STEP_ERROR.into();
                if let (Some(norms), 1..) = (&norms, k) {
                    common_error = common_error + value.hi.abs() * STEP_ERROR.into() * norms[k];
                    *error = Wide::ZERO;
                }
            }
            for (coefficient, term) in row.iter_mut().zip(&sum) {
                *coefficient = Uncertain { error: term.error + common_error, ..*term };
            }
            if let (SeriesKind::Power, Some(node)) = (kind, at_zero) {
                row[0] = p.at_node(column, node);
            }
        }
        for own in
            p.conditions.iter().filter(|own| kind == SeriesKind::Power && own.is_at_zero(frame))
        {
            let (mut above, mut below) = (Big::ONE, (1..=own.order).map(Big::from).product());
            for _ in (0..own.order).filter(|_| self.unit_of_conditions != frame.unit) {
                above = &above * &self.unit_of_conditions.into();
                below = &below * &frame.unit.into();
            }
            for (column, power) in series.column_mut(own.order).iter_mut().enumerate() {
                *power = Uncertain::ratio(&(&above * &own.value(column).into()), &below);
            }
        }
        Ok(series)
    }

    /// The first `count` coefficients, by Horner's rule in exact arithmetic.
    pub(crate) fn exactly(&self, p: &Rational, count: usize) -> Result<Vec<Uncertain>> {
        let ([left, right], half) = (self.domain.map(Big::from), Big::from(0.5));
        // t = (centre + radius·ξ) / unit.
        let unit = Big::from(self.frame.unit);
        let centre = &(left.clone() + &right) * &half - &(&Big::from(self.frame.origin) * &unit);
        let radius = &(right - &left) * &half;
        let recurrence: Vec<[Big; 3]> =
            (0..count).map(|n| self.kind.recurrence(n).map(Big::from)).collect();
        // With this factor in every term, the recurrence's divisions leave no remainder.
        let mut factor: Big =
            recurrence[..p.numerators.len()].iter().map(|[.., over]| over.clone()).product();
        let mut sum: Vec<Big> = Vec::new();
        for numerator in p.numerators.iter().rev() {
            interrupt::check()?;
            let mut next: Vec<Big> =
                sum.iter().map(|term| term * &centre).chain([Big::ZERO]).collect();
            for (n, (term, [up, down, over])) in sum.iter().zip(&recurrence).enumerate() {
                let share = &term.exact_quotient(over) * &radius;
                next[n + 1] += &(&share * up);
                next[n.saturating_sub(1)] += &(&share * down);
            }
            factor = &factor * &unit;
            next[0] += &(numerator * &factor);
            sum = next;
        }
        sum.resize(count, Big::ZERO);
        let denominator = &p.denominator * &factor;
        Ok(sum.iter().map(|numerator| Uncertain::ratio(numerator, &denominator)).collect())
    }

    /// What each coefficient is used beside. A term of a power series stands beside the polynomial's
    /// value, at whichever node it counts most. An orthogonal one stands beside the largest.
    pub(crate) fn scales(&self, p: &NodalForm, column: usize, series: &[Uncertain]) -> Vec<Wide> {
        if self.kind != SeriesKind::Power {
            let size = largest(series.iter().map(|c| c.least_magnitude()));
            let is_zero = p.values.row(column).iter().all(|value| value.hi.is_zero());
            return vec![if is_zero { p.sizes[column] } else { size }; series.len()];
        }
        let gauge = Gauge::new(p, column);
        let mut scales = vec![Wide::from(f64::INFINITY); series.len()];
        for (&node, mut size) in p.basis.nodes.iter().zip(gauge.at_nodes()) {
            let reach = self
                .frame
                .variable(node.widen())
                .hi
                .abs()
                .max(gauge.step(node) * self.frame.unit.hi.abs());
            for scale in &mut scales {
                (*scale, size) = (scale.min(size), size / reach);
            }
        }
        scales
    }

    /// What exact arithmetic would be worth for these coefficients.
    pub(crate) fn effort(&self, p: &NodalForm, column: usize, series: &[Uncertain]) -> Effort {
        match series.iter().all(|c| c.has_last_digit()) {
            true => Effort::None,
            false => uncertain::effort(series, &self.scales(p, column, series)),
        }
    }

    /// Finds the coefficients of one polynomial anew in exact arithmetic, if that is worth it.
    pub(crate) fn improve(
        &self,
        p: &NodalForm,
        column: usize,
        series: &mut [Uncertain],
        effort: Effort,
    ) -> Result<()> {
        let count = series.len();
        Lifted::new(p, column, count, effort)?
            .map_or(Ok(()), |lifted| lifted.improve(series, |p| self.exactly(p, count)))
    }

    /// Improves, settles and rounds the coefficients, which come a row for each polynomial.
    pub(crate) fn finish<D: Columns>(
        &self,
        p: &NodalForm,
        series: Array2<Uncertain>,
    ) -> Result<Estimate<Series<D>>> {
        const RESULT: &str = "a coefficient";
        let mut coefficients = memory::zeros(series.ncols(), series.nrows())?;
        let mut relative_error = 0.0f64;
        let reach = match self.kind {
            SeriesKind::Power => {
                largest(p.basis.nodes.iter().map(|z| self.frame.variable(z.widen()).hi))
            }
            _ => Wide::ONE,
        };
        let underflows = |c: Wide| c.to_f64() == 0.0 && !c.is_zero();
        for (column, mut rounded) in coefficients.columns_mut().into_iter().enumerate() {
            interrupt::check_round(column)?;
            let mut series = series.row(column).to_vec();
            let effort = self.effort(p, column, &series);
            self.improve(p, column, &mut series, effort)?;
            let is_plain = series.iter().all(|c| c.has_last_digit() && !underflows(c.value.hi));
            let scales = if is_plain {
                vec![Wide::ZERO; series.len()]
            } else {
                self.scales(p, column, &series)
            };
            // Among subnormal values, a term below this is merely rounded.
            let mut subnormal = Wide::from(f64::from_bits(1));
            for ((c, scale), rounded) in series.into_iter().zip(scales).zip(&mut rounded) {
                *rounded = c.settled(scale).hi.to_finite(RESULT)?;
                let harmless = subnormal.max(scale * HARMLESS_UNDERFLOW.into());
                if *rounded == 0.0 && c.least_magnitude() > harmless {
                    return Err(Error::Overflow(RESULT));
                }
                relative_error = relative_error.max(c.doubt(scale));
                subnormal = subnormal / reach;
            }
        }
        let domain = self.domain.map(|end| end.hi);
        Ok(Estimate::new(
            Series { coefficients: D::from_matrix(coefficients), domain },
            relative_error,
        ))
    }
}

/// Multiplies a series, whose last term is zero, by `offset` + radius·ξ.
fn multiply(terms: &mut [Uncertain], offset: Precise, recurrence: &[[Precise; 2]], is_power: bool) {
    let mut below = Uncertain::ZERO;
    for n in 0..terms.len() - 1 {
        let mut term = terms[n];
        if is_power {
            term.error = term.error + term.value.hi.abs() * STEP_ERROR.into();
        } else {
            below.add_multiple(terms[n + 1], recurrence[n + 1][1]);
        }
        below.add_multiple(term, offset);
        let up = recurrence[n][0];
        (terms[n], below) =
            (below, Uncertain { value: term.value * up, error: term.error * up.hi.abs() });
    }
}

/// The sum of the magnitudes of the coefficients of each Newton polynomial ∏_{i<k}(t − z_i).
fn newton_norms(offsets: &[Precise], recurrence: &[[Precise; 2]]) -> Result<Vec<Wide>> {
    let mut product = vec![Wide::ZERO; offsets.len() + 2];
    product[0] = Wide::ONE;
    let mut norms = Vec::with_capacity(offsets.len());
    for (k, offset) in offsets.iter().enumerate() {
        interrupt::check_round(k)?;
        norms.push(product[..=k].iter().map(|c| c.abs()).sum());
        let mut below = Wide::ZERO;
        for n in 0..offsets.len().min(k + 2) {
            let next = below + product[n] * offset.hi + product[n + 1] * recurrence[n + 1][1].hi;
            (below, product[n]) = (product[n] * recurrence[n][0].hi, next);
        }
    }
    Ok(norms)
}

/// The integral with respect to t·unit: the length times the first Legendre coefficient on [a, b].
pub(crate) fn integrate(
    p: &NodalForm,
    a: Point,
    b: Point,
    unit: Precise,
) -> Result<Estimate<Array1<f64>>> {
    let mut integrals = memory::zeroed(p.count(), 1)?;
    let mut relative_error = 0.0f64;
    let (kind, frame) = (SeriesKind::Legendre, Frame::PLAIN);
    let target = Target { kind, frame, unit_of_conditions: unit, domain: [a, b] };
    let (length, rough) = (b.minus(a) * unit, target.rough(p)?);
    for (column, integral) in integrals.iter_mut().enumerate().filter(|_| a != b) {
        interrupt::check_round(column)?;
        let (mut series, mut scale) = (rough.row(column).to_vec(), Wide::ZERO);
        if !series[0].has_last_digit() {
            let effort = series[0].effort(target.scales(p, column, &series)[0]);
            target.improve(p, column, &mut series, effort)?;
            scale = target.scales(p, column, &series)[0];
            relative_error =
                relative_error.max(Gauge::new(p, column).risk_of_rounding_within([a, b]));
        }
        let mut area = Uncertain::ZERO;
        area.add_multiple(series[0], length);
        let scale = scale * length.hi.abs();
        *integral = area.settled(scale).hi.to_finite("the integral")?;
        relative_error = relative_error.max(area.doubt(scale));
    }
    Ok(Estimate::new(integrals.into(), relative_error))
}
