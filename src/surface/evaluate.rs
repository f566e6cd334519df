//! Values, residuals and standard errors of a surface: in double-double, in triple-double where that
//! cancels, and one at a time in big numbers where that does too.

use std::sync::atomic::{AtomicBool, Ordering};

use ndarray::Array2;

use super::basis::{Basis, MOST_DEGREE};
use super::points::{Piece, Points, Row, VECTORS, WEIGHT, Z, coordinates};
use super::precisions::Precisions;
use super::solution::Solution;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::estimate::uncertain::LAST_DIGIT;
use crate::number::{
    Big, Dd, Doubles, Float, InDoubles, TD_ROUNDOFF, Td, Wide, in_doubles, step, two_to, widened,
};
use crate::polynomial::horner::{RESULT_RANGE, from_centre, horner, horner_error};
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
pub(super) enum Wanted {
    Values,
    Residuals { beside_data: bool },
    Errors { noise: Wide },
}

/// The coefficient of each power of u and of v, and a bound on its error and on that of using it.
type Dense = [[(Td<f64>, f64); MOST_DEGREE + 1]; MOST_DEGREE + 1];

fn dense<'a>(basis: &Basis, coefficients: impl Iterator<Item = (&'a Big, Wide)>) -> Dense {
    let mut matrix = [[(Td::ZERO, 0.0); _]; _];
    for ([i, j], (value, error)) in basis.degree.terms().into_iter().zip(coefficients) {
        let mut rest = value.clone();
        let [hi, mid, lo] = [(); 3].map(|()| {
            let part = rest.to_wide();
            rest += &(-part).into();
            part.to_f64()
        });
        matrix[i][j] = (Td { hi, mid, lo }, error.to_f64() + hi.abs() * ROUNDING);
    }
    let underflow =
        UNDERFLOW * matrix.as_flattened().iter().map(|(own, _)| own.hi.abs()).fold(1.0, f64::max);
    matrix.as_flattened_mut().iter_mut().for_each(|(_, bound)| *bound += underflow);
    matrix
}

/// A row for each line of the points.
pub(super) fn tabulate(
    equations: &Precisions,
    points: &Points,
    wanted: Wanted,
) -> Result<Estimate<Array2<f64>>> {
    // If the first solution leaves anything, a better one saves most of the work in big numbers.
    let may_improve = equations.is_exact() && !matches!(wanted, Wanted::Errors { .. });
    let mut table = memory::zeros(points.lines(), points.stack.rows())?;
    for of_exact_sums in [false, true] {
        let (basis, solution) = (&equations.basis, equations.first(of_exact_sums)?);
        let polynomials: Vec<Dense> = match wanted {
            Wanted::Errors { .. } => (solution.orthonormal.iter())
                .map(|row| dense(basis, row.iter().map(|value| (value, Wide::ZERO))))
                .collect(),
            _ => vec![dense(
                basis,
                solution.coefficients.iter().map(|(value, error)| (value, *error)),
            )],
        };
        let gives_up = (may_improve && !of_exact_sums).then(|| AtomicBool::new(false));
        let is_zero =
            solution.coefficients.iter().all(|(value, error)| value.is_zero() && error.is_zero());
        let job = Job {
            equations,
            solution,
            points,
            polynomials,
            wanted,
            gives_up,
            is_zero,
            interpolates: equations.interpolates()?,
        };
        let (mut rest, mut relative_error) = (table.as_slice_mut().unwrap_or_default(), 0.0f64);
        let tasks = points.tasks().map(|task| {
            let results = rest.split_off_mut(..task.lines.len() * task.rows.len());
            (task, results.unwrap_or_default())
        });
        let has_data = matches!(wanted, Wanted::Residuals { .. });
        threads::map_in_order(
            tasks,
            |(task, results)| {
                in_doubles::<VECTORS, _>((&job, Piece::new(points, task, None, has_data)?, results))
            },
            |error| {
                relative_error = relative_error.max(error);
                Ok(())
            },
        )?;
        if !job.gives_up.is_some_and(AtomicBool::into_inner) {
            return Ok(Estimate { value: table, relative_error });
        }
    }
    Ok(Estimate { value: table, relative_error: f64::INFINITY })
}

struct Job<'a> {
    equations: &'a Precisions,
    solution: &'a Solution,
    points: &'a Points<'a>,
    polynomials: Vec<Dense>,
    wanted: Wanted,
    /// If there is one, it is set in place of any work in big numbers.
    gives_up: Option<AtomicBool>,
    is_zero: bool,
    interpolates: bool,
}

