//! Weights that take outliers out of a fit: an outer loop around the solvers.

mod median;
pub(crate) mod round;
pub(crate) mod rule;

use std::ops::Range;

use ndarray::{Array2, ArrayD, ArrayView2, Axis, aview1};

use crate::data::abscissae::{Abscissae, Point};
use crate::data::collection::Collection;
use crate::data::mask::{hide, omit_nan};
use crate::data::source::Source;
use crate::data::stack::{NanPolicy, Stack};
use crate::error::{Error, Result};
use crate::estimate::{Assessed, Estimate};
use crate::runtime::{float_mode, memory, threads};
use crate::solve::model::{Goal, Model};
use round::{FittedSeries, Round, State};
use rule::Robust;

/// So many entries stay in the cache for all their rounds.
const BLOCK_ENTRIES: usize = 1 << 13;

/// What [`Model::robust_weights`] finds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reweighted {
    /// In the shape of the data. They include the given weights.
    pub weights: ArrayD<f64>,
    /// The series whose weights still moved in the last round. Clipping counts none.
    pub unsettled: usize,
    /// The series that keep outliers, because too few points would be left without them.
    pub too_few: usize,
    /// The series whose data come in steps so coarse that the spread of the residuals fell to zero.
    /// They have lost good points, and need [`Spread::Known`](crate::Spread::Known).
    pub too_coarse: usize,
}

impl Reweighted {
    /// The weights, given the state in which each series' rounds ended.
    pub(crate) fn new(weights: ArrayD<f64>, states: &[State]) -> Self {
        let [unsettled, too_few, too_coarse] = [State::Unsettled, State::TooFew, State::TooCoarse]
            .map(|end| states.iter().filter(|&&state| state == end).count());
        Self { weights, unsettled, too_few, too_coarse }
    }
}

impl Model {
    /// Weights for [`Stack::weighted`] that take outliers out of each series' fit. An outlier, a
    /// missing entry and every entry of a series with no fit have weight 0.
    ///
    /// Each round costs a fit, and has the residuals of [`Self::detrend`], whose estimate this gives.
    /// A series stops when its own weights do. Each thread needs a few copies of one series.
    ///
    /// # Errors
    /// As for [`Self::detrend`]; [`Error::Invalid`] for a rule that [`Robust`] does not allow.
    ///
    /// ```
    /// use lagrange_tp::ndarray::{Array1, Axis};
    /// use lagrange_tp::{Model, Robust, Stack};
    ///
    /// let t = Array1::range(0.0, 9.0, 1.0);
    /// let b = t.mapv(|t| if t == 4.0 { 100.0 } else { t });
    /// let series = Stack::new(t.view(), b.view(), Axis(0))?;
    /// let found = Model::new(1).robust_weights(&series, &Robust::clip())?.value;
    /// assert_eq!((found.weights[4], found.weights.sum()), (0.0, 8.0));
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn robust_weights(&self, stack: &Stack, rule: &Robust) -> Result<Assessed<Reweighted>> {
        let _mode = float_mode::standard();
        rule.check()?;
        let (mut table, mut assessed) =
            (memory::zeros(stack.columns, stack.rows())?, Estimate::sure(Vec::new()));
        let outcome = threads::map_in_order(
            blocks(stack)?.into_iter(),
            |series| Ok((series.start, Copies::read(self, stack, series)?.settle(self, rule)?)),
            |(first, found)| {
                let (weights, states) = assessed.absorb(found);
                for (series, own) in (first..).zip(weights.outer_iter()) {
                    let (rows, column) = stack.locate(series);
                    let mut target = table.row_mut(column);
                    (0..rows.len()).for_each(|i| target[rows.get(i)] = own[i]);
                }
                memory::append(&mut assessed.value, states)
            },
        );
        if let Err(
            Error::NotFinite { .. } | Error::NegativeWeight { .. } | Error::ShortSeries { .. },
        ) = outcome
        {
            // This names the entry or the series as the caller knows it.
            let _ = self.solve_once(Collection::Local(stack), Goal::FIT)?;
        }
        let weights = outcome.and_then(|()| stack.in_shape(table))?;
        Ok(assessed.map(|states| Reweighted::new(weights, &states)).retyped())
    }

    /// Whether the points of positive weight are more than a fit needs.
    fn has_spare_point(&self, point: impl Fn(usize) -> Point, weights: &[f64]) -> bool {
        let fixed = self.through.conditions.iter().filter(|own| own.order == 0);
        let mut seen: Vec<Point> = fixed.map(|own| own.t).collect();
        let needed = seen.len() + self.degree + 1 - self.through.len();
        (0..weights.len()).filter(|&i| weights[i] > 0.0).any(|i| {
            if !seen.contains(&point(i)) {
                seen.push(point(i));
            }
            seen.len() > needed
        })
    }
}

/// Runs of series that fill a block, each padded to its longest.
fn blocks(stack: &Stack) -> Result<Vec<Range<usize>>> {
    let (mut blocks, mut first, mut longest) = (Vec::new(), 0, 0);
    for series in 0..stack.count() {
        let length = stack.locate(series).0.len();
        if series > first && (series + 1 - first) * longest.max(length) > BLOCK_ENTRIES {
            memory::append(&mut blocks, Some(first..series))?;
            (first, longest) = (series, 0);
        }
        longest = longest.max(length);
    }
    memory::append(&mut blocks, (first < stack.count()).then_some(first..stack.count()))?;
    Ok(blocks)
}

