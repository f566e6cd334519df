//! Values, residuals and standard errors of a surface: in double-double, in triple-double where that
//! cancels, and one at a time in big numbers where that does too.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Surface;
use super::basis::{Basis, Derivative, MOST_DEGREE};
use super::points::{Frame, Piece, Row, VECTORS, WEIGHT, Z, coordinates};
use super::precisions::{IN_BIG_NUMBERS, IN_TRIPLES, OF_EXACT_SUMS, Precisions};
use super::solution::Solution;
use super::sums::Pass;
use crate::data::abscissae::Point;
use crate::data::stack::TooFew;
use crate::error::{Result, require};
use crate::estimate::Estimate;
use crate::estimate::last_digit::RESULT_RANGE;
use crate::estimate::uncertain::LAST_DIGIT;
use crate::fit::statistics::NO_DOF;
use crate::number::{
    Big, Dd, Doubles, Float, TD_ROUNDOFF, Td, Wide, in_doubles, step, two_to, widened,
};
use crate::polynomial::horner::{from_centre, horner, horner_error};
use crate::runtime::{interrupt, memory, threads};

/// The error of Horner's rule in both variables, as a part of the terms' magnitudes.
const ROUNDING: f64 = (4 * MOST_DEGREE + 4) as f64 * TD_ROUNDOFF;
/// What underflow may cost a term, as a part of the data or of the largest coefficient.
const UNDERFLOW: f64 = two_to(-800);
/// A residual that is only compared with others may be off by this part of the data.
const BESIDE_DATA: f64 = two_to(-62);
/// The relative error of a standard error.
const OF_ERRORS: f64 = two_to(-44);

#[derive(Clone, Copy)]
pub(crate) enum Wanted {
    Values,
    Residuals { beside_data: bool },
    Errors { scaled: bool },
}

/// What is wanted, and of which partial derivative.
#[derive(Clone, Copy)]
pub(crate) struct Query {
    pub(crate) wanted: Wanted,
    pub(crate) orders: [usize; 2],
    /// The lengths in x and in y that the derivative is per.
    pub(crate) units: [Point; 2],
}

impl Query {
    pub(crate) fn new(wanted: Wanted, orders: [usize; 2]) -> Self {
        Self { wanted, orders, units: [Point::ONE; 2] }
    }

    pub(crate) fn residuals(beside_data: bool) -> Self {
        Self::new(Wanted::Residuals { beside_data }, [0; 2])
    }
}

/// The coefficient of each power of u and of v, and a bound on its error and on that of using it.
type Dense = [[(Td<f64>, f64); MOST_DEGREE + 1]; MOST_DEGREE + 1];

/// The derivative of the polynomial with these coefficients and errors.
fn dense<'a>(
    derivative: &Derivative,
    coefficients: impl Iterator<Item = (&'a Big, Wide)>,
) -> Dense {
    let mut matrix = [[(Td::ZERO, 0.0); _]; _];
    let terms = derivative.terms.iter().zip(coefficients);
    for (([i, j], factor), (value, error)) in terms.filter(|((_, factor), _)| !factor.is_zero()) {
        let (value, error) = (Td::from(value * factor), error * factor.to_wide());
        matrix[*i][*j] = (value, error.to_f64() + value.hi.abs() * ROUNDING);
    }
    let underflow =
        UNDERFLOW * matrix.as_flattened().iter().map(|(own, _)| own.hi.abs()).fold(1.0, f64::max);
    matrix.as_flattened_mut().iter_mut().for_each(|(_, bound)| *bound += underflow);
    matrix
}

impl Surface {
    /// Writes the results for a frame, line after line, and gives their worst relative error. They
    /// are NaN where there is no fit or no measure of the noise. A `pass` over the fit's own points
    /// lets it take the exact sums.
    pub(super) fn tabulate(
        &self,
        frame: &Frame,
        query: Query,
        pass: Option<Pass>,
        results: &mut [f64],
    ) -> Result<f64> {
        let is_scaled = matches!(query.wanted, Wanted::Errors { scaled: true });
        let lacks_noise = is_scaled && self.dof() == 0;
        require!(!lacks_noise || self.too_few == TooFew::Nan, "{NO_DOF}");
        let Some(equations) = self.equations.as_ref().filter(|_| !lacks_noise) else {
            results.fill(f64::NAN);
            return Ok(0.0);
        };
        let noise = match is_scaled {
            true => (self.wide_rss()? / (self.dof() as f64).into()).sqrt(),
            false => Wide::ONE,
        };
        let mut attempt =
            |step, gives_up| Job::new(equations, step, query, noise, gives_up)?.run(frame, results);
        // If the first solution leaves anything, a better one saves most of the work in big numbers.
        let first = match query.wanted {
            Wanted::Errors { .. } => attempt(IN_BIG_NUMBERS, false)?,
            _ => attempt(IN_TRIPLES, equations.is_exact() || pass.is_some())?,
        };
        if let Some(relative_error) = first {
            return Ok(relative_error);
        }
        pass.map_or(Ok(()), |pass| equations.make_exact(pass))?;
        Ok(attempt(OF_EXACT_SUMS, false)?.unwrap_or(f64::INFINITY))
    }
}

