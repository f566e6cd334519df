//! The passes over the rows that set up the normal equations G·v = LᵀW²b, in plain doubles.
//!
//! L is the Lagrange basis on the anchors at the data points, W holds the weights, and G = LᵀW²L.
//! [`Moments`] costs O(mN): it takes 2N + 1 sums from which G can be rebuilt, and the right side
//! for b less a constant. [`DirectGram`] sums every entry of G in O(mN²), for the cases in which
//! that rebuilding would cancel.
//!
//! A row whose t is an anchor adds only to that anchor's sums, and is summed separately. Terms of
//! other rows that underflow are negligible beside it.

use std::borrow::Cow;

use ndarray::Array2;

use super::Scaling;
use super::walk::{Walk, Walked};
use crate::data::blocks::BLOCK_ROWS;
use crate::data::observations::Observations;
use crate::data::pass::{ColumnPass, Sums, SumsOf};
use crate::dense;
use crate::error::Result;
use crate::number::{Float, Lanes, Scalar, Strays, Wide, require_range, two_to};
use crate::polynomial::barycentric::Basis;
use crate::runtime::memory;
use crate::runtime::task_shape::TaskShape;

/// In doubles, a column of L is multiplied by no less than this.
const LEAST_FACTOR: f64 = two_to(-900);

/// Splits a column's factor into one that `T` holds, and the rest.
fn split<T: Scalar>(factor: Wide) -> (T, Wide) {
    if T::BOUNDED && factor.abs() < LEAST_FACTOR.into() {
        (LEAST_FACTOR.into(), factor / LEAST_FACTOR.into())
    } else {
        (T::narrow(factor), Wide::ONE)
    }
}

/// The O(mN) sums from which the displacement equation gives G, and those of LᵀW²(b − centre).
///
/// With ω the node polynomial and h_j = ω/(t − z_j), `shared` holds Σ w²ω·h_j and Σ w²h_j² for
/// each j in turn, and then a bound on Σ w²ω². Each column has N entries.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Moments<'a> {
    pub(crate) basis: Cow<'a, Basis>,
    pub(crate) scaling: Cow<'a, Scaling>,
}

impl ColumnPass for Moments<'_> {
    const NAME: &'static str = "moments";
    type Shared = Vec<Wide>;
    type Entry = Wide;

    fn task_shape(&self) -> TaskShape {
        TaskShape::for_nodes(self.basis.len())
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        self.walk::<4>(part)
    }
}

impl Walked for Moments<'_> {
    #[inline(always)]
    fn sum<L: Lanes>(
        &self,
        isa: L::Isa,
        part: Observations,
        strays: &mut Strays,
    ) -> Result<SumsOf<Self>> {
        let Self { basis, scaling } = self;
        let mut walk = Walk::<L, L>::new(isa, (basis, scaling.weights), part, strays)?;
        let (nodes, zero) = (basis.len(), L::Vector::constant(isa, 0.0));
        let columns: Vec<(f64, f64)> = (part.first_column..part.first_column + part.b.ncols())
            .map(|column| (scaling.column(column), scaling.centre(column)))
            .collect();
        let factors: Vec<(L::Element, Wide)> =
            basis.weights.iter().map(|weight| split(weight.hi)).collect();
        // Squares start from what underflow could take from them. That makes the last a bound, and
        // keeps all clear of subnormal numbers, which some processors are slow at.
        let least = if L::Element::BOUNDED { f64::MIN_POSITIVE } else { 0.0 };
        let mut whole_squares = L::Vector::constant(isa, least);
        let mut moments = memory::filled(nodes, 1, (zero, whole_squares))?;
        let mut right_sides = memory::filled(columns.len(), nodes, zero)?;
        // The squares, and then each column's sums.
        let mut at_anchors = memory::filled(columns.len() + 1, nodes, L::Element::ZERO)?;

        while walk.next_block()? {
            while let Some(row) = walk.next_pack()? {
                let weight = walk.weights;
                let Walk { tile, block, .. } = &mut walk;
                let whole = weight * tile.whole;
                whole.accumulate(whole, &mut whole_squares);
                for (((moment, square), entry), &(factor, _)) in
                    moments.iter_mut().zip(&mut tile.reciprocals).zip(&factors)
                {
                    *entry = *entry * L::splat(isa, factor) * whole;
                    entry.accumulate(whole, moment);
                    entry.accumulate(*entry, square);
                }
                tile.add_at_nodes(weight * weight, &mut at_anchors);
                for (column, &(scale, centre)) in columns.iter().enumerate() {
                    let b = L::load_padded(isa, &block.b(column)[row..], centre)
                        - L::constant(isa, centre);
                    let b = b * L::constant(isa, scale) * weight;
                    for (sum, entry) in
                        right_sides[column * nodes..].iter_mut().zip(&tile.reciprocals)
                    {
                        entry.accumulate(b, sum);
                    }
                    tile.add_at_nodes(b * weight, &mut at_anchors[(column + 1) * nodes..]);
                }
            }
        }

        let unweight = Wide::ONE / (Wide::from(scaling.weights) * scaling.weights.into());
        let mut shared = memory::reserved(2 * nodes + 1, 1)?;
        for (j, (moment, square)) in moments.iter().enumerate() {
            // h_j over l_j.
            let (ratio, rest) = (basis.scales[j] / basis.weights[j].hi, factors[j].1);
            let square = square.total().widen() * rest * rest + at_anchors[j].widen();
            shared.push(moment.total().widen() * rest * unweight * ratio);
            shared.push(square * unweight * ratio * ratio);
        }
        shared.push(whole_squares.total().widen() * unweight);
        let mut entries = memory::reserved(columns.len(), nodes)?;
        for (column, &(scale, _)) in columns.iter().enumerate() {
            let unscale = unweight / scale.into();
            for (j, &(_, rest)) in factors.iter().enumerate() {
                let between = right_sides[column * nodes + j].total().widen() * rest;
                entries.push((between + at_anchors[(column + 1) * nodes + j].widen()) * unscale);
            }
        }
        require_range(shared.iter().chain(&entries).all(|sum| sum.is_finite()))?;
        Ok(Sums { shared, entries })
    }
}

