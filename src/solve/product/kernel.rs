//! The product itself, with a series in each lane, and the verdict on each series.

use std::ops::Range;

use ndarray::Array2;

use super::map::{Form, Function, Map};
use crate::data::mask::hide;
use crate::data::source::Source;
use crate::data::stack::Stack;
use crate::dense::triple::Triples;
use crate::error::Result;
use crate::estimate::last_digit::is_sure;
use crate::estimate::uncertain::{LAST_DIGIT, OF_EACH, OF_LARGEST};
use crate::number::{
    Dd, Doubles, Span, Td, VECTORS, WHOLE_TILES, chosen, in_doubles, roundoff, step, two_to,
    widened,
};
use crate::polynomial::power_form::{Layout, MOST_UNKNOWNS};
use crate::runtime::{memory, threads};
use crate::solve::chebyshev::basis::Chebyshev;
use crate::solve::low_degree::hankel::Solution;
use crate::solve::low_degree::ranges::{VALUE_RANGE, Variable};
use crate::solve::low_degree::sums::{LEG, RunningSum, error_per_row};

/// About the entries of b in a task.
const TASK_ENTRIES: usize = 1 << 17;
/// Room for a leg in whole tiles.
const PADDED_LEG: usize = LEG.next_multiple_of(WHOLE_TILES);
/// R² is a ratio of sums of squares, which need no more than this.
const OF_SQUARES: f64 = two_to(-40);

/// The results, with a column for each series.
pub(super) struct Found {
    /// Lowest power first.
    pub(super) coefficients: Array2<f64>,
    /// As in a power form's answers, and then the explained and the total sum of squares.
    pub(super) fits: Array2<f64>,
    /// One of the constants below, or the bits of the powers that must be zero for it to stand.
    pub(super) verdicts: Vec<f64>,
}

impl Found {
    pub(super) const DOUBTFUL: f64 = -1.0;
    pub(super) const HOPELESS: f64 = -2.0;
}

pub(super) fn apply(stack: &Stack, map: &Map, series: &[usize], is_triple: bool) -> Result<Found> {
    let width = series.len().next_multiple_of(WHOLE_TILES);
    let (rows, size) = (stack.rows(), (TASK_ENTRIES / width).next_multiple_of(LEG));
    let work = |first: usize| {
        let product = Product { stack, map, series, rows: first..rows.min(first + size) };
        match is_triple {
            true => in_doubles!(VECTORS, product.sum::<true>()),
            false => in_doubles!(VECTORS, product.sum::<false>()),
        }
    };
    let mut total = Totals::default();
    threads::map_in_order((0..rows).step_by(size), work, |more| {
        total.join(more, width);
        Ok(())
    })?;
    let (layout, is_fit) = (Layout(map.unknowns), map.form.is_some());
    let mut found = Found {
        coefficients: memory::zeros(map.coefficients.len(), width)?,
        fits: memory::zeros(if is_fit { layout.answer_fields() + 2 } else { 0 }, width)?,
        verdicts: vec![0.0; width],
    };

    match is_triple {
        true => in_doubles!(VECTORS, judge::<true>(map, &total, &mut found)),
        false => in_doubles!(VECTORS, judge::<false>(map, &total, &mut found)),
    }
    Ok(found)
}

/// What some rows give, for each series.
#[derive(Default)]
struct Totals {
    /// One for each function, and for a fit Σ (w·b)².
    sums: Vec<Triples>,
    /// The range of b. The greatest is infinite if any b is not finite.
    least: Vec<f64>,
    greatest: Vec<f64>,
}

impl Totals {
    fn join(&mut self, other: Self, width: usize) {
        if self.sums.is_empty() {
            *self = other;
            return;
        }
        for (sum, other) in self.sums.iter_mut().zip(&other.sums) {
            sum.add_multiple(Td::ONE, other, 0..width);
        }
        for j in 0..width {
            self.least[j] = self.least[j].min(other.least[j]);
            self.greatest[j] = self.greatest[j].max(other.greatest[j]);
        }
    }

    #[inline(always)]
    fn span<L: Doubles>(&self, isa: L::Isa, first: usize) -> Span<L> {
        let (least, greatest) = (&self.least[first..], &self.greatest[first..]);
        Span { least: L::load(isa, least), greatest: L::load(isa, greatest) }
    }
}

struct Product<'a, 'm> {
    stack: &'a Stack<'a>,
    map: &'a Map<'m>,
    series: &'a [usize],
    rows: Range<usize>,
}