struct Job<'a> {
    equations: &'a Precisions,
    solution: &'a Solution,
    derivative: Derivative,
    polynomials: Vec<Dense>,
    wanted: Wanted,
    /// What a result in the units of the basis is multiplied by.
    unit: Wide,
    /// If there is one, it is set in place of any work in big numbers.
    gives_up: Option<AtomicBool>,
    /// Whether every result is zero; for residuals, every one at a point of the fit.
    is_zero: bool,
}

impl<'a> Job<'a> {
    /// Standard errors are multiplied by `noise`.
    fn new(
        equations: &'a Precisions,
        step: usize,
        query: Query,
        noise: Wide,
        gives_up: bool,
    ) -> Result<Self> {
        let (basis, solution, wanted) = (&equations.basis, equations.first(step)?, query.wanted);
        let derivative = basis.derivative(query.orders, query.units);
        let (polynomials, unit) = if let Wanted::Errors { .. } = wanted {
            let exact =
                |row: &Vec<Big>| dense(&derivative, row.iter().map(|own| (own, Wide::ZERO)));
            (
                memory::collected(solution.orthonormal.iter().map(exact))?,
                noise * basis.per_weight.into(),
            )
        } else {
            let coefficients = solution.coefficients.iter().map(|(value, error)| (value, *error));
            // The lanes find the surface less z.
            let sign = if let Wanted::Values = wanted { Wide::ONE } else { -Wide::ONE };
            (vec![dense(&derivative, coefficients)], sign / basis.per_datum.into())
        };
        let is_zero = match wanted {
            Wanted::Values => equations.lacks(&derivative)?,
            // In the rounds of reweighting, the points' weights are not those of the fit.
            Wanted::Residuals { beside_data } => !beside_data && equations.interpolates()?,
            Wanted::Errors { .. } => {
                noise.is_zero() || derivative.terms.iter().all(|own| own.1.is_zero())
            }
        };
        let (unit, gives_up) = (unit * derivative.size, gives_up.then(AtomicBool::default));
        Ok(Self { equations, solution, derivative, polynomials, wanted, unit, gives_up, is_zero })
    }

    /// Gives the worst relative error, unless it gave up.
    fn run(self, frame: &Frame, mut rest: &mut [f64]) -> Result<Option<f64>> {
        let tasks = frame.tasks().map(|task| {
            let results = rest.split_off_mut(..task.lines.len() * task.rows.len());
            (task, results.unwrap_or_default())
        });
        let has_data = matches!(self.wanted, Wanted::Residuals { .. });
        let errors = threads::map(tasks, |(task, results)| {
            in_doubles!(VECTORS, fill(&self, Piece::new(frame, task, has_data), results))
        })?;
        let worst = errors.into_iter().fold(0.0, f64::max);
        Ok((!self.gives_up.is_some_and(AtomicBool::into_inner)).then_some(worst))
    }

    /// An entry that the lanes have left.
    fn slowly(&self, piece: &Piece, index: usize) -> Result<Estimate<f64>> {
        let (row, basis): (Row, _) = (piece.row(index), &self.equations.basis);
        let sure = |value| Ok(Estimate::sure(value));
        match self.wanted {
            Wanted::Residuals { .. } if !row[..=Z].iter().all(|x| x.is_finite()) => {
                return sure(f64::NAN);
            }
            _ if !row[..Z].iter().all(|x| x.is_finite()) => {
                return piece.check(index, true).and(sure(f64::NAN));
            }
            Wanted::Residuals { .. } if row[WEIGHT] == 0.0 => {}
            _ if self.is_zero => return sure(0.0),
            _ => {}
        }
        if let Some(flag) = &self.gives_up {
            flag.store(true, Ordering::Relaxed);
            return sure(f64::NAN);
        }
        interrupt::check_round(index)?;
        let terms = basis.at(coordinates(&row), &self.derivative);
        let found = match self.wanted {
            Wanted::Values => {
                self.equations.combination(0.0, &terms)?.map(|sum| sum * self.derivative.size)
            }
            Wanted::Residuals { .. } => {
                self.equations.combination(-row[Z], &terms)?.map(|miss| Wide::ZERO - miss)
            }
            Wanted::Errors { .. } => {
                let value = |row: &Vec<Big>| {
                    row.iter().zip(&terms).map(|(a, b)| a * b).sum::<Big>().to_wide()
                };
                let variance: Wide =
                    self.solution.orthonormal.iter().map(value).map(|own| own * own).sum();
                Estimate::sure(variance.sqrt() * self.unit)
            }
        };
        let value = found.value.to_finite("a value of the surface")?;
        Ok(found.map(|_| value))
    }
}

