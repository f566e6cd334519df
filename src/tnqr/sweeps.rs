//! The arithmetic of TNQR's sweeps, with one sweep in each SIMD lane.
//!
//! The rotation at row J leaves a block [[y, s], [0, 1/y]], whose y grows at each column k that it
//! passes. y itself overflows on ordinary data, so the state is τ(J,k) = y(J,k−1) / y(J+1,k). That
//! gives the update the form of a differential qd step:
//!
//! ```text
//! p(J,k) = τ(J,k) + s(J)·B[J,k]
//! r = p(J−1,k−1) / p(J,k)
//! τ(J−1,k) = τ(J,k)·r
//! B'[J,k] = B[J,k]·r
//! ```

use super::rotations::encode;
use crate::bd::diagonals::shifted;
use crate::error::Result;
use crate::number::{Lanes, Scalar, Wide, two_to};
use crate::runtime::memory;

/// Every τ and nonzero B must stay above the reciprocal of this, and every divisor below its square.
/// Then p < 2⁶⁰⁰, r > 2⁻⁸⁰⁰ and B' > 2⁻¹⁰⁰⁰, so nothing underflows unseen. What overflows makes
/// a divisor of the next step infinite or NaN.
const SAFE_RANGE: f64 = two_to(200);
/// Steps between two moves of the sines back to the end of their buffer.
const SLACK: usize = 16;

/// Consecutive sweeps, each a step behind the one before.
pub(super) struct Sweeps<L> {
    /// Of the latest rotations.
    secant: L,
    cells: Vec<Cell<L>>,
    /// From `latest` on, the sines of ever earlier rotations: one for each cell.
    sines: Vec<L>,
    latest: usize,
}

/// What the sweeps know about the column that lies a fixed distance right of each.
#[derive(Clone, Copy)]
struct Cell<L> {
    tau: L,
    /// What the last step made of the next column, waiting for the sweep one lane up.
    pending: L,
}

/// Bounds on the numbers seen so far.
pub(super) struct Extremes<L> {
    least_tau: L,
    least_multiplier: L,
    /// A sum serves as the upper bound, since it cannot forget a NaN as a maximum can.
    divisors: L,
}

impl<L: Lanes> Sweeps<L> {
    /// Sweeps whose first has this many columns to pass, its own included.
    #[inline(always)]
    pub(super) fn new(isa: L::Isa, columns: usize) -> Result<Self> {
        let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
        Ok(Self {
            secant: one,
            cells: memory::filled(columns, 1, Cell { tau: one, pending: zero })?,
            sines: memory::filled(columns + SLACK, 1, zero)?,
            latest: SLACK,
        })
    }

    /// Takes each sweep through one factor, and returns their rotations' coded angles.
    ///
    /// `factor` feeds the first lane, and is replaced by what the last lane made one step ago.
    #[inline(always)]
    pub(super) fn advance(
        &mut self,
        isa: L::Isa,
        factor: &mut [L::Element],
        range: &mut Extremes<L>,
    ) -> L {
        let (one, length) = (L::constant(isa, 1.0), self.cells.len());
        if self.latest == 0 {
            self.sines.copy_within(..length, SLACK);
            self.latest = SLACK;
        }
        let (head, cells) = self.cells.split_at_mut(1);
        let (entry, factor) = factor[..length].split_at_mut(1);
        let (sine, sines) = self.sines[self.latest - 1..][..length].split_at_mut(1);
        let Cell { tau: cosine, pending } = &mut head[0];

        let multiplier = shifted(*pending, &mut entry[0]);
        let tangent = multiplier * self.secant;
        let square = tangent.times_plus(tangent, one);
        let secant = square.sqrt();
        range.include_multiplier(multiplier);
        range.include_divisor(square);

        let (mut left, mut output) = (secant * *cosine, pending);
        let (pairs, last) = cells.as_chunks_mut::<2>();
        let inputs = factor.as_chunks_mut::<2>().0.iter_mut().zip(sines.as_chunks::<2>().0);
        for ([near, far], (entries, sines)) in pairs.iter_mut().zip(inputs) {
            let b = [shifted(near.pending, &mut entries[0]), shifted(far.pending, &mut entries[1])];
            let p = [sines[0].times_plus(b[0], near.tau), sines[1].times_plus(b[1], far.tau)];
            // Division limits the speed, so one serves two cells.
            let divisor = p[0] * p[1];
            let reciprocal = one / divisor;
            range.include_divisor(divisor);
            *output = near.update(b[0], left * p[1] * reciprocal, range);
            near.pending = far.update(b[1], p[0] * p[0] * reciprocal, range);
            (left, output) = (p[1], &mut far.pending);
        }
        if let ([cell], [.., entry], [.., sine]) = (last, factor, sines) {
            let b = shifted(cell.pending, entry);
            let p = sine.times_plus(b, cell.tau);
            range.include_divisor(p);
            *output = cell.update(b, left / p, range);
        }

        let angle;
        (angle, *cosine) = encode(isa, tangent, secant);
        (self.secant, sine[0]) = (secant, tangent * *cosine);
        self.latest -= 1;
        angle
    }

    /// The (y, s) that one sweep has brought to each of its columns.
    pub(super) fn blocks(&self, lane: usize) -> Result<Vec<(Wide, Wide)>> {
        let (cells, mut y) = (&self.cells[..self.cells.len() - lane], Wide::ONE);
        memory::collected(cells.iter().zip(&self.sines[self.latest..]).map(|(cell, sine)| {
            y = y / cell.tau.lane(lane).widen();
            (y, sine.lane(lane).widen())
        }))
    }
}

impl<L: Lanes> Cell<L> {
    /// Applies r to τ, and returns B'.
    #[inline(always)]
    fn update(&mut self, multiplier: L, ratio: L, range: &mut Extremes<L>) -> L {
        self.tau = self.tau * ratio;
        range.include_tau(self.tau);
        range.include_multiplier(multiplier);
        multiplier * ratio
    }
}

impl<L: Lanes> Extremes<L> {
    #[inline(always)]
    pub(super) fn new(isa: L::Isa) -> Self {
        let one = L::constant(isa, 1.0);
        Self { least_tau: one, least_multiplier: one, divisors: one }
    }

    #[inline(always)]
    pub(super) fn are_safe(&self) -> bool {
        self.least_tau.min(self.least_multiplier).smallest() >= SAFE_RANGE.recip().into()
            && self.divisors.total() <= (SAFE_RANGE * SAFE_RANGE).into()
    }

    /// Given a NaN, `min` returns its second operand, so this order cannot erase an extreme.
    #[inline(always)]
    fn include_tau(&mut self, tau: L) {
        if L::Element::BOUNDED {
            self.least_tau = tau.min(self.least_tau);
        }
    }

    /// A true zero stays one, and is harmless.
    #[inline(always)]
    fn include_multiplier(&mut self, multiplier: L) {
        if L::Element::BOUNDED {
            self.least_multiplier = multiplier.nan_if_zero().min(self.least_multiplier);
        }
    }

    #[inline(always)]
    fn include_divisor(&mut self, divisor: L) {
        if L::Element::BOUNDED {
            self.divisors = self.divisors + divisor;
        }
    }
}