impl Product<'_, '_> {
    fn read(&self, source: &Source, leg: Range<usize>, panel: &mut [f64], stride: usize) {
        let mut done = 0;
        for run in self.series.chunk_by(|a, b| a + 1 == *b) {
            let target = &mut panel[done..][..(leg.len() - 1) * stride + run.len()];
            source.read_panel(leg.clone(), run[0]..run[0] + run.len(), target, stride);
            done += run.len();
        }
    }

    #[inline(always)]
    fn sum<L: Doubles, const IS_TRIPLE: bool>(&self, isa: L::Isa) -> Result<Totals> {
        let (Self { stack, map, series, rows }, zero) = (self, L::splat(isa, 0.0));
        let (width, count) = (series.len().next_multiple_of(WHOLE_TILES), map.functions().count());
        // With a power of two, the rows would compete for the same cache lines.
        let stride = width | 8;
        let mut panel = memory::zeroed(rows.len().min(LEG), stride)?;
        let mut mask = memory::zeroed(panel.len(), usize::from(stack.mask.is_some()))?;
        let mut totals = Totals {
            sums: vec![Triples::zeros(width); count + usize::from(map.form.is_some())],
            least: vec![f64::INFINITY; width],
            greatest: vec![f64::NEG_INFINITY; width],
        };
        let mut matrix = vec![Triples::zeros(PADDED_LEG); count + 1];
        let (mut b, mut values) = (vec![zero; LEG], vec![Td::splat(isa, Td::ZERO); map.unknowns]);
        for leg in rows.clone().step_by(LEG).map(|first| first..rows.end.min(first + LEG)) {
            self.read(&stack.b, leg.clone(), &mut panel, stride);
            if let Some(source) = &stack.mask {
                self.read(source, leg.clone(), &mut mask, stride);
                hide(&mut panel, &mask, f64::NAN);
            }
            form_matrix::<L, IS_TRIPLE>(isa, map, leg.clone(), &mut values, &mut matrix);
            let b = &mut b[..leg.len()];
            for first in (0..series.len()).step_by(L::COUNT) {
                let (mut span, mut poison) = (totals.span::<L>(isa, first), zero);
                for (b, row) in b.iter_mut().zip(panel[first..].chunks(stride)) {
                    *b = L::load(isa, row);
                    span.include(*b);
                    poison = b.times_plus(zero, poison);
                }
                let infinity = L::splat(isa, f64::INFINITY);
                span.greatest = poison.if_equal(zero, span.greatest, infinity);
                span.least.store(&mut totals.least[first..]);
                span.greatest.store(&mut totals.greatest[first..]);
                if span.greatest.smallest() < f64::INFINITY {
                    let sums = (&mut totals.sums[..], first);
                    multiply::<L, IS_TRIPLE>(isa, map, &matrix, (b, &span.magnitude()), sums);
                }
            }
        }
        Ok(totals)
    }
}

/// Forms each function's factors for a leg, and then w².
fn form_matrix<L: Doubles, const IS_TRIPLE: bool>(
    isa: L::Isa,
    map: &Map,
    leg: Range<usize>,
    values: &mut [Td<L>],
    matrix: &mut [Triples],
) {
    let (points, basis) = (map.points, map.normal.basis);
    let [mut high, mut low, mut weights] = [basis.centre, 0.0, 0.0].map(|own| [own; PADDED_LEG]);
    for (place, row) in leg.clone().enumerate().filter(|&(_, row)| points.weight(row) != 0.0) {
        Dd { hi: high[place], lo: low[place] } = points.t.at(row);
        weights[place] = points.weight(row);
    }
    step!(isa, {
        for first in (0..leg.len()).step_by(L::COUNT) {
            let t = Dd { hi: L::load(isa, &high[first..]), lo: L::load(isa, &low[first..]) };
            let weights = L::load(isa, &weights[first..]);
            let squares = Td::from_pair(isa, Dd::product(weights, weights));
            basis.fill::<L, IS_TRIPLE>(isa, &t, &squares, values);
            for (function, row) in map.functions().zip(&mut *matrix) {
                let mut sum = Td::splat(isa, Td::ZERO);
                for (j, &value) in values.iter().enumerate() {
                    let factor = Td::splat(isa, function.factors.get(j));
                    sum = sum.add_product_in::<IS_TRIPLE>(factor, value);
                }
                row.store(first, sum);
            }
            matrix[matrix.len() - 1].store(first, squares);
        }
    })
}

