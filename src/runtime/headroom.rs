//! Keeps some megabytes free, the *headroom*, for the allocations that cannot report failure.
//!
//! Those are buffers of O(N) bytes, and big numbers. They add up, as in a stack with an object for
//! each series. So small requests and the products of big numbers are counted, and the headroom is
//! looked at again before they can have used it. Every check for an interrupt also makes that look.

use std::cell::Cell;

use crate::error::{Error, Result};

pub(super) const HEADROOM_BYTES: usize = 12 << 20;
/// What may be counted between two looks, and before the first.
const BYTES_PER_LOOK: usize = HEADROOM_BYTES / 16;
const BYTES_AT_FIRST: usize = 1 << 16;
const LEAST_COUNTED_BYTES: usize = 64;

thread_local! {
    /// What this thread may still take before it looks.
    static ALLOWANCE: Cell<usize> = const { Cell::new(BYTES_AT_FIRST) };
}

/// Notes an allocation.
pub(crate) fn count(bytes: usize) {
    ALLOWANCE.set(ALLOWANCE.get().saturating_sub(bytes.max(LEAST_COUNTED_BYTES)));
}

/// Brings the next look forward, since memory may have run low while others had this thread.
pub(super) fn look_soon() {
    ALLOWANCE.set(BYTES_AT_FIRST);
}

/// [`look`], if enough has been counted since the last. It is not compiled again for each caller.
#[inline(never)]
pub(super) fn look_if_due() -> Result<()> {
    if ALLOWANCE.get() == 0 { look() } else { Ok(()) }
}

/// Fails unless the headroom is free.
pub(super) fn look() -> Result<()> {
    ALLOWANCE.set(BYTES_PER_LOOK);
    let mut probe = Vec::<u8>::new();
    let outcome = probe.try_reserve_exact(HEADROOM_BYTES);
    std::hint::black_box(&probe);
    outcome.map_err(|_| Error::OutOfMemory { bytes: HEADROOM_BYTES as u128 })
}
