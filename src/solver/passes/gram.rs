//! Passes in plain doubles, for the Gram matrix G = LᵀW²L of the anchors' basis.

use std::borrow::Cow;

use ndarray::Array2;

use super::{BLOCK_ROWS, Pass, Scaling, Sums, SumsOf, run_kernel};
use crate::dense;
use crate::error::Result;
use crate::input::blocks::Blocks;
use crate::input::observations::Observations;
use crate::number::{Kernel, Lanes, Scalar, Wide};
use crate::polynomial::barycentric::{Basis, Tile};
use crate::runtime::task_shape::TaskShape;
use crate::runtime::{interrupt, memory};

/// The O(mN) sums from which the displacement equation gives G, and those of LᵀW²(b − centre).
///
/// With ω the node polynomial and h_j = ω/(t − z_j), `shared` holds Σ w²ω·h_j and Σ w²h_j² for
/// each j in turn, and then Σ w²ω². Each column has N entries.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Moments<'a> {
    pub(crate) basis: Cow<'a, Basis>,
    pub(crate) scaling: Cow<'a, Scaling>,
}

impl Pass for Moments<'_> {
    const NAME: &'static str = "moments";
    type Shared = Vec<Wide>;
    type Entry = Wide;

    fn task_shape(&self) -> TaskShape {
        TaskShape::for_nodes(self.basis.len())
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        run_kernel((self, part), self.basis.len())
    }
}

impl Kernel for (&Moments<'_>, Observations<'_>) {
    type Output = Sums<Vec<Wide>, Wide>;

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<Self::Output>> {
        let (Moments { basis, scaling }, part) = *self;
        let Some(mut tile) = Tile::<L, L>::new(isa, basis, part.t.low.is_some())?
            .filter(|_| scaling.fits::<L::Element>())
        else {
            return Ok(None);
        };
        let (nodes, zero) = (basis.len(), L::Vector::constant(isa, 0.0));
        let columns: Vec<(f64, f64)> = (part.first_column..part.first_column + part.b.ncols())
            .map(|column| (scaling.column(column), scaling.extents[column].centre()))
            .collect();
        let mut moments = memory::filled(nodes, 1, (zero, zero))?;
        let mut right_sides = memory::filled(columns.len(), nodes, zero)?;
        let mut whole_squares = zero;

        let mut block = Blocks::new(part, BLOCK_ROWS)?;
        while block.advance() {
            interrupt::check()?;
            let t = block.t();
            for row in (0..t.len()).step_by(L::COUNT) {
                if !tile.move_to(t.load(isa, row)) {
                    return Ok(None);
                }
                let weight = L::load_padded(isa, &block.weights()[row..], 0.0)
                    * L::constant(isa, scaling.weights);
                let whole = weight * tile.whole;
                whole.accumulate(whole, &mut whole_squares);
                for ((moment, square), &product) in moments.iter_mut().zip(&tile.products) {
                    let product = weight * product;
                    product.accumulate(whole, moment);
                    product.accumulate(product, square);
                }
                for (column, &(scale, centre)) in columns.iter().enumerate() {
                    let sums = &mut right_sides[column * nodes..];
                    let b = L::load_padded(isa, &block.b(column)[row..], centre)
                        - L::constant(isa, centre);
                    let b = b * L::constant(isa, scale) * weight * weight;
                    for (sum, product) in sums.iter_mut().zip(&tile.products) {
                        product.accumulate(b, sum);
                    }
                }
            }
        }

        let unweight = Wide::ONE / (Wide::from(scaling.weights) * scaling.weights.into());
        let mut shared = memory::reserved(2 * nodes + 1, 1)?;
        for ((moment, square), &scale) in moments.iter().zip(&basis.scales) {
            shared.push(moment.total().widen() * unweight * scale);
            shared.push(square.total().widen() * unweight * scale * scale);
        }
        shared.push(whole_squares.total().widen() * unweight);
        let mut entries = memory::reserved(columns.len(), nodes)?;
        for (sums, &(scale, _)) in right_sides.chunks_exact(nodes).zip(&columns) {
            for (sum, weight) in sums.iter().zip(&basis.weights) {
                entries.push(sum.total().widen() * weight.hi * unweight / scale.into());
            }
        }
        let finite = shared.iter().chain(&entries).all(|sum| sum.is_finite());
        Ok(finite.then_some(Sums { shared, entries }))
    }
}

/// G summed entry by entry, in O(mN²), with row and column j divided by `scales[j]`.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct DirectGram<'a> {
    pub(crate) basis: Cow<'a, Basis>,
    pub(crate) scales: Cow<'a, [Wide]>,
}

impl Pass for DirectGram<'_> {
    const NAME: &'static str = "direct_gram";
    type Shared = Vec<f64>;
    type Entry = ();

    fn task_shape(&self) -> TaskShape {
        TaskShape { columns: usize::MAX / 2, ..TaskShape::for_nodes(self.basis.len()) }
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        let nodes = self.basis.len();
        let mut gram: Array2<f64> = memory::zeros(nodes, nodes)?;
        let mut block = Blocks::new(part.part(0..usize::MAX, 0..0), BLOCK_ROWS)?;
        while block.advance() {
            let mut rows = self.basis.scaled_collocation(block.t().view(), &self.scales)?;
            rows.scales
                .iter_mut()
                .zip(block.weights())
                .for_each(|(scale, &weight)| *scale = *scale * weight.into());
            let rows = rows.into_array("the Gram matrix")?;
            dense::multiply_add(1.0, rows.t(), rows.view(), 1.0, gram.view_mut())?;
        }
        Ok(Sums { shared: gram.into_raw_vec_and_offset().0, entries: Vec::new() })
    }
}