/// Adds a leg of one tile, whose values have this bound, to the sums from `first` on.
fn multiply<L: Doubles, const IS_TRIPLE: bool>(
    isa: L::Isa,
    map: &Map,
    matrix: &[Triples],
    (b, largest): (&[L], &L),
    (sums, first): (&mut [Triples], usize),
) {
    step!(isa, {
        let (mut functions, zero) = (map.functions(), Td::splat(isa, Td::ZERO));
        for (row, total) in matrix.iter().zip(sums) {
            let (function, mut sum) = (functions.next(), total.load::<L>(isa, first));
            let factors = row.iter().zip(b);
            if IS_TRIPLE {
                let mut own = zero;
                for (factor, &b) in factors {
                    let factor = Td::splat(isa, factor);
                    let factor =
                        if function.is_some() { factor } else { zero.add_scaled(factor, b) };
                    own = own.add_scaled(factor, b);
                }
                total.store(first, sum + own);
                continue;
            }
            let size = match function {
                Some(function) => L::splat(isa, function.size),
                None => largest.times(isa, map.normal.variable.heaviest),
            };
            let start = RunningSum::for_terms_within(isa, size * *largest);
            let (mut own, mut pair) = (start, sum.pair());
            if function.is_some() {
                for (factor, &b) in factors {
                    own.add_product(Dd::splat(isa, factor.pair()), b, None);
                }
            } else {
                for (square, &b) in factors {
                    own.add_product(Dd::<L>::splat(isa, square.pair()).lazy_scale(b), b, None);
                }
            }
            own.finish(start, &mut pair, false);
            (sum.hi, sum.mid) = (pair.hi, pair.lo);
            total.store(first, sum);
        }
    })
}

/// What the results of a tile are made from, besides their sums.
struct Sizes<L> {
    /// The greatest |b|.
    largest: L,
    /// A bound on ‖z‖.
    norm: L,
    /// The error of a sum over the bound on its factors.
    of_sum: L,
    /// Whether every b is the same and there are no fixed points, and that b.
    is_constant: L,
    constant: L,
}

impl<L: Doubles> Sizes<L> {
    /// A result before it is rounded, and its bound.
    #[inline(always)]
    fn unrounded(&self, isa: L::Isa, function: &Function, mut sum: Td<L>) -> (Td<L>, L) {
        if function.offset != Td::ZERO {
            sum = sum + Td::splat(isa, function.offset);
        }
        (sum, self.of_sum.times(isa, function.size) + self.norm.times(isa, function.error))
    }

    #[inline(always)]
    fn result(&self, isa: L::Isa, function: &Function, sum: Td<L>) -> (Dd<L>, L) {
        let ((value, bound), zero) = (self.unrounded(isa, function, sum), L::splat(isa, 0.0));
        let (value, rest) = value.rounded();
        let of_constant = widened(isa, self.constant.times(isa, function.of_one) + zero);
        let bound = self.is_constant.choose(isa, zero, bound + rest.abs());
        (chosen(isa, self.is_constant, of_constant, value), bound)
    }
}

#[inline(always)]
fn put<L: Doubles>(table: &mut Array2<f64>, row: usize, first: usize, lanes: L) {
    let width = table.ncols();
    lanes.store(&mut table.as_slice_mut().unwrap_or_default()[row * width + first..]);
}

#[inline(always)]
fn judge<L: Doubles, const IS_TRIPLE: bool>(
    isa: L::Isa,
    map: &Map,
    total: &Totals,
    found: &mut Found,
) {
    let normal = &map.normal;
    let (zero, one, rows) = (L::splat(isa, 0.0), L::splat(isa, 1.0), map.points.t.len());
    let of_legs = if IS_TRIPLE { 0.0 } else { error_per_row((), rows as f64) };
    let per_row = Chebyshev::error(map.unknowns + 1, IS_TRIPLE)
        + (LEG + 2 * rows / LEG) as f64 * roundoff(IS_TRIPLE)
        + of_legs;
    let is_free = f64::from(normal.system.order() == map.unknowns);
    let mut solution = Solution::<L>::new(isa);
    for first in (0..found.verdicts.len()).step_by(L::COUNT) {
        let span = total.span::<L>(isa, first);
        let largest = span.magnitude();
        let sizes = Sizes {
            largest,
            norm: largest.times(isa, 1.5 * normal.root_weight) + L::splat(isa, map.least_norm),
            of_sum: largest.times(isa, per_row * rows as f64),
            is_constant: span.least.equals(isa, span.greatest).times(isa, is_free),
            constant: span.least,
        };
        let (mut stands, mut suspects) = (one, zero);
        step!(isa, {
            for (k, (function, sum)) in map.coefficients.iter().zip(&total.sums).enumerate() {
                let (value, bound) = sizes.result(isa, function, sum.load(isa, first));
                let is_clear = is_sure(isa, value.hi, bound);
                stands = stands * is_clear.max(value.hi.abs().is_at_most(isa, bound));
                suspects = suspects + (one - is_clear).times(isa, two_to(k as i64));
                put(&mut found.coefficients, k, first, is_clear.choose(isa, value.hi, zero));
            }
        });
        if let Some(form) = &map.form {
            let sums = (&total.sums[map.coefficients.len()..], first);
            let fit = (form, &mut solution, &mut found.fits);
            stands = stands * judge_fit::<L, IS_TRIPLE>(isa, map, &sizes, sums, fit);
        }
        let [doubtful, hopeless] = [Found::DOUBTFUL, Found::HOPELESS];
        let verdict = stands.choose(isa, suspects, L::splat(isa, doubtful));
        let verdict = largest.is_zero_or_moderate(isa, VALUE_RANGE).choose(
            isa,
            verdict,
            L::splat(isa, hopeless),
        );
        verdict.store(&mut found.verdicts[first..]);
    }
}

