//! How large a polynomial is near a point: the scale for a result that has cancelled there.
//!
//! Its largest value will not do. One far node can make that 1e36 where the others have 1.

use std::ops::Range;

use super::nodal_form::NodalForm;
use crate::data::abscissae::Point;
use crate::estimate::uncertain::Uncertain;
use crate::estimate::{TRUSTED_ERROR, largest, relative};
use crate::number::{Float, Precise, ROUNDOFF, Wide};

/// A value has no digit left if its error can be this part of it.
const NO_DIGIT: f64 = 0.1;

/// Magnitudes for one polynomial, each in O(N) operations of 53 bits.
pub(crate) struct Gauge<'a> {
    p: &'a NodalForm,
    column: usize,
    /// 1 / ∏_{k≠j}(z_j − z_k).
    weights: Vec<Wide>,
    /// The nodes in increasing order.
    sorted: Vec<Point>,
    /// The least that |p| can be at each of those.
    heights: Vec<Wide>,
    pub(super) least_gap: Wide,
}

impl<'a> Gauge<'a> {
    pub(crate) fn new(p: &'a NodalForm, column: usize) -> Self {
        let nodes = &p.basis.nodes;
        let proportional = |j: usize| p.basis.weights[j].hi / p.basis.scales[j];
        let first: Wide = nodes[1..].iter().map(|&node| nodes[0].minus(node).hi).product();
        let weights =
            (0..nodes.len()).map(|j| proportional(j) / (proportional(0) * first)).collect();
        let mut order: Vec<usize> = (0..nodes.len()).collect();
        order.sort_by(|&i, &j| nodes[i].compare(&nodes[j]));
        let sorted: Vec<Point> = order.iter().map(|&j| nodes[j]).collect();
        let heights = order.iter().map(|&j| p.at_node(column, j).least_magnitude()).collect();
        let gaps = sorted.windows(2).map(|pair| pair[1].minus(pair[0]).hi);
        let least_gap = gaps.reduce(Float::min).unwrap_or(Wide::ONE);
        Self { p, column, weights, sorted, heights, least_gap }
    }

    /// Σ_j factor(j)·∏_{k≠j} gap(z_k).
    fn sum(&self, gap: impl Fn(Point) -> Wide, factor: impl Fn(usize) -> Wide) -> Wide {
        let (mut sum, mut product) = (Wide::ZERO, Wide::ONE);
        for (j, &node) in self.p.basis.nodes.iter().enumerate() {
            let gap = gap(node);
            (sum, product) = (sum * gap + factor(j) * product, product * gap);
        }
        sum
    }

    fn value(&self, j: usize) -> Wide {
        self.p.values[[self.column, j]].hi
    }

    /// What the stored errors can do at a point with the given distances from the nodes.
    pub(super) fn inherited(&self, distance: impl Fn(Point) -> Wide) -> Wide {
        self.sum(distance, |j| self.weights[j].abs() * self.p.errors[[self.column, j]])
    }

    /// What rounding each value to a double can do at t.
    fn rounding(&self, t: Precise) -> Wide {
        let distance = |node: Point| (t - node.widen()).hi.abs();
        self.sum(distance, |j| (self.weights[j] * self.value(j)).abs()) * ROUNDOFF.into()
    }

    /// The least that |p(t)| can be.
    fn magnitude(&self, t: Precise) -> Wide {
        let gap = |node: Point| (t - node.widen()).hi;
        let value = self.sum(gap, |j| self.weights[j] * self.value(j));
        let error = self.rounding(t) * (4.0 * self.sorted.len() as f64).into()
            + self.inherited(|node| gap(node).abs());
        Uncertain { value: value.into(), error }.least_magnitude()
    }

    /// The places in `sorted` of up to two nodes on each side of t.
    fn neighbours(&self, t: Point) -> Range<usize> {
        let next = self.sorted.partition_point(|node| node.compare(&t).is_lt());
        next.saturating_sub(2)..self.sorted.len().min(next + 2)
    }

    /// A step from t that is short beside the spacing of the nodes there, and beside t itself.
    pub(super) fn step(&self, t: Point) -> Wide {
        let neighbours = &self.sorted[self.neighbours(t)];
        let mut distances: Vec<Wide> = neighbours.iter().map(|&z| t.minus(z).hi.abs()).collect();
        distances.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let spacing = distances.get(1).copied().unwrap_or(self.least_gap);
        spacing.min(t.hi.abs().into()).max(self.least_gap) * 0.25.into()
    }

    /// The size of the polynomial a step to either side of t, but no more than at the nodes nearby:
    /// beside a lone point it can swing far above all the data. One that is zero has only the size
    /// of what it came from.
    pub(crate) fn near(&self, t: Point) -> Wide {
        if self.p.values.row(self.column).iter().all(|value| value.hi.is_zero()) {
            return self.p.sizes[self.column];
        }
        let step = Precise::from(self.step(t));
        let beside = largest([t.widen() - step, t.widen() + step].map(|t| self.magnitude(t)));
        beside.min(largest(self.heights[self.neighbours(t)].iter().copied()))
    }

    /// The size at or near each node.
    pub(crate) fn at_nodes(&self) -> Vec<Wide> {
        let scale =
            |(j, &node)| self.p.at_node(self.column, j).least_magnitude().max(self.near(node));
        self.p.basis.nodes.iter().enumerate().map(scale).collect()
    }

    /// For values that the caller gave, and t between the nodes: how much of p(t), which is
    /// `value`, their rounding could be, if that leaves no digit. Otherwise zero.
    pub(super) fn risk_of_rounding(&self, t: Point, value: Wide) -> f64 {
        let is_between = self.sorted[0].compare(&t).is_lt()
            && t.compare(&self.sorted[self.sorted.len() - 1]).is_lt();
        if !self.p.is_given || !is_between {
            return 0.0;
        }
        let rounding = self.rounding(t.widen());
        let has_no_digit = |size: Wide| rounding > size * NO_DIGIT.into();
        if has_no_digit(value.abs()) && has_no_digit(self.near(t)) {
            relative(rounding, value.abs())
        } else {
            0.0
        }
    }

    /// The same at its worst, midway between the neighbouring nodes that lie within an interval.
    pub(super) fn risk_of_rounding_within(&self, ends: [Point; 2]) -> f64 {
        let risk = |pair: &[Point]| {
            let middle = Point::narrow((pair[0].widen() + pair[1].widen()).shifted(0.5.into()));
            let is_inside = ends[0].compare(&middle) != ends[1].compare(&middle);
            let gap = |node: Point| middle.minus(node).hi;
            let value = || self.sum(gap, |j| self.weights[j] * self.value(j));
            if is_inside { self.risk_of_rounding(middle, value()) } else { 0.0 }
        };
        self.sorted.windows(2).map(risk).fold(0.0, f64::max)
    }
}

impl NodalForm {
    /// The worst doubt about a value at a node, in one polynomial.
    pub(crate) fn doubt(&self, column: usize) -> f64 {
        let values = (0..self.basis.len()).map(|j| self.at_node(column, j));
        match values.clone().map(Uncertain::relative_error).fold(0.0, f64::max) {
            trusted @ ..=TRUSTED_ERROR => trusted,
            _ => {
                let scales = Gauge::new(self, column).at_nodes();
                values.zip(scales).map(|(value, scale)| value.doubt(scale)).fold(0.0, f64::max)
            }
        }
    }

    /// The same in the worst polynomial.
    pub(crate) fn relative_error(&self) -> f64 {
        (0..self.count()).map(|column| self.doubt(column)).fold(0.0, f64::max)
    }
}
