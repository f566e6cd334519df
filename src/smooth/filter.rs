//! Exact filters for even points of equal weight, where all whole windows have the same taps.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use super::Smoother;
use super::convolution::{self, Accuracy, Filter};
use super::points::Timeline;
use super::series::Series;
use crate::error::Result;
use crate::estimate::largest;
use crate::estimate::uncertain::Uncertain;
use crate::number::{Big, Dd, Precise, Td, WHOLE_TILES, Wide};
use crate::runtime::{interrupt, memory, threads};
use crate::solve::exact;
use crate::solve::exact::sums::add_powers;
use crate::solve::thresholds::LOW_UNKNOWNS;

/// With more taps than this for each unknown, a filter is slower than the power sums.
const TAPS_PER_UNKNOWN: usize = if cfg!(test) { 16 } else { 256 };
/// Beyond this, exact taps take seconds.
const MOST_EXACT_UNKNOWNS: usize = 51;
/// The results of one series that are filtered at a time.
const STRETCH: usize = 86 * WHOLE_TILES;

/// The filter on 0, 1, 2, … for the result `at` some point, and its factor with a wide exponent.
///
/// With H the matrix of the normal equations about that point, and d the order, the taps are the
/// values of the polynomial whose coefficients are d!·H⁻¹·e_d. Without their common factor they
/// are whole numbers, often small enough for the filter to be applied with no rounding at all.
fn exact_filter(smoother: &Smoother, length: usize, at: f64) -> Result<(Filter, Precise)> {
    let Smoother { unknowns, order, .. } = *smoother;
    let offsets = (0..length).map(|row| Big::from(row as f64 - at));
    let mut moments = vec![Big::ZERO; 2 * unknowns - 1];
    for (row, offset) in offsets.clone().enumerate() {
        interrupt::check_round(row)?;
        add_powers(&mut moments, Big::ONE, &offset);
    }
    let factorial = |k| if k == order { (1..=k).map(Big::from).product() } else { Big::ZERO };
    let sums: Vec<Big> = (0..unknowns).map(factorial).collect();
    let polynomial = exact::from_sums(&moments, &sums)?;
    // A factor of N neighbouring values divides all the others, by Newton's forward differences.
    let numerators = offsets.map(|offset| polynomial.scaled_excess(&offset, 0.0));
    let common = Big::common_factor(numerators.clone().take(unknowns));
    let mut values = memory::reserved(length, 1)?;
    for (row, numerator) in numerators.enumerate() {
        interrupt::check_round(row)?;
        let mut rest = numerator.exact_quotient(&common);
        values.push([(); 3].map(|()| rest.take_leading()));
    }
    let top = largest(values.iter().map(|parts| parts[0]));
    let shrink = Wide::two_to(if top.is_zero() { 0 } else { -top.exponent() });
    let tap = |parts: &[Wide; 3]| {
        let [hi, mid, lo] = parts.map(|part| (part * shrink).to_f64());
        Td { hi, mid, lo }
    };
    let accuracy = Accuracy::Exact { grain: shrink.to_f64() };
    let filter = Filter::new(memory::collected(values.iter().map(tap))?, accuracy);
    let factor = Uncertain::ratio(&common, &polynomial.denominator).value;
    Ok((filter, factor.shifted(Wide::ONE / shrink)))
}

/// The exact filters that have been made so far, by their length and twice their point.
#[derive(Default)]
pub(super) struct EvenFilters(Mutex<BTreeMap<(usize, usize), (Filter, Precise)>>);

impl Smoother {
    /// Whether a filter of this length is faster than the other ways.
    pub(super) fn prefers_filter(&self, length: usize) -> bool {
        length >= self.unknowns
            && match self.unknowns {
                ..=LOW_UNKNOWNS => length <= TAPS_PER_UNKNOWN * self.unknowns,
                _ => self.unknowns <= MOST_EXACT_UNKNOWNS,
            }
    }

    /// The filter for a row and its window, on even points of equal weight.
    pub(super) fn even_filter(
        &self,
        points: &Timeline,
        row: usize,
        window: &Range<usize>,
    ) -> Result<Filter> {
        let key = (window.len(), 2 * (row - window.start) + usize::from(points.is_halfway(row)));
        let made = || threads::locked(&self.filters.0);
        let known = made().get(&key).cloned();
        let (filter, factor) = match known {
            Some(known) => known,
            None => {
                let new = exact_filter(self, key.0, key.1 as f64 / 2.0)?;
                made().entry(key).or_insert(new).clone()
            }
        };
        let step = self.unit * points.step.unwrap_or(1.0).into();
        let factor = (0..self.order).fold(factor, |factor, _| factor / step);
        Ok(filter.with_factor(Dd::narrow(factor)))
    }
}

/// A row of even points and its window, if that is whole: no end of the series cuts it short or
/// moves it. The same window, moved along, then serves every row for which it fits in the series.
pub(super) fn whole_window(
    smoother: &Smoother,
    points: &Timeline,
) -> Option<(usize, Range<usize>)> {
    let last = points.len.checked_sub(1).filter(|_| points.step.is_some())?;
    let row = if smoother.trailing { last } else { last / 2 };
    let window = points.window(row, &(0..0))?;
    let is_clear = window.start > 0 && (smoother.trailing || window.end < points.len);
    (is_clear && smoother.prefers_filter(window.len())).then_some((row, window))
}

/// Filters some rows of a series if its points are even, and gives NaN for all other results.
pub(super) fn along(series: &Series, rows: &Range<usize>, results: &mut [f64]) -> Result<()> {
    let (smoother, points) = (series.call.smoother, &*series.points);
    let Some((row, window)) = whole_window(smoother, points) else {
        results.fill(f64::NAN);
        return Ok(());
    };
    let filter = smoother.even_filter(points, row, &window)?;
    let (before, after) = (row - window.start, window.end - 1 - row);
    let start = (before + usize::from(points.is_halfway(row))).clamp(rows.start, rows.end);
    let end = (points.len - after).clamp(start, rows.end);
    results[..start - rows.start].fill(f64::NAN);
    results[end - rows.start..].fill(f64::NAN);

    let mut b = memory::filled((end - start).min(STRETCH) + window.len() + WHOLE_TILES, 1, 0.0)?;
    for first in (start..end).step_by(STRETCH) {
        interrupt::check()?;
        let results = &mut results[first - rows.start..end.min(first + STRETCH) - rows.start];
        let held = first - before..first + results.len() + after;
        series.read_unmasked_b(&held, 1, 1, &mut b)?;
        if let Some(weights) = series.part_of(&series.call.stack.weights, &held)? {
            // Only windows whose rows all have the greatest weight are filtered.
            let most = weights.fold(f64::MIN_POSITIVE, |most, &own| most.max(own)).min(f64::MAX);
            for (b, _) in b.iter_mut().zip(&weights).filter(|&(_, &weight)| weight != most) {
                *b = f64::NAN;
            }
        }
        convolution::apply(smoother, &b, 1, &|tile| Some((&filter, tile * WHOLE_TILES)), results)?;
    }
    Ok(())
}
