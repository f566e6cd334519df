//! One round of reweighting. Nothing here knows what is fitted.
//!
//! A gross outlier tilts the first fit, so that every residual is far above a known level of noise.
//! Every method therefore starts by clipping, with a spread that follows the residuals. It then
//! begins again from that fit, with the known spread and every point in use.

use super::median::Medians;
use super::rule::{Method, Robust, Spread};
use crate::error::Result;
use crate::number::{Float, Wide, normaliser, two_to};
use crate::runtime::memory;

/// The upper quartile of the normal distribution.
const QUARTILE: f64 = 0.6744897501960817;
/// The weights have settled when no squared factor moves by this much.
const SETTLED: f64 = 1e-8;
/// Nor may any point's pull on the fit, by this part of cut·s. A huge outlier still pulls when its
/// factor is tiny.
const SETTLED_PULL: f64 = 1e-6;
/// A residual within so many ulp of the fit's largest value is never an outlier.
const ROUNDING_ULPS: f64 = 4.0;
/// The largest datum is scaled to 2 to this power. Squares stay in range then, and so does the noise
/// beside a fill value of 1e308.
const SCALED_EXPONENT: i64 = 400;

/// How far the rounds of one series have come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    /// The spread is known, but the fit may still be too far off to use it.
    Starting,
    /// The first round with the known spread. It judges the points that were clipped too.
    Restarting,
    Moving,
    Settled,
    /// The other ways to end, which [`Reweighted`](super::Reweighted) counts.
    Unsettled,
    TooFew,
    TooCoarse,
}

impl State {
    pub(crate) fn first(rule: &Robust) -> Self {
        if matches!(rule.spread, Spread::Known(_)) { Self::Starting } else { Self::Moving }
    }

    pub(crate) fn goes_on(self) -> bool {
        matches!(self, Self::Starting | Self::Moving)
    }
}

/// One series and its latest fit. The slices have one length.
pub(crate) struct FittedSeries<'a> {
    pub(crate) b: &'a [f64],
    /// The caller's weights, and zero for what is left out.
    pub(crate) given: &'a [f64],
    /// Those of the fit with `weights`.
    pub(crate) residuals: &'a [f64],
    pub(crate) weights: &'a mut [f64],
}

/// Room for the rounds of series of some length.
pub(crate) struct Round<'a> {
    rule: &'a Robust,
    /// The residuals times the given weights, scaled, or NaN if not in use. Then the new weights.
    weighted: Vec<f64>,
    medians: Medians,
}

impl<'a> Round<'a> {
    pub(crate) fn new(rule: &'a Robust, length: usize) -> Result<Self> {
        Ok(Self { rule, weighted: memory::zeroed(length, 1)?, medians: Medians::new(length)? })
    }

    /// Makes the round of this number, counted from 1, which changes the series' weights.
    /// `can_spare` tells whether new weights leave more points than a fit needs, and weights that
    /// it allows are always taken.
    pub(crate) fn make(
        &mut self,
        (number, mut state): (usize, State),
        series: FittedSeries,
        mut can_spare: impl FnMut(&[f64]) -> Result<bool>,
    ) -> Result<State> {
        let Robust { method, spread, most_rounds, .. } = *self.rule;
        if state == State::Starting && number > most_rounds / 2 {
            state = State::Restarting;
        }
        let rounding = series.rounding();
        let Some((moves, drops)) = self.propose(state, &series, rounding) else {
            series.weights.fill(0.0);
            return Ok(State::Settled);
        };
        if (state == State::Starting && !moves) || (drops && !can_spare(&self.weighted)?) {
            return match state {
                State::Starting => self.make((number, State::Restarting), series, can_spare),
                _ => Ok(State::TooFew),
            };
        }
        series.weights.copy_from_slice(&self.weighted);
        Ok(match state {
            State::Starting => state,
            _ if moves && number < most_rounds => State::Moving,
            _ if !matches!(spread, Spread::Known(_)) && series.is_coarse(rounding) => {
                State::TooCoarse
            }
            _ if moves && method != Method::Clip => State::Unsettled,
            _ => State::Settled,
        })
    }

