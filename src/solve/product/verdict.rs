//! Turns the product's sums into results with bounds, and says of each series whether they stand.
//!
//! A constant series cancels more than any precision can follow. So the constant is taken from b and
//! from the fixed values, which leaves b = 0, and is put back in the results.

use ndarray::Array2;

use super::kernel::{self, Totals};
use super::map::{Function, Held, Map};
use crate::data::stack::Stack;
use crate::dense::triple::Triples;
use crate::error::Result;
use crate::estimate::last_digit::is_sure;
use crate::estimate::uncertain::{LAST_DIGIT, OF_EACH, OF_LARGEST};
use crate::number::running_sum::{LEG, ProductSum};
use crate::number::{Dd, Doubles, Td, VECTORS, in_doubles, roundoff, step, two_to};
use crate::polynomial::power_form::{Layout, MOST_UNKNOWNS};
use crate::runtime::memory;
use crate::solve::chebyshev::basis::Chebyshev;
use crate::solve::chebyshev::normal::UNDERFLOW;
use crate::solve::low_degree::hankel::Solution;
use crate::solve::low_degree::ranges::{VALUE_RANGE, Variable};

/// R² is a ratio of sums of squares, which need no smaller a relative error than this.
const OF_SQUARES: f64 = two_to(-40);
/// The relative error of Σ (w·b)² for a constant b is far below this.
const OF_CONSTANT: f64 = two_to(-55);

#[derive(Clone, Copy)]
pub(super) enum Verdict {
    /// The results stand if the coefficients whose bits are set here are exactly zero.
    StandsIfZero(u64),
    /// The bounds are too wide, and more precision could help.
    Doubtful,
    /// b has a gap, or is out of range.
    Hopeless,
}

/// The results, with a column for each series.
pub(super) struct Found {
    /// Lowest power first.
    pub(super) coefficients: Array2<f64>,
    /// As in a power form's answers, and then the explained and the total sum of squares.
    pub(super) fits: Array2<f64>,
    pub(super) verdicts: Vec<Verdict>,
}

impl Found {
    pub(super) fn new<const IS_TRIPLE: bool>(
        stack: &Stack,
        map: &Map,
        series: &[usize],
    ) -> Result<Self> {
        let total = &kernel::apply::<IS_TRIPLE>(stack, map, series)?;
        let (width, fields) = (total.least.len(), Layout(map.unknowns).answer_fields() + 2);
        let mut found = Self {
            coefficients: memory::zeros(map.coefficients.len(), width)?,
            fits: memory::zeros(if map.form.is_some() { fields } else { 0 }, width)?,
            verdicts: Vec::with_capacity(width),
        };
        in_doubles!(VECTORS, judge::<IS_TRIPLE>(map, total, &mut found));
        Ok(found)
    }
}

/// What the results of a tile are made from, besides their sums.
struct Sizes<L> {
    /// The greatest |b|.
    largest: L,
    /// A bound on ‖z‖.
    norm: L,
    /// The error of a sum, if no factor exceeds 1.
    of_sum: L,
    /// Whether b is not constant.
    varies: L,
    /// The constant, or zero if b varies.
    constant: L,
    /// If there are fixed points, whether they keep the fit from being that constant.
    is_pulled: Option<L>,
}

impl<L: Doubles> Sizes<L> {
    /// A result before it is rounded, and its bound.
    #[inline(always)]
    fn unrounded(&self, isa: L::Isa, function: &Function, mut sum: Td<L>) -> (Td<L>, L) {
        sum = sum.shifted(self.varies);
        sum.hi = sum.hi + self.constant.times(isa, function.of_one);
        let mut bound =
            self.of_sum.times(isa, function.size) + self.norm.times(isa, function.error);
        if let Some(is_pulled) = self.is_pulled {
            let (offset, unit) =
                (Td::splat(isa, function.offset), Td::splat(isa, function.unit_offset));
            sum = sum + offset.add_scaled(unit, -self.constant).shifted(is_pulled);
            bound =
                bound + is_pulled.times(isa, if function.error > 0.0 { UNDERFLOW } else { 0.0 });
        }
        (sum, bound)
    }

