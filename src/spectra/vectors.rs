//! Singular vectors and eigenvectors, in as much precision as they turn out to need.
//!
//! The reduction is repeated in that precision, and its steps are then undone on the vectors of the
//! tridiagonal matrix. That subtracts, and for eigenvectors can cancel any number of digits:
//! all sixteen for a Vandermonde matrix of order 40. So each entry carries the sum of the sizes of
//! its terms, and the precision rises until those show that what is left is right.

use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut2, Zip, s};

use super::long::Long;
use super::reduction::{Band, Step, reduce_recording};
use super::tridiagonal::{Eigenvalue, Entry, Tridiagonal, roundoff};
use crate::bd::arithmetic::Real;
use crate::error::Result;
use crate::estimate::{Estimate, TRUSTED_ERROR, largest, relative};
use crate::number::{Float, Precise, ROUNDOFF, Wide, two_to};
use crate::runtime::{interrupt, memory};

/// What double-double operations are good for.
const PRECISE_BITS: usize = 103;
const MOST_BITS: usize = 1 << 14;
/// Values with a smaller gap may be equal. A perturbation by u then parts them, so that the
/// vectors of a symmetric problem come out orthogonal.
const CLUSTERED: f64 = 1e-12;
/// The perturbation leaves a smaller gap than this only by a rare accident.
const PARTED: f64 = two_to(-75);
/// Up to this many rows, the precision also rises for the signs of tiny entries.
const MOST_ROWS_FOR_SIGNS: usize = 100;
/// An entry of a unit vector below 2 to this power rounds to zero.
const UNDERFLOW: i64 = -1076;

/// Unit vectors as columns.
pub(super) struct Vectors {
    /// The left singular vectors. Eigenvectors have none.
    pub(super) left: Array2<f64>,
    /// The right singular vectors or the eigenvectors, each with a positive first nonzero entry.
    pub(super) right: Array2<f64>,
}

/// The vectors for the given spectrum of a tall or square decomposition.
///
/// The estimate includes what rounding the decomposition's entries could do to them.
pub(super) fn vectors(
    bd: ArrayView2<Wide>,
    form: Band,
    values: &[Eigenvalue],
) -> Result<Estimate<Vectors>> {
    let gap = values.iter().map(|value| value.gap).fold(1.0, f64::min);
    let attempt = Attempt { bd, form, values, perturbed: gap < CLUSTERED };
    let mut bits = if attempt.perturbed { 2 * PRECISE_BITS } else { PRECISE_BITS };
    let mut found = attempt.solve(bits)?;
    while bits < MOST_BITS && !(found.error <= ROUNDOFF && found.has_signs) {
        // What is missing shows only if the vectors are more than noise.
        let missing = Wide::from(found.error / ROUNDOFF).exponent().max(0) as usize + 8;
        bits = (bits + missing.max(bits)).min(MOST_BITS);
        found = attempt.solve(bits)?;
    }
    let mut error = found.error.max(ROUNDOFF / gap);
    // An entry that cancels to nearly zero can be scaled up to dominate an eigenvector, by a
    // diagonal similarity that leaves the gaps as they are. Only a trial shows that.
    if form == Band::Tridiagonal && error <= TRUSTED_ERROR {
        let moved = Attempt { perturbed: true, ..attempt }.solve(bits)?.vectors.right;
        for (a, b) in found.vectors.right.columns().into_iter().zip(moved.columns()) {
            let sign = a.dot(&b).signum();
            let change = a.iter().zip(b).map(|(a, b)| (a - sign * b).abs()).fold(0.0, f64::max);
            let size = a.fold(0.0, |size: f64, entry| size.max(entry.abs()));
            // Another perturbation could do somewhat more.
            error = error.max(4.0 * change / size);
        }
    }
    Ok(Estimate::new(found.vectors, error.min(1.0)))
}

