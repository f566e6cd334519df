//! Fits of low degree, held as their coefficients in a centred variable u, with error bounds.
//!
//! Each series has an *answer*, which depends on b, and a *design*, which depends only on t and the
//! weights. Both are a few doubles, kept field by field so that lanes can load them.

pub(crate) mod blocks;
pub(crate) mod evaluate;
pub(crate) mod inverse;
pub(crate) mod recurrence;

use ndarray::Array2;
use recurrence::Recurrence;

use super::horner::{from_centre, horner, value_bound};
use crate::data::abscissae::Point;
use crate::error::Result;
use crate::number::{Dd, Doubles, Precise, WHOLE_TILES, Wide};
use crate::runtime::{memory, prefetch};

/// Beyond this, the Hankel system of ordinary points is often too ill-conditioned for the bound.
pub(crate) const MOST_UNKNOWNS: usize = 13;

/// The series between those that are loaded and those that are fetched into the cache.
const AHEAD: usize = 4 * WHOLE_TILES;

/// The rows of the tables, for this many unknowns. Pickles hold them in this order.
///
/// An answer is rss, and the two parts and the bound of each coefficient of a power of u. A design
/// is the variable u = (t − centre)·scale, the count of rows, the nodes, and the squared norms and
/// the shifts in the recurrence of the monic orthogonal polynomials. The low parts of the nodes
/// come last. The first two nodes are the least and the greatest t. A constant has only one node, so
/// the two parts of its greatest t follow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout(pub(crate) usize);

impl Layout {
    pub(crate) const RSS: usize = 0;
    pub(crate) const SCALE: usize = 0;
    pub(crate) const CENTRE: usize = 1;
    pub(crate) const COUNT: usize = 2;

    pub(crate) const fn high(self, k: usize) -> usize {
        1 + 3 * k
    }

    pub(crate) const fn low(self, k: usize) -> usize {
        2 + 3 * k
    }

    pub(crate) const fn bound(self, k: usize) -> usize {
        3 + 3 * k
    }

    pub(crate) const fn answer_fields(self) -> usize {
        self.high(self.0)
    }

    pub(crate) const fn node(self, k: usize) -> usize {
        3 + 3 * k
    }

    pub(crate) const fn norm(self, k: usize) -> usize {
        4 + 3 * k
    }

    pub(crate) const fn shift(self, k: usize) -> usize {
        5 + 3 * k
    }

    pub(crate) const fn node_low(self, k: usize) -> usize {
        self.shift(self.0 - 1) + k
    }

    /// The two parts of the greatest t.
    pub(crate) const fn greatest(self) -> [usize; 2] {
        if self.0 == 1 {
            [self.node_low(1), self.node_low(2)]
        } else {
            [self.node(1), self.node_low(1)]
        }
    }

    pub(crate) const fn design_fields(self) -> usize {
        self.node_low(if self.0 == 1 { 3 } else { self.0 })
    }
}

#[derive(Debug)]
pub(crate) struct PowerForm {
    pub(crate) layout: Layout,
    /// NaN for a series that is not held here.
    pub(crate) answers: Array2<f64>,
    /// A series has a design of its own if there are any rows here, and its scale is not zero.
    pub(crate) designs: Array2<f64>,
    /// That of the others, or nothing.
    pub(crate) shared_design: Vec<f64>,
}

impl PowerForm {
    /// Room for some series, of which it holds none yet.
    pub(crate) fn empty(layout: Layout, count: usize, has_designs: bool) -> Result<Self> {
        Ok(Self {
            layout,
            answers: memory::matrix(layout.answer_fields(), count, f64::NAN)?,
            designs: memory::zeros(if has_designs { layout.design_fields() } else { 0 }, count)?,
            shared_design: Vec::new(),
        })
    }

    pub(crate) fn holds(&self, series: usize) -> bool {
        !self.answers[[Layout::RSS, series]].is_nan()
    }

    pub(crate) fn has_own_design(&self, series: usize) -> bool {
        !self.designs.is_empty() && self.designs[[Layout::SCALE, series]] != 0.0
    }

    pub(crate) fn rss(&self, series: usize) -> f64 {
        self.answers[[Layout::RSS, series]]
    }

    pub(crate) fn dof(&self, series: usize) -> usize {
        (self.design(Layout::COUNT, series) as usize).saturating_sub(self.layout.0)
    }

    pub(crate) fn recurrence(&self, series: usize) -> Recurrence {
        let (layout, field) = (self.layout, |field| self.design(field, series));
        Recurrence::new(layout.0, |k| field(layout.norm(k)), |k| field(layout.shift(k)))
    }

