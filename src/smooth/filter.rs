//! On evenly spaced points of equal weight, every whole window has the same linear filter.

use std::ops::Range;
use std::sync::OnceLock;

use super::series::Series;
use super::{Plan, Window, vouched};
use crate::error::Result;
use crate::estimate::largest;
use crate::number::{
    Big, Dd, Doubles, InDoubles, Precise, SQUARED_ROUNDOFF, VECTORS, WHOLE_TILES, Wide, in_doubles,
    normaliser, two_to,
};
use crate::runtime::{interrupt, memory};
use crate::solve::exact;
use crate::solve::exact::sums::add_powers;

/// Longer filters are slower than the power sums, up to the degree at which those begin to fail.
const MOST_TAPS: usize = 256;
const SUMMED_UNKNOWNS: usize = 7;
/// Beyond this, exact taps take seconds.
const MOST_UNKNOWNS: usize = 51;
/// The results that are filtered at a time.
const STRETCH: usize = 40 * WHOLE_TILES;
/// Magnitudes are summed at this scale, so that none is lost to underflow.
const LIFT: f64 = two_to(100);

#[derive(Clone, Copy)]
struct Tap {
    value: Dd<f64>,
    /// Its lifted magnitude: zero, or at least 1.
    size: f64,
}

struct Filter {
    /// The largest is near 1.
    taps: Vec<Tap>,
    /// What they are to be multiplied by, for a step of 1.
    scale: Wide,
    /// The rows of a window before its own.
    lead: usize,
}

impl Filter {
    /// With H the matrix of the normal equations about the window's own point, and d the order,
    /// the taps are the values of the polynomial whose coefficients are d!·H⁻¹·e_d.
    fn new(plan: &Plan, points: usize) -> Result<Self> {
        let lead = if plan.trailing { points - 1 } else { points / 2 };
        let offsets = (0..points).map(|row| Big::from(row as f64 - lead as f64));
        let mut moments = vec![Big::ZERO; 2 * plan.unknowns - 1];
        for (row, offset) in offsets.clone().enumerate() {
            interrupt::check_round(row)?;
            add_powers(&mut moments, Big::ONE, &offset);
        }
        let factorial =
            |k| if k == plan.order { (1..=k).map(Big::from).product() } else { Big::ZERO };
        let sums: Vec<Big> = (0..plan.unknowns).map(factorial).collect();
        let polynomial = exact::from_sums(&moments, &sums)?;
        let mut values = memory::reserved(points, 1)?;
        for offset in offsets {
            values.push(polynomial.at(offset)?.value);
        }
        let shrink = Wide::from(normaliser(largest(values.iter().map(|value| value.hi))));
        let tap = |value: &Precise| {
            let (is_zero, value) = (value.hi.is_zero(), Dd::<f64>::narrow(value.shifted(shrink)));
            Tap { value, size: if is_zero { 0.0 } else { (value.hi.abs() * LIFT).max(1.0) } }
        };
        Ok(Self {
            taps: memory::collected(values.iter().map(tap))?,
            scale: Wide::ONE / shrink,
            lead,
        })
    }
}

/// A plan's filter, which is made when a series first needs it.
pub(super) struct LazyFilter<'a> {
    plan: &'a Plan,
    filter: OnceLock<Result<Filter>>,
}

impl<'a> LazyFilter<'a> {
    pub(super) fn new(plan: &'a Plan) -> Self {
        Self { plan, filter: OnceLock::new() }
    }

