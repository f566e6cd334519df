//! Records the *strays*: the rows on which a kernel overflowed or underflowed in doubles.
//!
//! Only those rows are then computed again in [`Wide`](super::Wide), which has an unbounded
//! exponent but is slower. Without this list, one such row would send all the others there too.

use super::{Lanes, Scalar, require_range};
use crate::error::Result;
use crate::runtime::memory;

/// The rows for which doubles lacked the range. The run on doubles notes them, keeps what it found
/// for the others, and fails as out of range. The run on the wide type then skips those others.
#[derive(Default)]
pub(crate) struct Strays {
    is_stray: Vec<bool>,
    others_are_done: bool,
}

impl Strays {
    #[cold]
    pub(crate) fn note(&mut self, row: usize) -> Result<()> {
        if let Some(missing) = (row + 1).checked_sub(self.is_stray.len()) {
            memory::reserve(&mut self.is_stray, missing)?;
            self.is_stray.resize(row + 1, false);
        }
        self.is_stray[row] = true;
        Ok(())
    }

    /// Ends a run that has done all the rows it did not note, and fails if any is left.
    pub(crate) fn finish<L: Lanes>(&mut self) -> Result<()> {
        self.others_are_done = true;
        require_range(self.is_stray.is_empty() || !L::Element::BOUNDED)
    }

    /// Whether the pack that starts at this row is already done.
    #[inline(always)]
    pub(crate) fn skips<L: Lanes>(&self, row: usize) -> bool {
        !L::Element::BOUNDED && self.others_are_done && self.is_stray.get(row) != Some(&true)
    }
}
