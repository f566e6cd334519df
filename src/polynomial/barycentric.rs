//! The Lagrange basis on given nodes, in the first barycentric form.
//!
//! l_j(t) = λ_j·ω(t) / (s_j·(t − z_j)), with ω(t) = ∏ s_k·(t − z_k). The nodes stand in Leja order,
//! and each s_k is a power of two that keeps the partial products near 1. So ω fits in doubles for
//! thousands of nodes, at any scale and in any clusters. The λ_j need not: that of a far node is tiny.

mod collocation;
mod expansion;
#[cfg(test)]
mod tests;
mod tile;

pub(crate) use expansion::{NodalSum, least};
pub(crate) use tile::{Place, Precision, Tile};

use super::leja;
use crate::data::abscissae::{Abscissae, Point};
use crate::error::Result;
use crate::number::{Dd, Lanes, Precise, ROUNDOFF, Scalar, Wide, in_range, require_range, two_to};
use crate::runtime::interrupt;

/// In doubles, the partial products that make λ must stay within this factor of 1.
const SAFE_RANGE: f64 = two_to(800);

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Basis {
    pub(crate) nodes: Vec<Point>,
    /// Where each node stood in the caller's list.
    pub(crate) positions: Vec<usize>,
    /// The s_k.
    pub(crate) scales: Vec<Wide>,
    /// The λ_j that go with the ω of a [`Tile`].
    pub(crate) weights: Vec<Precise>,
    /// Whether doubles hold each s_k and s_k·z_k exactly.
    fits_doubles: bool,
}

impl Basis {
    /// The basis on distinct, finite nodes, in O(N²).
    pub(crate) fn new(nodes: &[Point]) -> Result<Self> {
        let picks =
            leja::order(Abscissae::of(nodes)?.as_slices(), &vec![1.0; nodes.len()], nodes.len())?;
        let mut scales: Vec<Wide> = picks
            .windows(2)
            .map(|pair| Wide::two_to(pair[0].score.exponent() - pair[1].score.exponent()))
            .collect();
        let lone_scale = Wide::two_to(-Wide::from(nodes[0].hi).exponent());
        scales.push(scales.last().copied().unwrap_or(lone_scale));
        let positions: Vec<usize> = picks.iter().map(|pick| pick.index).collect();
        let nodes: Vec<Point> = positions.iter().map(|&position| nodes[position]).collect();
        let is_double = |value: Wide| Wide::from(value.to_f64()) == value;
        let fits_doubles = nodes.iter().zip(&scales).all(|(node, &scale)| {
            scale.to_f64().is_normal()
                && [node.hi, node.lo].into_iter().all(|part| is_double(scale * part.into()))
        });
        let weights = in_range!(1, find_weights(&nodes, &scales, fits_doubles))?;
        Ok(Self { nodes, positions, scales, weights, fits_doubles })
    }

    /// The nodes in the caller's order.
    pub(crate) fn nodes_as_given(&self) -> Vec<Point> {
        let mut ordered = self.nodes.clone();
        self.positions
            .iter()
            .zip(&self.nodes)
            .for_each(|(&position, &node)| ordered[position] = node);
        ordered
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Whether some node is not a double.
    pub(crate) fn has_low_parts(&self) -> bool {
        self.nodes.iter().any(|node| node.lo != 0.0)
    }

    /// The relative error of one term of a barycentric sum in double-double.
    pub(crate) fn noise(&self) -> Wide {
        (ROUNDOFF * ROUNDOFF * (8 + 2 * self.len()) as f64).into()
    }
}

/// Finds the λ_j.
#[inline(always)]
fn find_weights<L: Lanes>(
    isa: L::Isa,
    nodes: &[Point],
    scales: &[Wide],
    fits_doubles: bool,
) -> Result<Vec<Precise>> {
    require_range(!L::Element::BOUNDED || fits_doubles)?;
    let factors = tile::factors::<L::Element>(nodes, scales);
    let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
    let mut weights = Vec::with_capacity(nodes.len());
    let points = Abscissae::of(nodes)?;
    for nodes in nodes.chunks(L::COUNT) {
        interrupt::check_round(weights.len() / L::COUNT)?;
        let t = points.as_slices().load::<L>(isa, weights.len());
        let (mut product, mut least, mut most) = (Dd { hi: one, lo: zero }, one, one);
        for factor in &factors {
            let mut gap: Dd<L> = factor.at(isa, t, points.low.is_some());
            gap.hi = t.mismatch(Dd::splat(isa, factor.node)).if_equal(zero, one, gap.hi);
            product = product.lazy_mul(gap);
            (least, most) = (product.hi.abs().min(least), product.hi.abs().max(most));
        }
        let in_range =
            least.smallest() >= SAFE_RANGE.recip().into() && most.largest() <= SAFE_RANGE.into();
        require_range(!L::Element::BOUNDED || (in_range && product.hi.total().is_finite()))?;
        let unbias = Dd { hi: L::constant(isa, tile::BIAS.recip()), lo: zero };
        let reciprocals = unbias / product.normalised();
        for lane in 0..nodes.len() {
            weights.push(reciprocals.lane(lane).widen());
        }
    }
    Ok(weights)
}
