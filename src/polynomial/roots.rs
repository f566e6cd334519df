//! All roots at once, by the Ehrlich–Aberth iteration on the Newton form in double-double.

use std::ops::{Add, Div, Mul, Sub};

use ndarray::Array1;
use num_complex::Complex64;

use super::Frame;
use crate::abscissae::Point;
use crate::error::{Error, Result};
use crate::estimate::{Estimate, relative};
use crate::interpolant::Interpolant;
use crate::newton::{self, Uncertain};
use crate::number::{Float, Precise, Wide, two_to};
use crate::runtime::interrupt;

/// Multiple and distant roots converge linearly, but within about a hundred rounds.
const MOST_ROUNDS: usize = 1000;
/// A step below this part of the root changes nothing that is returned.
const RESOLUTION: f64 = two_to(-100);

#[derive(Clone, Copy)]
struct Complex<T> {
    re: T,
    im: T,
}

/// What is known of one root.
#[derive(Clone, Copy)]
struct Root {
    at: Complex<Precise>,
    /// Its possible distance from the true root, once it has settled.
    radius: Option<Wide>,
}

struct NewtonForm<'a> {
    nodes: &'a [Point],
    /// Each coefficient and its error, up to the last that is not zero.
    coefficients: Vec<(Complex<Precise>, Wide)>,
}

pub(super) fn find(
    p: &Interpolant,
    column: usize,
    complex: bool,
    frame: Frame,
) -> Result<Estimate<Array1<Complex64>>> {
    let parts = newton::coefficients(p, column..column + 1 + usize::from(complex))?;
    let mut coefficients: Vec<_> = (parts.columns().into_iter())
        .map(|parts| (parts[0], parts.get(1).copied().unwrap_or(Uncertain::ZERO)))
        .map(|(re, im)| (Complex { re: re.value, im: im.value }, re.error + im.error))
        .collect();
    while coefficients.pop_if(|(coefficient, _)| coefficient.leading().norm().is_zero()).is_some() {
    }
    let form = NewtonForm { nodes: &p.basis.nodes, coefficients };
    let roots = form.iterate()?;

    let mut relative_error = 0.0f64;
    let mut rounded = Vec::with_capacity(roots.len());
    for root in &roots {
        let (at, radius) = (root.at, root.radius.ok_or(Error::NoConvergence("the roots"))?);
        let span = form.nodes[1].minus(form.nodes[0]).hi;
        relative_error = relative_error.max(relative(radius, at.leading().norm().max(span)));
        let resolved = |part: Precise| {
            let unresolved = part.hi.abs() <= radius.min(span) * frame.unit.hi;
            if unresolved { Ok(0.0) } else { part.hi.to_finite("a root") }
        };
        rounded
            .push(Complex64::new(resolved(frame.variable(at.re))?, resolved(at.im * frame.unit)?));
    }
    if !complex {
        pair_conjugates(&mut rounded);
    }
    rounded.sort_by(|a, b| a.re.total_cmp(&b.re).then(a.im.total_cmp(&b.im)));
    Ok(Estimate { value: rounded.into(), relative_error })
}

impl NewtonForm<'_> {
    fn iterate(&self) -> Result<Vec<Root>> {
        let mut roots: Vec<Root> =
            (0..self.coefficients.len().saturating_sub(1)).map(|i| self.guess(i)).collect();
        let degree = Wide::from(roots.len() as f64);
        for _ in 0..MOST_ROUNDS {
            for i in 0..roots.len() {
                if roots[i].radius.is_some() {
                    continue;
                }
                interrupt::check()?;
                let at = roots[i].at;
                let (value, slope, noise) = self.at(at);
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
                let step = if denominator.norm().is_zero() {
                    Complex { re: nearest.min(Wide::ONE), im: Wide::ZERO }
                } else {
                    value / denominator
                };
                if value.norm() <= noise || step.norm() <= at.leading().norm() * RESOLUTION.into() {
                    let radius = degree * (value.norm() + noise) / slope.norm();
                    roots[i].radius = Some(radius.min(Wide::from(4.0) * degree * nearest));
                }
                // Within the noise, a step helps a simple root and only scatters a multiple one.
                if roots[i].radius.is_none() || step.norm() * 1024.0.into() < nearest {
                    roots[i].at = at - Complex { re: step.re.into(), im: step.im.into() };
                }
            }
            if roots.iter().all(|root| root.radius.is_some()) {
                break;
            }
        }
        Ok(roots)
    }

    /// Beside node i, on the scale of its neighbours, and with no symmetry that could persist.
    fn guess(&self, i: usize) -> Root {
        let node = self.nodes[i];
        let gaps =
            self.nodes.iter().map(|&other| node.minus(other).hi.abs()).filter(|gap| !gap.is_zero());
        let gap = gaps.reduce(Float::min).unwrap_or(Wide::ONE);
        let side = Wide::from(if i.is_multiple_of(2) { 0.7 } else { -0.6 });
        Root {
            at: Complex { re: node.widen() + (gap * 0.3.into()).into(), im: (gap * side).into() },
            radius: None,
        }
    }

    /// The value, the derivative and the value's possible error, by Horner's rule.
    fn at(&self, x: Complex<Precise>) -> (Complex<Wide>, Complex<Wide>, Wide) {
        let zero = Complex { re: Precise::ZERO, im: Precise::ZERO };
        let (mut value, mut slope, mut noise) = (zero, zero, Wide::ZERO);
        for (&(coefficient, error), &node) in self.coefficients.iter().zip(self.nodes).rev() {
            let gap = Complex { re: x.re - node.widen(), im: x.im };
            (value, slope) = (value * gap + coefficient, slope * gap + value);
            noise =
                noise * gap.leading().norm() + error + value.leading().norm() * RESOLUTION.into();
        }
        (value.leading(), slope.leading(), noise)
    }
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
