//! The O(mN²) part of TNQR: every sweep passes through every lower bidiagonal factor.
//!
//! The factors stream past from the bottom, and sweep i trails sweep i − 1 by one factor, so
//! neighbouring sweeps are independent within a step and serve as SIMD lanes.
//!
//! The rotation at row J leaves a block [[y, s], [0, 1/y]], whose y grows at each column k that it
//! passes. y itself overflows on ordinary data, so the state is σ(J,k) = y(J+1,k) / y(J,k−1):
//!
//! ```text
//! ρ(J,k) = 1 + s(J)·B[J,k]·σ(J,k)
//! σ(J−1,k) = σ(J−1,k−1)·ρ(J,k) / ρ(J−1,k−1)
//! B'[J,k] = B[J,k]·σ(J,k) / σ(J−1,k)
//! ```

use ndarray::ArrayView2;

use super::rotations::{Rotations, encode};
use crate::bd::lagrange::{Collocation, Multipliers};
use crate::error::Result;
use crate::number::{Kernel, Lanes, Scalar, Wide, two_to};
use crate::runtime::{interrupt, memory};

/// While every σ and every nonzero multiplier stays within this factor of 1, no intermediate
/// product, of at most four of them, can leave the range of doubles.
const SAFE_RANGE: f64 = two_to(250);

/// The multipliers below the diagonal of an m × N decomposition with m ≥ N.
#[derive(Clone, Copy)]
pub(crate) enum Lower<'a> {
    Stored(ArrayView2<'a, Wide>),
    Generated(Collocation<'a>),
}

pub(super) struct Wavefront<'a> {
    pub(super) lower: Lower<'a>,
    pub(super) keep_blocks: bool,
}

pub(super) struct Swept {
    pub(super) rotations: Rotations,
    /// The (y, s) that reach the pivots: for each sweep i, those of rows i + 1 to N.
    pub(super) blocks: Vec<(Wide, Wide)>,
}

/// What the sweeps of one pack know about the column that lies a fixed distance right of each.
#[derive(Clone, Copy)]
struct Cell<L> {
    sigma: L,
    sine: L,
    /// What the last step made of the next column, waiting for the sweep one lane up.
    pending: L,
}

/// The extremes seen so far.
struct Range<L> {
    least: L,
    most: L,
}

impl Kernel for Wavefront<'_> {
    type Output = Swept;

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<Swept>> {
        let (rows, columns, mut generator) = match self.lower {
            Lower::Stored(bd) => (bd.nrows(), bd.ncols(), None),
            Lower::Generated(matrix) => match Multipliers::<L>::new(isa, matrix)? {
                None => return Ok(None),
                generator => (matrix.t.len(), matrix.columns, generator),
            },
        };
        let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
        let mut rotations = Rotations::with_room(rows, columns)?;
        let mut blocks =
            memory::reserved(usize::from(self.keep_blocks), columns * (columns + 1) / 2)?;
        let cell_count = (0..columns).step_by(L::COUNT).map(|first| columns - first).sum();
        let mut cells =
            memory::filled(cell_count, 1, Cell { sigma: one, sine: zero, pending: zero })?;
        let mut factor = vec![L::Element::ZERO; columns.next_multiple_of(L::COUNT)];
        let mut angles = factor.clone();
        let mut range = Range { least: one, most: one };

        for step in 0..rows + columns - 1 {
            if cell_count > 1 << 14 {
                interrupt::check()?;
            }
            interrupt::check_round(step)?;
            match (rows.saturating_sub(step), &mut generator, self.lower) {
                (f @ 1.., Some(generator), _) => generator.write(f, &mut factor),
                (f @ 1.., None, Lower::Stored(bd)) => copy_factor(bd, f, &mut factor),
                _ => factor.fill(L::Element::ZERO),
            }
            // Sweep i meets F₁, its last factor, at step m − 1 + i.
            let finishing = (step + 1).checked_sub(rows).filter(|_| self.keep_blocks);
            let mut rest = &mut cells[..];
            for first in (0..columns).step_by(L::COUNT) {
                let pack_cells;
                (pack_cells, rest) = rest.split_at_mut(columns - first);
                // Before and after these steps, the pack has only zeros to pass on.
                if !(2 * first..rows + first + L::COUNT).contains(&step) {
                    continue;
                }
                advance(isa, pack_cells, &mut factor, &mut range).store(&mut angles[first..]);
                if let Some(sweep) =
                    finishing.filter(|sweep| (first..first + L::COUNT).contains(sweep))
                {
                    let mut y = Wide::ONE;
                    for cell in &pack_cells[..columns - sweep] {
                        y = y * cell.sigma.lane(sweep - first).widen();
                        blocks.push((y, cell.sine.lane(sweep - first).widen()));
                    }
                }
            }
            rotations.push_step(&angles[..columns]);
            if L::Element::BOUNDED
                && !(range.least.smallest() >= SAFE_RANGE.recip().into()
                    && range.most.largest() <= SAFE_RANGE.into())
            {
                return Ok(None);
            }
        }
        Ok(Some(Swept { rotations, blocks }))
    }
}

