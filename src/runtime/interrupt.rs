//! Lets the host stop a long call. Loops that can run for long call [`check`] as they go.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// Asking Python means waiting for its lock, so do it seldom.
const INTERVAL: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
struct Watch {
    should_stop: fn() -> bool,
    asked: Instant,
}

thread_local! {
    static WATCH: Cell<Option<Watch>> = const { Cell::new(None) };
}

/// Runs `work`, which fails with [`Error::Interrupted`] soon after `should_stop` gives true.
pub(crate) fn watched<T>(should_stop: fn() -> bool, work: impl FnOnce() -> T) -> T {
    let outer = WATCH.replace(Some(Watch { should_stop, asked: Instant::now() }));
    let outcome = work();
    WATCH.set(outer);
    outcome
}

/// Fails if the host wants the call stopped. Costs one reading of the clock.
pub(crate) fn check() -> Result<()> {
    if let Some(Watch { should_stop, asked }) = WATCH.get()
        && asked.elapsed() > INTERVAL
    {
        if should_stop() {
            return Err(Error::Interrupted);
        }
        WATCH.set(Some(Watch { should_stop, asked: Instant::now() }));
    }
    Ok(())
}

/// [`check`], for a loop whose rounds are too short to read the clock in each.
#[inline(always)]
pub(crate) fn check_round(round: usize) -> Result<()> {
    if round % 32 == 31 { check() } else { Ok(()) }
}