    #[inline(always)]
    fn result(&self, isa: L::Isa, function: &Function, sum: Td<L>) -> (Dd<L>, L) {
        let (value, bound) = self.unrounded(isa, function, sum);
        let (Dd { hi, lo }, rest) = value.rounded();
        // Adding zero turns −0 into 0.
        (Dd { hi: hi + L::splat(isa, 0.0), lo }, bound + rest.abs())
    }
}

/// Writes a tile's entries in one row of a table.
#[inline(always)]
fn put<L: Doubles>(table: &mut Array2<f64>, row: usize, first: usize, lanes: L) {
    let width = table.ncols();
    lanes.store(&mut table.as_slice_mut().unwrap_or_default()[row * width + first..]);
}

/// Fills in the results and the verdicts, a tile at a time.
#[inline(always)]
fn judge<L: Doubles, const IS_TRIPLE: bool>(
    isa: L::Isa,
    map: &Map,
    total: &Totals,
    found: &mut Found,
) {
    let normal = &map.normal;
    let (zero, one, rows) = (L::splat(isa, 0.0), L::splat(isa, 1.0), map.points.t.len());
    // A term passes through the sum over the polynomials, that over its leg, and those of the legs.
    let per_row = Chebyshev::error(map.unknowns + 1, IS_TRIPLE)
        + 2.0 * ProductSum::<L, IS_TRIPLE>::ERROR
        + (2 + 2 * rows / LEG) as f64 * roundoff(IS_TRIPLE);
    let [of_offset, of_unit_offset] = map.offset_norms;
    let mut solution = Solution::<L>::new(isa);
    for first in (0..total.least.len()).step_by(L::COUNT) {
        let span = total.span::<L>(isa, first);
        let (largest, is_constant) = (span.magnitude(), span.least.equals(isa, span.greatest));
        let (varies, constant) = (one - is_constant, span.least * is_constant);
        let is_pulled = one - is_constant * normal.meets_constant(isa, constant);
        let of_fixed = constant.abs().times(isa, of_unit_offset) + L::splat(isa, of_offset);
        let sizes = Sizes {
            largest,
            norm: (largest * varies).times(isa, 1.5 * normal.root_weight) + is_pulled * of_fixed,
            of_sum: (largest * varies).times(isa, per_row * rows as f64),
            varies,
            constant,
            is_pulled: (normal.system.order() > map.unknowns).then_some(is_pulled),
        };
        // The coefficients that may be zero, as 32 bits in each of two doubles.
        let (mut stands, mut suspects) = (one, [zero; 2]);
        step!(isa, {
            for (k, (function, sum)) in map.coefficients.iter().zip(&total.sums).enumerate() {
                let (value, bound) = sizes.result(isa, function, sum.load(isa, first));
                let is_clear = is_sure(isa, value.hi, bound);
                stands = stands * is_clear.max(value.hi.abs().is_at_most(isa, bound));
                suspects[k / 32] =
                    suspects[k / 32] + (one - is_clear).times(isa, two_to(k as i64 % 32));
                put(&mut found.coefficients, k, first, is_clear.choose(isa, value.hi, zero));
            }
        });
        if let Some(form) = &map.form {
            let sums = (&total.sums[map.coefficients.len()..], first);
            let fit = (form, &mut solution, &mut found.fits);
            stands = stands * judge_fit::<L, IS_TRIPLE>(isa, map, &sizes, sums, fit);
        }
        let is_in_range = largest.is_zero_or_moderate(isa, VALUE_RANGE);
        // The usual case is told at once, since a short series takes only nanoseconds.
        if (stands * is_in_range - suspects[0] - suspects[1]).smallest() == 1.0 {
            found.verdicts.resize(first + L::COUNT, Verdict::StandsIfZero(0));
            continue;
        }
        found.verdicts.extend((0..L::COUNT).map(|lane| {
            let [low, high] = [0, 1].map(|half| u64::from(suspects[half].lane(lane) as u32));
            match (is_in_range.lane(lane), stands.lane(lane)) {
                (0.0, _) => Verdict::Hopeless,
                (_, 0.0) => Verdict::Doubtful,
                _ => Verdict::StandsIfZero(high << 32 | low),
            }
        }));
    }
}

