//! The two kinds of pass over the rows of long series.

use std::cmp::{max_by, min_by};
use std::ops::Range;

use crate::data::abscissae::Point;
use crate::data::mask::hide;
use crate::data::pass::{Merge, Pass, Sums, sum_in_tasks};
use crate::data::source::{RowSet, Source};
use crate::data::stack::{NanPolicy, Stack};
use crate::error::{Result, require};
use crate::number::running_sum::LEG;
use crate::number::{Dd, Doubles, VECTORS, WHOLE_TILES, in_doubles, step};
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::task_shape::{TaskShape, runs};
use crate::solve::low_degree::ranges::{Baseline, Census, Strip, Strips, Tile, Variable};
use crate::solve::low_degree::sums::{LegPowers, Moments, Projections, Values};
use crate::solve::low_degree::zeros::Grids;

/// The series that go through the rows together: a cache line of them.
pub(super) const BUNDLE: usize = 8;
pub(super) const TASK_ROWS: usize = 24 * LEG * WHOLE_TILES;
/// The points that a task samples for each node, and the most that a sample grows to.
const SAMPLED: usize = 6;
const LARGEST_SAMPLE: usize = 256;

/// What the first pass finds of one series.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct SeriesRanges {
    pub(crate) census: Census<f64>,
    /// Whether b has NaN or a masked entry.
    pub(crate) has_gaps: bool,
    ends: [Point; 2],
    /// The t and b of some rows that count, enough to choose this many nodes from.
    sample: Vec<(Point, f64)>,
    nodes: usize,
}

impl SeriesRanges {
    fn new(nodes: usize) -> Self {
        let ends = [f64::INFINITY, f64::NEG_INFINITY].map(Point::from);
        Self { census: Census::empty(()), has_gaps: false, ends, sample: Vec::new(), nodes }
    }

    fn widen_to(&mut self, [first, last]: [Point; 2]) {
        self.ends = [
            min_by(self.ends[0], first, Point::compare),
            max_by(self.ends[1], last, Point::compare),
        ];
    }

    /// Well-spread data points between these ends. Those that the sample cannot supply are NaN.
    fn pick(&self, ends: [Point; 2], count: usize) -> Vec<Point> {
        let mut nodes = vec![Point::ZERO; count];
        let scale = ((ends[1].hi - ends[0].hi) + (ends[1].lo - ends[0].lo)).recip();
        tile_of(&self.sample).pick_nodes((), &ends, &scale, &mut Vec::new(), &mut nodes);
        nodes
    }

    pub(super) fn nodes(&self, count: usize) -> Vec<Point> {
        self.pick(self.ends, count)
    }

    /// At most this many rows of the sample, well spread.
    fn thinned(&self, count: usize) -> Vec<(Point, f64)> {
        let points = || self.sample.iter().map(|&(t, _)| t);
        let ends = points().min_by(Point::compare).zip(points().max_by(Point::compare));
        let nodes = ends.map_or(Vec::new(), |ends| self.pick(ends.into(), count));
        nodes
            .into_iter()
            .filter_map(|node| self.sample.iter().copied().find(|&(t, _)| t == node))
            .collect()
    }

    pub(super) fn thinned_sample(&self, count: usize) -> Tile<f64> {
        tile_of(&self.thinned(count))
    }
}

fn tile_of(rows: &[(Point, f64)]) -> Tile<f64> {
    let (t, low, b) = rows.iter().map(|&(t, b)| (t.hi, t.lo, b)).collect();
    Tile { t, low, weights: vec![1.0; rows.len()], b }
}

impl Merge for SeriesRanges {
    fn merge(&mut self, other: Self) -> Result<()> {
        self.census.join(&other.census);
        self.has_gaps |= other.has_gaps;
        self.widen_to(other.ends);
        self.sample.extend(other.sample);
        if self.sample.len() > LARGEST_SAMPLE {
            self.sample = self.thinned(2 * self.nodes);
        }
        Ok(())
    }
}

/// How one series is to be summed.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Plan {
    pub(super) unknowns: usize,
    pub(super) variable: Variable<f64>,
    pub(super) baseline: Baseline<f64>,
    /// What to take from b, if not the baseline. The grids are then found too.
    pub(super) guess: Option<Vec<Dd<f64>>>,
    /// Whether b has no gaps.
    pub(super) is_complete: bool,
}

