//! The matrix of l_j(tᵢ): exactly, entry by entry, or quickly, row by row.

use ndarray::{Array2, ArrayViewMut2, Axis, s};

use super::{Basis, Place, Tile};
use crate::data::abscissae::{Abscissae, AbscissaeView};
use crate::dense::ScaledRows;
use crate::error::Result;
use crate::number::{Dd, Float, Lanes, Scalar, Strays, Wide, in_range, two_to};
use crate::runtime::{interrupt, memory, threads};

/// Entries of the matrix in one parallel task.
const TASK_ENTRIES: usize = 1 << 15;
const WIDEST_PACK: usize = 16;
/// In doubles, a column's factor counts as zero if it is below this, as that of a far node is.
const FAINT: f64 = two_to(-1000);
/// A row is then a stray if that may lose entries above this part of its largest.
const MOST_LOST: f64 = two_to(-900);

impl Basis {
    /// Each entry within 2 ulp, in O(mN).
    pub(crate) fn collocation(&self, t: AbscissaeView) -> Result<Array2<Wide>> {
        let mut matrix = memory::matrix(t.len(), self.len(), Wide::ZERO)?;
        let (t, mut strays) = (t.to_owned()?, Strays::default());
        in_range!(1, fill_entries(self, t.as_slices(), &mut matrix, &mut strays))?;
        Ok(matrix)
    }

    /// Column j over `divisors[j]`, each entry within a few √N·u, in O(mN).
    pub(crate) fn scaled_collocation(
        &self,
        t: AbscissaeView,
        divisors: &[Wide],
    ) -> Result<ScaledRows> {
        let factors: Vec<Wide> = self
            .weights
            .iter()
            .zip(divisors)
            .map(|(weight, &divisor)| weight.hi / divisor)
            .collect();
        // Column after column, each padded to whole packs.
        let stride = t.len().next_multiple_of(WIDEST_PACK);
        let mut entries = memory::zeroed(self.len(), stride)?;
        let mut scales = memory::filled(t.len(), 1, Wide::ZERO)?;
        let (points, mut strays) = (t.to_owned()?, Strays::default());
        in_range!(
            2,
            fill_scaled(self, points.as_slices(), &factors, &mut entries, &mut scales, &mut strays)
        )?;
        let rows = memory::shaped(self.len(), stride, entries)?.slice_move(s![.., ..t.len()]);
        Ok(ScaledRows { rows: rows.reversed_axes(), scales })
    }

    /// Fills an m × `width` array in parallel. `fill` gets the first row of a block, its points
    /// and its part of the array. The blocks are small enough to collocate in the cache.
    pub(crate) fn map_blocks(
        &self,
        t: AbscissaeView,
        width: usize,
        fill: impl Fn(usize, AbscissaeView, ArrayViewMut2<f64>) -> Result<()> + Sync,
    ) -> Result<Array2<f64>> {
        let mut result = memory::zeros(t.len(), width)?;
        let rows = (TASK_ENTRIES / self.len()).max(64);
        let blocks = result.axis_chunks_iter_mut(Axis(0), rows);
        threads::for_each(blocks.enumerate(), |(block, result)| {
            fill(block * rows, t.part(block * rows..(block + 1) * rows), result)
        })?;
        Ok(result)
    }
}

