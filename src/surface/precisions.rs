//! The steps of precision of one surface. Each is taken when a result first needs it.
//!
//! The first two solve the *rough* sums, which were taken in triple-double: in that precision, and
//! then in big numbers. The others solve the exact sums, with four times as many bits each. The
//! images of those sums modulo a prime tell which results are exactly zero, and whether the
//! equations are singular.

use std::sync::{Arc, Mutex, OnceLock};

use super::basis::{Basis, Degree, Derivative};
use super::points::{MOST_LANES, Row};
use super::solution::{Solution, entry, factors};
use super::sums::{Pass, Request, Summary, exactly};
use crate::data::abscissae::Point;
use crate::dense::modular;
use crate::dense::triple::Symmetric;
use crate::error::{Error, Result};
use crate::estimate::uncertain::LAST_DIGIT;
use crate::estimate::{Estimate, relative};
use crate::number::{Big, Float, Modular, TD_ROUNDOFF, Wide, two_to};
use crate::runtime::memory;
use crate::runtime::threads::{locked, once};

/// The precision of each step, and the names of the first three.
const BITS: [usize; 7] = [159, 192, 512, 2048, 8192, 1 << 15, 1 << 17];
pub(super) const IN_TRIPLES: usize = 0;
pub(super) const IN_BIG_NUMBERS: usize = 1;
pub(super) const OF_EXACT_SUMS: usize = 2;
/// No step is taken whose N³·bits² is above this, which stands for some seconds.
const MOST_WORK: f64 = 4e14;
/// Underflow in the sums is harmless if the diagonal of G is above this.
const LEAST_DIAGONAL: f64 = two_to(-700);
/// The sums of any doubles lie well within so many bits of each other, and of 1.
pub(crate) const MOST_STORED_BITS: usize = 1 << 20;

/// The sums, and the operations in triple-double whose errors they may have.
type Rough = (Vec<Big>, usize);

#[derive(Debug)]
pub(crate) struct Precisions {
    pub(super) basis: Basis,
    /// There are none if they may have underflowed.
    rough: Option<Rough>,
    exact: OnceLock<Vec<Big>>,
    /// The points, if they are few and the rough sums are not exact.
    kept: Option<Vec<Row>>,
    solutions: [OnceLock<Option<Solution>>; BITS.len()],
    /// Those of the coefficients and then of rss, unless the equations are singular.
    images: OnceLock<Option<Vec<Modular>>>,
}

/// What is stored of [`Precisions`]. Format 3 had these fields in this order, under that name.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename = "Precisions"))]
pub(crate) struct Stored {
    pub(crate) basis: Basis,
    pub(crate) rough: Option<Rough>,
    pub(crate) exact: Option<Vec<Big>>,
}

impl Stored {
    /// Whether it could be that of a surface of this degree, which is within the limit.
    pub(crate) fn is_sound(&self, wanted: Degree) -> bool {
        let Basis { degree, centre, scale, per_datum, per_weight, .. } = self.basis;
        let mut sums = self.rough.iter().map(|(sums, _)| sums).chain(&self.exact);
        degree == wanted
            && sums
                .all(|own| own.len() == self.basis.sum_count() && Big::span(own) < MOST_STORED_BITS)
            && centre.iter().all(|centre| centre.is_finite())
            && [scale[0], scale[1], per_datum, per_weight].iter().all(|scale| scale.is_normal())
    }
}

impl From<Stored> for Precisions {
    fn from(Stored { basis, rough, exact }: Stored) -> Self {
        let (exact, images) = (exact.map_or_else(OnceLock::new, OnceLock::from), OnceLock::new());
        Self { basis, rough, exact, kept: None, solutions: Default::default(), images }
    }
}

/// What depends only on a frame's points and weights.
pub(super) struct Design {
    /// As in a [`Summary`].
    pattern: Vec<u64>,
    moments: Vec<Big>,
    factors: Option<Symmetric>,
}