    /// Writes the results that it can vouch for, and NaN for the other rows.
    pub(super) fn apply(
        &self,
        series: &Series,
        rows: Range<usize>,
        results: &mut [f64],
    ) -> Result<()> {
        let Plan { window, unknowns, order, unit, .. } = *self.plan;
        results.fill(f64::NAN);
        let (Window::Points(points), Some(step)) = (window, series.step) else { return Ok(()) };
        if unknowns > MOST_UNKNOWNS || (points > MOST_TAPS && unknowns <= SUMMED_UNKNOWNS) {
            return Ok(());
        }
        let filter = self.filter.get_or_init(|| Filter::new(self.plan, points));
        let Filter { taps, scale, lead } = filter.as_ref().map_err(Clone::clone)?;
        let factor = (0..order).fold(Precise::from(*scale), |f, _| f / (unit * step.into()));

        let end = rows.end.min((series.len() + lead + 1).saturating_sub(points));
        for first in (rows.start.max(*lead)..end).step_by(STRETCH) {
            interrupt::check()?;
            let results = &mut results[first - rows.start..end.min(first + STRETCH) - rows.start];
            let held = first - lead..first - lead + results.len() + points - 1;
            let b = match series.b.get(held.start..held.end + WHOLE_TILES) {
                Some(in_place) if series.weights.is_none() => in_place,
                _ => &padded(series, held)?,
            };
            in_doubles::<VECTORS, _>(Convolution { taps, factor: Dd::narrow(factor), b, results });
        }
        Ok(())
    }
}

/// Some rows of b and a tile to spare, with NaN where the weight is not the greatest among them.
fn padded(series: &Series, rows: Range<usize>) -> Result<Vec<f64>> {
    let usual = rows.clone().fold(f64::MIN_POSITIVE, |most, row| most.max(series.weight(row)));
    let mut b = memory::filled(rows.len() + WHOLE_TILES, 1, f64::NAN)?;
    for (b, row) in b.iter_mut().zip(rows).filter(|&(_, row)| series.weight(row) == usual) {
        *b = series.b[row];
    }
    Ok(b)
}

/// Neighbouring results in lanes. b has a tile to spare.
struct Convolution<'a> {
    taps: &'a [Tap],
    factor: Dd<f64>,
    b: &'a [f64],
    results: &'a mut [f64],
}

impl InDoubles for Convolution<'_> {
    type Output = ();

    /// A sum starts from 4M, where M is the sum of its terms' magnitudes, so that one subtraction
    /// finds what a term added. After k terms the low part is within (5k + 1)·u·M.
    #[inline(always)]
    fn run<L: Doubles>(self, isa: L::Isa) {
        let Self { taps, factor, b, results } = self;
        let (zero, nan) = (L::splat(isa, 0.0), L::splat(isa, f64::NAN));
        let error = 3.0 * (taps.len() as f64 + 3.0).powi(2) * SQUARED_ROUNDOFF;
        for (tile, results) in results.chunks_mut(L::COUNT).enumerate() {
            let rows = b[tile * L::COUNT..].windows(L::COUNT);
            // Two sums take turns, so that neither waits for its last term.
            let (mut lifted, mut other) = (zero, zero);
            for (tap, b) in taps.iter().zip(rows.clone()) {
                let sum = L::splat(isa, tap.size).mul_add(L::load(isa, b).abs(), other);
                (lifted, other) = (sum, lifted);
            }
            let lifted = lifted + other;
            let size = lifted.times(isa, 1.0 / LIFT);
            let bias = size.times(isa, 4.0);
            let (mut hi, mut lo) = (bias, zero);
            for (tap, b) in taps.iter().zip(rows) {
                let (tap, b, before) = (Dd::<L>::splat(isa, tap.value), L::load(isa, b), hi);
                hi = tap.hi.mul_add(b, hi);
                lo = lo + tap.lo.mul_add(b, tap.hi.mul_add(b, before - hi));
            }
            let in_range = size.is_moderate(isa, 850) + lifted.equals(isa, zero);
            let bound = in_range.choose(isa, size.times(isa, error), nan);
            let found = vouched(isa, Dd { hi: hi - bias, lo }, bound, Dd::splat(isa, factor));
            if results.len() == L::COUNT {
                found.store(results);
            } else {
                results.copy_from_slice(&found.as_slice()[..results.len()]);
            }
        }
    }
}
