//! A result is a sum of its window's values of b, each times a *tap* that depends only on the points
//! and the weights. A window's taps make a *filter*, which is applied here: in double-double, and
//! again in triple-double if the sum cancels too far.

use std::sync::Arc;

use super::Smoother;
use crate::error::Result;
use crate::estimate::last_digit::{rounded_if_sure, unscaled};
use crate::number::{
    Dd, Doubles, SQUARED_ROUNDOFF, Span, TD_ROUNDOFF, Td, VECTORS, WHOLE_TILES, chosen, grain,
    in_doubles, step, widened,
};
use crate::runtime::memory;

/// Windows whose greatest |b| is outside 2 to the plus or minus this power are scaled. So all that may
/// underflow is far below the bounds: the magnitudes of the taps add up to 2^−20 at least.
const UNSCALED_RANGE: i64 = 500;

#[derive(Clone)]
pub(super) struct Filter {
    taps: Arc<Vec<Td<f64>>>,
    /// What their sum is multiplied by.
    factor: Dd<f64>,
    /// A bound on the sum of their magnitudes.
    size: f64,
    accuracy: Accuracy,
}

#[derive(Clone, Copy)]
pub(super) enum Accuracy {
    /// The true taps are whole multiples of this power of two, and have been rounded only once.
    Exact { grain: f64 },
    /// Their errors add up to this at most.
    Within(f64),
}

impl Filter {
    pub(super) fn new(taps: Vec<Td<f64>>, accuracy: Accuracy) -> Self {
        let size: f64 = taps.iter().map(|tap| tap.hi.abs()).sum();
        let size = if size == 0.0 { 1.0 } else { size };
        Self { taps: taps.into(), factor: Dd::ONE, size, accuracy }
    }

    pub(super) fn with_factor(self, factor: Dd<f64>) -> Self {
        Self { factor, ..self }
    }
}

/// For the n-th [`WHOLE_TILES`] results: their filter, if any, and where in b their windows begin.
type FilterOf<'a> = dyn Fn(usize) -> Option<(&'a Filter, usize)> + 'a;

/// Finds each result, or gives NaN. In b, the windows of neighbouring results begin side by side,
/// and each window's rows are `stride` apart.
pub(super) fn apply(
    smoother: &Smoother,
    b: &[f64],
    stride: usize,
    filter_of: &FilterOf,
    results: &mut [f64],
) -> Result<()> {
    in_doubles!(VECTORS, convolve(smoother, b, stride, filter_of, results))
}

#[inline(always)]
fn convolve<L: Doubles>(
    isa: L::Isa,
    smoother: &Smoother,
    b: &[f64],
    stride: usize,
    filter_of: &FilterOf,
    results: &mut [f64],
) -> Result<()> {
    let mut grains = Vec::new();
    for (part, results) in results.chunks_mut(L::COUNT).enumerate() {
        let (tile, lane) = (part * L::COUNT / WHOLE_TILES, part * L::COUNT % WHOLE_TILES);
        let Some((filter, first)) = filter_of(tile) else {
            results.fill(f64::NAN);
            continue;
        };
        smoother.visit(filter.taps.len());
        let windows = Windows::<L>::new(isa, filter, &b[first + lane..], stride);
        let sum = windows.sum(isa);
        let mut found = windows.rounded(isa, sum, windows.bound(isa));
        if is_open(isa, sum, found) {
            found = windows.or_constant(isa, sum, found, smoother.order);
            if let (Accuracy::Exact { grain }, true) = (filter.accuracy, is_open(isa, sum, found)) {
                if grains.is_empty() {
                    grains = grains_of::<L>(isa, b)?;
                }
                let finest =
                    span_of::<L>(isa, &grains[first + lane..], stride, filter.taps.len()).least;
                let again =
                    windows.resolve(isa, sum, scaled(finest, windows.scale).times(isa, grain));
                found = found.if_equal(found, found, again);
            }
        }
        if results.len() == L::COUNT {
            found.store(results);
        } else {
            results.copy_from_slice(&found.as_slice()[..results.len()]);
        }
    }
    Ok(())
}

/// Whether a result is still NaN, though its window holds none.
#[inline(always)]
fn is_open<L: Doubles>(isa: L::Isa, sum: Dd<L>, found: L) -> bool {
    sum.hi.equals(isa, sum.hi).exceeds(isa, found.equals(isa, found)).total() != 0.0
}

/// A window in each lane, and their filter.
struct Windows<'a, L> {
    filter: &'a Filter,
    b: &'a [f64],
    stride: usize,
    span: Span<L>,
    /// The powers of two that bring each window near 1, if any needs it. All that follows is for b
    /// times these.
    scale: Option<L>,
    /// M, a bound on Σ|tap·b|.
    size: L,
}

