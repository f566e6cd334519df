//! Every threshold at which the work passes from one solver to another, with its reason.
//!
//! The [`route`](super::route) takes the solvers in order, and asks here whether each pays. None of
//! these numbers bears on whether an answer is kept: only its bound decides that.

use std::f64::consts::SQRT_2;

use super::low_degree::ranges::{Baseline, Census, Variable};
use super::model::Problem;
use crate::data::collection::Collection;
use crate::data::stack::Stack;
use crate::estimate::uncertain::Effort;
use crate::number::{WHOLE_TILES, two_to};

// The power sums.

/// Beyond this many unknowns, one pass of double-doubles seldom meets the bound of a stored fit.
pub(crate) const LOW_UNKNOWNS: usize = 10;
/// The most rows of a series that takes one lane. Beyond this a tile outgrows the cache.
pub(super) const MOST_SHORT_ROWS: usize = 2048;
/// With more rows than this, a series pays for the set-up that it needs to have all the lanes.
const LONG_ROWS: usize = 512;
/// So few short series are quicker one by one than in a tile that is nearly empty.
pub(super) const LONE_SERIES: usize = 2;

/// Whether the power sums are worth a try. Above [`LOW_UNKNOWNS`] they are quicker than the other
/// solvers only if there are series to share a tile. But a few series on the same rows leave a tile
/// half empty, and are quicker in the Chebyshev sums, which never need a second try. A fit for the
/// noise of distant rows takes them in any case, to need no more passes than the fit beside it.
pub(super) fn power_sums_pay(collection: Collection, problem: &Problem) -> bool {
    let is_low = problem.unknowns <= LOW_UNKNOWNS;
    let Collection::Local(stack) = collection else { return is_low || problem.goal.for_noise };
    let (count, rows) = (stack.count(), stack.rows());
    let are_few = (LONE_SERIES + 1..=16).contains(&count) && rows <= LONG_ROWS;
    let is_whole = |series| !stack.has_gaps(series, problem.nan_policy());
    let suit_chebyshev = are_few && !problem.goal.fit && stack.shares_points();
    (is_low || count >= 8) && !(suit_chebyshev && (0..count).all(is_whole))
}

/// The most rows of a series that takes one lane, and is then called short. Lanes across series are
/// the quicker as long as they are full, which takes a tile of series of like length.
pub(super) fn short_rows(stack: &Stack) -> usize {
    let fills_lanes = stack.count() >= WHOLE_TILES && stack.rows_per_series() > LONG_ROWS / 2;
    if fills_lanes { MOST_SHORT_ROWS } else { LONG_ROWS }
}

/// The most rows of a short series whose residuals are summed in triple-double, if this many in its
/// tile are in doubt. That costs as much as the next solver does for one series in every 64 rows, or
/// for half a tile. A stored fit would show the choice in its last bits, so there it must not depend
/// on the other series.
pub(super) fn rows_in_triples(doubtful: usize, problem: &Problem) -> usize {
    match problem.goal.fit {
        true if problem.unknowns <= LOW_UNKNOWNS => LONG_ROWS / 2,
        false if doubtful <= WHOLE_TILES / 2 => 64 * doubtful,
        _ => MOST_SHORT_ROWS,
    }
}

/// Whether the sums of a long series are likely to meet the bound of a stored fit. If they fail, the
/// anchors would have been quicker than a second try. On even points the bound grows by (1 + √2)²
/// with each degree, and faster if u is off centre. The limit leaves a factor of 20 for coefficients
/// that are larger than the data. Where exact zeros are promised, the sums prove them most cheaply.
pub(super) fn long_sums_pay(census: &Census<f64>, problem: &Problem) -> bool {
    let (variable, baseline) = (Variable::of((), census), Baseline::of((), census.b));
    let radius = 0.5 * (census.t.greatest - census.t.least) * variable.scale;
    let growth = ((1.0 + SQRT_2) * variable.reach / radius).powi(2 * problem.model.degree as i32);
    let is_hopeless = growth * baseline.spread > 2e5 * baseline.size;
    let needs_proofs = census.count <= SURE_ROWS as f64 && problem.unknowns <= LOW_UNKNOWNS;
    !problem.goal.fit || problem.goal.for_noise || needs_proofs || !is_hopeless
}

