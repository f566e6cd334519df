//! All roots at once, by the Ehrlich–Aberth iteration: on the Newton form in double-double, and
//! again with exact values if that leaves a root without its last digit.

use std::ops::{Add, Div, Mul, Sub};

use ndarray::Array1;
use num_complex::Complex64;

use super::gauge::Gauge;
use super::lift::Lifted;
use super::nodal_form::NodalForm;
use super::rational::Rational;
use super::{Frame, divided_differences};
use crate::data::abscissae::Point;
use crate::error::{Error, Result};
use crate::estimate::Estimate;
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::number::{Big, Float, Precise, Wide, two_to};
use crate::runtime::interrupt;

/// Multiple and distant roots converge linearly, by a few bits in ten rounds at worst.
const MOST_ROUNDS: usize = 1000;
/// A step below this part of the root changes nothing that is returned.
const RESOLUTION: f64 = two_to(-100);
/// Exact values would let a multiple root converge for ever. This is close enough.
const CLOSE_ENOUGH: f64 = two_to(-58);

#[derive(Clone, Copy)]
struct Complex<T> {
    re: T,
    im: T,
}

/// A root, and its possible distance from the true one.
#[derive(Clone, Copy)]
struct Root {
    at: Complex<Precise>,
    radius: Wide,
}

/// A polynomial at one point.
struct Sample {
    value: Complex<Wide>,
    slope: Complex<Wide>,
    /// The possible error of the value.
    noise: Wide,
}

/// A real polynomial, or the two parts of a complex one, and the value that it is to take.
struct Equation<'a> {
    p: &'a NodalForm,

    level: Complex64,
    frame: Frame,
    gauges: Vec<Gauge<'a>>,
}

/// Where p takes the value `level`, in the frame's variable. It has one column, or the real and the
/// imaginary part of a complex polynomial.
pub(super) fn find(
    p: &NodalForm,
    level: Complex64,
    frame: Frame,
) -> Result<Estimate<Array1<Complex64>>> {
    let gauges = (0..p.count()).map(|column| Gauge::new(p, column)).collect();
    let equation = Equation { p, level, frame, gauges };
    let roots = equation.roots()?.ok_or(Error::NoConvergence("the roots"))?;

    let mut relative_error = 0.0f64;
    let mut rounded = Vec::with_capacity(roots.len());
    for root in roots {
        let (size, scale) = (equation.size(root), equation.gauges[0].least_gap);
        relative_error = relative_error.max(size.doubt(scale));
        // Each part is used beside the other, and the estimate covers both.
        let (re, im) = (frame.origin + root.at.re, root.at.im);
        let is_real = im.hi.abs() <= root.radius;
        let re = Uncertain { value: re, error: root.radius };
        let re = if re.may_be_zero() && !is_real { Precise::ZERO } else { re.settled(scale) };
        let [re, im] =
            [re, if is_real { Precise::ZERO } else { im }].map(|part| (part * frame.unit).hi);
        rounded.push(Complex64::new(re.to_finite("a root")?, im.to_finite("a root")?));
    }
    if p.count() == 1 && level.im == 0.0 {
        pair_conjugates(&mut rounded);
    }
    rounded.sort_by(|a, b| a.re.total_cmp(&b.re).then(a.im.total_cmp(&b.im)));
    Ok(Estimate::new(rounded.into(), relative_error))
}