impl<'a, L: Doubles> Windows<'a, L> {
    #[inline(always)]
    fn new(isa: L::Isa, filter: &'a Filter, b: &'a [f64], stride: usize) -> Self {
        let span = span_of::<L>(isa, b, stride, filter.taps.len());
        let largest = span.magnitude();
        let mut scale = None;
        if largest.is_zero_or_moderate(isa, UNSCALED_RANGE).smallest() == 0.0 {
            let normal = largest.max(L::splat(isa, f64::MIN_POSITIVE));
            scale = Some(L::splat(isa, 2.0) / normal.binade(isa));
        }
        let size = scaled(largest, scale).times(isa, filter.size);
        Self { filter, b, stride, span, scale, size }
    }

    #[inline(always)]
    fn entry(&self, isa: L::Isa, row: usize) -> L {
        scaled(L::load(isa, &self.b[row * self.stride..]), self.scale)
    }

    /// Σ tap·b. It starts from 4M, so that one subtraction finds what a term added. After k terms
    /// the low part is within (5k + 1)·u·M.
    #[inline(always)]
    fn sum(&self, isa: L::Isa) -> Dd<L> {
        let bias = self.size.times(isa, 4.0);
        let (mut hi, mut lo) = (bias, L::splat(isa, 0.0));
        for (row, &tap) in self.filter.taps.iter().enumerate() {
            let (tap, b) = (Td::<L>::splat(isa, tap), self.entry(isa, row));
            let before = hi;
            hi = tap.hi.mul_add(b, hi);
            lo = lo + tap.mid.mul_add(b, tap.hi.mul_add(b, before - hi));
        }
        Dd { hi: hi - bias, lo }
    }

    /// A bound on the error of that sum.
    #[inline(always)]
    fn bound(&self, isa: L::Isa) -> L {
        let Filter { taps, size, accuracy, .. } = self.filter;
        let rounding = 3.0 * (taps.len() as f64 + 3.0).powi(2) * SQUARED_ROUNDOFF;
        let of_taps = if let Accuracy::Within(error) = accuracy { error / size } else { 0.0 };
        self.size.times(isa, rounding + of_taps)
    }

    #[inline(always)]
    fn rounded(&self, isa: L::Isa, sum: Dd<L>, bound: L) -> L {
        let result =
            rounded_if_sure(isa, sum.normalised(), bound, Dd::splat(isa, self.filter.factor));
        if let Some(scale) = self.scale { unscaled(isa, result, scale) } else { result }
    }

    /// Replaces the results of constant windows, which are their own fits.
    #[inline(always)]
    fn or_constant(&self, isa: L::Isa, sum: Dd<L>, found: L, order: usize) -> L {
        let zero = L::splat(isa, 0.0);
        let is_constant =
            sum.hi.equals(isa, sum.hi) * self.span.greatest.equals(isa, self.span.least);
        is_constant.choose(isa, if order == 0 { self.span.least + zero } else { zero }, found)
    }

    /// The results of an exact filter whose sum has cancelled, where each true term is a whole
    /// multiple of `quantum`.
    ///
    /// If that is above u times the low part, then nothing was rounded. If not, the sum is made again
    /// in triple-double, and is zero if it is surely below the quantum.
    fn resolve(&self, isa: L::Isa, sum: Dd<L>, quantum: L) -> L {
        step!(isa, {
            let (taps, zero) = (&self.filter.taps, L::splat(isa, 0.0));
            let needed = self.size.times(isa, (5 * taps.len() + 2) as f64 * SQUARED_ROUNDOFF);
            let found = self.rounded(isa, sum, quantum.if_greater(needed, zero, self.bound(isa)));
            if !is_open(isa, sum, found) {
                return found;
            }
            let mut sum = Td::<L>::splat(isa, Td::ZERO);
            for (row, &tap) in taps.iter().enumerate() {
                let b = widened(isa, self.entry(isa, row));
                sum = sum.add_product(Td::splat(isa, tap), Td::from_pair(isa, b));
            }
            let (sum, rest) = sum.rounded();
            let bound = self.size.times(isa, (taps.len() + 1) as f64 * TD_ROUNDOFF) + rest.abs();
            let is_zero = quantum.exceeds(isa, (sum.hi.abs() + bound).times(isa, 2.0));
            let sum = chosen(isa, is_zero, widened(isa, zero), sum);
            self.rounded(isa, sum, is_zero.choose(isa, zero, bound))
        })
    }
}

#[inline(always)]
fn scaled<L: Doubles>(b: L, scale: Option<L>) -> L {
    if let Some(scale) = scale { b * scale } else { b }
}

/// The least and the greatest entry of each window.
#[inline(always)]
fn span_of<L: Doubles>(isa: L::Isa, entries: &[f64], stride: usize, length: usize) -> Span<L> {
    let mut span = Span::empty(isa);
    for row in 0..length {
        span.include(L::load(isa, &entries[row * stride..]));
    }
    span
}

/// The greatest power of two that divides each entry.
#[inline(always)]
fn grains_of<L: Doubles>(isa: L::Isa, b: &[f64]) -> Result<Vec<f64>> {
    let mut grains = memory::filled(b.len() + L::COUNT, 1, 0.0)?;
    for start in (0..b.len()).step_by(L::COUNT) {
        grain(isa, L::load_padded(isa, &b[start..], 0.0)).store(&mut grains[start..]);
    }
    Ok(grains)
}