impl Job<'_> {
    /// An entry that the lanes have left.
    fn slowly(&self, piece: &Piece, index: usize) -> Result<Estimate<f64>> {
        let (row, basis): (Row, _) = (piece.row(index), &self.equations.basis);
        let sure = |value| Ok(Estimate { value, relative_error: 0.0 });
        match self.wanted {
            Wanted::Residuals { .. } if !row[..=Z].iter().all(|x| x.is_finite()) => {
                return sure(f64::NAN);
            }
            _ if !row[..Z].iter().all(|x| x.is_finite()) => {
                return piece.check(index, true).and(sure(f64::NAN));
            }
            Wanted::Residuals { .. } if self.interpolates && row[WEIGHT] != 0.0 => {
                return sure(0.0);
            }
            Wanted::Values if self.is_zero => return sure(0.0),
            _ => {}
        }
        if let Some(flag) = &self.gives_up {
            flag.store(true, Ordering::Relaxed);
            return sure(f64::NAN);
        }
        interrupt::check_round(index)?;
        let terms = basis.at(coordinates(&row));
        let found = match self.wanted {
            Wanted::Values => self.equations.combination(0.0, &terms)?,
            Wanted::Residuals { .. } => {
                self.equations.combination(-row[Z], &terms)?.map(|miss| Wide::ZERO - miss)
            }
            Wanted::Errors { noise } => {
                let value = |row: &Vec<Big>| {
                    row.iter().zip(&terms).map(|(a, b)| a * b).sum::<Big>().to_wide()
                };
                let variance: Wide =
                    self.solution.orthonormal.iter().map(value).map(|own| own * own).sum();
                Estimate {
                    value: variance.sqrt() * noise * basis.per_weight.into(),
                    relative_error: 0.0,
                }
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

impl InDoubles for (&Job<'_>, Piece<'_>, &mut [f64]) {
    /// The worst relative error.
    type Output = Result<f64>;

    #[inline(always)]
    fn run<L: Doubles>(self, isa: L::Isa) -> Result<f64> {
        let (job, mut piece, mut results) = self;
        let (basis, zero, nan) =
            (&job.equations.basis, L::splat(isa, 0.0), L::splat(isa, f64::NAN));
        let (has_low, mut worst, mut has_more) =
            (job.points.has_low_parts(), 0.0f64, piece.advance()?);
        let (inner, mut outer) = (piece.inner_axis(), widened(isa, nan));
        let count = basis.degree.powers(1, inner, 0);
        let blank = Line {
            coefficients: vec![Td::splat(isa, Td::ZERO); count],
            bounds: vec![zero; count],
            rounded: vec![widened(isa, zero); count],
            rounded_bounds: vec![zero; count],
        };
        let mut lines = vec![blank; job.polynomials.len()];
        let (factor, floor) = match job.wanted {
            Wanted::Values => (basis.per_datum.recip(), 0.0),
            Wanted::Residuals { beside_data } => {
                (-basis.per_datum.recip(), if beside_data { BESIDE_DATA } else { 0.0 })
            }
            Wanted::Errors { noise } => ((noise * basis.per_weight.into()).to_f64(), 0.0),
        };
        let is_noiseless = matches!(job.wanted, Wanted::Errors { noise } if noise.is_zero());
        while has_more && !job.gives_up.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            let (target, mut poison) =
                (results.split_off_mut(..piece.length).unwrap_or_default(), zero);
            for first in (0..piece.length).step_by(L::COUNT) {
                let (t, next) = (
                    piece.coordinate::<L>(isa, inner, first),
                    piece.coordinate(isa, 1 - inner, first),
                );
                if next.mismatch(outer).total() != 0.0 {
                    outer = next;
                    for (line, matrix) in lines.iter_mut().zip(&job.polynomials) {
                        step!(isa, {
                            line.move_to(
                                isa,
                                (basis, inner),
                                matrix,
                                basis.variable(isa, 1 - inner, outer, has_low),
                            )
                        });
                    }
                }
                let u = from_centre(t, L::splat(isa, basis.centre[inner]))
                    .shifted(L::splat(isa, basis.scale[inner]));
                let (value, is_clear) = if let Wanted::Errors { .. } = job.wanted {
                    let (mut variance, mut error) = (zero, zero);
                    for line in &lines {
                        let (value, bound) = line.at(isa, u);
                        (variance, error) = (
                            variance + (value.hi + value.lo) * (value.hi + value.lo),
                            error + bound,
                        );
                    }
                    let is_clear = variance.sqrt().times(isa, OF_ERRORS).exceeds(isa, error);
                    (variance.sqrt(), is_clear * variance.is_moderate(isa, RESULT_RANGE))
                } else {
                    let datum = piece.load::<L>(isa, Z, first).times(isa, basis.per_datum);
                    let (value, bound) = lines[0].at(isa, u);
                    let miss = value.lazy_add(widened(isa, -datum));
                    let (mut value, floor) = (miss.hi + miss.lo, L::splat(isa, floor));
                    let mut is_clear =
                        value.abs().times(isa, LAST_DIGIT).max(floor).exceeds(isa, bound);
                    if (is_clear - datum.equals(isa, datum)).smallest() < 0.0 {
                        let bound;
                        (value, bound) = step!(isa, {
                            lines[0].closely(isa, basis.variable(isa, inner, t, has_low), datum)
                        });
                        is_clear =
                            value.abs().times(isa, LAST_DIGIT).max(floor).exceeds(isa, bound);
                    }
                    (value, is_clear)
                };
                let scaled = value.times(isa, factor);
                let is_sound = if is_noiseless || floor > 0.0 {
                    is_clear
                } else {
                    is_clear
                        * scaled.abs().is_moderate(isa, 1000)
                        * L::splat(isa, f64::from(factor.is_normal()))
                };
                let scaled = is_sound.choose(isa, scaled.times_plus(zero, scaled), nan);
                poison = poison + scaled * zero;
                match &mut target[first..] {
                    rest if rest.len() >= L::COUNT => scaled.store(rest),
                    rest => rest.copy_from_slice(&scaled.as_slice()[..piece.length - first]),
                }
            }
            for (index, entry) in target.iter_mut().enumerate().take(if poison.total().is_nan() {
                piece.length
            } else {
                0
            }) {
                if entry.is_nan() {
                    let found = job.slowly(&piece, index)?;
                    (*entry, worst) = (found.value, worst.max(found.relative_error));
                }
            }
            has_more = piece.advance()?;
        }
        Ok(worst)
    }
}