impl Equation<'_> {
    fn roots(&self) -> Result<Option<Vec<Root>>> {
        let parts = divided_differences::coefficients(self.p, 0..self.p.count())?;
        // A leading coefficient that is only error would give a huge root that is only error.
        let count = parts.outer_iter().map(divided_differences::apparent_count).max().unwrap_or(0);
        let mut coefficients: Vec<(Complex<Precise>, Wide)> =
            (parts.columns().into_iter().enumerate())
                .map(|(k, parts)| {
                    let (re, im) = (parts[0], parts.get(1).copied().unwrap_or(Uncertain::ZERO));
                    let (kept, error) =
                        (Complex { re: re.value, im: im.value }, re.error + im.error);
                    if k < count { (kept, error) } else { (Complex::ZERO, error + error) }
                })
                .collect();
        if self.level != Complex64::ZERO {
            let (constant, error) = &mut coefficients[0];
            *constant = *constant - Complex { re: self.level.re.into(), im: self.level.im.into() };
            *error = *error + constant.leading().norm() * RESOLUTION.into();
        }
        let rough = self.iterate(count.saturating_sub(1), &self.known(), 0.0, |x| {
            self.newton_sample(&coefficients, x)
        })?;

        let is_exact = (0..self.p.count()).all(|column| self.p.is_exact(column));
        let may_lack_roots =
            is_exact && coefficients[count..].iter().any(|(_, error)| !error.is_zero());
        let effort = |root: &Root| self.size(*root).effort(self.gauges[0].least_gap);
        let effort = match &rough {
            Some(roots) if !may_lack_roots => {
                roots.iter().map(effort).max().unwrap_or(Effort::None)
            }
            _ => Effort::Full,
        };
        Ok(self.exact_roots(count, effort, &coefficients)?.or(rough))
    }

    /// The nodes that are exactly roots, as a fixed point can be. There is no noise at them for an
    /// iteration to stop in.
    fn known(&self) -> Vec<Root> {
        let levels = [self.level.re, self.level.im];
        let is_root = |&j: &usize| {
            let part = |k| if k < self.p.count() { self.p.at_node(k, j) } else { Uncertain::ZERO };
            (0..2).all(|k| part(k).error.is_zero() && part(k).value == levels[k].into())
        };
        let at = |j: usize| Complex { re: self.p.basis.nodes[j].widen(), im: Precise::ZERO };
        let nodes = (0..self.p.basis.len()).filter(is_root);
        nodes.map(|j| Root { at: at(j), radius: Wide::ZERO }).collect()
    }

    /// The root's magnitude: from the caller's zero, or from the nodes if that is stricter.
    fn size(&self, root: Root) -> Uncertain {
        let nodes = &self.p.basis.nodes;
        let from =
            |origin: Precise| Complex { re: (root.at.re - origin).hi, im: root.at.im.hi }.norm();
        let among_nodes = from(nodes[0].widen()).max(nodes[1].minus(nodes[0]).hi.abs());
        Uncertain { value: from(-self.frame.origin).min(among_nodes).into(), error: root.radius }
    }

    /// The roots from exact values, unless that is not worth it. `count` coefficients are known
    /// not to vanish.
    fn exact_roots(
        &self,
        count: usize,
        effort: Effort,
        newton: &[(Complex<Precise>, Wide)],
    ) -> Result<Option<Vec<Root>>> {
        let lift = |count: usize| -> Result<Option<Vec<Lifted>>> {
            (0..self.p.count()).map(|column| Lifted::new(self.p, column, count, effort)).collect()
        };
        let Some(mut lifted) = lift(self.p.basis.len())? else { return Ok(None) };
        let is_exact = lifted.iter().all(|part| part.is_exact);
        if !is_exact && count < self.p.basis.len() {
            let Some(lower) = lift(count.max(1))? else { return Ok(None) };
            lifted = lower;
        }
        let mut parts: Vec<Rational> = lifted.iter().map(|part| part.polynomial.clone()).collect();
        if parts.len() == 1 && self.level.im != 0.0 {
            parts.push(Rational::new(Vec::new(), Big::ONE));
        }
        parts[0] = parts[0].minus(self.level.re);
        if let [re, im] = &mut parts[..] {
            *im = im.minus(self.level.im);
            (*re, *im) = (re.expanded_by(&im.denominator), im.expanded_by(&re.denominator));
        }
        // No relative accuracy would ever be reached at the caller's zero, so divide it out.
        let zero =
            Root { at: Complex { re: -self.frame.origin, im: Precise::ZERO }, radius: Wide::ZERO };
        let (mut roots, z) = (Vec::new(), Big::from(zero.at.re));
        let degree = |parts: &[Rational]| parts.iter().map(Rational::degree).max().unwrap_or(0);
        while is_exact
            && degree(&parts) > 0
            && let Some(quotients) = parts.iter().map(|part| part.without_root(&z)).collect()
        {
            parts = quotients;
            roots.push(zero);
        }
        let known = if is_exact { Vec::new() } else { self.known() };
        let found = self.iterate(degree(&parts), &known, CLOSE_ENOUGH, |x| {
            let mut sample = exact_sample(&parts, x);
            if !is_exact {
                let distance =
                    |node: Point| Complex { re: (x.re - node.widen()).hi, im: x.im.hi }.norm();
                let inherited: Wide =
                    self.gauges.iter().map(|gauge| gauge.inherited(distance)).sum();
                let rough = self.newton_sample(newton, x).noise;
                let rounding: Wide = lifted.iter().map(|part| part.rounding(rough)).sum();
                sample.noise = inherited + rounding + self.dropped(newton, count, distance);
            }
            sample
        })?;
        Ok(found.map(|found| [roots, found].concat()))
    }

    /// The most that the Newton terms from `count` on can be at the given distances from the nodes.
    fn dropped(
        &self,
        newton: &[(Complex<Precise>, Wide)],
        count: usize,
        distance: impl Fn(Point) -> Wide,
    ) -> Wide {
        let terms = newton.iter().zip(&self.p.basis.nodes).enumerate().rev();
        terms.fold(Wide::ZERO, |sum, (k, (&(_, error), &node))| {
            sum * distance(node) + if k < count { Wide::ZERO } else { error }
        })
    }

    /// Iterates until each root is lost in the noise, or is known to a relative `tolerance`.
    fn iterate(
        &self,
        degree: usize,
        known: &[Root],
        tolerance: f64,
        sample: impl Fn(Complex<Precise>) -> Sample,
    ) -> Result<Option<Vec<Root>>> {
        let start = |i: usize| known.get(i).copied().unwrap_or_else(|| self.guess(i));
        let mut roots: Vec<Root> = (0..degree).map(start).collect();
        let mut moving: Vec<usize> = (known.len()..degree).collect();
        let degree = Wide::from(degree as f64);
        for _ in 0..MOST_ROUNDS {
            for i in std::mem::take(&mut moving) {
                interrupt::check()?;
                let at = roots[i].at;
                let Sample { value, slope, noise } = sample(at);
                let (mut repulsion, mut nearest) =
                    (Complex { re: Wide::ZERO, im: Wide::ZERO }, Wide::from(f64::INFINITY));
                for gap in roots
                    .iter()
                    .map(|other| (at - other.at).leading())
                    .filter(|gap| !gap.norm().is_zero())
                {
                    repulsion = repulsion + Complex { re: Wide::ONE, im: Wide::ZERO } / gap;
                    nearest = nearest.min(gap.norm());
                }
                let denominator = slope - value * repulsion;
                let step = match value.norm() {
                    residual if residual.is_zero() => value,
                    _ if denominator.norm().is_zero() => {
                        Complex { re: nearest.min(Wide::ONE), im: Wide::ZERO }
                    }
                    _ => value / denominator,
                };
                let residual = value.norm() + noise;
                let radius =
                    if residual.is_zero() { residual } else { degree * residual / slope.norm() };
                let has_settled = value.norm() <= noise
                    || step.norm() <= at.leading().norm() * RESOLUTION.into()
                    || self.size(Root { at, radius }).relative_error() <= tolerance;
                roots[i].radius = radius.min(Wide::from(4.0) * degree * nearest);
                if !has_settled {
                    moving.push(i);
                }
                // Within the noise, a step helps a simple root and only scatters a multiple one.
                if !has_settled || step.norm() * 1024.0.into() < nearest {
                    roots[i].at = at - Complex { re: step.re.into(), im: step.im.into() };
                }
            }
            if moving.is_empty() {
                return Ok(Some(roots));
            }
        }
        Ok(None)
    }

    /// Beside node i, on the scale of its neighbours, and with no symmetry that could persist.
    fn guess(&self, i: usize) -> Root {
        let nodes = &self.p.basis.nodes;
        let gaps = nodes.iter().map(|&other| nodes[i].minus(other).hi.abs());
        let gap = gaps.filter(|gap| !gap.is_zero()).reduce(Float::min).unwrap_or(Wide::ONE);
        let side = Wide::from(if i.is_multiple_of(2) { 0.7 } else { -0.6 });
        let re = nodes[i].widen() + (gap * 0.3.into()).into();
        Root { at: Complex { re, im: (gap * side).into() }, radius: gap }
    }

    /// By Horner's rule on the Newton form, whose coefficients come with their errors.
    fn newton_sample(
        &self,
        coefficients: &[(Complex<Precise>, Wide)],
        x: Complex<Precise>,
    ) -> Sample {
        let (mut value, mut slope, mut noise) = (Complex::ZERO, Complex::ZERO, Wide::ZERO);
        for (&(coefficient, error), &node) in coefficients.iter().zip(&self.p.basis.nodes).rev() {
            let gap = Complex { re: x.re - node.widen(), im: x.im };
            (value, slope) = (value * gap + coefficient, slope * gap + value);
            noise =
                noise * gap.leading().norm() + error + value.leading().norm() * RESOLUTION.into();
        }
        Sample { value: value.leading(), slope: slope.leading(), noise }
    }
}