#[inline(always)]
fn fill_entries<L: Lanes>(
    isa: L::Isa,
    basis: &Basis,
    t: Abscissae<&[f64]>,
    matrix: &mut Array2<Wide>,
    strays: &mut Strays,
) -> Result<()> {
    let mut tile = Tile::<L, Dd<L>>::new(isa, basis, t.low.is_some())?;
    let blocks = matrix.axis_chunks_iter_mut(Axis(0), L::COUNT);
    let (one, zero) = (L::constant(isa, 1.0), L::constant(isa, 0.0));
    for (round, mut block) in blocks.enumerate() {
        interrupt::check_round(round)?;
        let first = round * L::COUNT;
        if strays.skips::<L>(first) {
            continue;
        }
        tile.move_to(t.load(isa, first));
        let (mut least, mut total) = (one, zero);
        for (j, (&gap, &reciprocal)) in tile.gaps.iter().zip(&tile.reciprocals).enumerate() {
            let quotient = Dd { hi: zero, lo: zero }.lazy_add_quotient(tile.whole, gap, reciprocal);
            let (quotient, weight) = (quotient.hi + quotient.lo, basis.weights[j].hi);
            (least, total) = (quotient.abs().min(least), total + quotient.abs());
            for (i, quotient) in quotient.as_slice()[..block.nrows()].iter().enumerate() {
                block[[i, j]] = quotient.widen() * weight;
            }
        }
        for i in 0..block.nrows() {
            let fits = least.lane(i) >= MOST_LOST.into() && total.lane(i).is_finite();
            match tile.place(i) {
                Place::Node(j) => block[[i, j]] = Wide::ONE,
                Place::Between if fits || !L::Element::BOUNDED => {}
                _ => strays.note(first + i)?,
            }
        }
    }
    strays.finish::<L>()
}

/// Column j is that of ω/(t − z_j), times `wide_factors[j]`.
#[inline(always)]
fn fill_scaled<L: Lanes>(
    isa: L::Isa,
    basis: &Basis,
    t: Abscissae<&[f64]>,
    wide_factors: &[Wide],
    entries: &mut [f64],
    scales: &mut [Wide],
    strays: &mut Strays,
) -> Result<()> {
    let mut tile = Tile::<L, L>::new(isa, basis, t.low.is_some())?;
    // The λ_j of the last node is always moderate.
    let (common, stride) =
        (wide_factors[wide_factors.len() - 1].abs(), entries.len() / wide_factors.len());
    let mut factors: Vec<L::Element> =
        wide_factors.iter().map(|&factor| L::Element::narrow(factor / common)).collect();
    let is_faint = |&j: &usize| L::Element::BOUNDED && factors[j].abs() < FAINT.into();
    let faint: Vec<usize> = (0..factors.len()).filter(is_faint).collect();
    faint.iter().for_each(|&j| factors[j] = L::Element::ZERO);
    let (one, zero) = (L::constant(isa, 1.0), L::constant(isa, 0.0));

    for first in (0..t.len()).step_by(L::COUNT) {
        interrupt::check_round(first / L::COUNT)?;
        if strays.skips::<L>(first) {
            continue;
        }
        tile.move_to(t.load(isa, first));
        let (mut size, mut least_size) = (zero, one);
        for &j in &faint {
            least_size = least_size + tile.reciprocals[j].abs();
        }
        least_size = least_size * L::constant(isa, FAINT / MOST_LOST);
        for (entry, &factor) in tile.reciprocals.iter_mut().zip(&factors) {
            *entry = *entry * L::splat(isa, factor);
            size = size + entry.abs();
        }
        let shrink = tile.between(one / size, zero);
        for (column, &entry) in entries.chunks_exact_mut(stride).zip(&tile.reciprocals) {
            (entry * shrink).store_f64(&mut column[first..]);
        }
        for (i, scale) in scales[first..].iter_mut().take(L::COUNT).enumerate() {
            let size = size.lane(i);
            let fits = size >= least_size.lane(i) && size < FAINT.recip().into();
            match tile.place(i) {
                Place::Node(j) => {
                    entries[first + i..].iter_mut().step_by(stride).for_each(|e| *e = 0.0);
                    entries[j * stride + first + i] = 1.0;
                    *scale = wide_factors[j] / basis.weights[j].hi;
                }
                Place::Between if fits || !L::Element::BOUNDED => {
                    *scale = size.widen() * tile.whole.lane(i).widen() * common;
                }
                _ => strays.note(first + i)?,
            }
        }
    }
    strays.finish::<L>()
}