/// Writes the fits of a tile, and tells which can stand. `solution` is workspace.
///
/// rss is Σ (w·b)² less the part that the fit explains, which is the sum of the squared coordinates
/// over the pivots.
fn judge_fit<L: Doubles, const IS_TRIPLE: bool>(
    isa: L::Isa,
    map: &Map,
    sizes: &Sizes<L>,
    (sums, first): (&[Triples], usize),
    (form, solution, table): (&Held, &mut Solution<L>, &mut Array2<f64>),
) -> L {
    step!(isa, {
        let (layout, normal, zero) = (Layout(map.unknowns), &map.normal, Td::splat(isa, Td::ZERO));
        let (mut explained, squares) = (zero, sums[sums.len() - 1].load::<L>(isa, first));
        let of_steps = (4 * map.coordinates.len()) as f64 * roundoff(IS_TRIPLE);
        let of_matrix = normal.error * normal.system.amplification.powi(2);
        let mut error = (sizes.norm * sizes.norm).times(isa, of_matrix + of_steps);
        for (k, function) in map.coordinates.iter().enumerate() {
            let (own, bound) = sizes.unrounded(isa, function, sums[layout.0 + k].load(isa, first));
            let reciprocal = normal.system.reciprocals.get(k);
            let scaled = zero.add_product_in::<IS_TRIPLE>(own, Td::splat(isa, reciprocal));
            explained = explained.add_product_in::<IS_TRIPLE>(own, scaled);
            let reach = own.magnitude().times(isa, 2.0) + bound;
            error = (reach * bound).times(isa, reciprocal.hi.abs()) + error;
        }
        let rss = (squares.shifted(sizes.varies) - explained).rounded().0.hi;
        let of_squares = (sizes.of_sum * sizes.largest).times(isa, normal.variable.heaviest);
        let rss_bound =
            error + of_squares + sizes.is_pulled.unwrap_or(zero.hi).times(isa, UNDERFLOW);
        put(table, Layout::RSS, first, rss + zero.hi);

        let mut stands = rss_bound.is_at_most(isa, rss.times(isa, LAST_DIGIT));
        for (k, function) in map.stored.iter().enumerate() {
            let (value, bound) = sizes.result(isa, function, sums[k].load(isa, first));
            put(table, layout.high(k), first, value.hi);
            put(table, layout.low(k), first, value.lo);
            put(table, layout.bound(k), first, bound);
            if let Held::Powers { .. } = form {
                (solution.coefficients[k], solution.bounds[k]) = (value, bound);
            } else {
                let most = value.hi.abs().times(isa, OF_EACH);
                stands =
                    stands * bound.is_at_most(isa, most.min(sizes.largest.times(isa, OF_LARGEST)));
            }
        }
        if let Held::Powers { nodes, .. } = form {
            let mut lanes = [zero.pair(); MOST_UNKNOWNS];
            for (lanes, &node) in lanes.iter_mut().zip(nodes) {
                *lanes = Dd::splat(isa, node);
            }
            (solution.rss, solution.rss_bound) = (rss, rss_bound);
            let variable = Variable::splat(isa, &normal.variable);
            return solution.stands_as_fit(isa, &variable, sizes.largest, &lanes[..nodes.len()]);
        }
        if map.coordinates.len() > layout.0 {
            // A constant that was taken from b is explained too.
            let explained =
                (explained + squares.shifted(L::splat(isa, 1.0) - sizes.varies)).rounded().0.hi;
            put(table, layout.answer_fields(), first, explained);
            put(table, layout.answer_fields() + 1, first, squares.rounded().0.hi);
            let error =
                error + squares.hi.times(isa, OF_CONSTANT) * (L::splat(isa, 1.0) - sizes.varies);
            stands = stands * error.is_at_most(isa, explained.abs().times(isa, OF_SQUARES));
        }
        stands
    })
}
