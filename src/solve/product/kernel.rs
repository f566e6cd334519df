//! The product itself: each function of the [`Map`] applied to each series, with a series in each
//! lane.
//!
//! The rows are taken a leg at a time. For each leg, the matrix of the functions' factors is formed
//! once, and then multiplied by every tile of series. So the whole matrix is never held.
//!
//! Forming it costs O(N²) for each row. Where the rows outnumber the series, the Chebyshev polynomials
//! serve as the matrix instead, and each series' sums are combined at the end. The errors are the same.

use std::ops::Range;

use super::map::{Function, Map};
use crate::data::mask::hide;
use crate::data::source::Source;
use crate::data::stack::Stack;
use crate::dense::triple::Triples;
use crate::error::Result;
use crate::number::running_sum::{LEG, ProductSum};
use crate::number::{Dd, Doubles, Span, Td, VECTORS, WHOLE_TILES, in_doubles, step};
use crate::runtime::task_shape::{even_share, runs};
use crate::runtime::{memory, threads};
use crate::solve::thresholds::matrix_pays;

/// A task takes about this many products in double-double: a fraction of a millisecond.
const TASK_PRODUCTS: usize = 1 << 19;
/// Room for a leg in whole tiles.
const PADDED_LEG: usize = LEG.next_multiple_of(WHOLE_TILES);

/// The sums of these series over all the rows.
pub(super) fn apply<const IS_TRIPLE: bool>(
    stack: &Stack,
    map: &Map,
    series: &[usize],
) -> Result<Totals> {
    let width = series.len().next_multiple_of(WHOLE_TILES);
    let is_formed = matrix_pays(stack.rows(), width, map.unknowns, map.functions().count());
    let per_row = (width + WHOLE_TILES) * (map.unknowns + 2) * if IS_TRIPLE { 3 } else { 1 };
    let work = |rows| {
        let product = Product { stack, map, series, rows, is_formed };
        in_doubles!(VECTORS, product.sum::<IS_TRIPLE>())
    };
    let mut total = Totals::default();
    let size = even_share(stack.rows(), TASK_PRODUCTS.div_ceil(per_row)).next_multiple_of(LEG);
    threads::map_in_order(runs(0..stack.rows(), size), work, |more| {
        total.join(more, width);
        Ok(())
    })?;
    if !is_formed {
        in_doubles!(VECTORS, combine_sums::<IS_TRIPLE>(map, &mut total));
    }
    Ok(total)
}

/// The sums over some rows. Each vector has an entry for each series, and is padded to whole tiles.
#[derive(Default)]
pub(super) struct Totals {
    /// One for each function, and for a fit Σ (w·b)².
    pub(super) sums: Vec<Triples>,
    /// The range of b. The greatest is infinite if any b is not finite.
    pub(super) least: Vec<f64>,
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
    pub(super) fn span<L: Doubles>(&self, isa: L::Isa, first: usize) -> Span<L> {
        let (least, greatest) = (&self.least[first..], &self.greatest[first..]);
        Span { least: L::load(isa, least), greatest: L::load(isa, greatest) }
    }
}

/// One task: some rows of some series.
struct Product<'a, 'm> {
    stack: &'a Stack<'a>,
    map: &'a Map<'m>,
    series: &'a [usize],
    rows: Range<usize>,
    /// Whether the matrix is that of the functions, and not that of the Chebyshev polynomials.
    is_formed: bool,
}