/// One polynomial in the inner variable, for the outer one's present value.
#[derive(Clone)]
struct Line<L> {
    coefficients: Vec<Td<L>>,
    bounds: Vec<L>,
    /// The same in double-double.
    rounded: Vec<Dd<L>>,
    rounded_bounds: Vec<L>,
}

impl<L: Doubles> Line<L> {
    #[inline(always)]
    fn move_to(
        &mut self,
        isa: L::Isa,
        (basis, inner): (&Basis, usize),
        matrix: &Dense,
        outer: Td<L>,
    ) {
        let (count, reach) = (self.bounds.len(), outer.magnitude());
        for i in 0..count {
            let (mut sum, mut bound) = (Td::splat(isa, Td::ZERO), L::splat(isa, 0.0));
            for j in (0..basis.degree.powers(1, 1 - inner, i)).rev() {
                let [row, column] = if inner == 0 { [i, j] } else { [j, i] };
                let (value, error) = matrix[row][column];
                sum = Td::splat(isa, value).add_product(sum, outer);
                bound = bound.times_plus(reach, L::splat(isa, error));
            }
            (self.coefficients[i], self.bounds[i], self.rounded[i]) = (sum, bound, sum.rounded().0);
            self.rounded_bounds[i] =
                bound + self.rounded[i].hi.abs().times(isa, horner_error(count + 1));
        }
    }

    #[inline(always)]
    fn at(&self, isa: L::Isa, u: Dd<L>) -> (Dd<L>, L) {
        let mut bound = L::splat(isa, 0.0);
        for &own in self.rounded_bounds.iter().rev() {
            bound = bound.times_plus(u.hi.abs(), own);
        }
        (horner(&self.rounded, u), bound)
    }

    /// The value less a datum, in triple-double.
    #[inline(always)]
    fn closely(&self, isa: L::Isa, u: Td<L>, datum: L) -> (L, L) {
        let (mut sum, mut bound) = (Td::splat(isa, Td::ZERO), L::splat(isa, 0.0));
        for (&coefficient, &own) in self.coefficients.iter().zip(&self.bounds).rev() {
            (sum, bound) = (coefficient.add_product(sum, u), bound.times_plus(u.magnitude(), own));
        }
        let miss = sum - Td::from_pair(isa, widened(isa, datum));
        (miss.rounded().0.hi, bound + datum.abs().times(isa, TD_ROUNDOFF))
    }
}

/// All of a job's polynomials, along the line that the lanes are on.
struct Lines<'a, L> {
    job: &'a Job<'a>,
    basis: &'a Basis,
    inner: usize,
    has_low: bool,
    /// The job's, as a double.
    unit: f64,
    outer: Dd<L>,
    each: Vec<Line<L>>,
}

impl<'a, L: Doubles> Lines<'a, L> {
    #[inline(always)]
    fn new(isa: L::Isa, job: &'a Job, piece: &Piece) -> Self {
        let (inner, has_low) = (piece.inner_axis(), piece.frame.points.has_low_parts());
        let (basis, zero) = (&job.equations.basis, L::splat(isa, 0.0));
        let count = basis.degree.powers(1, inner, 0);
        let blank = Line {
            coefficients: vec![Td::splat(isa, Td::ZERO); count],
            bounds: vec![zero; count],
            rounded: vec![widened(isa, zero); count],
            rounded_bounds: vec![zero; count],
        };
        let outer = widened(isa, L::splat(isa, f64::NAN));
        let each = vec![blank; job.polynomials.len()];
        Self { job, basis, inner, has_low, unit: job.unit.to_f64(), outer, each }
    }