/// Writes the fits of a tile, and tells which can stand.
fn judge_fit<L: Doubles, const IS_TRIPLE: bool>(
    isa: L::Isa,
    map: &Map,
    sizes: &Sizes<L>,
    (sums, first): (&[Triples], usize),
    (form, solution, table): (&Form, &mut Solution<L>, &mut Array2<f64>),
) -> L {
    step!(isa, {
        let (layout, normal, zero) = (Layout(map.unknowns), &map.normal, Td::splat(isa, Td::ZERO));
        let (mut explained, squares) = (zero, sums[sums.len() - 1].load::<L>(isa, first));
        let of_steps = (4 * map.coordinates.len()) as f64 * roundoff(IS_TRIPLE);
        let of_matrix = normal.error * normal.system.amplification.powi(2);
        let mut error = (sizes.norm * sizes.norm).times(isa, of_matrix + of_steps);
        for (k, function) in map.coordinates.iter().enumerate() {
            let (own, bound) = sizes.unrounded(isa, function, sums[layout.0 + k].load(isa, first));
            let reciprocal = normal.system.reciprocals[k];
            let scaled = zero.add_product_in::<IS_TRIPLE>(own, Td::splat(isa, reciprocal));
            explained = explained.add_product_in::<IS_TRIPLE>(own, scaled);
            let reach = own.magnitude().times(isa, 2.0) + bound;
            error = (reach * bound).times(isa, reciprocal.hi.abs()) + error;
        }
        let varies = L::splat(isa, 1.0) - sizes.is_constant;
        let rss = (squares - explained).rounded().0.hi * varies;
        let of_squares = (sizes.of_sum * sizes.largest).times(isa, normal.variable.heaviest);
        let rss_bound = (error + of_squares) * varies;
        put(table, Layout::RSS, first, rss + zero.hi);

        let mut stands = rss_bound.is_at_most(isa, rss.times(isa, LAST_DIGIT));
        for (k, function) in map.stored.iter().enumerate() {
            let (value, bound) = sizes.result(isa, function, sums[k].load(isa, first));
            put(table, layout.high(k), first, value.hi);
            put(table, layout.low(k), first, value.lo);
            put(table, layout.bound(k), first, bound);
            if let Form::Powers { .. } = form {
                (solution.coefficients[k], solution.bounds[k]) = (value, bound);
            } else {
                let most = value.hi.abs().times(isa, OF_EACH);
                stands =
                    stands * bound.is_at_most(isa, most.min(sizes.largest.times(isa, OF_LARGEST)));
            }
        }
        if let Form::Powers { nodes, .. } = form {
            let mut lanes = [zero.pair(); MOST_UNKNOWNS];
            for (lanes, &node) in lanes.iter_mut().zip(nodes) {
                *lanes = Dd::splat(isa, node);
            }
            (solution.rss, solution.rss_bound) = (rss, rss_bound);
            let variable = Variable::splat(isa, &normal.variable);
            return solution.stands_as_fit(isa, &variable, sizes.largest, &lanes[..nodes.len()]);
        }
        if map.coordinates.len() > layout.0 {
            let explained = explained.rounded().0.hi;
            put(table, layout.answer_fields(), first, explained);
            put(table, layout.answer_fields() + 1, first, squares.rounded().0.hi);
            stands = stands * error.is_at_most(isa, explained.abs().times(isa, OF_SQUARES));
        }
        stands
    })
}
