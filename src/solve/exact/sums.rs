//! The normal equations in powers of t, summed without any rounding.

use crate::data::blocks::{BLOCK_ROWS, Blocks};
use crate::data::observations::Observations;
use crate::data::pass::{ColumnPass, Sums, SumsOf};
use crate::error::Result;
use crate::number::Big;
use crate::runtime::task_shape::TaskShape;
use crate::runtime::{interrupt, memory};

/// `shared` holds Σ w²tᵏ for k < 2N − 1. Each wanted column has one entry, which holds Σ w²b·tᵏ
/// for k < N and then Σ w²b². The entries of the others are empty.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct ExactSums {
    pub(crate) unknowns: usize,
    /// In increasing order.
    pub(crate) wanted: Vec<usize>,
}

impl ColumnPass for ExactSums {
    const NAME: &'static str = "exact_sums";
    type Shared = Vec<Big>;
    type Entry = Vec<Big>;

    fn task_shape(&self) -> TaskShape {
        TaskShape { rows: 1 << 10, columns: 16 }
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        let sums = |column| match self.wanted.binary_search(&(part.first_column + column)) {
            Ok(_) => vec![Big::ZERO; self.unknowns + 1],
            Err(_) => Vec::new(),
        };
        let mut entries = memory::collected((0..part.b.ncols()).map(sums))?;
        let mut shared =
            vec![Big::ZERO; if part.first_column == 0 { 2 * self.unknowns - 1 } else { 0 }];
        if shared.is_empty() && entries.iter().all(Vec::is_empty) {
            return Ok(Sums { shared, entries });
        }
        let mut block = Blocks::new(part, BLOCK_ROWS)?;
        while block.advance() {
            for (row, t) in block.t().view().iter().map(Big::from).enumerate() {
                interrupt::check_round(row)?;
                let weight = Big::from(block.weights()[row]);
                let square = &weight * &weight;
                for (column, sums) in entries.iter_mut().enumerate() {
                    let Some((squares, sums)) = sums.split_last_mut() else { continue };
                    let b = Big::from(block.b(column)[row]);
                    let pull = &square * &b;
                    *squares += &(&pull * &b);
                    add_powers(sums, pull, &t);
                }
                add_powers(&mut shared, square, &t);
            }
        }
        Ok(Sums { shared, entries })
    }
}

/// Adds `term`·tᵏ to each sum.
pub(crate) fn add_powers(sums: &mut [Big], mut term: Big, t: &Big) {
    for (k, sum) in sums.iter_mut().enumerate() {
        if k > 0 {
            term = &term * t;
        }
        *sum += &term;
    }
}
