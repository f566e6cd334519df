//! The names of the solvers, and the means for a test to force one and to ask which ran.
//!
//! Every solver keeps the same promise, so forcing one changes only the speed. Both the choice and
//! the counts belong to the whole process, since a fit runs on many threads.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Clone, Copy)]
pub(crate) enum Solver {
    PowerSums,
    Product,
    Chebyshev,
    Anchors,
    Exact,
}

const NAMES: [&str; 5] = ["power sums", "product", "chebyshev", "anchors", "exact"];
static FORCED: AtomicUsize = AtomicUsize::new(NAMES.len());
static SERIES_GIVEN: [AtomicUsize; NAMES.len()] = [const { AtomicUsize::new(0) }; _];

impl Solver {
    /// Whether to run this solver: where it `pays`, or else if it is the one that is forced.
    pub(crate) fn is_chosen(self, pays: bool) -> bool {
        let forced = FORCED.load(Relaxed);
        forced == self as usize || (pays && forced == NAMES.len())
    }

    /// Takes note that this solver is given some series.
    pub(crate) fn note(self, series: usize) {
        SERIES_GIVEN[self as usize].fetch_add(series, Relaxed);
    }
}

/// Makes the named solver the only one that is tried before the anchors, or with any other name
/// lets the route choose again. Gives the series that each solver has had since the last call.
pub(crate) fn force(name: &str) -> Vec<(&'static str, usize)> {
    FORCED.store(NAMES.iter().position(|&own| own == name).unwrap_or(NAMES.len()), Relaxed);
    NAMES.into_iter().zip(SERIES_GIVEN.iter().map(|given| given.swap(0, Relaxed))).collect()
}