/// Whether short series gain by summing the powers of their shared points only once.
pub(super) fn sharing_pays(stack: &Stack) -> bool {
    stack.shares_points() && stack.count() > 32
}

// The matrix product. It works on whole tiles, and one tile with its set-up costs as much as two dozen
// series do in the other sums, or eight in the anchors.

const PRODUCT_OVER_SUMS: usize = 24;
const PRODUCT_OVER_ANCHORS: usize = 8;
/// Fewer series than this do not pay for a second product in triple-double.
pub(super) const LEAST_IN_TRIPLES: usize = 3;

/// Whether the product is quicker than the power sums. It is on long series, and from degree 7 on,
/// where the powers begin to cost the sums their bounds. It leaves any series with a gap, and if the
/// first has one, the others usually do too.
pub(super) fn product_leads(stack: &Stack, problem: &Problem) -> bool {
    stack.count() >= PRODUCT_OVER_SUMS
        && (stack.rows() > LONG_ROWS || problem.unknowns >= 8)
        && !stack.has_gaps(0, problem.nan_policy())
}

/// Whether the matrix of so many functions is worth forming. If it is not formed, its O(N²) is paid for
/// each series instead of each row, but only N sums are taken over the rows.
pub(super) fn matrix_pays(rows: usize, series: usize, unknowns: usize, functions: usize) -> bool {
    let (square, more_sums) = (functions * unknowns, functions.saturating_sub(unknowns));
    rows.saturating_mul(square + series * more_sums) < series * square
}

/// Whether double-double would be wasted on a series with these Chebyshev coefficients, over its
/// largest datum. It is if one is made of rounding errors, and not if it may be exactly zero.
pub(super) fn needs_triples(mut coefficients: impl Iterator<Item = f64>) -> bool {
    coefficients.any(|part| (two_to(-100)..two_to(-40)).contains(&part.abs()))
}

/// Whether a leading product has left so many series that the power sums had better take them all.
pub(super) fn product_left_many(left: usize, count: usize) -> bool {
    left > count / 32
}

/// Whether this many pending series pay for the matrix, beside the solver that would get them next.
pub(super) fn product_pays(pending: usize, rows: usize, problem: &Problem) -> bool {
    pending >= if chebyshev_leads(rows, problem) { PRODUCT_OVER_SUMS } else { PRODUCT_OVER_ANCHORS }
}

// The Chebyshev sums.

/// A set of coefficients is held in the bits of a `u64`.
pub(super) const CHEBYSHEV_UNKNOWNS: usize = 64;

/// Whether triple-doubles are quicker than the anchors, whose set-up is dear and whose passes are
/// cheap. They give only coefficients.
pub(super) fn chebyshev_leads(rows: usize, problem: &Problem) -> bool {
    !problem.goal.fit && rows.saturating_mul(problem.unknowns) <= 1 << 14
}

// The anchors.

/// Whether TN QR would take only microseconds, as it does on the paper's examples.
pub(super) fn is_small(rows: usize, unknowns: usize) -> bool {
    rows.saturating_mul(unknowns) <= 2048
}

// Exact arithmetic.

/// Up to these sizes every doubt is settled, so that `polyfit` and `lstsq` never warn.
const SURE_ROWS: usize = 10_000;
const SURE_UNKNOWNS: usize = 21;

/// Whether exact sums are worth taking. Digits that matter may take seconds.
pub(super) fn exact_sums_pay(effort: Effort, rows: usize, unknowns: usize) -> bool {
    match effort {
        Effort::None => false,
        Effort::Light => rows <= SURE_ROWS && unknowns <= SURE_UNKNOWNS,
        Effort::Full => rows.saturating_mul(unknowns) <= 1 << 25 && unknowns <= 64,
    }
}

/// Whether equations whose determinant has this many bits can be solved in seconds. Fixed points
/// make that O(N³) operations where it was O(N²).
pub(super) fn exact_solve_pays(bits: usize, unknowns: usize, has_fixed_points: bool) -> bool {
    unknowns <= SURE_UNKNOWNS || bits <= if has_fixed_points { 1 << 16 } else { 1 << 18 }
}