/// The sums of one series.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Totals {
    pub(super) moments: Moments<f64>,
    pub(super) projections: Projections<f64>,
    pub(super) grids: Grids<f64>,
}

impl Merge for Totals {
    fn merge(&mut self, other: Self) -> Result<()> {
        let (own, others) = (&mut self.projections, other.projections);
        let sums = self.moments.iter_mut().chain(&mut own.powers).chain([&mut own.squares]);
        let terms = other.moments.into_iter().chain(others.powers).chain([others.squares]);
        sums.zip(terms).for_each(|(sum, term)| *sum = *sum + term);
        own.largest = own.largest.max(others.largest);
        let Grids { t, weights, b } = self.grids;
        self.grids = Grids {
            t: t.min(other.grids.t),
            weights: weights.min(other.grids.weights),
            b: b.min(other.grids.b),
        };
        Ok(())
    }
}

/// The first pass, over some of `count` series. It takes a sample for this many nodes.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Ranges {
    pub(super) count: usize,
    pub(super) nodes: usize,
}

impl Pass for Ranges {
    const NAME: &'static str = "ranges";
    type Sums = Vec<SeriesRanges>;

    fn over_series(&self, stack: &Stack, series: &[usize], _: NanPolicy) -> Result<Self::Sums> {
        let (found, count) = (stack.count(), self.count);
        require!(found == count, "a chunk has {found} series where {count} were expected");
        in_bundles(stack, series, |bundle, rows| {
            in_doubles!(VECTORS, survey(stack, &series[bundle], rows, self.nodes))
        })
    }
}

/// The later passes. They give the sums of each series that has a plan, in order.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct PowerSums {
    pub(super) plans: Vec<Option<Plan>>,
}

impl Pass for PowerSums {
    const NAME: &'static str = "power sums";
    type Sums = Vec<Totals>;

    fn over_series(&self, stack: &Stack, series: &[usize], _: NanPolicy) -> Result<Self::Sums> {
        require!(self.plans.len() == series.len(), "the plans are not those of these series");
        in_bundles(stack, series, |bundle, rows| {
            let (series, plans) = (&series[bundle.clone()], &self.plans[bundle]);
            in_doubles!(VECTORS, sum(stack, series, rows, plans))
        })
    }
}

/// Adds up `over(positions in series, rows)` over runs of rows, and lists the bundles' results.
fn in_bundles<T: Merge>(
    stack: &Stack,
    series: &[usize],
    over: impl Fn(Range<usize>, Range<usize>) -> Vec<T> + Sync,
) -> Result<Vec<T>> {
    let rows = series.first().map_or(0, |&first| stack.locate(first).0.len());
    let shape = TaskShape { rows: TASK_ROWS, columns: BUNDLE };
    let over = |rows, bundle| Ok(Sums { shared: (), entries: over(bundle, rows) });
    Ok(sum_in_tasks(shape, (rows, series.len()), over)?.entries)
}

/// Reads a leg of one series, a row of lanes after another.
#[derive(Default)]
struct Reader {
    buffers: [Vec<f64>; 5],
    /// Whether the last leg had a masked entry.
    is_masked: bool,
}