fn copy_factor<T: Scalar>(bd: ArrayView2<Wide>, f: usize, factor: &mut [T]) {
    for (k, entry) in factor.iter_mut().enumerate() {
        *entry = match bd.get([f + k, k]) {
            // A multiplier that underflows must not pass for a true zero.
            Some(&multiplier) if !multiplier.is_zero() && T::BOUNDED => {
                T::narrow(multiplier).max(f64::MIN_POSITIVE.into())
            }
            Some(&multiplier) => T::narrow(multiplier),
            None => T::ZERO,
        };
    }
}

/// Takes each sweep of a pack through one factor, and returns their rotations' coded angles.
///
/// `factor` feeds the first lane, and is replaced by what the last lane made one step ago.
#[inline(always)]
fn advance<L: Lanes>(
    isa: L::Isa,
    cells: &mut [Cell<L>],
    factor: &mut [L::Element],
    range: &mut Range<L>,
) -> L {
    let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
    let factor = &mut factor[..cells.len()];

    let multiplier;
    (multiplier, factor[0]) = cells[0].pending.shift_in(factor[0]);
    let tangent = multiplier * cells[0].sigma;
    let secant = (one + tangent * tangent).sqrt();
    let (angle, cosine) = encode(isa, tangent, secant);
    range.include(multiplier.if_equal(zero, one, multiplier), secant);

    // The left neighbour's ρ, σ before this step, their quotient, and sine.
    let (mut left_rho, mut left_sigma) = (secant, cells[0].sigma);
    let (mut quotient, mut sine) = (left_sigma * cosine, cells[0].sine);
    (cells[0].sigma, cells[0].sine) = (secant, tangent * cosine);

    for k in 1..cells.len() {
        let multiplier;
        (multiplier, factor[k]) = cells[k].pending.shift_in(factor[k]);
        let Cell { sigma, sine: next_sine, .. } = cells[k];
        let scaled = multiplier * sigma;
        let rho = one + sine * scaled;
        // Division limits the speed, so one reciprocal serves both quotients.
        let reciprocal = one / (rho * left_sigma);
        cells[k - 1].pending = scaled * left_rho * reciprocal;
        (cells[k].sigma, cells[k].sine) = (quotient * rho, sine);
        range.include(multiplier.if_equal(zero, one, multiplier), quotient * rho);
        quotient = sigma * left_sigma * reciprocal;
        (left_rho, left_sigma, sine) = (rho, sigma, next_sine);
    }
    angle
}

impl<L: Lanes> Range<L> {
    /// The operands are ordered so that a NaN, which comes only after an extreme, cannot erase it.
    #[inline(always)]
    fn include(&mut self, multiplier: L, sigma: L) {
        if L::Element::BOUNDED {
            self.least = sigma.min(multiplier).min(self.least);
            self.most = sigma.max(multiplier).max(self.most);
        }
    }
}
