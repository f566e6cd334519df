//! Parallel loops whose results do not depend on the number of threads.
//!
//! Threads live for one loop. There is no pool, so a forked child inherits nothing that could hang.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::panic::resume_unwind;
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock, PoisonError, mpsc};
use std::thread;

use super::interrupt::{self, Helpers};
use super::memory;
use crate::error::{Error, Result};

/// `LAGRANGE_TP_NUM_THREADS` if that is a positive number, or else `OMP_NUM_THREADS`, by which
/// joblib and Dask share the cores among their workers, or else one thread per core.
pub(crate) static COUNT: LazyLock<usize> = LazyLock::new(|| {
    // OpenMP takes a list, whose first entry is for the outermost loops.
    let setting = |name| std::env::var(name).ok()?.split(',').next()?.trim().parse().ok();
    let wanted = setting("LAGRANGE_TP_NUM_THREADS").or_else(|| setting("OMP_NUM_THREADS"));
    wanted.or_else(|| thread::available_parallelism().ok()).map_or(1, usize::from)
});

/// Tasks recurse little, and a small stack leaves more of a memory cap to the data. Without
/// optimisation, the frame of one kernel can be half a megabyte.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 1 << 23 } else { 1 << 19 };
/// The fewest items that pay for a second thread, and how far their producer may run ahead.
const LEAST_PIPELINE: usize = 6;
const PIPELINE_DEPTH: usize = 32;

thread_local! {
    /// Whether this thread works for a loop that keeps every core busy.
    static IS_CROWDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` on every task and gives the results to `gather`, in the tasks' order.
///
/// Of several errors, the earliest task's is returned. A task should last at least 0.1 ms, to pay
/// for a thread. Interrupts are seen between tasks, so one that may last over 0.1 s must look for
/// them itself. A loop inside one that fills the cores starts no threads.
pub(crate) fn map_in_order<Task: Send, T: Send>(
    mut tasks: impl ExactSizeIterator<Item = Task> + Send,
    work: impl Fn(Task) -> Result<T> + Sync,
    mut gather: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let threads = tasks.len().min(*COUNT);
    if threads <= 1 || IS_CROWDED.get() || !memory::has_room_for_threads(threads - 1) {
        return tasks.try_for_each(|task| {
            interrupt::check()?;
            gather(work(task)?)
        });
    }
    let queue = Mutex::new(tasks.enumerate());
    let results = Mutex::new(Ordered { gather, next: 0, early: BTreeMap::new(), failure: None });
    on_threads(threads, &|| {
        while locked(&results).failure.is_none() {
            let Some((index, task)) = locked(&queue).next() else { break };
            match interrupt::check().and_then(|()| work(task)) {
                Err(Error::Interrupted) => locked(&results).failure = Some(Error::Interrupted),
                result => locked(&results).accept(index, result),
            }
        }
    });
    locked(&results).failure.take().map_or(Ok(()), Err)
}

/// Calls `drain` on up to this many threads, this one among them. It is not generic, so that the
/// code that starts a thread is compiled once.
fn on_threads(threads: usize, drain: &(dyn Fn() + Sync)) {
    let drain = || {
        IS_CROWDED.set(threads == *COUNT);
        drain();
        IS_CROWDED.set(false);
    };
    thread::scope(|scope| {
        let helpers = Helpers::new();
        for _ in 1..threads {
            // If the system has no thread to give, this one does the work.
            if builder().spawn_scoped(scope, helpers.enlist(drain)).is_err() {
                break;
            }
        }
        drain();
        helpers.watch();
    });
}

fn builder() -> thread::Builder {
    thread::Builder::new().stack_size(STACK_BYTES)
}

/// Runs `work` on every task, as [`map_in_order`] does.
pub(crate) fn for_each<Task: Send>(
    tasks: impl ExactSizeIterator<Item = Task> + Send,
    work: impl Fn(Task) -> Result<()> + Sync,
) -> Result<()> {
    map_in_order(tasks, work, Ok)
}

/// The same, for the list of the results.
pub(crate) fn map<Task: Send, T: Send>(
    tasks: impl ExactSizeIterator<Item = Task> + Send,
    work: impl Fn(Task) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut results = memory::reserved(tasks.len(), 1)?;
    map_in_order(tasks, work, |result| memory::append(&mut results, [result])).map(|()| results)
}

/// Runs `own` on this thread and `other` on a new one. Gives `None`, having run neither, if there
/// is no thread to be had.
pub(crate) fn side_by_side<Own, Other: Send>(
    own: impl FnOnce() -> Own,
    other: impl FnOnce() -> Other + Send,
) -> Option<(Own, Other)> {
    if *COUNT == 1 || !memory::has_room_for_threads(1) {
        return None;
    }
    thread::scope(|scope| {
        let helpers = Helpers::new();
        let other = builder().spawn_scoped(scope, helpers.enlist(other)).ok()?;
        let own = own();
        helpers.watch();
        Some((own, other.join().unwrap_or_else(|panic| resume_unwind(panic))))
    })
}

/// Gives each item to `consume`, in order, while the next is being produced.
pub(crate) fn pipeline<T: Send>(
    mut items: impl ExactSizeIterator<Item = Result<T>>,
    mut consume: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    if items.len() >= LEAST_PIPELINE {
        let ((sender, receiver), items) = (mpsc::sync_channel(PIPELINE_DEPTH), &mut items);
        // Sending fails once the consumer has, and then its error is the one to report.
        let producer =
            move || items.try_for_each(|item| sender.send(item?).map_err(|_| Error::Interrupted));
        let consumer = || receiver.into_iter().try_for_each(&mut consume);
        if let Some((produced, consumed)) = side_by_side(producer, consumer) {
            return consumed.and(produced);
        }
    }
    items.try_for_each(|item| consume(item?))
}

/// Holds results back until all earlier ones have been gathered.
struct Ordered<T, Gather> {
    gather: Gather,
    next: usize,
    early: BTreeMap<usize, Result<T>>,
    failure: Option<Error>,
}

impl<T, Gather: FnMut(T) -> Result<()>> Ordered<T, Gather> {
    fn accept(&mut self, index: usize, result: Result<T>) {
        self.early.insert(index, result);
        while self.failure.is_none()
            && let Some(result) = self.early.remove(&self.next)
        {
            self.failure = result.and_then(&mut self.gather).err();
            self.next += 1;
        }
    }
}

/// What a cell holds, which is made first if need be. Two threads may both make it.
pub(crate) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
