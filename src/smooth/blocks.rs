//! Windows by power sums, at a cost that does not grow with their length.
//!
//! Neighbouring windows that all hold one row, the *pivot*, make a *block*, and each lane has a
//! block. A window's sums are those of its rows before the pivot plus those of the rest. Both grow
//! outward from the pivot, so nothing is ever subtracted, and a row touches only the windows that
//! hold it. t is taken relative to the pivot's, and b to a [`Base`], so that offsets cost no digits.

mod solver;
mod sums;

use super::Smoother;
use super::batch::{Batch, Query};
use crate::error::Result;
use crate::number::{Dd, Doubles, VECTORS, WHOLE_TILES, in_doubles};
use crate::runtime::{interrupt, memory};
use crate::solve::low_degree::ranges::Tile;
use solver::WindowSolver;
use sums::{BlockPack, PartialSums};

/// The sums before the pivot are used in the reverse of the order in which they grow. Those of so
/// many queries are held at once, and made again from a checkpoint.
const HELD: usize = 32;

/// Takes a query's taps, a bound on the sum of their errors, and what their sum is multiplied by.
pub(super) type TakeTaps<'a> = dyn FnMut(&Query, &[Dd<f64>], f64, Dd<f64>) -> Result<()> + 'a;

/// What is taken from b before a block's sums are formed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Base {
    /// The pivot's b, which makes constant data exact.
    Constant,
    /// The fit to the block's first window, in triple-double. That resolves results which are only
    /// the rounding errors of b, such as the curvature of a line.
    Polynomial,
}

enum Wanted<'a, 'b> {
    Results(&'a mut [f64], Base),
    Taps(&'a mut TakeTaps<'b>),
}

/// Answers the queries whose bounds are small enough, and leaves the others in the batch.
pub(super) fn solve(batch: &mut Batch, base: Base) -> Result<()> {
    let Batch { smoother, kept, queries, results, .. } = batch;
    in_blocks(smoother, kept, queries, Wanted::Results(results, base))?;
    batch.drop_answered();
    Ok(())
}

/// Finds the taps of the queries whose errors can be bounded.
pub(super) fn taps(batch: &Batch, take: &mut TakeTaps) -> Result<()> {
    in_blocks(batch.smoother, &batch.kept, &batch.queries, Wanted::Taps(take))
}

fn in_blocks(smoother: &Smoother, kept: &Tile<f64>, queries: &[Query], goal: Wanted) -> Result<()> {
    if queries.is_empty() {
        return Ok(());
    }
    // The higher the degree, the nearer the pivot must be to the middle of each window.
    let parts = match smoother.unknowns {
        ..=4 => 1,
        5..=6 => 2,
        _ => 8,
    };
    // A few queries are spread over all the lanes.
    let longest = queries.len().div_ceil(WHOLE_TILES);
    let (mut blocks, mut rest) = (Vec::new(), queries);
    while let Some(Query { window: first, .. }) = rest.first() {
        let most = first.len().div_ceil(parts);
        let is_near = |query: &&Query| query.window.start < first.start + most;
        let queries;
        (queries, rest) =
            rest.split_at(rest.iter().take(most.min(longest)).take_while(is_near).count());
        let pivot = queries[queries.len() - 1].window.start.midpoint(first.end);
        memory::append(&mut blocks, [Block { queries, pivot }])?;
    }
    in_doubles!(VECTORS, sweep(smoother, kept, queries, &blocks, goal))
}

#[derive(Clone, Copy)]
struct Block<'a> {
    queries: &'a [Query],
    pivot: usize,
}

impl Block<'_> {
    /// A short block repeats its last query while the other lanes go on.
    fn query(&self, step: usize) -> &Query {
        &self.queries[step.min(self.queries.len() - 1)]
    }
}

/// Goes through the queries of each block, one at each step.
#[inline(always)]
fn sweep<L: Doubles>(
    isa: L::Isa,
    smoother: &Smoother,
    kept: &Tile<f64>,
    queries: &[Query],
    blocks: &[Block],
    mut goal: Wanted,
) -> Result<()> {
    let empty = PartialSums::<L>::empty(isa, smoother.unknowns);
    let (mut before, mut checkpoints) = (Vec::new(), Vec::new());
    let (mut passed, mut after, mut solver) = (empty.clone(), empty.clone(), None);
    for blocks in blocks.chunks(L::COUNT) {
        let mut lanes = BlockPack::<L>::new(isa, smoother, kept, blocks);
        let solver = solver.get_or_insert_with(|| WindowSolver::new(isa, &lanes, queries));
        if matches!(goal, Wanted::Results(_, Base::Polynomial)) {
            after.assign(&empty);
            lanes.add(isa, &mut after, &|block| block.query(0).window.clone())?;
            solver.factor(isa, &lanes, 0, &empty, &after);
            lanes.base = solver.fit(isa, &lanes).to_vec();
        }
        let steps = blocks.iter().map(|block| block.queries.len()).max().unwrap_or(0);
        let start = |block: &Block, step| {
            if step < steps { block.query(step).window.start } else { block.pivot }
        };
        let end = |block: &Block, step: usize| match step {
            0 => block.pivot,
            _ => block.query(step - 1).window.end,
        };

        // The sums before the pivot at every HELD-th step, the earliest last.
        memory::require_room(steps / HELD, 3 * smoother.unknowns * 2 * L::COUNT)?;
        for first in (HELD..steps).step_by(HELD).rev() {
            let mut sums = empty.clone();
            lanes.add(isa, &mut sums, &|block| start(block, first)..start(block, first + HELD))?;
            sums.merge(isa, checkpoints.last().unwrap_or(&empty));
            checkpoints.push(sums);
        }
        before.resize(before.len().max(steps.min(HELD) + 1), empty.clone());
        for first in (0..steps).step_by(HELD) {
            interrupt::check()?;
            // What has passed is summed apart, so that errors grow slowly with the window.
            let held = first..steps.min(first + HELD);
            before[held.len()].assign(checkpoints.pop().as_ref().unwrap_or(&empty));
            if first == 0 {
                passed.assign(&empty);
            } else {
                passed.merge(isa, &after);
                before[held.len()].merge(isa, &passed);
            }
            after.assign(&empty);
            for step in held.clone().rev() {
                let (own, later) = before[step - first..].split_at_mut(1);
                own[0].assign(&later[0]);
                lanes.add(isa, &mut own[0], &|block| start(block, step)..start(block, step + 1))?;
            }
            for (step, before) in held.zip(&before) {
                lanes.add(isa, &mut after, &|block| end(block, step)..end(block, step + 1))?;
                solver.factor(isa, &lanes, step, before, &after);
                match &mut goal {
                    Wanted::Results(results, _) => {
                        let found = solver.result(isa, &lanes);
                        for (block, &result) in blocks.iter().zip(found.as_slice()) {
                            results[block.query(step).target] = result;
                        }
                    }
                    Wanted::Taps(take) => solver.taps(isa, &lanes, step, take)?,
                }
            }
        }
    }
    Ok(())
}