/// G summed entry by entry, in O(mN²), with row and column j divided by `scales[j]`.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct DirectGram<'a> {
    pub(crate) basis: Cow<'a, Basis>,
    pub(crate) scales: Cow<'a, [Wide]>,
    pub(crate) weight_scale: f64,
}

impl ColumnPass for DirectGram<'_> {
    const NAME: &'static str = "direct_gram";
    type Shared = Vec<f64>;
    type Entry = ();

    fn task_shape(&self) -> TaskShape {
        TaskShape { columns: usize::MAX / 2, ..TaskShape::for_nodes(self.basis.len()) }
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        self.walk::<2>(part.part(0..usize::MAX, 0..0))
    }
}

impl Walked for DirectGram<'_> {
    #[inline(always)]
    fn sum<L: Lanes>(
        &self,
        isa: L::Isa,
        part: Observations,
        strays: &mut Strays,
    ) -> Result<SumsOf<Self>> {
        let Self { basis, scales, weight_scale } = self;
        let mut walk = Walk::<L, L>::new(isa, (basis, *weight_scale), part, strays)?;
        let nodes = basis.len();
        let scales: Vec<Wide> =
            scales.iter().map(|&scale| scale * (*weight_scale).into()).collect();
        let factors: Vec<(L::Element, Wide)> =
            basis.weights.iter().zip(&scales).map(|(weight, &s)| split(weight.hi / s)).collect();
        let mut gram: Array2<f64> = memory::zeros(nodes, nodes)?;
        let mut at_anchors = memory::filled(nodes, 1, L::Element::ZERO)?;
        // A block of W·L, column after column.
        let stride = BLOCK_ROWS.min(part.t.len()).next_multiple_of(L::COUNT).max(1);
        let mut entries = memory::zeroed(nodes, stride)?;

        while walk.next_block()? {
            let mut length = 0;
            while walk.next_pack()?.is_some() {
                let weight = walk.weights;
                let (tile, whole) = (&walk.tile, weight * walk.tile.whole);
                for ((column, &reciprocal), &(factor, _)) in
                    entries.chunks_exact_mut(stride).zip(&tile.reciprocals).zip(&factors)
                {
                    (reciprocal * L::splat(isa, factor) * whole).store_f64(&mut column[length..]);
                }
                tile.add_at_nodes(weight * weight, &mut at_anchors);
                length += L::COUNT;
            }
            dense::add_gram(&entries, length, gram.view_mut())?;
        }

        let rests: Vec<f64> = factors.iter().map(|&(_, rest)| rest.to_f64()).collect();
        gram.indexed_iter_mut().for_each(|((j, k), entry)| *entry = *entry * rests[j] * rests[k]);
        for ((entry, square), &scale) in gram.diag_mut().iter_mut().zip(at_anchors).zip(&scales) {
            *entry += (square.widen() / (scale * scale)).to_f64();
        }
        let shared = gram.into_raw_vec_and_offset().0;
        require_range(shared.iter().all(|entry| entry.is_finite()))?;
        Ok(Sums { shared, entries: Vec::new() })
    }
}