    /// Puts new weights in `weighted`, unless the series has no fit. Tells whether any moves, and
    /// whether any falls to zero.
    fn propose(
        &mut self,
        state: State,
        series: &FittedSeries,
        rounding: f64,
    ) -> Option<(bool, bool)> {
        let is_own = state != State::Starting || self.rule.method == Method::Clip;
        let Robust { method, cuts, .. } = if is_own { *self.rule } else { Robust::clip() };
        let (is_mad, length) = (self.rule.spread == Spread::Mad, self.weighted.len());
        let (b, given, residuals) =
            (&series.b[..length], &series.given[..length], &series.residuals[..length]);
        let uses_all = method != Method::Clip || state == State::Restarting;
        let used = if uses_all { given } else { &series.weights[..length] };
        let (mut largest, mut heaviest, mut count, mut has_no_fit) = (0.0, 0.0, 0, false);
        for i in 0..length {
            let is_used = used[i] != 0.0;
            largest = Float::max(if is_used { b[i].abs() } else { 0.0 }, largest);
            heaviest = Float::max(used[i], heaviest);
            (count, has_no_fit) =
                (count + usize::from(is_used), has_no_fit | (is_used & residuals[i].is_nan()));
        }
        if count == 0 || has_no_fit {
            return None;
        }
        let per_datum = normaliser(Wide::from(largest) * Wide::two_to(-SCALED_EXPONENT));
        let per_weight = normaliser(heaviest.into());
        for (i, r) in self.weighted.iter_mut().enumerate() {
            let weighted = (residuals[i] * per_datum) * (given[i] * per_weight);
            *r = if used[i] != 0.0 { weighted } else { f64::NAN };
        }
        let scaled = |known| (Wide::from(known) * per_datum.into() * per_weight.into()).to_f64();
        let (centre, s) = self.centre_and_spread((method, cuts), state, count, scaled);
        let [below, above] = cuts.map(|cut| if cut.is_finite() { cut * s } else { cut });

        // The MAD of noise-free data is made of rounding errors, and never settles.
        let least_pull =
            (SETTLED_PULL * above).max(if is_mad { rounding * per_datum } else { 0.0 });
        let new = Proposal { series, weighted: &mut self.weighted, rounding, least_pull };
        // A point that is not in use has NaN, and so gets 0.
        Some(match method {
            Method::Clip => {
                new.write(|r, _| ((r >= centre - below) & (r <= centre + above)).into())
            }
            Method::Bisquare => new.write(|r, _| Float::max(1.0 - (r / above) * (r / above), 0.0)),
            Method::Huber => {
                // While a huge outlier tilts the fit, s and its factor shrink by the same ratio in
                // each round. One round without it saves up to hundreds of those.
                let (root, tiny) = (above.sqrt(), if is_mad { SETTLED } else { 0.0 });
                new.write(|r, old| {
                    let factor = Float::max(Float::min(1.0, root / r.abs().sqrt()), 0.0);
                    if factor * factor < Float::min(tiny, 0.5 * old * old) { 0.0 } else { factor }
                })
            }
        })
    }

    fn centre_and_spread(
        &mut self,
        (method, cuts): (Method, [f64; 2]),
        state: State,
        count: usize,
        scaled: impl Fn(f64) -> f64,
    ) -> (f64, f64) {
        let Self { rule, weighted, medians } = self;
        let centre = if method == Method::Clip { medians.of(weighted, count, |r| r) } else { 0.0 };
        let mut mad = || medians.of(weighted, count, |r| (r - centre).abs()) / QUARTILE;
        let mean = |of: &dyn Fn(f64) -> f64| {
            weighted.iter().map(|&r| if r.is_nan() { 0.0 } else { of(r) }).sum::<f64>()
                / count as f64
        };
        let spread = match rule.spread {
            Spread::Mad => mad(),
            Spread::Std => {
                let middle = mean(&|r| r);
                mean(&|r| (r - middle) * (r - middle)).sqrt()
            }
            Spread::Known(known) if state == State::Starting => {
                // In a short series an outlier inflates even the MAD, so the worst point is cut anyway.
                let in_cuts = |r: f64| (r - centre).abs() / cuts[usize::from(r > centre)];
                let worst = weighted.iter().fold(0.0, |worst, &r| Float::max(in_cuts(r), worst));
                mad().min(0.5 * worst).max(scaled(known))
            }
            Spread::Known(known) => scaled(known),
        };
        (centre, spread)
    }
}

