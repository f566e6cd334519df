//! Lets the host, which is Python, stop a long call. Long loops call [`check`] as they go.
//!
//! Only the calling thread can ask the host. It passes a stop on to the threads that help it.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use super::headroom;
use crate::error::{Error, Result};

/// Asking Python means waiting for its lock, so do it seldom.
const INTERVAL: Duration = Duration::from_millis(100);
/// So many entries of an array are copied or compared in well under a millisecond.
pub(super) const ENTRIES_PER_CHECK: usize = 1 << 16;

#[derive(Clone, Copy)]
struct Host {
    should_stop: fn() -> bool,
    asked: Instant,
}

thread_local! {
    static HOST: Cell<Option<Host>> = const { Cell::new(None) };
    /// Whether the call has been stopped. All of its threads share this.
    static STOPPED: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
}

/// Runs `work`, which fails with [`Error::Interrupted`] soon after `should_stop` gives true.
pub(crate) fn watched<T>(should_stop: fn() -> bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer_host = HOST.replace(Some(Host { should_stop, asked: Instant::now() }));
    let outer_flag = STOPPED.replace(Some(Arc::default()));
    headroom::look_soon();
    // Work that ends just as it is stopped must fail too, or the host's exception would be lost.
    let outcome = work();
    let outcome = require_running().and(outcome);
    HOST.set(outer_host);
    STOPPED.set(outer_flag);
    outcome
}

fn require_running() -> Result<()> {
    let is_stopped =
        STOPPED.with_borrow(|flag| flag.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)));
    if is_stopped { Err(Error::Interrupted) } else { Ok(()) }
}

/// Fails if the host wants the call stopped, or if big numbers have left too little [`headroom`] to
/// go on. Costs one reading of the clock.
pub(crate) fn check() -> Result<()> {
    require_running()?;
    headroom::look_if_due()?;
    if let Some(Host { should_stop, asked }) = HOST.get()
        && asked.elapsed() > INTERVAL
    {
        if should_stop() {
            STOPPED.with_borrow(|flag| {
                flag.iter().for_each(|flag| flag.store(true, Ordering::Relaxed))
            });
            return Err(Error::Interrupted);
        }
        HOST.set(Some(Host { should_stop, asked: Instant::now() }));
    }
    Ok(())
}

/// [`check`], for a loop whose rounds are too short to read the clock in each.
#[inline(always)]
pub(crate) fn check_round(round: usize) -> Result<()> {
    if round % 32 == 31 { check() } else { Ok(()) }
}

/// [`check`], for a loop that does a few operations on each entry of an array.
#[inline(always)]
pub(crate) fn check_entry(count: usize) -> Result<()> {
    if count % ENTRIES_PER_CHECK == ENTRIES_PER_CHECK - 1 { check() } else { Ok(()) }
}

/// The threads that one thread starts, which are stopped when it is.
pub(super) struct Helpers {
    /// Nothing is sent. The channel closes when the last helper ends and drops its sender.
    alive: Sender<Infallible>,
    ended: Receiver<Infallible>,
}

impl Helpers {
    pub(super) fn new() -> Self {
        let (alive, ended) = mpsc::channel();
        Self { alive, ended }
    }

    /// `work`, made ready to run on a new thread.
    pub(super) fn enlist<T, F: FnOnce() -> T>(&self, work: F) -> impl FnOnce() -> T + use<T, F> {
        let (alive, flag) = (self.alive.clone(), STOPPED.with_borrow(Clone::clone));
        move || {
            let _alive = alive;
            STOPPED.set(flag);
            work()
        }
    }

    /// Goes on asking the host until the helpers have ended, or have been told to stop.
    pub(super) fn watch(self) {
        drop(self.alive);
        while self.ended.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) && check().is_ok()
        {
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::{memory, threads};

    /// Whether `work` itself fails, under a host that wants it stopped and is due to be asked.
    fn is_interrupted<T>(work: impl FnOnce() -> Result<T>) -> bool {
        let mut failure = None;
        _ = watched(
            || true,
            || {
                std::thread::sleep(INTERVAL + INTERVAL / 10);
                failure = work().err();
                Ok(())
            },
        );
        failure == Some(Error::Interrupted)
    }

    fn endless() -> Result<()> {
        let start = Instant::now();
        loop {
            check()?;
            assert!(start.elapsed().as_secs() < 60, "the interrupt did not arrive");
            std::thread::sleep(INTERVAL / 100);
        }
    }

    #[test]
    fn filling_and_copying_can_be_stopped_if_they_are_long() {
        for (rows, is_long) in [(ENTRIES_PER_CHECK / 4, false), (ENTRIES_PER_CHECK, true)] {
            let matrix = memory::matrix(rows, 2, 1u8).unwrap();
            assert_eq!(is_interrupted(|| memory::filled(rows, 2, 1u8)), is_long);
            assert_eq!(is_interrupted(|| memory::mapped(matrix.t(), |&x| Ok(x))), is_long);
        }
    }

    #[test]
    fn helpers_stop_within_their_tasks() {
        let outcome = watched(|| true, || threads::for_each(0..*threads::COUNT, |_| endless()));
        assert_eq!(outcome, Err(Error::Interrupted));
    }

    #[test]
    fn a_helper_stops_while_the_caller_only_waits() {
        let work = || threads::side_by_side(|| (), endless).map_or_else(endless, |_| Ok(()));
        assert_eq!(watched(|| true, work), Err(Error::Interrupted));
        assert_eq!(watched(|| false, check), Ok(()));
    }
}
