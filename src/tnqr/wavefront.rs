//! The O(mN²) part of TNQR: every sweep passes through every lower bidiagonal factor.
//!
//! The factors stream past from the bottom, and sweep i trails sweep i − 1 by one factor, so
//! neighbouring sweeps are independent within a step and serve as SIMD lanes. The earlier and the
//! later sweeps form two stages, which run on two threads.
//!
//! The rotation at row J leaves a block [[y, s], [0, 1/y]], whose y grows at each column k that it
//! passes. y itself overflows on ordinary data, so the state is σ(J,k) = y(J+1,k) / y(J,k−1):
//!
//! ```text
//! ρ(J,k) = 1 + s(J)·B[J,k]·σ(J,k)
//! σ(J−1,k) = σ(J−1,k−1)·ρ(J,k) / ρ(J−1,k−1)
//! B'[J,k] = B[J,k]·σ(J,k) / σ(J−1,k)
//! ```

use std::ops::Range;

use ndarray::ArrayView2;

use super::rotations::{Rotations, encode};
use crate::bd::lagrange::{Collocation, Multipliers};
use crate::error::{Error, Result};
use crate::number::{Kernel, Lanes, Scalar, Wide, two_to};
use crate::runtime::{interrupt, memory, threads};

/// While every σ and every nonzero multiplier stays within this factor of 1, no intermediate
/// product, of at most four of them, can leave the range of doubles.
const SAFE_RANGE: f64 = two_to(250);
const OUT_OF_RANGE: Error = Error::Overflow("a multiplier");
/// Cells that a batch of steps updates: about 0.1 ms.
const BATCH_CELLS: usize = 1 << 13;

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
    /// The (y, s) that reach the pivots: for each sweep i, those of rows i + 1 to N, by stage.
    pub(super) blocks: [Vec<(Wide, Wide)>; 2],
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
struct Extremes<L> {
    least: L,
    most: L,
}

/// Consecutive steps on their way through the stages.
struct Batch<T> {
    steps: Range<usize>,
    /// A padded row for each step. It starts as a factor, which each pack shortens, leaving its
    /// angles in the room at the end. That halves what must travel between the cores.
    rows: Vec<T>,
}

/// Some of the sweeps, in whole packs.
struct Stage<L> {
    shape: (usize, usize),
    sweeps: Range<usize>,
    cells: Vec<Cell<L>>,
    blocks: Option<Vec<(Wide, Wide)>>,
}

impl Kernel for Wavefront<'_> {
    type Output = Swept;

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<Swept>> {
        let (lower, mut generator) = (self.lower, None);
        let (rows, columns) = match lower {
            Lower::Stored(bd) => bd.dim(),
            Lower::Generated(matrix) => {
                generator = Multipliers::<L>::new(isa, matrix)?;
                if generator.is_none() {
                    return Ok(None);
                }
                (matrix.t.len(), matrix.columns)
            }
        };
        let (steps, width) = (rows + columns - 1, columns.next_multiple_of(L::COUNT));
        // The first 1 − 1/√2 of the sweeps do half of the work.
        let split = (columns * 3 / 10 + L::COUNT / 2) / L::COUNT * L::COUNT;
        let mut front = Stage::<L>::new(isa, (rows, columns), 0..split, self.keep_blocks)?;
        let mut back = Stage::<L>::new(isa, (rows, columns), split..columns, self.keep_blocks)?;
        let mut rotations = Rotations::with_room(rows, columns)?;

        let length = BATCH_CELLS.div_ceil(front.cells.len() + back.cells.len() + 4);
        let length = length * (steps / length / 256).clamp(1, 4);
        let batches = (0..steps).step_by(length).map(|first| {
            interrupt::check()?;
            let steps = first..steps.min(first + length);
            let mut batch =
                Batch { rows: memory::filled(steps.len(), width, L::Element::ZERO)?, steps };
            L::enabled(
                isa,
                #[inline(always)]
                || {
                    for (step, factor) in (first..rows).zip(batch.rows.chunks_exact_mut(width)) {
                        if let Some(generator) = &mut generator {
                            generator.write(rows - step, factor);
                        } else if let Lower::Stored(bd) = lower {
                            copy_factor(bd, rows - step, factor);
                        }
                    }
                    front.process(isa, &mut batch)
                },
            )?;
            Ok(batch)
        });
        let (last_stage, kept) = (&mut back, &mut rotations);
        let outcome = threads::pipeline(batches, move |mut batch| {
            L::enabled(
                isa,
                #[inline(always)]
                || {
                    last_stage.process(isa, &mut batch)?;
                    for row in batch.rows.chunks_exact(width) {
                        kept.push_step(row.rchunks_exact(L::COUNT));
                    }
                    Ok(())
                },
            )
        });
        if outcome == Err(OUT_OF_RANGE) {
            return Ok(None);
        }
        outcome?;
        Ok(Some(Swept {
            rotations,
            blocks: [front.blocks, back.blocks].map(Option::unwrap_or_default),
        }))
    }
}

