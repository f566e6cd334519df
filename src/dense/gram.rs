//! AᵀA for a tall block of few columns.
//!
//! A general product does both triangles, and first copies its operands. At 21 columns that takes
//! three times as long.

use ndarray::{ArrayView2, ArrayViewMut2, s};

use crate::error::{Result, misshapen};
use crate::number::{Doubles, in_doubles};

/// With more columns than this, they no longer stay in the cache, and the general product wins.
const WIDEST: usize = 128;
/// The side of a square of sums that is held in registers.
const SIDE: usize = 3;

/// Adds AᵀA to `gram`. `columns` is cut into equal parts, each of which starts with the `length`
/// entries of a column of A.
pub(crate) fn add_gram(columns: &[f64], length: usize, gram: ArrayViewMut2<f64>) -> Result<()> {
    let (order, stride) = (gram.nrows(), columns.len() / gram.nrows());
    if length == 0 {
        return Ok(());
    }
    if order <= WIDEST {
        in_doubles!(1, add_narrow(columns, length, gram));
        return Ok(());
    }
    let padded = ArrayView2::from_shape((order, stride), columns).map_err(misshapen)?;
    let transposed = padded.slice_move(s![.., ..length]);
    super::multiply_add(1.0, transposed, transposed.t(), 1.0, gram)
}

#[inline(always)]
fn add_narrow<L: Doubles>(
    isa: L::Isa,
    columns: &[f64],
    length: usize,
    mut gram: ArrayViewMut2<f64>,
) {
    let stride = columns.len() / gram.nrows();
    let (order, whole) = (gram.nrows(), length - length % L::COUNT);
    // Past the edge, the last column stands in.
    let column = |j: usize| &columns[j.min(order - 1) * stride..][..length];
    let packs = |first: usize| {
        let [a, b, c] = [0, 1, 2].map(|i| column(first + i).chunks_exact(L::COUNT));
        a.zip(b).zip(c)
    };
    for top in (0..order).step_by(SIDE) {
        for left in (0..=top).step_by(SIDE) {
            let mut sums = [[L::constant(isa, 0.0); SIDE]; SIDE];
            for (((a, b), c), ((d, e), f)) in packs(top).zip(packs(left)) {
                let others = [L::load_f64(isa, d), L::load_f64(isa, e), L::load_f64(isa, f)];
                for (sums, entries) in sums.iter_mut().zip([a, b, c]) {
                    let entries = L::load_f64(isa, entries);
                    for (sum, other) in sums.iter_mut().zip(others) {
                        *sum = entries.times_plus(other, *sum);
                    }
                }
            }
            for (j, sums) in (top..order).zip(sums) {
                for (k, sum) in (left..=j).zip(sums) {
                    let rest = column(j)[whole..].iter().zip(&column(k)[whole..]);
                    let sum = rest.fold(sum.total(), |sum, (a, b)| sum + a * b);
                    gram[[j, k]] += sum;
                    gram[[k, j]] = gram[[j, k]];
                }
            }
        }
    }
}
