//! The steps of precision of one surface. Each is taken when a result first needs it.
//!
//! The first solves the triple-double sums. The others solve the exact sums, with four times as many
//! bits each. The images of those sums modulo a prime tell which results are exactly zero, and
//! whether the equations are singular.

use std::sync::OnceLock;

use super::basis::Basis;
use super::points::Row;
use super::solution::{Solution, entry};
use super::sums::{Pass, Request, exactly};
use crate::data::abscissae::Point;
use crate::dense::modular;
use crate::error::{Error, Result};
use crate::estimate::uncertain::LAST_DIGIT;
use crate::estimate::{Estimate, relative};
use crate::number::{Big, Float, Modular, TD_ROUNDOFF, Wide, two_to};

const BITS: [usize; 6] = [192, 512, 2048, 8192, 1 << 15, 1 << 17];
/// No step is taken whose N³·bits² is above this, which stands for some seconds.
const MOST_WORK: f64 = 4e14;
/// Underflow in the sums is harmless if the diagonal of G is above this.
const LEAST_DIAGONAL: f64 = two_to(-700);

#[derive(Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(remote = "Self"))]
pub(super) struct Precisions {
    pub(super) basis: Basis,
    /// The triple-double sums, and their rounded operations. There are none if they may have underflowed.
    rough: Option<(Vec<Big>, usize)>,
    #[cfg_attr(feature = "serde", serde(with = "stored_once"))]
    exact: OnceLock<Vec<Big>>,
    /// The points, if they are few.
    #[cfg_attr(feature = "serde", serde(skip))]
    kept: Option<Vec<Row>>,
    #[cfg_attr(feature = "serde", serde(skip))]
    solutions: [OnceLock<Option<Solution>>; BITS.len()],
    /// Those of the coefficients and then of rss, unless the equations are singular.
    #[cfg_attr(feature = "serde", serde(skip))]
    images: OnceLock<Option<Vec<Modular>>>,
}

fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

impl Precisions {
    pub(super) fn new(
        basis: Basis,
        count: usize,
        kept: Option<Vec<Row>>,
        pass: Pass,
    ) -> Result<Self> {
        let (found, terms) = (pass(&Request::Sums(basis))?, basis.degree.terms());
        let is_in_range = found.sums.len() == basis.sum_count()
            && (0..=terms.len()).all(|k| {
                entry(&basis, &terms, &found.sums, [k, k]).to_wide() > LEAST_DIAGONAL.into()
            });
        let rough = is_in_range.then_some((found.sums, found.roundings));
        let mut all = Self {
            basis,
            rough,
            exact: OnceLock::new(),
            kept,
            solutions: Default::default(),
            images: OnceLock::new(),
        };
        if all.step(0)?.is_none() {
            all.make_exact(pass)?;
            if all.step(1)?.is_none() && all.images()?.is_none() {
                return Err(basis.degree.undetermined(count));
            }
        }
        all.first(false)?;
        Ok(all)
    }

    /// Whether the exact sums are known, or can be found.
    pub(super) fn is_exact(&self) -> bool {
        self.exact.get().is_some() || self.kept.is_some()
    }

    pub(super) fn make_exact(&mut self, pass: Pass) -> Result<()> {
        if !self.is_exact() {
            let mut sums = pass(&Request::ExactSums(self.basis))?.sums;
            sums.resize(self.basis.sum_count(), Big::ZERO);
            (self.exact, self.rough) = (sums.into(), None);
        }
        Ok(())
    }

    pub(super) fn exact_sums(&self) -> Result<Option<&Vec<Big>>> {
        match &self.kept {
            Some(rows) => once(&self.exact, || exactly(&self.basis, rows)).map(Some),
            None => Ok(self.exact.get()),
        }
    }

    fn step(&self, step: usize) -> Result<Option<&Solution>> {
        let (bits, order) = (BITS[step], self.basis.degree.terms().len() as f64);
        let sums = match step {
            0 => self.rough.as_ref().map(|(sums, count)| (sums, *count as f64 * TD_ROUNDOFF)),
            _ if order.powi(3) * (bits as f64).powi(2) > MOST_WORK => None,
            _ => self.exact_sums()?.map(|sums| (sums, 0.0)),
        };
        let Some((sums, error)) = sums else { return Ok(None) };
        Ok(once(&self.solutions[step], || Solution::new(&self.basis, sums, error.into(), bits))?
            .as_ref())
    }

    /// The cheapest solution, or the cheapest that rests on the exact sums.
    pub(super) fn first(&self, of_exact_sums: bool) -> Result<&Solution> {
        let mut steps = usize::from(of_exact_sums)..BITS.len();
        let found = steps.find_map(|step| self.step(step).transpose());
        found.unwrap_or(Err(Error::NoConvergence("the surface, whose points barely determine it,")))
    }