/// The design that was made last, for the next frame with the same gaps. A frame that makes its own
/// gets the same bits, so no result depends on the order of the threads.
pub(super) type LatestDesign = Mutex<Option<Arc<Design>>>;

fn is_zero(found: Estimate<Wide>) -> bool {
    found.value.is_zero() && found.relative_error == 0.0
}

/// Takes the rough sums, with the moments of the latest design if those are theirs.
fn rough_sums(
    basis: Basis,
    pattern: Vec<u64>,
    pass: Pass,
    latest: &LatestDesign,
) -> Result<(Rough, Arc<Design>)> {
    // The sums are taken in lanes, and kept in big numbers. Neither can report a lack of room.
    memory::require_room(basis.sum_count(), 3 * MOST_LANES)?;
    let known = locked(latest).clone().filter(|own| !pattern.is_empty() && own.pattern == pattern);
    let Summary { mut sums, roundings, .. } =
        pass(&Request::Sums { basis, with_moments: known.is_none() })?;
    sums.resize(basis.sum_count(), Big::ZERO);
    if let Some(design) = known {
        sums[..design.moments.len()].clone_from_slice(&design.moments);
        return Ok(((sums, roundings), design));
    }
    let (moments, factors) = (basis.moments(&sums).to_vec(), factors(&basis, &sums)?);
    let design = locked(latest).insert(Arc::new(Design { pattern, moments, factors })).clone();
    Ok(((sums, roundings), design))
}

impl Precisions {
    /// Solves the equations for the points that were surveyed. If `keeps`, it copies any points whose
    /// exact sums it does not have.
    pub(super) fn new(
        basis: Basis,
        survey: Summary,
        keeps: bool,
        pass: Pass,
        latest: &LatestDesign,
    ) -> Result<Self> {
        let ((sums, roundings), design) = rough_sums(basis, survey.pattern, pass, latest)?;
        let (terms, mut all) =
            (basis.degree.terms(), Self::from(Stored { basis, rough: None, exact: None }));
        let diagonal = |k| entry(&basis, &terms, &sums, [k, k]).to_wide().to_f64();
        let is_blank = survey.ranges[2].magnitude() == 0.0;
        if (0..terms.len() + usize::from(!is_blank)).all(|k| diagonal(k) > LEAST_DIAGONAL) {
            // The error of an entry of G is a whole multiple of its terms' two grains, and so is zero
            // if it is less than their product. That is usual for pixels at whole x and y.
            let error = 2.0 * roundings as f64 * TD_ROUNDOFF;
            let mut grains = basis.grains(survey.grains).enumerate();
            let is_exact = grains.all(|(k, grain)| error * diagonal(k) < grain * grain);
            all.rough = Some((sums, if is_exact { 0 } else { roundings }));
        }
        all.solutions[IN_TRIPLES] = all.in_triples(design.factors.as_ref()).into();
        if keeps && !all.is_exact() {
            all.kept = Some(pass(&Request::Rows)?.rows);
        }
        if all.step(IN_TRIPLES)?.is_none() && all.step(IN_BIG_NUMBERS)?.is_none() {
            all.make_exact(pass)?;
            if all.step(OF_EXACT_SUMS)?.is_none() && all.images()?.is_none() {
                return Err(basis.degree.undetermined(survey.count));
            }
        }
        all.first(IN_TRIPLES)?;
        Ok(all)
    }

    /// The sums to store. The exact ones take the place of any points.
    pub(crate) fn stored(&self) -> Result<Stored> {
        self.exact_sums()?;
        Ok(Stored {
            basis: self.basis,
            rough: self.rough.clone(),
            exact: self.exact.get().cloned(),
        })
    }

    /// The exact sums, if they are at hand.
    fn known_sums(&self) -> Option<&Vec<Big>> {
        let unrounded = self.rough.as_ref().filter(|(_, roundings)| *roundings == 0);
        self.exact.get().or(unrounded.map(|(sums, _)| sums))
    }

    /// Whether the exact sums are known, or can be found.
    pub(super) fn is_exact(&self) -> bool {
        self.known_sums().is_some() || self.kept.is_some()
    }