/// Copies of the series that have not settled, one after another. A t that all share stands once.
struct Copies {
    series: Vec<usize>,
    length: usize,
    t: Abscissae<Vec<f64>>,
    b: Vec<f64>,
    /// The caller's weights, and zero for what is left out.
    given: Vec<f64>,
    weights: Vec<f64>,
}

impl Copies {
    fn read(model: &Model, stack: &Stack, series: Range<usize>) -> Result<Self> {
        let length = series.clone().map(|own| stack.locate(own).0.len()).fold(1, usize::max);
        let copy = |source: Option<&Source>, count: usize, default: f64| {
            let mut entries = memory::zeroed(count, length)?;
            for (own, target) in series.clone().zip(entries.chunks_exact_mut(length)) {
                let (rows, column) = stack.locate(own);
                match source {
                    Some(source) => source.read(&rows, column, target),
                    None => target[..rows.len()].fill(default),
                }
            }
            Ok::<_, Error>(entries)
        };
        let (count, low) = (series.len(), stack.t_low.as_ref());
        let is_shared =
            stack.groups.is_none() && stack.t.is_shared && low.is_none_or(|low| low.is_shared);
        let of_t = |source| copy(Some(source), if is_shared { 1 } else { count }, 0.0);
        let t = Abscissae { high: of_t(&stack.t)?, low: low.map(of_t).transpose()? };
        let (b, mut given) =
            (copy(Some(&stack.b), count, 0.0)?, copy(stack.weights.as_ref(), count, 1.0)?);
        if stack.mask.is_some() {
            hide(&mut given, &copy(stack.mask.as_ref(), count, 0.0)?, 0.0);
        }
        if model.options.nan_policy == NanPolicy::Omit {
            let each = given.chunks_mut(t.high.len()).zip(b.chunks(t.high.len()));
            each.for_each(|(given, b)| omit_nan(given, &[&t.high, b]));
        }
        let weights = memory::collected(given.iter().copied())?;
        Ok(Self { series: memory::collected(series)?, length, t, b, given, weights })
    }

    fn residuals(&self, model: &Model) -> Result<Estimate<ArrayD<f64>>> {
        let shape = (self.series.len(), self.length);
        let source = |entries| {
            let entries: &[f64] = entries;
            let array = match ArrayView2::from_shape(shape, entries) {
                Ok(matrix) => matrix.into_dyn(),
                Err(_) => aview1(entries).into_dyn(),
            };
            Source::new(array, Axis(1))
        };
        let stack = Stack {
            t_low: self.t.low.as_deref().map(source).transpose()?,
            weights: Some(source(&self.weights)?),
            ..Stack::of(source(&self.t.high)?, source(&self.b)?, vec![shape.0, shape.1], Axis(1))
        };
        let residuals = model.detrend(&stack)?.retyped();
        Ok(Estimate { worst: residuals.worst.map(|place| self.series[place]), ..residuals })
    }

    /// The weights, a row for each series, and the state in which each ended.
    fn settle(
        mut self,
        model: &Model,
        rule: &Robust,
    ) -> Result<Estimate<(Array2<f64>, Vec<State>)>> {
        let (first, length, mut assessed) = (self.series[0], self.length, Estimate::sure(()));
        let (mut found, mut round) =
            (memory::zeros(self.series.len(), length)?, Round::new(rule, length)?);
        let has_own_t = self.t.high.len() > length;
        let mut states = memory::filled(self.series.len(), 1, State::first(rule))?;
        for number in 1..=rule.most_rounds {
            let residuals = assessed.absorb(self.residuals(model)?);
            let each = residuals.as_slice().unwrap_or_default().chunks_exact(length);
            let mut kept = 0;
            for (place, residuals) in each.enumerate() {
                let own = place * length..(place + 1) * length;
                let start = if has_own_t { own.start } else { 0 };
                let point = |i: usize| self.t.view().at(start + i);
                let (b, given) = (&self.b[own.clone()], &self.given[own.clone()]);
                let (weights, index) = (&mut self.weights[own.clone()], self.series[place] - first);
                let series = FittedSeries { b, given, residuals, weights };
                states[index] = round.make((number, states[index]), series, |weights| {
                    Ok(model.has_spare_point(point, weights))
                })?;
                if states[index].goes_on() {
                    self.series[kept] = self.series[place];
                    for entries in self.moving(has_own_t).filter(|_| kept < place) {
                        entries.copy_within(own.clone(), kept * length);
                    }
                    kept += 1;
                } else {
                    found.row_mut(index).assign(&aview1(weights));
                }
            }
            self.series.truncate(kept);
            if kept == 0 {
                break;
            }
            self.moving(has_own_t).for_each(|entries| entries.truncate(kept * length));
        }
        Ok(assessed.map(|()| (found, states)))
    }

    /// The arrays that have entries for each series.
    fn moving(&mut self, has_own_t: bool) -> impl Iterator<Item = &mut Vec<f64>> {
        let of_t = [&mut self.t.high].into_iter().chain(&mut self.t.low).filter(move |_| has_own_t);
        of_t.chain([&mut self.b, &mut self.given, &mut self.weights])
    }
}
