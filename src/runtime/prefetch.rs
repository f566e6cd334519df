//! Fetches memory into the cache while arithmetic goes on, a few lines at a time.
//!
//! The processor's own prefetcher stops when the loads do, so copying a block and then working on
//! it would take the sum of both times.

const LINE_BYTES: usize = 64;

/// Evenly spaced runs of bytes that will soon be read. Its addresses are never dereferenced.
#[derive(Clone, Copy, Default)]
pub(crate) struct Prefetch {
    start: usize,
    stride: isize,
    run_lines: usize,
    /// The lines of the current run that are done.
    done: usize,
    /// The lines that are left in all, and how many a step fetches.
    left: usize,
    pace: usize,
}

impl Prefetch {
    /// So many runs, each of `length` entries, that start `stride` entries apart.
    pub(crate) fn new<T>(first: *const T, length: usize, runs: usize, stride: isize) -> Self {
        let run_lines = (length * size_of::<T>()).div_ceil(LINE_BYTES) + 1;
        let stride = stride.wrapping_mul(size_of::<T>() as isize);
        Self { start: first.addr(), stride, run_lines, left: runs * run_lines, done: 0, pace: 0 }
    }

    /// Spreads the work over this many steps.
    pub(crate) fn in_steps(self, steps: usize) -> Self {
        Self { pace: self.left.div_ceil(steps.max(1)), ..self }
    }

    #[inline(always)]
    pub(crate) fn step(&mut self) {
        let Self { mut start, mut done, .. } = *self;
        let lines = self.pace.min(self.left);
        for _ in 0..lines {
            fetch(start.wrapping_add(done * LINE_BYTES));
            done += 1;
            if done == self.run_lines {
                (start, done) = (start.wrapping_add_signed(self.stride), 0);
            }
        }
        (self.start, self.done, self.left) = (start, done, self.left - lines);
    }
}

/// Starts to fetch a few lines at once.
#[inline(always)]
pub(crate) fn now(entries: &[f64]) {
    for line in entries.chunks(LINE_BYTES / size_of::<f64>()) {
        fetch(line.as_ptr().addr() + size_of_val(line) - 1);
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn fetch(address: usize) {
    use std::arch::x86_64::_MM_HINT_T1;

    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(address));
    }
}

/// Stable Rust has no prefetch for other processors.
#[cfg(not(target_arch = "x86_64"))]
fn fetch(_: usize) {}
