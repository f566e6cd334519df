//! The product itself: each function of the [`Map`] applied to each series, with a series in each
//! lane.
//!
//! The rows are taken a leg at a time. For each leg, the matrix of the functions' factors is formed
//! once, and then multiplied by every tile of series. So the whole matrix is never held.

use std::ops::Range;

use super::Arithmetic;
use super::map::Map;
use crate::data::mask::hide;
use crate::data::source::Source;
use crate::data::stack::Stack;
use crate::dense::triple::Triples;
use crate::error::Result;
use crate::number::{Dd, Doubles, Span, Td, VECTORS, WHOLE_TILES, in_doubles, step};
use crate::runtime::task_shape::runs;
use crate::runtime::{memory, threads};
use crate::solve::low_degree::sums::{LEG, RunningSum};

/// A task takes about this many entries of b.
const TASK_ENTRIES: usize = 1 << 17;
/// Room for a leg in whole tiles.
const PADDED_LEG: usize = LEG.next_multiple_of(WHOLE_TILES);

/// The sums of these series over all the rows.
pub(super) fn apply(
    stack: &Stack,
    map: &Map,
    series: &[usize],
    arithmetic: Arithmetic,
) -> Result<Totals> {
    let width = series.len().next_multiple_of(WHOLE_TILES);
    let size = (TASK_ENTRIES / width).next_multiple_of(LEG);
    let work = |rows| {
        let product = Product { stack, map, series, rows };
        match arithmetic {
            Arithmetic::DoubleDouble => in_doubles!(VECTORS, product.sum::<false>()),
            Arithmetic::TripleDouble => in_doubles!(VECTORS, product.sum::<true>()),
        }
    };
    let mut total = Totals::default();
    threads::map_in_order(runs(0..stack.rows(), size), work, |more| {
        total.join(more, width);
        Ok(())
    })?;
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
        for leg in runs(rows.clone(), LEG) {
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
                    poison = poison.nan_unless_finite(isa, *b);
                }
                let infinity = L::splat(isa, f64::INFINITY);
                span.greatest = poison.if_equal(zero, span.greatest, infinity);
                span.least.store(&mut totals.least[first..]);
                span.greatest.store(&mut totals.greatest[first..]);
                // A series with a gap is left to another solver, so a tile of them is skipped.
                if span.greatest.smallest() < f64::INFINITY {
                    let sums = (&mut totals.sums[..], first);
                    multiply::<L, IS_TRIPLE>(isa, map, &matrix, (b, &span.magnitude()), sums);
                }
            }
        }
        Ok(totals)
    }
}

/// Fills a row of `matrix` for each function, with the factor of each b in the leg. The last row is
/// w², for the sum of squares. `values` is workspace for the Chebyshev polynomials.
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

/// Adds `matrix` times a leg of one tile to the sums of the series from `first` on. No |b| exceeds
/// `largest`. The last row, which has no function, is multiplied by b twice.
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