impl Product<'_, '_> {
    /// Copies a leg of the series to `panel`, whose rows are `stride` apart.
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
        let (Self { stack, map, series, rows, .. }, zero) = (self, L::splat(isa, 0.0));
        // A bound on the entries in each row of the matrix.
        let sizes = match self.is_formed {
            true => map.functions().map(|function| function.size).collect(),
            false => vec![map.normal.variable.heaviest; map.unknowns],
        };
        let (width, count) = (series.len().next_multiple_of(WHOLE_TILES), sizes.len());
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
        for leg in runs(rows.clone(), LEG) {
            self.read(&stack.b, leg.clone(), &mut panel, stride);
            if let Some(source) = &stack.mask {
                self.read(source, leg.clone(), &mut mask, stride);
                hide(&mut panel, &mask, f64::NAN);
            }
            self.form_matrix::<L, IS_TRIPLE>(isa, leg.clone(), &mut values, &mut matrix);
            let b = &mut b[..leg.len()];
            for first in (0..series.len()).step_by(L::COUNT) {
                let (mut span, mut poison) = (totals.span::<L>(isa, first), zero);
                for (b, row) in b.iter_mut().zip(panel[first..].chunks(stride)) {
                    *b = L::load(isa, row);
                    span.include(*b);
                    poison = poison.nan_unless_finite(isa, *b);
                }
                let infinity = L::splat(isa, f64::INFINITY);
                span.greatest = poison.if_equal(zero, span.greatest, infinity);
                span.least.store(&mut totals.least[first..]);
                span.greatest.store(&mut totals.greatest[first..]);
                // A series with a gap is left to another solver, so a tile of them is skipped.
                if span.greatest.smallest() < f64::INFINITY {
                    let sums = (&mut totals.sums[..], first);
                    multiply::<L, IS_TRIPLE>(
                        isa,
                        map,
                        (&matrix, &sizes),
                        (b, &span.magnitude()),
                        sums,
                    );
                }
            }
        }
        Ok(totals)
    }

    /// Fills the rows of `matrix` with the factor of each b in the leg. The last row is w², for the sum
    /// of squares. `values` is workspace for the Chebyshev polynomials.
    fn form_matrix<L: Doubles, const IS_TRIPLE: bool>(
        &self,
        isa: L::Isa,
        leg: Range<usize>,
        values: &mut [Td<L>],
        matrix: &mut [Triples],
    ) {
        let (points, basis) = (self.map.points, self.map.normal.basis);
        let [mut high, mut low, mut weights] =
            [basis.centre, 0.0, 0.0].map(|own| [own; PADDED_LEG]);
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
                if self.is_formed {
                    for (function, row) in self.map.functions().zip(&mut *matrix) {
                        let size = L::splat(isa, function.size);
                        row.store(first, combined::<L, IS_TRIPLE>(isa, function, values, size));
                    }
                } else {
                    for (&value, row) in values.iter().zip(&mut *matrix) {
                        row.store(first, value);
                    }
                }
                matrix[matrix.len() - 1].store(first, squares);
            }
        })
    }
}

/// Σ Kⱼ·`values[j]`, where the terms' magnitudes add up to no more than `total`.
#[inline(always)]
fn combined<L: Doubles, const IS_TRIPLE: bool>(
    isa: L::Isa,
    function: &Function,
    values: &[Td<L>],
    total: L,
) -> Td<L> {
    let start = ProductSum::<L, IS_TRIPLE>::within(isa, total);
    let mut sum = start;
    for (factor, &value) in function.factors.iter().zip(values) {
        sum.add_product(Td::splat(isa, factor), value);
    }
    sum.since(isa, start)
}

/// Turns the sums of the Chebyshev polynomials into those of the functions.
#[inline(always)]
fn combine_sums<L: Doubles, const IS_TRIPLE: bool>(isa: L::Isa, map: &Map, totals: &mut Totals) {
    let (width, rows) = (totals.least.len(), map.points.t.len() as f64);
    let (mut sums, mut values) = (vec![Triples::zeros(width); map.functions().count()], Vec::new());
    for first in (0..width).step_by(L::COUNT) {
        values.clear();
        for sum in &totals.sums[..map.unknowns] {
            values.push(sum.load(isa, first));
        }
        let largest = totals.span::<L>(isa, first).magnitude();
        for (function, sum) in map.functions().zip(&mut sums) {
            let total = largest.times(isa, function.size * rows);
            sum.store(first, combined::<L, IS_TRIPLE>(isa, function, &values, total));
        }
    }
    totals.sums.splice(..map.unknowns, sums);
}

/// Adds `matrix` times a leg of one tile to the sums of the series from `first` on. No |b| exceeds
/// `largest`, and no entry its row's size. The last row has none, and is multiplied by b twice.
fn multiply<L: Doubles, const IS_TRIPLE: bool>(
    isa: L::Isa,
    map: &Map,
    (matrix, sizes): (&[Triples], &[f64]),
    (b, largest): (&[L], &L),
    (sums, first): (&mut [Triples], usize),
) {
    step!(isa, {
        let most = largest.times(isa, b.len() as f64);
        for (index, (row, total)) in matrix.iter().zip(sums).enumerate() {
            let size = match sizes.get(index) {
                Some(&size) => L::splat(isa, size),
                None => largest.times(isa, map.normal.variable.heaviest),
            };
            let start = ProductSum::<L, IS_TRIPLE>::within(isa, size * most);
            let mut own = start;
            if index < sizes.len() {
                for (factor, &b) in row.iter().zip(b) {
                    own.add_scaled(Td::splat(isa, factor), b);
                }
            } else {
                for (square, &b) in row.iter().zip(b) {
                    let square = Td::<L>::splat(isa, square);
                    let scaled = Td::from_pair(isa, square.pair().lazy_scale(b));
                    own.add_scaled(if IS_TRIPLE { square.lazy_scale(b) } else { scaled }, b);
                }
            }
            let (before, own) = (total.load::<L>(isa, first), own.since(isa, start));
            let pair = Td::from_pair(isa, before.pair().lazy_add(own.pair()).normalised());
            total.store(first, if IS_TRIPLE { before + own } else { pair });
        }
    })
}