    fn shared(&self, field: usize) -> f64 {
        self.shared_design.get(field).copied().unwrap_or(f64::NAN)
    }

    pub(crate) fn design(&self, field: usize, series: usize) -> f64 {
        if self.has_own_design(series) { self.designs[[field, series]] } else { self.shared(field) }
    }

    /// A field of the answers, in lanes.
    #[inline(always)]
    pub(crate) fn answer_lanes<L: Doubles>(&self, isa: L::Isa, field: usize, which: Which) -> L {
        which.load(isa, &self.answers, field)
    }

    /// A field of the designs, in lanes.
    #[inline(always)]
    pub(crate) fn design_lanes<L: Doubles>(&self, isa: L::Isa, field: usize, which: Which) -> L {
        let shared = L::splat(isa, self.shared(field));
        if self.designs.is_empty() {
            return shared;
        }
        let scale: L = which.load(isa, &self.designs, Layout::SCALE);
        scale.choose(isa, which.load(isa, &self.designs, field), shared)
    }

    pub(crate) fn node(&self, series: usize, k: usize) -> Point {
        let [hi, lo] = [self.layout.node(k), self.layout.node_low(k)];
        Point { hi: self.design(hi, series), lo: self.design(lo, series) }
    }

    pub(crate) fn domain(&self, series: usize) -> [Point; 2] {
        let [hi, lo] = self.layout.greatest().map(|field| self.design(field, series));
        [self.node(series, 0), Point { hi, lo }]
    }

    /// The first few nodes in Leja's order, sorted.
    pub(crate) fn nodes(&self, series: usize, count: usize) -> Vec<Point> {
        let mut nodes: Vec<Point> = (0..count).map(|k| self.node(series, k)).collect();
        nodes.sort_by(Point::compare);
        nodes
    }

    pub(crate) fn variable(&self, series: usize, t: Point) -> Dd<f64> {
        let u = from_centre(t, self.design(Layout::CENTRE, series));
        u.shifted(self.design(Layout::SCALE, series))
    }

    /// The value at t, and a bound on its error. At a node, more may be known.
    pub(crate) fn value(&self, series: usize, t: Point, is_node: bool) -> (Precise, Wide) {
        let (layout, answer) = (self.layout, self.answers.column(series));
        let (mut values, mut bounds) = ([Dd::ZERO; MOST_UNKNOWNS], [0.0; MOST_UNKNOWNS]);
        for k in 0..layout.0 {
            values[k] = Dd { hi: answer[layout.high(k)], lo: answer[layout.low(k)] };
            bounds[k] = answer[layout.bound(k)];
        }
        let (values, u) = (&values[..layout.0], self.variable(series, t));
        let value = horner(values, u).normalised();
        let bound = value_bound((), values, &bounds[..layout.0], u.hi.abs());
        // The solver accepted this fit only if such a value is zero, and if the values of an exact
        // fit round to the data.
        if is_node && value.hi.abs() <= bound {
            (Precise::ZERO, Wide::ZERO)
        } else if is_node && answer[Layout::RSS] == 0.0 {
            (value.hi.into(), Wide::ZERO)
        } else {
            (value.widen(), bound.into())
        }
    }
}

/// The series in some lanes.
#[derive(Clone, Copy)]
pub(crate) enum Which<'a> {
    /// This one in all.
    Only(usize),
    /// This and those after it. Beyond the last, the lanes are NaN.
    From(usize),
    /// The first of these. A lane is NaN if there is no such series.
    Each(&'a [usize]),
}

impl Which<'_> {
    #[inline(always)]
    fn load<L: Doubles>(self, isa: L::Isa, table: &Array2<f64>, field: usize) -> L {
        let row = table.row(field).to_slice().unwrap_or_default();
        match self {
            Self::Only(series) => L::splat(isa, row[series]),
            Self::From(first) if first + L::COUNT <= row.len() => {
                // There are more rows than the processor can follow by itself.
                prefetch::now(row.get(first + AHEAD..first + AHEAD + L::COUNT).unwrap_or_default());
                L::load(isa, &row[first..])
            }
            _ => L::load(isa, &self.gathered(row, L::COUNT)),
        }
    }

    #[inline(never)]
    fn gathered(self, row: &[f64], count: usize) -> [f64; WHOLE_TILES] {
        let mut lanes = [f64::NAN; WHOLE_TILES];
        for (i, lane) in lanes[..count].iter_mut().enumerate() {
            let series = match self {
                Self::Only(series) => series,
                Self::From(first) => first + i,
                Self::Each(series) => series.get(i).copied().unwrap_or(usize::MAX),
            };
            *lane = row.get(series).copied().unwrap_or(f64::NAN);
        }
        lanes
    }
}
