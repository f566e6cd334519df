//! What the passes on the anchors' basis share: a walk over the rows, a tile at a time, which leaves
//! the few rows that doubles cannot hold to a second walk on the wide type.

use crate::data::blocks::{BLOCK_ROWS, Blocks};
use crate::data::observations::Observations;
use crate::data::pass::{ColumnPass, Merge, SumsOf};
use crate::error::{Error, Result};
use crate::number::{Lanes, Scalar, Strays, Wide, in_range, two_to};
use crate::polynomial::barycentric::{Basis, Place, Precision, Tile};
use crate::runtime::{interrupt, memory};

/// Weights are scaled so that the lightest anchor has 2 to this power.
const LIGHTEST_EXPONENT: i64 = 64;
/// Rows that then weigh more than this, as pinned ones may, are strays.
const HEAVIEST: f64 = two_to(300);

/// The power of two by which a walk multiplies the weights.
pub(super) fn weight_scale(lightest_anchor: f64) -> f64 {
    two_to(LIGHTEST_EXPONENT - Wide::from(lightest_anchor).exponent())
}

/// A pass that is summed by a [`Walk`].
pub(super) trait Walked: ColumnPass + Sized {
    /// The sums over the rows that the walk visits, unless the lanes lack the range for those.
    fn sum<L: Lanes>(
        &self,
        isa: L::Isa,
        part: Observations,
        strays: &mut Strays,
    ) -> Result<SumsOf<Self>>;

    /// The sums over all rows of a task, on packs of `VECTORS` vectors.
    fn walk<const VECTORS: usize>(&self, part: Observations) -> Result<SumsOf<Self>> {
        let (mut strays, mut so_far) = (Strays::default(), None);
        if let Some(sums) = in_range!(VECTORS, self.add_sums(part, &mut strays, &mut so_far))? {
            return Ok(sums);
        }
        // Alone, a column that needs the wide type cannot change the last bits of the others.
        let alone = |column| self.walk::<VECTORS>(part.part(0..usize::MAX, column..column + 1));
        let mut sums = alone(0)?;
        for column in 1..part.b.ncols() {
            memory::append(&mut sums.entries, alone(column)?.entries)?;
        }
        Ok(sums)
    }

    /// Adds this run's sums to those `so_far`, and gives them once no stray is left. The result is
    /// `None` if the columns are to be walked one by one.
    #[inline(always)]
    fn add_sums<L: Lanes>(
        &self,
        isa: L::Isa,
        part: Observations,
        strays: &mut Strays,
        so_far: &mut Option<SumsOf<Self>>,
    ) -> Result<Option<SumsOf<Self>>> {
        let mut sums = match self.sum::<L>(isa, part, strays) {
            Err(error) if error == Error::OUT_OF_RANGE && part.b.ncols() > 1 => return Ok(None),
            sums => sums?,
        };
        if let Some(so_far) = so_far.take() {
            sums.merge(so_far)?;
        }
        *so_far = Some(sums);
        strays.finish::<L>().map(|()| so_far.take())
    }
}

pub(super) struct Walk<'a, 's, L: Lanes, P> {
    pub(super) block: Blocks<'a>,
    pub(super) tile: Tile<L, P>,
    /// The pack's scaled weights, which are zero for strays and padding.
    pub(super) weights: L,
    isa: L::Isa,
    strays: &'s mut Strays,
    /// The number that the strays know the block's first row by.
    first: usize,
    /// The row of the block at which the next pack starts.
    next: usize,
    weight_scale: f64,
    has_weights: bool,
}

impl<'a, 's, L: Lanes, P: Precision<L>> Walk<'a, 's, L, P> {
    /// Fails if the lanes lack the range for this basis.
    #[inline(always)]
    pub(super) fn new(
        isa: L::Isa,
        (basis, weight_scale): (&Basis, f64),
        part: Observations<'a>,
        strays: &'s mut Strays,
    ) -> Result<Self> {
        let tile = Tile::new(isa, basis, part.t.low.is_some())?;
        let (block, weights) = (Blocks::new(part, BLOCK_ROWS)?, L::constant(isa, 0.0));
        let (first, next, has_weights) = (0, 0, part.weights.is_some());
        Ok(Self { block, tile, weights, isa, strays, first, next, weight_scale, has_weights })
    }

    /// Loads the next block, or gives false.
    #[inline(always)]
    pub(super) fn next_block(&mut self) -> Result<bool> {
        interrupt::check()?;
        (self.first, self.next) = (self.first + BLOCK_ROWS, 0);
        Ok(self.block.advance())
    }

    /// Moves the tile and the weights to the block's next pack that is not yet done, and gives its row.
    #[inline(always)]
    pub(super) fn next_pack(&mut self) -> Result<Option<usize>> {
        let mut packs = (self.next..self.block.t().len()).step_by(L::COUNT);
        let Some(row) = packs.find(|row| !self.strays.skips::<L>(self.first + row)) else {
            return Ok(None);
        };
        self.next = row + L::COUNT;
        let isa = self.isa;
        self.tile.move_to(self.block.t().load(isa, row));
        let weights = L::load_padded(isa, &self.block.weights()[row..], 0.0)
            * L::constant(isa, self.weight_scale);
        self.weights = weights;
        let is_heavy = self.has_weights && weights.largest() > HEAVIEST.into();
        if !L::Element::BOUNDED || (self.tile.is_regular && !is_heavy) {
            return Ok(Some(row));
        }
        for (lane, &weight) in self.weights.as_slice().iter().enumerate() {
            if weight > HEAVIEST.into() || self.tile.place(lane) == Place::OutOfRange {
                self.strays.note(self.first + row + lane)?;
            }
        }
        let light = weights.if_greater(L::constant(isa, HEAVIEST), L::constant(isa, 0.0), weights);
        self.weights = self.tile.in_range(light, L::constant(isa, 0.0));
        Ok(Some(row))
    }
}