#[derive(Clone, Copy)]
struct Attempt<'a, 'b> {
    bd: ArrayView2<'a, Wide>,
    form: Band,
    values: &'b [Eigenvalue],
    /// Whether to move each entry as a rounding might.
    perturbed: bool,
}

struct Found {
    vectors: Vectors,
    /// From the arithmetic alone.
    error: f64,
    /// Whether the entries have their true number of sign changes, where that is promised.
    has_signs: bool,
}

impl Attempt<'_, '_> {
    fn solve(self, bits: usize) -> Result<Found> {
        if bits == PRECISE_BITS {
            return self.solve_in::<Precise>(bits);
        }
        // The digits of the decomposition, the steps and both sets of vectors are on the heap.
        memory::require_room(4 * self.bd.len(), bits / 32 + 4)?;
        self.solve_in::<Long>(bits)
    }

    fn solve_in<T: Real>(self, bits: usize) -> Result<Found> {
        let ((rows, columns), form) = (self.bd.dim(), self.form);
        let mut bd = memory::matrix(rows, columns, T::zero())?;
        for ((i, j), entry) in bd.indexed_iter_mut() {
            interrupt::check_entry(i * columns + j)?;
            *entry = T::lift(self.bd[[i, j]], bits);
            if self.perturbed {
                *entry = entry.plus(&T::lift(self.perturbation(i, j), bits));
            }
        }
        let steps = reduce_recording(bd.view_mut(), form)?;
        let matrix = Tridiagonal::new(bd.view(), form);
        let twin = (form == Band::Bidiagonal).then(|| matrix.reversed_twin());

        let zero = Entry { value: T::zero(), size: Wide::ZERO };
        let mut left = memory::matrix(rows, twin.as_ref().map_or(0, |_| columns), zero.clone())?;
        let mut right = memory::matrix(columns, columns, zero)?;
        for (j, rough) in self.values.iter().enumerate() {
            let (value, block) = (matrix.refined(rough, bits)?, &rough.block);
            let v = matrix.vector(&value, block, bits);
            if let Some(twin) = &twin {
                let mut u =
                    twin.vector(&value, &(columns - block.end..columns - block.start), bits);
                u.reverse();
                // Bᵀu = σv, whose first row has one term.
                let negative = |entry: &Entry<T>| entry.value.rounded() < Wide::ZERO;
                if negative(&u[block.start]) != negative(&v[block.start]) {
                    u.iter_mut().for_each(|entry| entry.value = T::zero().minus(&entry.value));
                }
                left.slice_mut(s![..columns, j]).assign(&ArrayView1::from(&u));
            }
            right.column_mut(j).assign(&ArrayView1::from(&v));
        }
        for step in steps.iter().rev() {
            interrupt::check()?;
            let of_left = form == Band::Bidiagonal && step.is_lower;
            undo(step, form, if of_left { left.view_mut() } else { right.view_mut() });
        }
        self.judged(left.view(), right.view(), bits)
    }

