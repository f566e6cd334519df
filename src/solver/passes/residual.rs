//! The pass in double-double: g = LᵀW²(b − L·v), from the exact differences t − z.

use std::borrow::Cow;

use ndarray::Array2;

use super::{BLOCK_ROWS, Pass, Rows, Scaling, Sums, SumsOf, Surveyed, run_kernel};
use crate::error::Result;
use crate::input::blocks::Blocks;
use crate::input::observations::Observations;
use crate::number::{Dd, Float, Kernel, Lanes, Precise, Scalar, Wide, two_to};
use crate::polynomial::barycentric::{Basis, Expansion, Tile};
use crate::runtime::task_shape::TaskShape;
use crate::runtime::{interrupt, memory};

/// The squares of weights below this part of the heaviest, times those of residuals, may underflow.
const FAINT: f64 = two_to(-400);

/// Each column has N + 2 entries: g_j/λ_j for each j, then the weighted sums of the squares of the
/// residuals and of their rounding errors.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Residual<'a> {
    basis: Cow<'a, Basis>,
    scaling: Cow<'a, Scaling>,
    /// v, a row for each column of b.
    values: Cow<'a, Array2<Precise>>,
    needs_wide: bool,
}

impl Residual<'_> {
    /// The sums for these values, a row for each column of b.
    pub(crate) fn run(
        rows: &impl Rows,
        surveyed: &Surveyed,
        values: &Array2<Precise>,
    ) -> Result<Array2<Precise>> {
        let Surveyed { basis, scaling, least_weight, .. } = surveyed;
        let sum = |needs_wide| {
            let pass = Residual {
                basis: Cow::Borrowed(basis),
                scaling: Cow::Borrowed(scaling),
                values: Cow::Borrowed(values),
                needs_wide,
            };
            memory::shaped(values.nrows(), basis.len() + 2, rows.sum(&pass)?.entries)
        };
        let sums = sum(false)?;

        // If the heavy rows are met exactly, the faint ones, whose squares underflow, are all of rss.
        let is_faint = |(column, squares): (usize, &Precise)| {
            squares.hi.sqrt() * scaling.weights.into() * scaling.column(column).into()
                < FAINT.into()
        };
        let may_have_underflowed = least_weight * scaling.weights < FAINT
            && sums.column(basis.len()).iter().enumerate().any(is_faint);
        if may_have_underflowed { sum(true) } else { Ok(sums) }
    }
}

impl Pass for Residual<'_> {
    const NAME: &'static str = "residual";
    type Shared = ();
    type Entry = Precise;

    fn task_shape(&self) -> TaskShape {
        TaskShape::for_nodes(self.basis.len())
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        run_kernel((self, part), self.basis.len())
    }
}

impl Kernel for (&Residual<'_>, Observations<'_>) {
    type Output = Sums<(), Precise>;

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<Self::Output>> {
        let (Residual { basis, scaling, values, needs_wide }, part) = *self;
        if L::Element::BOUNDED && *needs_wide {
            return Ok(None);
        }
        let Some(mut tile) = Tile::<L, Dd<L>>::new(isa, basis, part.t.low.is_some())?
            .filter(|_| scaling.fits::<L::Element>())
        else {
            return Ok(None);
        };
        let mut columns = memory::reserved(part.b.ncols(), 1)?;
        for column in part.first_column..part.first_column + part.b.ncols() {
            let scale = scaling.column(column);
            let Some(expansion) = Expansion::new(basis, values.row(column), None, scale.into())?
            else {
                return Ok(None);
            };
            columns.push((expansion, scale));
        }
        let nodes = basis.len();
        let mut sums =
            memory::filled(columns.len(), nodes + 2, Dd::<L::Vector>::splat(isa, Dd::ZERO))?;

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
                for (column, (expansion, scale)) in columns.iter().enumerate() {
                    let sums = &mut sums[column * (nodes + 2)..][..nodes + 2];
                    let b = L::load_padded(isa, &block.b(column)[row..], 0.0)
                        * L::constant(isa, *scale);
                    let (fitted, error) = expansion.at(&tile);
                    let Dd { hi, lo } = Dd::difference(b, fitted.hi);
                    let residual = Dd::difference(hi, fitted.lo - lo).lazy_scale(weight);
                    let pull = residual.lazy_scale(weight);
                    for (sum, product) in sums.iter_mut().zip(&tile.products) {
                        product.accumulate(pull, sum);
                    }
                    residual.accumulate(residual, &mut sums[nodes]);
                    (error * weight).accumulate(error * weight, &mut sums[nodes + 1].hi);
                }
            }
            for sum in &mut sums {
                *sum = sum.normalised();
            }
        }

        let unweight = Wide::ONE / (Wide::from(scaling.weights) * scaling.weights.into());
        let mut entries = memory::reserved(columns.len(), nodes + 2)?;
        for (sums, &(_, scale)) in sums.chunks_exact(nodes + 2).zip(&columns) {
            let unscale = Wide::ONE / scale.into();
            for (j, sum) in sums.iter().enumerate() {
                let total = sum.total();
                if !total.hi.is_finite() {
                    return Ok(None);
                }
                entries.push(
                    total
                        .widen()
                        .shifted(unweight * if j < nodes { unscale } else { unscale * unscale }),
                );
            }
        }
        Ok(Some(Sums { shared: (), entries }))
    }
}
