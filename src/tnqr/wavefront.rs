//! The O(mN²) part of TNQR: every sweep passes through every lower bidiagonal factor.
//!
//! The factors stream past from the bottom, and sweep i trails sweep i − 1 by one factor, so
//! neighbouring sweeps are independent within a step and serve as SIMD lanes. The earlier and the
//! later sweeps form two stages, which run on two threads.

use std::ops::Range;

use ndarray::ArrayView2;

use super::rotations::Rotations;
use super::sweeps::{Extremes, Sweeps};
use crate::bd::lagrange_vandermonde::{Collocation, Multipliers};
use crate::error::Result;
use crate::number::{Lanes, Scalar, Wide, in_range, require_range};
use crate::runtime::task_shape::runs;
use crate::runtime::{interrupt, memory, threads};

/// Cells that the shortest batch of steps updates: some tens of microseconds.
const BATCH_CELLS: usize = 1 << 13;
/// Packs take turns, so that one works while another waits for its square root, as long as all of
/// them have no more cells than this. More would outgrow the first-level cache.
const INTERLEAVED_CELLS: usize = 128;

/// The multipliers below the diagonal of an m × N decomposition with m ≥ N.
#[derive(Clone, Copy)]
pub(crate) enum Lower<'a> {
    Stored(ArrayView2<'a, Wide>),
    Generated(Collocation<'a>),
}

pub(super) struct Swept {
    pub(super) rotations: Rotations,
    /// The (y, s) that reach the pivots: for each sweep i, those of rows i + 1 to N.
    pub(super) blocks: Vec<Vec<(Wide, Wide)>>,
}

/// Consecutive steps on their way through the stages.
struct Steps<T> {
    steps: Range<usize>,
    /// A padded row for each step. It starts as a factor, which each pack shortens, leaving its
    /// angles in the room at the end. That halves what must travel between the cores.
    rows: Vec<T>,
}

/// Some of the sweeps, in whole packs.
struct Stage<L> {
    shape: (usize, usize),
    /// Each with the number of its first sweep.
    packs: Vec<(usize, Sweeps<L>)>,
    blocks: Option<Vec<Vec<(Wide, Wide)>>>,
}

/// Runs all the sweeps of TNQR. `keep_blocks` asks for the 2 × 2 blocks that they leave, which R needs.
pub(super) fn run_sweeps(lower: Lower, keep_blocks: bool) -> Result<Swept> {
    in_range!(1, run_in(lower, keep_blocks))
}

#[inline(always)]
fn run_in<L: Lanes>(isa: L::Isa, lower: Lower, keep_blocks: bool) -> Result<Swept> {
    let mut generator = None;
    let (rows, columns) = match lower {
        Lower::Stored(bd) => bd.dim(),
        Lower::Generated(matrix) => {
            generator = Some(Multipliers::<L>::new(isa, matrix)?);
            (matrix.t.len(), matrix.columns)
        }
    };
    let (steps, width) = (rows + columns - 1, columns.next_multiple_of(L::COUNT));
    // The first 1 − 1/√2 of the sweeps do half of the work.
    let split = (columns * 3 / 10 + L::COUNT / 2) / L::COUNT * L::COUNT;
    let mut front = Stage::<L>::new(isa, (rows, columns), 0..split, keep_blocks)?;
    let mut back = Stage::<L>::new(isa, (rows, columns), split..columns, keep_blocks)?;
    let mut rotations = Rotations::with_room(rows, columns)?;

    let length = BATCH_CELLS.div_ceil(columns * (width / L::COUNT + 1) / 2 + 4);
    // Each hand-over may have to wake a thread, so a long wavefront takes longer batches.
    let length = length * (steps / length / 24).clamp(1, 4);
    let batches = runs(0..steps, length).map(|steps| {
        interrupt::check()?;

        let mut batch =
            Steps { rows: memory::filled(steps.len(), width, L::Element::ZERO)?, steps };
        L::enabled(
            isa,
            #[inline(always)]
            || {
                // Step n brings in F_{m−n}.
                let factors =
                    rows + 1 - batch.steps.end.min(rows)..rows + 1 - batch.steps.start.min(rows);
                if let Some(generator) = &mut generator {
                    generator.write(factors, &mut batch.rows);
                } else if let Lower::Stored(bd) = lower {
                    for (f, factor) in factors.rev().zip(batch.rows.chunks_exact_mut(width)) {
                        copy_factor(bd, f, factor)?;
                    }
                }
                front.process(isa, &mut batch)
            },
        )?;
        Ok(batch)
    });
    let (last_stage, kept) = (&mut back, &mut rotations);
    threads::pipeline(batches, move |mut batch| {
        L::enabled(
            isa,
            #[inline(always)]
            || {
                last_stage.process(isa, &mut batch)?;
                for row in batch.rows.chunks_exact(width) {
                    kept.push_step::<L>(isa, row);
                }
                Ok(())
            },
        )
    })?;
    let blocks = [front.blocks, back.blocks].into_iter().flatten().flatten().collect();
    Ok(Swept { rotations, blocks })
}

impl<L: Lanes> Stage<L> {
    #[inline(always)]
    fn new(
        isa: L::Isa,
        shape: (usize, usize),
        sweeps: Range<usize>,
        keep_blocks: bool,
    ) -> Result<Self> {
        let mut packs = Vec::new();
        for first in sweeps.step_by(L::COUNT) {
            packs.push((first, Sweeps::new(isa, shape.1 - first)?));
        }
        Ok(Self { shape, packs, blocks: keep_blocks.then(Vec::new) })
    }

    #[inline(always)]
    fn process(&mut self, isa: L::Isa, batch: &mut Steps<L::Element>) -> Result<()> {
        let (rows, columns) = self.shape;
        let width = columns.next_multiple_of(L::COUNT);
        let mut range = Extremes::new(isa);
        let mut waiting = &mut self.packs[..];
        while let Some(&(first, _)) = waiting.first() {
            let count = (INTERLEAVED_CELLS / (columns - first)).clamp(1, waiting.len());
            let packs;
            (packs, waiting) = waiting.split_at_mut(count);
            for (step, row) in batch.steps.clone().zip(batch.rows.chunks_exact_mut(width)) {
                for &mut (first, ref mut sweeps) in &mut *packs {
                    // Before and after these steps, the pack has only zeros to pass on.
                    let angles = if (2 * first..rows + first + L::COUNT).contains(&step) {
                        sweeps.advance(isa, row, &mut range)
                    } else {
                        L::constant(isa, 0.0)
                    };
                    angles.store(&mut row[width - first - L::COUNT..]);
                    // Sweep i meets F₁, its last factor, at step m − 1 + i.
                    let lane = (step + 1).wrapping_sub(rows + first);
                    if lane < L::COUNT
                        && let Some(blocks) = &mut self.blocks
                    {
                        blocks.push(sweeps.blocks(lane)?);
                    }
                }
            }
        }
        require_range(range.are_safe())
    }
}

fn copy_factor<T: Scalar>(bd: ArrayView2<Wide>, f: usize, factor: &mut [T]) -> Result<()> {
    for k in 0..bd.ncols().min(bd.nrows() - f) {
        factor[k] = T::checked(bd[[f + k, k]])?;
    }
    Ok(())
}
