//! Marks missing data in a solver's buffers, so that the solver ignores those rows.
//!
//! No row is removed or moved. Where the caller's mask is set, a weight is overwritten with zero,
//! or a value with NaN. Where NaN is to be omitted, a row that holds one gets weight zero.

use crate::runtime::isa;

/// Replaces the masked entries: weights by zero, or values by NaN.
pub(crate) fn hide(entries: &mut [f64], mask: &[f64], stand_in: f64) {
    replace_where(entries, mask, stand_in, |masked| masked != 0.0);
}

/// Gives weight zero to the rows where the weight, or any of these arguments, is NaN.
pub(crate) fn omit_nan(weights: &mut [f64], arguments: &[&[f64]]) {
    weights.iter_mut().for_each(|weight| *weight = if weight.is_nan() { 0.0 } else { *weight });
    arguments.iter().for_each(|argument| replace_where(weights, argument, 0.0, f64::is_nan));
}

fn replace_where(entries: &mut [f64], others: &[f64], stand_in: f64, test: impl Fn(f64) -> bool) {
    isa::with_fused_multiply_add(
        #[inline(always)]
        || {
            for (entry, &other) in entries.iter_mut().zip(others) {
                // As bits, since a choice would be compiled to a branch, and gaps fall at random.
                let chosen = u64::from(test(other)).wrapping_neg();
                *entry = f64::from_bits(entry.to_bits() & !chosen | stand_in.to_bits() & chosen);
            }
        },
    );
}