impl Reader {
    /// The last row of lanes is filled up with zero weights.
    fn read<'r>(
        &'r mut self,
        stack: &'r Stack,
        series: usize,
        positions: Range<usize>,
        lanes: usize,
    ) -> Strips<'r> {
        fn entries<'r>(
            source: &'r Source,
            place: &(RowSet, usize),
            size: usize,
            buffer: &'r mut Vec<f64>,
        ) -> &'r [f64] {
            let in_place = source.column(&place.0, place.1).and_then(|column| column.to_slice());
            in_place.filter(|entries| entries.len() == size).unwrap_or_else(|| {
                buffer.resize(size, 0.0);
                source.read(&place.0, place.1, buffer);
                buffer[place.0.len()..].fill(0.0);
                buffer
            })
        }

        let (rows, column) = stack.locate(series);
        let (count, size) = (positions.len(), positions.len().next_multiple_of(lanes));
        let (place, [t, low, weights, b, mask]) =
            ((rows.part(positions), column), &mut self.buffers);
        let strip = |entries| Strip { entries, stride: lanes };
        let mask =
            stack.mask.as_ref().map_or(&[][..], |source| entries(source, &place, size, mask));
        self.is_masked = mask.iter().any(|&masked| masked != 0.0);
        let weights = match &stack.weights {
            None if count == size && !self.is_masked => Strip { entries: &[1.0; LEG], stride: 0 },
            Some(source) if !self.is_masked => strip(entries(source, &place, size, weights)),
            source => {
                weights.clear();
                weights.resize(count, 1.0);
                source.iter().for_each(|source| source.read(&place.0, column, weights));
                weights.resize(size, 0.0);
                hide(weights, mask, 0.0);
                strip(weights)
            }
        };
        Strips {
            t: strip(entries(&stack.t, &place, size, t)),
            low: stack.t_low.as_ref().map(|source| strip(entries(source, &place, size, low))),
            weights,
            b: strip(entries(&stack.b, &place, size, b)),
        }
    }
}

#[inline(always)]
fn survey<L: Doubles>(
    isa: L::Isa,
    stack: &Stack,
    series: &[usize],
    rows: Range<usize>,
    nodes: usize,
) -> Vec<SeriesRanges> {
    let (mut reader, mut tile) = (Reader::default(), Tile::<L>::new());
    let mut censuses = vec![Census::<L>::empty(isa); series.len()];
    let mut surveys: Vec<SeriesRanges> = series.iter().map(|_| SeriesRanges::new(nodes)).collect();
    let spacing = rows.len().div_ceil((SAMPLED * nodes).max(1));
    for leg in runs(rows.clone(), LEG * L::COUNT) {
        for ((&series, census), surveyed) in series.iter().zip(&mut censuses).zip(&mut surveys) {
            let before = census.count.total();
            let strips = reader.read(stack, series, leg.clone(), L::COUNT);
            tile.load(isa, leg.len().div_ceil(L::COUNT), strips);
            tile.count(isa, strips.weights, census);
            if !surveyed.has_gaps && census.count.total() - before < leg.len() as f64 {
                surveyed.has_gaps = strips.b.entries.iter().any(|b| b.is_nan());
            }
            surveyed.has_gaps |= reader.is_masked;
            if stack.t_low.is_some() {
                // A lane whose end is in an earlier leg finds an infinite low part, and loses.
                let [first, last] = tile.ends(isa, &census.t);
                for lane in 0..L::COUNT {
                    surveyed.widen_to([first.lane(lane), last.lane(lane)]);
                }
            }
            if nodes > 0 {
                let first =
                    (leg.start - rows.start).next_multiple_of(spacing) - (leg.start - rows.start);
                sample(&tile, (first..leg.len()).step_by(spacing), &mut surveyed.sample);
            }
        }
    }
    for (surveyed, census) in surveys.iter_mut().zip(&censuses) {
        (0..L::COUNT).for_each(|lane| surveyed.census.join(&census.lane(lane)));
        if stack.t_low.is_none() {
            surveyed.ends = [surveyed.census.t.least, surveyed.census.t.greatest].map(Point::from);
        }
    }
    surveys
}

/// Takes the first row that counts from each position on.
fn sample<L: Doubles>(
    tile: &Tile<L>,
    positions: impl Iterator<Item = usize>,
    sample: &mut Vec<(Point, f64)>,
) {
    let at = |lanes: &[L], position: usize| lanes[position / L::COUNT].lane(position % L::COUNT);
    let mut next = 0;
    for position in positions {
        let mut onward = position.max(next)..tile.t.len() * L::COUNT;
        let Some(found) = onward.find(|&position| at(&tile.weights, position) != 0.0) else {
            break;
        };
        let lo = if tile.low.is_empty() { 0.0 } else { at(&tile.low, found) };
        sample.push((Point { hi: at(&tile.t, found), lo }, at(&tile.b, found)));
        next = found + 1;
    }
}

/// One series' plan and sums, in lanes.
struct Running<'a, L> {
    series: usize,
    plan: &'a Plan,
    variable: Variable<L>,
    baseline: Baseline<L>,
    guess: [Dd<L>; MOST_UNKNOWNS],
    moments: Moments<L>,
    projections: Projections<L>,
    grids: Grids<L>,
    /// Whether it has every row of the t and weights that all share.
    is_complete: bool,
}

