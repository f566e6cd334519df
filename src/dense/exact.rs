//! Gauss–Jordan elimination without fractions, after Bareiss: every entry stays a determinant.

use crate::error::Result;
use crate::number::Big;
use crate::runtime::{interrupt, memory};

/// Reduces the rows in turn, each on the column that `choose` picks among its nonzero entries, and
/// gives those columns. It stops at a row for which there is none.
///
/// A pivot's column is left zero in the other rows, and all the pivots are left equal.
pub(crate) fn eliminate(
    rows: &mut [Vec<Big>],
    choose: impl Fn(&[Big]) -> Option<usize>,
) -> Result<Vec<usize>> {
    // Big integers cannot report a failed allocation, so look first.
    let bits: usize = rows.iter().map(Big::span).sum();
    memory::require_room(rows.iter().map(Vec::len).sum(), bits / 64)?;
    let (mut pivots, mut divisor) = (Vec::new(), Big::ONE);
    while let Some(column) = rows.get(pivots.len()).and_then(|row| choose(row)) {
        let own = std::mem::take(&mut rows[pivots.len()]);
        for row in rows.iter_mut().filter(|row| !row.is_empty()) {
            let factor = row[column].clone();
            for (entry, other) in row.iter_mut().zip(&own) {
                interrupt::check()?;
                *entry = (&*entry * &own[column] - &(&factor * other)).exact_quotient(&divisor);
            }
        }
        divisor = own[column].clone();
        rows[pivots.len()] = own;
        pivots.push(column);
    }
    Ok(pivots)
}

/// The first nonzero entry among so many.
pub(crate) fn first_of(count: usize) -> impl Fn(&[Big]) -> Option<usize> {
    move |row| row[..count].iter().position(|entry| !entry.is_zero())
}
