//! Keeps requests within a container's memory limit. The allocator knows nothing of that limit: it
//! would grant the request, and the process would be killed on touching the pages.

use std::hint::black_box;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::Result;
use crate::runtime::headroom::HEADROOM_BYTES;
use crate::runtime::interrupt;

/// One part in this many of the room may be granted before the room is measured again, within
/// these bounds. Measuring reads several files.
const UNMEASURED_SHARE: u64 = 128;
const LEAST_ALLOWANCE: u64 = 4 << 20;
const MOST_ALLOWANCE: u64 = 64 << 20;
/// A request must leave this share of its size, for page tables and for smaller grants that are
/// not yet in use.
const MARGIN_SHARE: u64 = 64;
const PAGE_BYTES: usize = 4096;

/// It has no lock, which a forked child could inherit while it is held.
pub(super) struct Budget {
    /// What may still be granted without measuring.
    allowance: AtomicU64,
    /// What threads have been granted, and are still making resident.
    pending: AtomicU64,
}

/// Permission to allocate. Other threads allow for it until it is dropped.
pub(super) struct Grant<'a> {
    budget: &'a Budget,
    pending: u64,
}

impl Budget {
    pub(super) const fn new() -> Self {
        Self { allowance: AtomicU64::new(LEAST_ALLOWANCE), pending: AtomicU64::new(0) }
    }

    /// Gives `None` if the bytes do not fit. `measure` gives the room, if there is a limit.
    pub(super) fn grant(
        &self,
        bytes: u64,
        measure: impl FnOnce() -> Option<u64>,
    ) -> Option<Grant<'_>> {
        let unwatched = Grant { budget: self, pending: 0 };
        let allowance = self.allowance.load(Relaxed);
        if let Some(left) = allowance.checked_sub(bytes)
            && self.allowance.compare_exchange(allowance, left, Relaxed, Relaxed).is_ok()
        {
            return Some(unwatched);
        }
        let others = self.pending.fetch_add(bytes, Relaxed);
        let watched = Grant { budget: self, pending: bytes };
        let Some(room) = measure() else {
            self.allowance.store(MOST_ALLOWANCE, Relaxed);
            return Some(unwatched);
        };
        self.allowance.store(0, Relaxed);
        let left = room.checked_sub(others)?.checked_sub(bytes)?;
        let spare = left.checked_sub(bytes / MARGIN_SHARE + HEADROOM_BYTES as u64)?;
        let allowance = (spare / UNMEASURED_SHARE).clamp(LEAST_ALLOWANCE, MOST_ALLOWANCE);
        self.allowance.store(allowance, Relaxed);
        Some(if bytes > room / UNMEASURED_SHARE { watched } else { unwatched })
    }
}

impl Grant<'_> {
    /// Writes to every page if the grant is a notable part of the room. A page counts as used only
    /// once it is written, so the next request would otherwise be offered the same room again.
    pub(super) fn occupy<T>(self, entries: &mut [T], blank: impl Fn() -> T) -> Result<()> {
        if self.pending > 0 {
            let step = (PAGE_BYTES / size_of::<T>()).max(1);
            for (page, entry) in entries.iter_mut().step_by(step).enumerate() {
                interrupt::check_round(page)?;
                *black_box(entry) = blank();
            }
        }
        Ok(())
    }
}

impl Drop for Grant<'_> {
    fn drop(&mut self) {
        self.budget.pending.fetch_sub(self.pending, Relaxed);
    }
}