    pub(super) fn make_exact(&self, pass: Pass) -> Result<()> {
        if !self.is_exact() {
            let mut sums = pass(&Request::ExactSums(self.basis))?.sums;
            sums.resize(self.basis.sum_count(), Big::ZERO);
            self.exact.get_or_init(|| sums);
        }
        Ok(())
    }

    fn exact_sums(&self) -> Result<Option<&Vec<Big>>> {
        match &self.kept {
            Some(rows) => once(&self.exact, || exactly(&self.basis, rows)).map(Some),
            None => Ok(self.known_sums()),
        }
    }

    fn in_triples(&self, factors: Option<&Symmetric>) -> Option<Solution> {
        let (sums, roundings) = self.rough.as_ref()?;
        Some(Solution::quickly(&self.basis, sums, *roundings as f64 * TD_ROUNDOFF, factors?))
    }

    fn step(&self, step: usize) -> Result<Option<&Solution>> {
        let (bits, order) = (BITS[step], self.basis.degree.terms().len() as f64);
        let sums = match step {
            ..OF_EXACT_SUMS => self.rough.as_ref().map(|(sums, roundings)| (sums, *roundings)),
            _ if order.powi(3) * (bits as f64).powi(2) > MOST_WORK => None,
            _ => self.exact_sums()?.map(|sums| (sums, 0)),
        };
        let Some((sums, roundings)) = sums else { return Ok(None) };
        let solve = || match step {
            IN_TRIPLES => Ok(self.in_triples(factors(&self.basis, sums)?.as_ref())),
            _ => Solution::new(&self.basis, sums, (roundings as f64 * TD_ROUNDOFF).into(), bits),
        };
        Ok(once(&self.solutions[step], solve)?.as_ref())
    }

    /// The cheapest solution from this step on.
    pub(super) fn first(&self, least: usize) -> Result<&Solution> {
        let found = (least..BITS.len()).find_map(|step| self.step(step).transpose());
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
        let mut best = Estimate::new(Wide::ZERO, f64::INFINITY);
        for step in 0..BITS.len() {
            let Some((value, error)) = self.step(step)?.map(&find) else { continue };
            let value = value.to_wide();
            best = Estimate::new(value, relative(error, value.abs()));
            if best.relative_error <= LAST_DIGIT {
                return Ok(Estimate::sure(value));
            }
            if value.abs() <= error && self.images()?.is_some_and(|images| image(images).is_zero())
            {
                return Ok(Estimate::sure(Wide::ZERO));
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
        Ok(self.known_sums().is_some() && is_zero(self.rss()?))
    }

    /// Whether a derivative is zero everywhere, because each term that it has is.
    pub(super) fn lacks(&self, derivative: &Derivative) -> Result<bool> {
        let coefficients = &self.first(IN_TRIPLES)?.coefficients;
        let terms = (0..coefficients.len()).filter(|&k| !derivative.terms[k].1.is_zero());
        let mut lacks =
            terms.clone().all(|k| coefficients[k].0.to_wide().abs() <= coefficients[k].1);
        for k in terms {
            let term = |solution: &Solution| solution.coefficients[k].clone();
            lacks = lacks && is_zero(self.settle(term, |images| images[k])?);
        }
        Ok(lacks)
    }

    /// Those of the terms in other variables.
    pub(super) fn coefficients(
        &self,
        origin: [Point; 2],
        unit: [Point; 2],
    ) -> Result<Estimate<Vec<Wide>>> {
        let [u, v] = [0, 1].map(|axis| self.basis.expansions(axis, origin[axis], unit[axis]));
        let (terms, mut all) = (self.basis.degree.terms(), Estimate::sure(Vec::new()));
        for &[k, l] in &terms {
            let factors: Vec<Big> = terms.iter().map(|&[i, j]| &u[i][k] * &v[j][l]).collect();
            let found = self.combination(0.0, &factors)?;
            all.value.push(found.value);
            all.relative_error = found.relative_error.max(all.relative_error);
        }
        Ok(all)
    }
}