impl FittedSeries<'_> {
    /// The residual that rounding the data can explain. An outlier adds nothing to it, since a datum
    /// counts only as far as the fit follows it.
    fn rounding(&self) -> f64 {
        let mut size = 0.0;
        for ((&b, &r), &weight) in self.b.iter().zip(self.residuals).zip(&*self.weights) {
            let own = Float::min(b.abs(), (b - r).abs());
            size = Float::max(if weight != 0.0 { own } else { 0.0 }, size);
        }
        let size = size.min(f64::MAX.next_down());
        ROUNDING_ULPS * (size.next_up() - size)
    }

    /// Whether the spread has collapsed because the data come in steps, as counts do: the points
    /// that are kept lie on the fit, and many that were lost are just one step off it.
    ///
    /// Spikes of one height look the same, so a step other than 1 needs a twentieth of the points. If
    /// the kept ones lie only near the fit, as after a background in single precision, it takes a fifth.
    fn is_coarse(&self, rounding: f64) -> bool {
        let is_lost = |&i: &usize| self.weights[i] < 0.1 * self.given[i];
        let all = (0..self.b.len()).filter(|&i| self.given[i] != 0.0);
        let misses = all.clone().filter(is_lost).map(|i| self.residuals[i]);
        let step = misses.clone().fold(f64::INFINITY, |least, miss| least.min(miss.abs()));
        let [tight, slack] =
            [two_to(-40), two_to(-7)].map(|part| (part * step).max(2.0 * rounding));
        let kept = all.clone().filter(|i| !is_lost(i));
        let kept_are_within = |most| kept.clone().all(|i| self.residuals[i].abs() <= most);
        if !kept_are_within(slack) {
            return false;
        }
        let [two_below, below, above, two_above] = [-2.0, -1.0, 1.0, 2.0].map(|steps| {
            misses.clone().filter(|miss| (miss - steps * step).abs() <= 4.0 * slack).count()
        });
        let is_whole = |rise: f64| (rise - (rise / step).round() * step).abs() <= 2.0 * rounding;
        let rises_in_steps =
            kept.clone().zip(kept.clone().skip(1)).all(|(i, j)| is_whole(self.b[j] - self.b[i]));
        let has_levels = below.min(above) + two_below + two_above > 0;
        let (near, is_unit) = (below + above, (step - 1.0).abs() <= slack);
        let least = match rises_in_steps || kept_are_within(tight) {
            true if is_unit => 0,
            true => all.count().div_ceil(20),
            false => all.count().div_ceil(5),
        };
        near >= least.max(3) && (is_unit || rises_in_steps || has_levels)
    }
}

/// What the new weights are made from.
struct Proposal<'a> {
    series: &'a FittedSeries<'a>,
    weighted: &'a mut [f64],
    rounding: f64,
    /// The least change in a squared factor times its entry of `weighted` that counts as a move.
    least_pull: f64,
}

impl Proposal<'_> {
    /// Replaces the weighted residuals by new weights, given each one's factor as a function of it
    /// and of its old factor. Tells whether any moves, and whether any falls to zero.
    fn write(self, factor: impl Fn(f64, f64) -> f64) -> (bool, bool) {
        let (FittedSeries { given, residuals, weights, .. }, mut moves, mut drops) =
            (self.series, false, false);
        let before = given.iter().zip(weights.iter()).zip(*residuals);
        for (entry, ((&given, &weight), &residual)) in self.weighted.iter_mut().zip(before) {
            let (r, old) = (*entry, weight / given);
            // This also brings back what was clipped while a spike pulled the fit off exact data.
            let new = if residual.abs() <= self.rounding { 1.0 } else { factor(r, old) };
            let change = (new * new - old * old).abs();
            *entry = given * new;
            moves |= (change >= SETTLED) | (change * r.abs() > self.least_pull);
            drops |= (*entry == 0.0) & (weight != 0.0);
        }
        (moves, drops)
    }
}