impl<L: Lanes> Stage<L> {
    #[inline(always)]
    fn new(
        isa: L::Isa,
        shape: (usize, usize),
        sweeps: Range<usize>,
        keep_blocks: bool,
    ) -> Result<Self> {
        let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
        let total =
            |stride: usize| sweeps.clone().step_by(stride).map(|sweep| shape.1 - sweep).sum();
        let cells =
            memory::filled(total(L::COUNT), 1, Cell { sigma: one, sine: zero, pending: zero })?;
        let blocks = keep_blocks.then(|| memory::reserved(total(1), 1)).transpose()?;
        Ok(Self { shape, sweeps, cells, blocks })
    }

    #[inline(always)]
    fn process(&mut self, isa: L::Isa, batch: &mut Batch<L::Element>) -> Result<()> {
        let (rows, columns) = self.shape;
        let width = columns.next_multiple_of(L::COUNT);
        let mut range = Extremes { least: L::constant(isa, 1.0), most: L::constant(isa, 1.0) };
        for (step, row) in batch.steps.clone().zip(batch.rows.chunks_exact_mut(width)) {
            let mut rest = &mut self.cells[..];
            for first in self.sweeps.clone().step_by(L::COUNT) {
                let cells;
                (cells, rest) = rest.split_at_mut(columns - first);
                // Before and after these steps, the pack has only zeros to pass on.
                if step < 2 * first || step >= rows + first + L::COUNT {
                    L::constant(isa, 0.0).store(&mut row[width - first - L::COUNT..]);
                    continue;
                }
                advance(isa, cells, row, &mut range).store(&mut row[width - first - L::COUNT..]);
                // Sweep i meets F₁, its last factor, at step m − 1 + i.
                if let Some(lane) =
                    (step + 1).checked_sub(rows + first).filter(|&lane| lane < L::COUNT)
                    && let Some(blocks) = &mut self.blocks
                {
                    let mut y = Wide::ONE;
                    for cell in &cells[..cells.len() - lane] {
                        y = y * cell.sigma.lane(lane).widen();
                        blocks.push((y, cell.sine.lane(lane).widen()));
                    }
                }
            }
        }
        let safe = range.least.smallest() >= SAFE_RANGE.recip().into()
            && range.most.largest() <= SAFE_RANGE.into();
        if safe { Ok(()) } else { Err(OUT_OF_RANGE) }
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
    range: &mut Extremes<L>,
) -> L {
    let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
    let factor = &mut factor[..cells.len()];

    let multiplier;
    (multiplier, factor[0]) = cells[0].pending.shift_in(factor[0]);
    let tangent = multiplier * cells[0].sigma;
    let secant = tangent.times_plus(tangent, one).sqrt();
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
        let rho = sine.times_plus(scaled, one);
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

impl<L: Lanes> Extremes<L> {
    /// The operands are ordered so that a NaN, which comes only after an extreme, cannot erase it.
    #[inline(always)]
    fn include(&mut self, multiplier: L, sigma: L) {
        if L::Element::BOUNDED {
            self.least = sigma.min(multiplier).min(self.least);
            self.most = sigma.max(multiplier).max(self.most);
        }
    }
}
