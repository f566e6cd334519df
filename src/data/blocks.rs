//! Contiguous blocks of the rows, for the kernels.

use ndarray::{Axis, s};

use super::abscissae::Abscissae;
use super::observations::Observations;
use super::source::transpose;
use crate::error::Result;
use crate::runtime::memory;

/// Rows in the cache at a time, and how often lazy double-double sums are normalised. With a power
/// of two, the columns of a block would compete for the same cache lines.
pub(crate) const BLOCK_ROWS: usize = 512 + 32;
/// The slot of a block that the columns of b begin at.
const FIRST_COLUMN: usize = 3;

/// Walks through data a block at a time, leaving out the rows of zero weight.
pub(crate) struct Blocks<'a> {
    data: Observations<'a>,
    next_row: usize,
    capacity: usize,
    length: usize,
    /// The block's t, its low parts, the weights and columns of b, where they can be read in place.
    in_place: Vec<Option<&'a [f64]>>,
    /// `capacity` entries for each of those, where they cannot.
    buffer: Vec<f64>,
}

impl<'a> Blocks<'a> {
    pub(crate) fn new(data: Observations<'a>, capacity: usize) -> Result<Self> {
        let (capacity, slots) = (capacity.min(data.t.len()), FIRST_COLUMN + data.b.ncols());
        let (in_place, buffer) =
            (memory::filled(slots, 1, None)?, memory::filled(capacity, slots, 1.0)?);
        Ok(Self { data, next_row: 0, capacity, length: 0, in_place, buffer })
    }

    /// Loads the next block that has any rows, or gives false.
    pub(crate) fn advance(&mut self) -> bool {
        self.length = 0;
        while self.length == 0 && self.next_row < self.data.t.len() {
            self.load(self.data.part(self.next_row..self.next_row + self.capacity, 0..usize::MAX));
            self.next_row += self.capacity;
        }
        self.length > 0
    }

    fn load(&mut self, part: Observations<'a>) {
        let drops_rows = part
            .weights
            .is_some_and(|weights| weights.fold(false, |any, &weight| any | (weight == 0.0)));
        let kept = part.weights.filter(|_| drops_rows).map(|weights| {
            // Gaps fall at random, so a branch on each would be mispredicted.
            let (mut kept, mut count) = (vec![0; weights.len() + 1], 0);
            for row in 0..weights.len() {
                kept[count] = row;
                count += usize::from(weights[row] != 0.0);
            }
            kept.truncate(count);
            kept
        });
        self.length = kept.as_ref().map_or(part.t.len(), Vec::len);
        let columns =
            (0..part.b.ncols()).map(|column| Some(part.b.index_axis_move(Axis(1), column)));
        // Gathering the columns of a row-major b one by one would miss the cache on every entry.
        let by_rows = !drops_rows && part.b.ncols() > 1 && part.b.stride_of(Axis(1)) == 1;
        if by_rows {
            // Touching every cache line first lets the misses overlap.
            std::hint::black_box(part.b.slice(s![.., ..;7]).fold(0, |bits, b| bits ^ b.to_bits()));
            transpose(part.b.t(), &mut self.buffer[FIRST_COLUMN * self.capacity..], self.capacity);
            self.in_place[FIRST_COLUMN..].fill(None);
        }
        let sources = [Some(part.t.high), part.t.low, part.weights]
            .into_iter()
            .chain(columns.filter(|_| !by_rows));
        for ((target, in_place), source) in
            self.buffer.chunks_exact_mut(self.capacity).zip(&mut self.in_place).zip(sources)
        {
            let Some(source) = source else { continue };
            *in_place = source.to_slice().filter(|_| !drops_rows);
            match &kept {
                Some(kept) => {
                    target.iter_mut().zip(kept).for_each(|(entry, &row)| *entry = source[row])
                }
                None if in_place.is_none() => {
                    ndarray::aview_mut1(&mut target[..source.len()]).assign(&source)
                }
                None => {}
            }
        }
    }

    #[inline(always)]
    fn entries(&self, slot: usize) -> &[f64] {
        self.in_place[slot].unwrap_or_else(|| &self.buffer[slot * self.capacity..][..self.length])
    }

    #[inline(always)]
    pub(crate) fn t(&self) -> Abscissae<&[f64]> {
        Abscissae { high: self.entries(0), low: self.data.t.low.map(|_| self.entries(1)) }
    }

    #[inline(always)]
    pub(crate) fn weights(&self) -> &[f64] {
        self.entries(2)
    }

    #[inline(always)]
    pub(crate) fn b(&self, column: usize) -> &[f64] {
        self.entries(FIRST_COLUMN + column)
    }
}
