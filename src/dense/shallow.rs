//! Matrix products with a short inner dimension, where writing the result is most of the work.
//!
//! A general product blocks for a long inner dimension, and needs its result cleared first. That
//! takes twice as long for the 2,000 × 21 by 21 × 2,000 product in `projection`.

use std::mem::MaybeUninit;

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};

use super::PANEL_WORK;
use crate::error::Result;
use crate::number::{Doubles, in_doubles};
use crate::runtime::{memory, threads};

/// The longest inner dimension for which the rows of b in use stay in the cache.
pub(super) const DEEPEST: usize = 64;
/// Rows of the result that are held in registers, each as two vectors.
const ROWS: usize = 6;
const WIDEST_PACK: usize = 16;

/// a·b, for a b that is not empty.
#[allow(unsafe_code)]
pub(super) fn product(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Result<Array2<f64>> {
    let (rows, columns) = (a.nrows(), b.ncols());
    if rows == 1 && columns <= DEEPEST {
        return memory::shaped(1, columns, in_doubles!(1, one_row(a.row(0), b)));
    }
    let mut padded = memory::zeros(b.nrows(), columns.next_multiple_of(WIDEST_PACK))?;
    padded.slice_mut(s![.., ..columns]).assign(&b);
    let padded = padded.into_raw_vec_and_offset().0;

    let mut c = memory::reserved(rows, columns)?;
    let height = PANEL_WORK.div_ceil(b.len()).next_multiple_of(ROWS);
    let panels = c.spare_capacity_mut()[..rows * columns].chunks_mut(height * columns);
    threads::for_each(a.axis_chunks_iter(Axis(0), height).zip(panels), |(a, c)| {
        in_doubles!(2, panel(a, &padded, c, columns));
        Ok(())
    })?;
    // SAFETY: the panels cover the first `rows * columns` entries, `panel` writes every entry
    // of its panel, and all of them ran, since no error came back.
    unsafe { c.set_len(rows * columns) };
    memory::shaped(rows, columns, c)
}

/// One row does not repay the packing of b. Its sums round as a [`panel`]'s do, so that a series
/// gets the same bits alone as in a stack.
#[inline(always)]
fn one_row<L: Doubles>(isa: L::Isa, a: ArrayView1<f64>, b: ArrayView2<f64>) -> Vec<f64> {
    let mut sums = vec![0.0; b.ncols()];
    for (&factor, b) in a.iter().zip(b.outer_iter()) {
        for j in 0..b.len().min(sums.len()) {
            let (entry, sum) = (L::constant(isa, b[j]), L::constant(isa, sums[j]));
            sums[j] = L::constant(isa, factor).times_plus(entry, sum).lane(0);
        }
    }
    sums
}

/// Fills `c`, which has so many columns, with a·b. The rows of b are padded to whole packs.
#[inline(always)]
fn panel<L: Doubles>(
    isa: L::Isa,
    a: ArrayView2<f64>,
    b: &[f64],
    c: &mut [MaybeUninit<f64>],
    columns: usize,
) {
    let stride = columns.next_multiple_of(WIDEST_PACK);
    let mut factors = [[0.0; ROWS]; DEEPEST];
    for (a, c) in a.axis_chunks_iter(Axis(0), ROWS).zip(c.chunks_mut(ROWS * columns)) {
        for i in 0..a.nrows() {
            factors.iter_mut().zip(a.row(i)).for_each(|(factors, &entry)| factors[i] = entry);
        }
        for first in (0..columns).step_by(L::COUNT) {
            let mut sums = [L::constant(isa, 0.0); ROWS];
            for (factors, b) in factors.iter().zip(b.chunks_exact(stride)) {
                let b = L::load_f64(isa, &b[first..]);
                for i in 0..ROWS {
                    sums[i] = L::constant(isa, factors[i]).times_plus(b, sums[i]);
                }
            }
            for (sum, row) in sums.into_iter().zip(c.chunks_exact_mut(columns)) {
                let mut entries = [0.0; WIDEST_PACK];
                sum.store_f64(&mut entries);
                if let Some(whole) = row.get_mut(first..first + L::COUNT) {
                    whole.copy_from_slice(&entries.map(MaybeUninit::new)[..L::COUNT]);
                } else {
                    row[first..].copy_from_slice(&entries.map(MaybeUninit::new)[..columns - first]);
                }
            }
        }
    }
}