    fn images(&self) -> Result<Option<&Vec<Modular>>> {
        let Some(sums) = self.exact_sums()? else { return Ok(None) };
        let solve = || {
            let (sums, terms): (Vec<Modular>, _) =
                (sums.iter().map(Modular::from).collect(), self.basis.degree.terms());
            let order = terms.len();
            let row = |i| {
                (0..=order).map(|j| *entry(&self.basis, &terms, &sums, [i, j])).collect::<Vec<_>>()
            };
            Ok(modular::solve((0..order).map(row).collect())?.map(|mut images| {
                let of_z = row(order);
                images.push(of_z[order] - images.iter().zip(&of_z).map(|(&c, &sum)| c * sum).sum());
                images
            }))
        };
        Ok(once(&self.images, solve)?.as_ref())
    }

    /// Takes steps until a result has its last digit or is zero. `find` gives it with its bound.
    fn settle(
        &self,
        find: impl Fn(&Solution) -> (Big, Wide),
        image: impl Fn(&[Modular]) -> Modular,
    ) -> Result<Estimate<Wide>> {
        let mut best = Estimate { value: Wide::ZERO, relative_error: f64::INFINITY };
        for step in 0..BITS.len() {
            let Some((value, error)) = self.step(step)?.map(&find) else { continue };
            let value = value.to_wide();
            best = Estimate { value, relative_error: relative(error, value.abs()) };
            if best.relative_error <= LAST_DIGIT {
                return Ok(Estimate { value, relative_error: 0.0 });
            }
            if value.abs() <= error && self.images()?.is_some_and(|images| image(images).is_zero())
            {
                return Ok(Estimate { value: Wide::ZERO, relative_error: 0.0 });
            }
        }
        Ok(best)
    }

    /// A constant plus a multiple of each coefficient, in the units of z.
    pub(super) fn combination(&self, constant: f64, factors: &[Big]) -> Result<Estimate<Wide>> {
        let constant = &Big::from(constant) * &self.basis.per_datum.into();
        let find = |solution: &Solution| {
            let (mut sum, mut bound) = (constant.clone(), Wide::ZERO);
            for (factor, (value, error)) in
                factors.iter().zip(&solution.coefficients).filter(|pair| !pair.0.is_zero())
            {
                (sum, bound) = (sum + &(factor * value), bound + factor.to_wide().abs() * *error);
            }
            (sum, bound)
        };
        let image = |images: &[Modular]| {
            Modular::from(&constant)
                + factors.iter().zip(images).map(|(f, &c)| Modular::from(f) * c).sum()
        };
        Ok(self.settle(find, image)?.map(|sum| sum / self.basis.per_datum.into()))
    }

    pub(super) fn rss(&self) -> Result<Estimate<Wide>> {
        let scale = Wide::from(self.basis.per_datum) * self.basis.per_weight.into();
        let found =
            self.settle(|solution| solution.rss.clone(), |images| images[images.len() - 1])?;
        Ok(found.map(|rss| rss.abs() / (scale * scale)))
    }

    /// Whether the surface is known to pass through every point, without further work.
    pub(super) fn interpolates(&self) -> Result<bool> {
        Ok(self.exact.get().is_some()
            && self.images()?.is_some_and(|all| all[all.len() - 1].is_zero()))
    }

    /// Those of the terms in other variables.
    pub(super) fn coefficients(
        &self,
        origin: [Point; 2],
        unit: [Point; 2],
    ) -> Result<Estimate<Vec<Wide>>> {
        let [u, v] = [0, 1].map(|axis| self.basis.expansions(axis, origin[axis], unit[axis]));
        let (terms, mut all) =
            (self.basis.degree.terms(), Estimate { value: Vec::new(), relative_error: 0.0 });
        for &[k, l] in &terms {
            let factors: Vec<Big> = terms.iter().map(|&[i, j]| &u[i][k] * &v[j][l]).collect();
            let found = self.combination(0.0, &factors)?;
            all.value.push(found.value);
            all.relative_error = found.relative_error.max(all.relative_error);
        }
        Ok(all)
    }
}

/// The exact sums are stored in place of the points.
#[cfg(feature = "serde")]
impl serde::Serialize for Precisions {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        self.exact_sums().map_err(serde::ser::Error::custom)?;
        Self::serialize(self, serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Precisions {
    fn deserialize<D: serde::Deserializer<'de>>(source: D) -> std::result::Result<Self, D::Error> {
        let all = Self::deserialize(source)?;
        let Basis { centre, scale, per_datum, per_weight, .. } = all.basis;
        let mut sums = all.rough.iter().map(|(sums, _)| sums).chain(all.exact.get());
        let is_sound = sums
            .all(|sums| sums.len() == all.basis.sum_count() && Big::span(sums) < 1 << 20)
            && centre.iter().all(|centre| centre.is_finite())
            && [scale[0], scale[1], per_datum, per_weight].iter().all(|scale| scale.is_normal());
        if is_sound { Ok(all) } else { Err(serde::de::Error::custom("this surface is damaged")) }
    }
}

#[cfg(feature = "serde")]
mod stored_once {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::{Big, OnceLock};

    pub(super) fn serialize<S: Serializer>(
        sums: &OnceLock<Vec<Big>>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        sums.get().serialize(serializer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        source: D,
    ) -> Result<OnceLock<Vec<Big>>, D::Error> {
        Ok(Option::<Vec<Big>>::deserialize(source)?.map_or_else(OnceLock::new, OnceLock::from))
    }
}