    /// The results at some points of a piece, which are NaN where a bound fails.
    #[inline(always)]
    fn at(&mut self, isa: L::Isa, piece: &Piece, first: usize) -> L {
        let Self { job, basis, inner, unit, .. } = *self;
        let (t, outer) = (
            piece.coordinate::<L>(isa, inner, first),
            piece.coordinate::<L>(isa, 1 - inner, first),
        );
        let z = piece.load::<L>(isa, Z, first);
        let is_residual = matches!(job.wanted, Wanted::Residuals { .. });
        if job.is_zero && (!is_residual || piece.load::<L>(isa, WEIGHT, first).smallest() > 0.0) {
            // Zero, or NaN where the point is not finite.
            return (z + outer.hi + t.hi).abs().times(isa, 0.0);
        }
        if outer.mismatch(self.outer).total() != 0.0 {
            let v = basis.variable(isa, 1 - inner, outer, self.has_low);
            for (line, matrix) in self.each.iter_mut().zip(&job.polynomials) {
                step!(isa, { line.move_to(isa, (basis, inner), matrix, v) });
            }
            self.outer = outer;
        }
        let u = from_centre(t, L::splat(isa, basis.centre[inner]));
        let u = u.shifted(L::splat(isa, basis.scale[inner]));
        let datum = z.times(isa, basis.per_datum);
        match job.wanted {
            Wanted::Values | Wanted::Residuals { beside_data: false } => {
                in_range(isa, self.excess(isa, (t, u), datum, 0.0), unit)
            }
            Wanted::Residuals { beside_data: true } => {
                let residual = self.excess(isa, (t, u), datum, BESIDE_DATA).times(isa, unit);
                residual.nan_unless_finite(isa, residual)
            }
            Wanted::Errors { .. } => in_range(isa, self.norm(isa, u), unit),
        }
    }

    /// The polynomial less a datum, if that has its last digit or its error is below `floor`.
    #[inline(always)]
    fn excess(&self, isa: L::Isa, (t, u): (Dd<L>, Dd<L>), datum: L, floor: f64) -> L {
        let (value, bound) = self.each[0].at(isa, u);
        let excess = value.lazy_add(widened(isa, -datum));
        let rough = if_clear(isa, (excess.hi + excess.lo, bound), floor);
        if (rough.equals(isa, rough) - datum.equals(isa, datum)).smallest() >= 0.0 {
            return rough;
        }
        step!(isa, {
            let u = self.basis.variable(isa, self.inner, t, self.has_low);
            if_clear(isa, self.each[0].closely(isa, u, datum), floor)
        })
    }

    /// The norm of the polynomials' values.
    #[inline(always)]
    fn norm(&self, isa: L::Isa, u: Dd<L>) -> L {
        let (mut square, mut error) = (L::splat(isa, 0.0), L::splat(isa, 0.0));
        for line in &self.each {
            let (Dd { hi, lo }, bound) = line.at(isa, u);
            (square, error) = (square + (hi + lo) * (hi + lo), error + bound);
        }
        let is_clear = square.sqrt().times(isa, OF_ERRORS).exceeds(isa, error);
        square.sqrt().nan_unless(isa, is_clear * square.is_moderate(isa, RESULT_RANGE))
    }
}

#[inline(always)]
fn if_clear<L: Doubles>(isa: L::Isa, (value, bound): (L, L), floor: f64) -> L {
    let allowed = value.abs().times(isa, LAST_DIGIT).max(L::splat(isa, floor));
    allowed.if_greater(bound, value, L::splat(isa, f64::NAN))
}

/// The product, or NaN if it may have overflowed or underflowed.
#[inline(always)]
fn in_range<L: Doubles>(isa: L::Isa, value: L, factor: f64) -> L {
    let product = value.times(isa, if factor.is_normal() { factor } else { f64::NAN });
    product.nan_unless(isa, product.abs().is_moderate(isa, 1000))
}

/// Finds the results of one task of a job, and gives their worst relative error.
#[inline(always)]
fn fill<L: Doubles>(
    isa: L::Isa,
    job: &Job,
    mut piece: Piece,
    mut results: &mut [f64],
) -> Result<f64> {
    let zero = L::splat(isa, 0.0);
    let (mut has_more, mut worst) = (piece.advance()?, 0.0f64);
    let mut lines = Lines::<L>::new(isa, job, &piece);
    while has_more && !job.gives_up.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
        let (target, mut poison) =
            (results.split_off_mut(..piece.length).unwrap_or_default(), zero);
        for (part, entries) in target.chunks_mut(L::COUNT).enumerate() {
            let found = lines.at(isa, &piece, part * L::COUNT);
            poison = poison.nan_unless_finite(isa, found);
            match entries.len() {
                length if length == L::COUNT => found.store(entries),
                length => entries.copy_from_slice(&found.as_slice()[..length]),
            }
        }
        if poison.total().is_nan() {
            for (index, entry) in target.iter_mut().enumerate().filter(|(_, own)| own.is_nan()) {
                let found = job.slowly(&piece, index)?;
                (*entry, worst) = (found.value, worst.max(found.relative_error));
            }
        }
        has_more = piece.advance()?;
    }
    Ok(worst)
}