#[inline(always)]
fn sum<L: Doubles>(
    isa: L::Isa,
    stack: &Stack,
    series: &[usize],
    rows: Range<usize>,
    plans: &[Option<Plan>],
) -> Vec<Totals> {
    let mut running = Vec::with_capacity(series.len());
    for (&series, plan) in series.iter().zip(plans) {
        let Some(plan) = plan else { continue };
        let mut guess = [Dd::splat(isa, Dd::ZERO); MOST_UNKNOWNS];
        for (lanes, &coefficient) in guess.iter_mut().zip(plan.guess.iter().flatten()) {
            *lanes = Dd::splat(isa, coefficient);
        }
        running.push(Running::<L> {
            series,
            plan,
            variable: Variable::splat(isa, &plan.variable),
            baseline: Baseline::splat(isa, &plan.baseline),
            guess,
            moments: [Dd::splat(isa, Dd::ZERO); _],
            projections: Projections::zero(isa, true),
            grids: Grids::empty(isa),
            is_complete: stack.shares_points() && plan.is_complete,
        });
    }
    let Some(unknowns) = running.first().map(|series| series.plan.unknowns) else {
        return Vec::new();
    };

    // The first complete series forms the powers and the moments for all of them.
    let leader = running.iter().position(|series| series.is_complete);
    let mut order: Vec<usize> = (0..running.len()).collect();
    order.sort_by_key(|&j| !running[j].is_complete);
    let (mut reader, mut tile) = (Reader::default(), Tile::<L>::new());
    let (mut points, mut values) = (LegPowers::new(unknowns), Values::new(isa));
    values.is_unweighted = stack.weights.is_none();
    for leg in runs(rows.clone(), LEG * L::COUNT) {
        let (count, is_first) = (leg.len().div_ceil(L::COUNT), leg.start == rows.start);
        for &j in &order {
            let own = &mut running[j];
            let Running { variable, baseline, moments, projections, grids, .. } = own;
            let strips = reader.read(stack, own.series, leg.clone(), L::COUNT);
            if own.is_complete && leader != Some(j) {
                tile.replace_values(isa, strips.b);
            } else {
                tile.load(isa, count, strips);
                points.move_to(isa, variable, &tile, 0..count);
                points.add_moments(isa, variable, moments, is_first);
            }
            if own.plan.guess.is_some() {
                let guess = &own.guess[..unknowns];
                values.subtract_polynomial(isa, guess, &points, &tile.weights, &tile.b);
                grids.include_points(isa, &tile);
                grids.include_values(isa, &tile.weights, &tile.b);
            } else {
                values.subtract_baseline(isa, baseline, &tile.weights, &tile.b);
            }
            values.project(isa, points.powers(), variable, projections, is_first);
        }
    }

    let mut totals: Vec<Totals> = Vec::with_capacity(running.len());
    for (j, series) in running.iter().enumerate() {
        let moments = leader
            .filter(|&leader| series.is_complete && leader < j)
            .map(|leader| totals[leader].moments);
        totals.push(series.total(isa, moments));
    }
    totals
}

impl<L: Doubles> Running<'_, L> {
    /// The sums over the lanes, but for moments that are known.
    fn total(&self, isa: L::Isa, known: Option<Moments<f64>>) -> Totals {
        step!(isa, {
            let (mut moments, mut projections) =
                (known.unwrap_or([Dd::ZERO; _]), Projections::zero((), true));
            let wanted = if known.is_some() { 0 } else { 2 * self.plan.unknowns - 1 };
            for (total, lanes) in moments.iter_mut().zip(&self.moments[..wanted]) {
                *total = lanes.total();
            }
            for j in 0..self.plan.unknowns {
                projections.powers[j] = self.projections.powers[j].total();
            }
            projections.squares = self.projections.squares.total();
            projections.largest = self.projections.largest.largest();
            let Grids { t, weights, b } = self.grids;
            let grids = Grids { t: t.smallest(), weights: weights.smallest(), b: b.smallest() };
            Totals { moments, projections, grids }
        })
    }
}