    /// Up to u of an entry, the same in every call. It keeps a symmetric matrix symmetric.
    fn perturbation(self, i: usize, j: usize) -> Wide {
        let entry = self.bd[[i, j]];
        let (i, j) = if i < j && self.bd.get([j, i]) == Some(&entry) { (j, i) } else { (i, j) };
        let mix = |x: u64| (x ^ x >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let random = mix(mix(mix((i * self.bd.ncols() + j + 1) as u64)));
        entry * (random as i64 as f64 * two_to(-63) * ROUNDOFF).into()
    }

    /// Normalises the vectors, and bounds their errors.
    fn judged<T: Real>(
        self,
        left: ArrayView2<Entry<T>>,
        right: ArrayView2<Entry<T>>,
        bits: usize,
    ) -> Result<Found> {
        let rows = self.bd.nrows();
        let mut vectors = Vectors {
            left: memory::zeros(left.nrows(), left.ncols())?,
            right: memory::zeros(right.nrows(), right.ncols())?,
        };
        let (mut error, mut has_signs) = (0.0f64, true);
        for (j, value) in self.values.iter().enumerate() {
            let gap = if value.gap < CLUSTERED { PARTED } else { value.gap };
            let noise = roundoff(rows, bits) / gap.into();
            let first = right.column(j).into_iter().find(|entry| !entry.value.vanishes());
            let is_negative = first.is_some_and(|entry| entry.value.rounded() < Wide::ZERO);
            for (computed, unit) in [(left, &mut vectors.left), (right, &mut vectors.right)] {
                if computed.is_empty() {
                    continue;
                }
                interrupt::check()?;
                let computed = computed.column(j);
                let entries =
                    memory::collected(computed.iter().map(|entry| entry.value.rounded()))?;
                let squares = entries.iter().map(|&entry| Precise::product(entry, entry));
                let norm = squares.fold(Precise::ZERO, |sum, square| sum + square).hi.sqrt();
                // Rotations keep the norm of an error, whatever the sizes of the terms.
                let most = if self.form == Band::Bidiagonal { norm } else { f64::INFINITY.into() };
                let bounds = memory::collected(computed.iter().map(|e| noise * e.size.min(most)))?;
                let worst = largest(bounds.iter().copied());
                error = error.max(relative(worst, largest(entries.iter().copied())));
                has_signs &= rows > MOST_ROWS_FOR_SIGNS
                    || self.perturbed
                    || has_certain_signs(&entries, &bounds, norm);
                // A vector can cancel to nothing, if the precision is too low.
                let scale = if norm.is_zero() { Wide::ONE } else { norm };
                for (unit, &entry) in unit.column_mut(j).iter_mut().zip(&entries) {
                    *unit = (if is_negative { -entry } else { entry } / scale).to_f64();
                }
            }
        }
        Ok(Found { vectors, error, has_signs })
    }
}

/// Takes the vectors from after a step of the reduction to before it.
fn undo<T: Real>(step: &Step<T>, form: Band, mut vectors: ArrayViewMut2<Entry<T>>) {
    let (above, below) = vectors.multi_slice_mut((s![step.row - 1, ..], s![step.row, ..]));
    let (pairs, x) = (Zip::from(above).and(below), &step.multiplier);
    let size = x.rounded();
    match form {
        Band::Bidiagonal => {
            let cosine = T::one().over(&T::one().plus(&x.times(x)).root());
            let sine = x.times(&cosine);
            let (c, s) = (cosine.rounded(), sine.rounded());
            pairs.for_each(|a, b| {
                (a.size, b.size) = (c * a.size + s * b.size, s * a.size + c * b.size);
                (a.value, b.value) = (
                    cosine.times(&a.value).minus(&sine.times(&b.value)),
                    sine.times(&a.value).plus(&cosine.times(&b.value)),
                );
            });
        }
        Band::Tridiagonal if step.is_lower => pairs.for_each(|a, b| {
            *b = Entry { value: b.value.plus(&x.times(&a.value)), size: b.size + size * a.size };
        }),
        Band::Tridiagonal => pairs.for_each(|a, b| {
            *a = Entry { value: a.value.minus(&x.times(&b.value)), size: a.size + size * b.size };
        }),
    }
}

/// Whether errors up to `bounds` cannot alter the number of sign changes.
fn has_certain_signs(entries: &[Wide], bounds: &[Wide], norm: Wide) -> bool {
    let certain = |i: usize| bounds[i] < entries[i].abs();
    // Such an entry may be a true zero, whose sign no precision would settle.
    let between_signs = |i: usize| {
        (1..entries.len() - 1).contains(&i)
            && certain(i - 1)
            && certain(i + 1)
            && entries[i - 1] * entries[i + 1] < Wide::ZERO
    };
    let underflows = |i: usize| bounds[i] <= norm * Wide::two_to(UNDERFLOW);
    (0..entries.len()).all(|i| certain(i) || between_signs(i) || underflows(i))
}
