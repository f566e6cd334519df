//! Allocation that fails with an error instead of aborting the process.
//!
//! Every buffer that grows with the number of points, of columns or with N² comes from here.
//! Buffers of O(N) bytes use the ordinary allocator, which aborts if it fails. So that it does not,
//! a request here must leave the [`headroom`] free.

mod budget;
mod system;
#[cfg(test)]
mod tests;

use std::mem::MaybeUninit;
use std::path::PathBuf;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use self::budget::{Budget, Grant};
use super::headroom;
use super::interrupt::{self, ENTRIES_PER_CHECK};
use crate::error::{Error, Result};

/// A request of this size counts against a container's limit, and must leave the headroom free.
const NOTABLE_BYTES: usize = 1 << 16;
/// A system that overcommits may grant a request that it can never back: check those above this.
const HUGE_BYTES: u128 = 1 << 30;

static BUDGET: Budget = Budget::new();

/// An empty vector with room for `rows · columns` entries.
pub(crate) fn reserved<T>(rows: usize, columns: usize) -> Result<Vec<T>> {
    let (mut vector, grant) = allocate(rows, columns, with_capacity)?;
    if let Some(grant) = grant {
        grant.occupy(vector.spare_capacity_mut(), MaybeUninit::zeroed)?;
    }
    Ok(vector)
}

/// `rows · columns` copies of a value. Inlined, so that a known zero becomes a `memset`.
#[inline(always)]
pub(crate) fn filled<T: Clone>(rows: usize, columns: usize, value: T) -> Result<Vec<T>> {
    let mut vector = reserved(rows, columns)?;
    if rows * columns > ENTRIES_PER_CHECK {
        fill_in_steps(&mut vector, rows * columns, &value)?;
    }
    vector.resize(rows * columns, value);
    Ok(vector)
}

/// Touching a gigabyte of new pages can take seconds.
#[inline(never)]
fn fill_in_steps<T: Clone>(vector: &mut Vec<T>, length: usize, value: &T) -> Result<()> {
    (0..length).step_by(ENTRIES_PER_CHECK).try_for_each(|end| {
        vector.resize(end, value.clone());
        interrupt::check()
    })
}

/// The items, in a vector.
pub(crate) fn collected<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut vector = reserved(items.len(), 1)?;
    vector.extend(items);
    Ok(vector)
}

/// Adds the items to a vector whose final length is not known.
pub(crate) fn append<T>(
    list: &mut Vec<T>,
    more: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
) -> Result<()> {
    let more = more.into_iter();
    reserve(list, more.len())?;
    list.extend(more);
    Ok(())
}

/// Makes room for so many more items in such a vector.
pub(crate) fn reserve<T>(list: &mut Vec<T>, more: usize) -> Result<()> {
    let bytes = 2 * (list.len() as u128 + more as u128) * size_of::<T>() as u128;
    list.try_reserve(more).map_err(|_| Error::OutOfMemory { bytes })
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

/// The row-major matrix of what `convert` makes of each entry.
pub(crate) fn mapped<T, U>(
    matrix: ArrayView2<T>,
    mut convert: impl FnMut(&T) -> Result<U>,
) -> Result<Array2<U>> {
    let (rows, columns) = matrix.dim();
    let mut entries = reserved(rows, columns)?;
    for entry in matrix {
        interrupt::check_entry(entries.len())?;
        entries.push(convert(entry)?);
    }
    shaped(rows, columns, entries)
}

/// `rows · columns` zeros, whose pages are not touched until they are used, if memory is ample.
pub(crate) fn zeroed(rows: usize, columns: usize) -> Result<Vec<f64>> {
    let (mut vector, grant) =
        allocate(rows, columns, |length| bytemuck::try_zeroed_vec(length).ok())?;
    if let Some(grant) = grant {
        grant.occupy(&mut vector, || 0.0)?;
    }
    Ok(vector)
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

fn with_capacity<T>(length: usize) -> Option<Vec<T>> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(length).ok().map(|()| vector)
}

/// The vector that `request` makes, and its grant unless it is too small to need one.
fn allocate<T>(
    rows: usize,
    columns: usize,
    request: impl FnOnce(usize) -> Option<Vec<T>>,
) -> Result<(Vec<T>, Option<Grant<'static>>)> {
    let bytes = (rows as u128 * columns as u128).saturating_mul(size_of::<T>() as u128);
    let length = rows.checked_mul(columns).filter(|_| bytes < HUGE_BYTES || is_backed(bytes));
    let mut vector = length.and_then(request).ok_or(Error::OutOfMemory { bytes })?;
    if bytes < NOTABLE_BYTES as u128 {
        headroom::count(bytes as usize);
        return headroom::look_if_due().map(|()| (vector, None));
    }
    let grant = granted(bytes)?;
    prefer_huge_pages(&mut vector);
    Ok((vector, Some(grant)))
}

// These two stay out of line, so that they are not compiled again for each type.
#[inline(never)]
fn is_backed(bytes: u128) -> bool {
    system::installed_bytes(&root()).is_none_or(|installed| bytes <= installed.into())
}

#[inline(never)]
fn granted(bytes: u128) -> Result<Grant<'static>> {
    headroom::look()?;
    let grant = BUDGET.grant(bytes as u64, || system::room_in_control_groups(&root()));
    grant.ok_or(Error::OutOfMemory { bytes })
}

/// Where the system's own files are.
fn root() -> PathBuf {
    #[cfg(test)]
    if let Some(root) = tests::MOCK_ROOT.with_borrow(Clone::clone) {
        return root;
    }
    "/".into()
}

/// Fails unless a matrix of doubles of this shape could be allocated now.
pub(crate) fn require_room(rows: usize, columns: usize) -> Result<()> {
    allocate(rows, columns, with_capacity::<f64>).map(drop)
}

/// Whether this many more threads can start. The C library aborts if a new thread finds no memory,
/// and what is free in this thread's heap is of no use to it: so ask the system itself.
#[cfg(target_os = "linux")]
pub(crate) fn has_room_for_threads(count: usize) -> bool {
    /// glibc reserves 64 MiB of addresses for each thread's heap.
    const THREAD_BYTES: usize = (64 << 20) + headroom::HEADROOM_BYTES;
    memmap2::MmapMut::map_anon(count.saturating_mul(THREAD_BYTES)).is_ok()
}

/// Elsewhere a thread reserves no heap, and Windows would charge the trial to the page file.
#[cfg(not(target_os = "linux"))]
pub(crate) fn has_room_for_threads(_: usize) -> bool {
    true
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
