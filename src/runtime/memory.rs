//! Allocation that fails with an error instead of aborting the process.
//!
//! Every buffer that grows with the number of points, of columns or with N² comes from here.
//! Buffers of O(N) bytes use the ordinary allocator, and live in the headroom checked below.

use ndarray::{Array1, Array2, ArrayView1};

use crate::error::{Error, Result};

/// After a request of this size, check that small allocations will still succeed.
const NOTABLE_BYTES: usize = 1 << 16;
const HEADROOM_BYTES: usize = 12 << 20;
/// glibc reserves 64 MiB of addresses for each thread's heap.
const THREAD_BYTES: usize = (64 << 20) + HEADROOM_BYTES;
/// A system that overcommits may grant a request that it can never back: check those above this.
const HUGE_BYTES: u128 = 1 << 30;

/// An empty vector with room for `rows · columns` entries.
pub(crate) fn reserved<T>(rows: usize, columns: usize) -> Result<Vec<T>> {
    allocate(rows, columns, |length| {
        let mut vector = Vec::new();
        vector.try_reserve_exact(length).ok().map(|()| vector)
    })
}

/// `rows · columns` copies of a value. Inlined, so that a known zero becomes a `memset`.
#[inline(always)]
pub(crate) fn filled<T: Clone>(rows: usize, columns: usize, value: T) -> Result<Vec<T>> {
    let mut vector = reserved(rows, columns)?;
    vector.resize(rows * columns, value);
    Ok(vector)
}

/// The items, in a vector.
pub(crate) fn collected<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut vector = reserved(items.len(), 1)?;
    vector.extend(items);
    Ok(vector)
}

/// An owned copy of a vector.
pub(crate) fn copied(vector: ArrayView1<f64>) -> Result<Array1<f64>> {
    let copy = match vector.as_slice() {
        Some(entries) => collected(entries.iter().copied()),
        None => collected(vector.iter().copied()),
    };
    copy.map(Array1::from)
}

/// A row-major matrix of copies of a value.
pub(crate) fn matrix<T: Clone>(rows: usize, columns: usize, value: T) -> Result<Array2<T>> {
    shaped(rows, columns, filled(rows, columns, value)?)
}

/// `rows · columns` zeros, whose pages are not touched until they are used.
pub(crate) fn zeroed(rows: usize, columns: usize) -> Result<Vec<f64>> {
    allocate(rows, columns, |length| bytemuck::try_zeroed_vec(length).ok())
}

/// A row-major matrix of zeros.
pub(crate) fn zeros(rows: usize, columns: usize) -> Result<Array2<f64>> {
    shaped(rows, columns, zeroed(rows, columns)?)
}

/// The row-major matrix with the given entries.
pub(crate) fn shaped<T>(rows: usize, columns: usize, entries: Vec<T>) -> Result<Array2<T>> {
    Array2::from_shape_vec((rows, columns), entries)
        .map_err(|error| Error::Invalid(format!("no {rows} × {columns} array exists: {error}")))
}

fn allocate<T>(
    rows: usize,
    columns: usize,
    request: impl FnOnce(usize) -> Option<Vec<T>>,
) -> Result<Vec<T>> {
    let bytes = (rows as u128 * columns as u128).saturating_mul(size_of::<T>() as u128);
    let backed = bytes < HUGE_BYTES || installed_bytes().is_none_or(|installed| bytes <= installed);
    let length = rows.checked_mul(columns).filter(|_| backed);
    let mut vector = length.and_then(request).ok_or(Error::OutOfMemory { bytes })?;
    if bytes >= NOTABLE_BYTES as u128 {
        require_headroom()?;
        prefer_huge_pages(&mut vector);
    }
    Ok(vector)
}

/// Fails unless a matrix of doubles of this shape could be allocated now.
pub(crate) fn require_room(rows: usize, columns: usize) -> Result<()> {
    reserved::<f64>(rows, columns).map(drop)
}

/// Fails unless there is room for the small allocations that cannot report failure.
fn require_headroom() -> Result<()> {
    let mut probe = Vec::<u8>::new();
    let outcome = probe.try_reserve_exact(HEADROOM_BYTES);
    std::hint::black_box(&probe);
    outcome.map_err(|_| Error::OutOfMemory { bytes: HEADROOM_BYTES as u128 })
}

/// Whether this many more threads can start. The C library aborts if a new thread finds no memory,
/// and what is free in this thread's heap is of no use to it: so ask the system itself.
pub(crate) fn has_room_for_threads(count: usize) -> bool {
    memmap2::MmapMut::map_anon(count.saturating_mul(THREAD_BYTES)).is_ok()
}

/// Memory plus swap, where the system tells.
fn installed_bytes() -> Option<u128> {
    let report = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes = |field: &str| -> Option<u128> {
        let line = report.lines().find_map(|line| line.strip_prefix(field))?;
        line.split_whitespace().next()?.parse().ok()
    };
    Some(1024 * (kibibytes("MemTotal:")? + kibibytes("SwapTotal:")?))
}

/// Asks for 2 MiB pages, as NumPy does. Faulting in 4 KiB pages costs about 1.5 ms per MB in a
/// virtual machine, several times the arithmetic of `projection`.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn prefer_huge_pages<T>(vector: &mut Vec<T>) {
    const ALIGNMENT: usize = 1 << 16;
    let bytes = vector.capacity() * size_of::<T>();
    let start = vector.as_mut_ptr().cast::<u8>();
    if bytes >= 4 << 20 {
        let skipped = start.addr().wrapping_neg() % ALIGNMENT;
        let length = (bytes - skipped) / ALIGNMENT * ALIGNMENT;
        // SAFETY: the range is page-aligned and lies within the vector's own allocation.
        // MADV_HUGEPAGE changes neither its contents nor its validity, and may fail harmlessly.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut Vec<T>) {}
