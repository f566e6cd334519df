//! Every threshold at which the work passes from one solver to another, with its reason.
//!
//! The [`route`](super::route) takes the solvers in order, and asks here whether each pays. None of
//! these numbers bears on whether an answer is kept: only its bound decides that.

use super::model::Problem;
use crate::data::stack::Stack;
use crate::estimate::uncertain::Effort;

// The power sums.

/// Beyond this many unknowns, one pass of double-doubles seldom meets the bound of a stored fit.
pub(crate) const LOW_UNKNOWNS: usize = 10;
/// Up to this many rows a series takes one lane. With more, it pays to put its rows in the lanes.
pub(super) const SHORT_ROWS: usize = 512;
/// So few short series are quicker one by one than in a tile that is nearly empty.
pub(super) const LONE_SERIES: usize = 2;

/// Whether short series gain by summing the powers of their shared points only once.
pub(super) fn sharing_pays(stack: &Stack) -> bool {
    stack.shares_points() && stack.count() > 32
}

// The matrix product. Its matrix costs as much as two dozen series do in the other sums, or eight
// in the anchors.

const PRODUCT_OVER_SUMS: usize = 24;
const PRODUCT_OVER_ANCHORS: usize = 8;
/// Fewer series than this do not pay for forming the matrix again in triple-double.
pub(super) const LEAST_IN_TRIPLES: usize = 3;

/// Whether the product is quicker than the power sums. It is on long series, and from degree 7 on,
/// where the powers begin to cost the sums their bounds. A first series with gaps suggests that
/// the others have them too, and the product would leave those.
pub(super) fn product_leads(stack: &Stack, problem: &Problem) -> bool {
    stack.count() >= PRODUCT_OVER_SUMS
        && (stack.rows() > SHORT_ROWS || problem.unknowns >= 8)
        && !stack.has_gaps(0, problem.nan_policy())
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