/// By Horner's rule in exact arithmetic, for a real part and perhaps an imaginary one with the
/// same denominator.
fn exact_sample(parts: &[Rational], x: Complex<Precise>) -> Sample {
    let (re, im) = (Big::from(x.re), Big::from(x.im));
    let times_x = |[a, b]: &[Big; 2]| [a * &re - &(b * &im), a * &im + &(b * &re)];
    let (mut value, mut slope) = ([Big::ZERO; 2], [Big::ZERO; 2]);
    for k in (0..parts.iter().map(|part| part.numerators.len()).max().unwrap_or(0)).rev() {
        slope = times_x(&slope);
        slope.iter_mut().zip(&value).for_each(|(slope, value)| *slope += value);
        value = times_x(&value);
        for (value, part) in value.iter_mut().zip(parts) {
            *value += part.numerators.get(k).unwrap_or(&Big::ZERO);
        }
    }
    let denominator = parts[0].denominator.to_wide();
    let rounded = |[re, im]: [Big; 2]| Complex {
        re: re.to_wide() / denominator,
        im: im.to_wide() / denominator,
    };
    Sample { value: rounded(value), slope: rounded(slope), noise: Wide::ZERO }
}

/// Makes the complex roots of a real polynomial exact conjugates.
fn pair_conjugates(roots: &mut [Complex64]) {
    let mut lower: Vec<usize> = (0..roots.len()).filter(|&i| roots[i].im < 0.0).collect();
    for i in 0..roots.len() {
        let mirror = roots[i].conj();
        let distance = |&k: &usize| (roots[lower[k]] - mirror).l1_norm();
        let partner = (0..lower.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        if let Some(k) = partner.filter(|k| mirror.im < 0.0 && distance(k) < -mirror.im) {
            roots[lower.swap_remove(k)] = mirror;
        }
    }
}

impl Complex<Precise> {
    const ZERO: Self = Self { re: Precise::ZERO, im: Precise::ZERO };

    fn leading(self) -> Complex<Wide> {
        Complex { re: self.re.hi, im: self.im.hi }
    }
}

impl Complex<Wide> {
    fn norm(self) -> Wide {
        (self.re * self.re + self.im * self.im).sqrt()
    }
}

impl<T: Add<Output = T>> Add for Complex<T> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<T: Sub<Output = T>> Sub for Complex<T> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T>> Mul for Complex<T> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re * other.re - self.im * other.im,
            im: self.re * other.im + self.im * other.re,
        }
    }
}

impl Div for Complex<Wide> {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let square = other.re * other.re + other.im * other.im;
        self * Self { re: other.re / square, im: -other.im / square }
    }
}
