//! The first pass: checks the values, finds their range and chooses the anchors.

use super::walk::weight_scale;
use crate::data::abscissae::Point;
use crate::data::blocks::Blocks;
use crate::data::observations::Observations;
use crate::data::pass::{ColumnPass, Merge, Rows, Sums, SumsOf};
use crate::error::{Error, Result};
use crate::number::{Doubles, Span, Wide, in_doubles, normaliser};
use crate::polynomial::barycentric::Basis;
use crate::runtime::memory;
use crate::runtime::task_shape::TaskShape;
use crate::solve::anchors::tournament::Candidates;
use crate::solve::thresholds;

/// The range of some numbers, unless one is not finite.
fn finite_span(numbers: &[f64]) -> Option<Span<f64>> {
    in_doubles!(4, span_in_lanes(numbers))
}

#[inline(always)]
fn span_in_lanes<L: Doubles>(isa: L::Isa, all: &[f64]) -> Option<Span<f64>> {
    let (mut span, mut poison) = (Span::empty(isa), L::splat(isa, 0.0));
    for numbers in all.chunks(L::COUNT) {
        let numbers = L::load_padded(isa, numbers, all[0]);
        span.include(numbers);
        poison = poison.nan_unless_finite(isa, numbers);
    }
    poison.total().is_finite().then_some(span.total())
}

impl Merge for Span<f64> {
    fn merge(&mut self, other: Self) -> Result<()> {
        self.join(other);
        Ok(())
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Survey {
    nodes: usize,
    seeks_anchors: bool,
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Field {
    nodes: usize,
    rows: usize,
    least_weight: f64,
    ends: [Point; 2],
    candidates: Candidates,
}

impl Merge for Field {
    fn merge(&mut self, other: Self) -> Result<()> {
        self.rows += other.rows;
        self.least_weight = self.least_weight.min(other.least_weight);
        self.ends = Point::ends(self.ends.into_iter().chain(other.ends));
        self.candidates.join(other.candidates, self.nodes)
    }
}

impl ColumnPass for Survey {
    const NAME: &'static str = "survey";
    type Shared = Field;
    type Entry = Span<f64>;

    fn task_shape(&self) -> TaskShape {
        TaskShape {
            rows: Candidates::heat_size(self.nodes).max(1 << 15),
            ..TaskShape::for_nodes(self.nodes)
        }
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        let mut field = Field {
            nodes: self.nodes,
            rows: 0,
            least_weight: f64::INFINITY,
            ends: Point::ends([]),
            candidates: Candidates::default(),
        };
        let mut extents = memory::filled(part.b.ncols(), 1, Span::empty(()))?;
        let mut block = Blocks::new(part, Candidates::heat_size(self.nodes))?;

        while block.advance() {
            let least_weight = match part.weights {
                Some(_) => finite_span(block.weights()).map(|weights| weights.least),
                None => Some(1.0),
            };
            match (least_weight, finite_span(block.t().high)) {
                (Some(least), Some(span)) if least > 0.0 => {
                    field.least_weight = field.least_weight.min(least);
                    let exact = block.t().low.map(|_| Point::ends(block.t().view().iter()));
                    let ends = exact.unwrap_or([span.least.into(), span.greatest.into()]);
                    field.ends = Point::ends(field.ends.into_iter().chain(ends));
                }
                _ => part.check_values()?,
            }
            for (column, extent) in extents.iter_mut().enumerate() {
                finite_span(block.b(column))
                    .map_or_else(|| part.check_values(), |found| extent.merge(found))?;
            }
            field.rows += block.t().len();
            if self.seeks_anchors && part.first_column == 0 {
                field.candidates.add_winners(block.t(), block.weights(), self.nodes)?;
            }
        }
        field.candidates.narrow_to(self.nodes)?;
        Ok(Sums { shared: field, entries: extents })
    }
}

/// What the survey found.
#[derive(Clone, Debug)]
pub(crate) struct Surveyed {
    /// The Lagrange basis on the anchors, whose positions are their ranks in increasing order.
    pub(crate) basis: Basis,
    /// The anchors' weights, in the order of the basis.
    pub(crate) weights: Vec<Wide>,
    /// The number of rows of positive weight.
    pub(crate) rows: usize,
    /// The least of those weights.
    pub(crate) least_weight: f64,
    /// The least and the greatest t of those rows.
    pub(crate) ends: [Point; 2],
    pub(crate) scaling: Scaling,
}

/// How later passes bring the weights and each column of b into range.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Scaling {
    pub(crate) weights: f64,
    lightest: f64,
    /// The lightest anchor's weight over the heaviest one's.
    pub(crate) weight_ratio: f64,
    pub(crate) extents: Vec<Span<f64>>,
}

impl Scaling {
    /// The lightest anchor's weight, once scaled.
    pub(super) fn lightest(&self) -> Wide {
        Wide::from(self.lightest) * self.weights.into()
    }

    /// The number in a column's range that is nearest to zero. It is taken from b before the first solve.
    pub(crate) fn centre(&self, column: usize) -> f64 {
        self.extents[column].least.max(0.0).min(self.extents[column].greatest)
    }

    pub(super) fn column(&self, column: usize) -> f64 {
        normaliser(self.extents[column].magnitude().into())
    }
}

impl Surveyed {
    /// The survey of the same points and weights with other columns of b, in O(m) for each.
    pub(crate) fn with_columns_of(&self, rows: &impl Rows) -> Result<Self> {
        let extents = rows.sum(&Survey { nodes: self.basis.len(), seeks_anchors: false })?.entries;
        Ok(Self { scaling: Scaling { extents, ..self.scaling }, ..self.clone() })
    }

    pub(crate) fn is_small(&self) -> bool {
        thresholds::is_small(self.rows, self.basis.len())
    }
}

impl Survey {
    /// Surveys the rows for a polynomial with this many unknowns, in O(mN).
    pub(crate) fn run(rows: &impl Rows, nodes: usize) -> Result<Surveyed> {
        let Sums {
            shared: Field { rows, least_weight, ends, mut candidates, .. },
            entries: extents,
        } = rows.sum(&Self { nodes, seeks_anchors: true })?;

        candidates.narrow_to(nodes)?;
        let Candidates { t: anchors, weights, .. } = candidates;
        if anchors.len() < nodes {
            return Err(Error::TooFewPoints { points: anchors.len(), unknowns: nodes });
        }
        let mut ranked: Vec<usize> = (0..nodes).collect();
        ranked.sort_by(|&i, &j| anchors[i].compare(&anchors[j]));
        let basis = Basis::new(&ranked.iter().map(|&i| anchors[i]).collect::<Vec<_>>())?;
        let (heaviest, lightest) =
            (weights[0], weights.iter().copied().fold(f64::INFINITY, f64::min));
        let scaling = Scaling {
            weights: weight_scale(lightest),
            lightest,
            weight_ratio: lightest / heaviest,
            extents,
        };
        let weights = basis.positions.iter().map(|&rank| weights[ranked[rank]].into()).collect();
        Ok(Surveyed { basis, weights, rows, least_weight, ends, scaling })
    }
}
