//! The matrix of l_j(tᵢ): exactly, entry by entry, or quickly, row by row.

use ndarray::{Array2, ArrayViewMut2, Axis};

use super::{Basis, Tile};
use crate::dense::ScaledRows;
use crate::error::Result;
use crate::estimate::largest;
use crate::input::abscissae::{Abscissae, AbscissaeView};
use crate::number::{Dd, Float, Kernel, Lanes, Scalar, Wide, in_range, two_to};
use crate::runtime::{interrupt, memory, threads};

/// Entries of the matrix in one parallel task.
const TASK_ENTRIES: usize = 1 << 15;
/// In doubles, no column's factor and no row's largest entry may be below this.
const LEAST_FACTOR: f64 = two_to(-300);

impl Basis {
    /// Each entry within 2 ulp, in O(mN).
    pub(crate) fn collocation(&self, t: AbscissaeView) -> Result<Array2<Wide>> {
        let mut matrix = memory::matrix(t.len(), self.len(), Wide::ZERO)?;
        let t = t.to_owned()?;
        in_range::<1, _>(Entries { basis: self, t: t.as_slices(), matrix: &mut matrix })?;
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
        in_range::<2, _>(Scaled { basis: self, t: t.to_owned()?.as_slices(), factors: &factors })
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

struct Entries<'a> {
    basis: &'a Basis,
    t: Abscissae<&'a [f64]>,
    matrix: &'a mut Array2<Wide>,
}

impl Kernel for Entries<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<()>> {
        let Some(mut tile) = Tile::<L, Dd<L>>::new(isa, self.basis, self.t.low.is_some())? else {
            return Ok(None);
        };
        let blocks = self.matrix.axis_chunks_iter_mut(Axis(0), L::COUNT);
        let t = self.t.view();
        for (round, mut block) in blocks.enumerate() {
            interrupt::check_round(round)?;
            if !tile.move_to(self.t.load(isa, round * L::COUNT)) {
                return Ok(None);
            }
            for (j, product) in tile.products.iter().enumerate() {
                let (product, weight) = (product.hi + product.lo, self.basis.weights[j].hi);
                if !product.total().is_finite() {
                    return Ok(None);
                }
                for (i, product) in product.as_slice()[..block.nrows()].iter().enumerate() {
                    let is_node = t.at(round * L::COUNT + i) == self.basis.nodes[j];
                    block[[i, j]] = if is_node { Wide::ONE } else { product.widen() * weight };
                }
            }
        }
        Ok(Some(()))
    }
}

struct Scaled<'a> {
    basis: &'a Basis,
    t: Abscissae<&'a [f64]>,
    factors: &'a [Wide],
}

impl Kernel for Scaled<'_> {
    type Output = ScaledRows;

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<ScaledRows>> {
        let Some(mut tile) = Tile::<L, L>::new(isa, self.basis, self.t.low.is_some())? else {
            return Ok(None);
        };
        let common = largest(self.factors.iter().copied());
        let factors: Vec<L::Element> =
            self.factors.iter().map(|&factor| L::Element::narrow(factor / common)).collect();
        let too_small =
            |value: L::Element| L::Element::BOUNDED && value.widen().abs() < LEAST_FACTOR.into();
        if factors.iter().copied().any(too_small) {
            return Ok(None);
        }
        // Column after column, each padded to whole packs.
        let stride = self.t.len().next_multiple_of(L::COUNT);
        let mut entries = memory::zeroed(factors.len(), stride)?;
        let mut scales = memory::reserved(self.t.len(), 1)?;
        for (round, t) in self.t.high.chunks(L::COUNT).enumerate() {
            interrupt::check_round(round)?;
            if !tile.move_to(self.t.load(isa, round * L::COUNT)) {
                return Ok(None);
            }
            let mut size = L::constant(isa, 0.0);
            for (product, &factor) in tile.products.iter_mut().zip(&factors) {
                *product = *product * L::splat(isa, factor);
                size = size + product.abs();
            }
            if too_small(size.smallest()) || !(size * size).total().is_finite() {
                return Ok(None);
            }
            let shrink = L::constant(isa, 1.0) / size;
            for (column, &product) in entries.chunks_exact_mut(stride).zip(&tile.products) {
                (product * shrink).store_f64(&mut column[round * L::COUNT..]);
            }
            scales.extend(size.as_slice()[..t.len()].iter().map(|size| size.widen() * common));
        }
        let rows = memory::shaped(factors.len(), stride, entries)?
            .slice_move(ndarray::s![.., ..self.t.len()]);
        Ok(Some(ScaledRows { rows: rows.reversed_axes(), scales }))
    }
}
