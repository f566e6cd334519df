//! The pass in double-double: g = LᵀW²(b − L·v), from the exact differences t − z.

use std::borrow::Cow;

use ndarray::Array2;

use super::walk::{Walk, Walked};
use super::{Scaling, Surveyed};
use crate::data::observations::Observations;
use crate::data::pass::{ColumnPass, Rows, Sums, SumsOf};
use crate::error::Result;
use crate::number::{Dd, Lanes, Precise, Scalar, Strays, Wide, require_range, two_to};
use crate::polynomial::barycentric::{Basis, NodalSum, Place};
use crate::runtime::memory;
use crate::runtime::task_shape::TaskShape;

/// Entries of a column beyond those of g.
const EXTRA: usize = 3;
/// Underflow does no harm if the square of what it may take is below this part of the noise's.
const HARMLESS: f64 = two_to(-20);

/// Each column has N + 3 entries: g, then the weighted sums of the squares of the residuals, of their
/// rounding errors, and of what underflow may have taken from them.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Residual<'a> {
    basis: Cow<'a, Basis>,
    scaling: Cow<'a, Scaling>,
    /// v, a row for each column of b.
    values: Cow<'a, Array2<Precise>>,
    needs_wide: bool,
}

impl Residual<'_> {
    /// The sums for these values, a row for each column of b. Underflow has not harmed them.
    pub(crate) fn run(
        rows: &impl Rows,
        surveyed: &Surveyed,
        values: &Array2<Precise>,
    ) -> Result<Array2<Precise>> {
        let (Surveyed { basis, scaling, .. }, nodes) = (surveyed, surveyed.basis.len());
        let sum = |needs_wide| {
            let pass = Residual {
                basis: Cow::Borrowed(basis),
                scaling: Cow::Borrowed(scaling),
                values: Cow::Borrowed(values),
                needs_wide,
            };
            memory::shaped(values.nrows(), nodes + EXTRA, rows.sum(&pass)?.entries)
        };
        let sums = sum(false)?;
        // If the heavy rows or the large values are met exactly, what underflows is all there is.
        let is_harmed = sums.outer_iter().any(|sums| {
            let [squares, noise, lost] = [0, 1, 2].map(|k| sums[nodes + k].hi);
            lost > (noise + squares * basis.noise() * basis.noise()) * HARMLESS.into()
        });
        if is_harmed { sum(true) } else { Ok(sums) }
    }
}

impl ColumnPass for Residual<'_> {
    const NAME: &'static str = "residual";
    type Shared = ();
    type Entry = Precise;

    fn task_shape(&self) -> TaskShape {
        TaskShape::for_nodes(self.basis.len())
    }

    fn over(&self, part: Observations) -> Result<SumsOf<Self>> {
        self.walk::<2>(part)
    }
}

/// One column's polynomial, and its sums other than those of g.
struct ColumnSums<L: Lanes> {
    expansion: NodalSum<L::Element>,
    scale: f64,
    unscale: f64,
    squares: Dd<L::Vector>,
    noise: L::Vector,
    /// Zero only if every residual is, with no error, so that nothing could underflow.
    unrest: L,
}

impl Walked for Residual<'_> {
    #[inline(always)]
    fn sum<L: Lanes>(
        &self,
        isa: L::Isa,
        part: Observations,
        strays: &mut Strays,
    ) -> Result<SumsOf<Self>> {
        let Self { basis, scaling, values, needs_wide } = self;
        require_range(!(L::Element::BOUNDED && *needs_wide))?;
        let mut walk = Walk::<L, Dd<L>>::new(isa, (basis, scaling.weights), part, strays)?;
        let (nodes, zero) = (basis.len(), Dd::<L::Vector>::splat(isa, Dd::ZERO));
        let mut columns = memory::reserved(part.b.ncols(), 1)?;
        for column in part.first_column..part.first_column + part.b.ncols() {
            let scale = scaling.column(column);
            let expansion = NodalSum::new(basis, values.row(column), None, scale.into())?;
            let (unscale, unrest) = (scale.recip(), L::constant(isa, 0.0));
            columns.push(ColumnSums {
                expansion,
                scale,
                unscale,
                squares: zero,
                noise: zero.hi,
                unrest,
            });
        }
        // g_j over λ_j from the rows between the anchors, and g_j itself from those at anchor j.
        let mut between = memory::filled(columns.len(), nodes, zero)?;
        let mut at_anchors = memory::filled(columns.len(), nodes, Dd::<L::Element>::ZERO)?;
        let (zeros, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
        let mut least_whole = one;

        while walk.next_block()? {
            let mut met_anchors = false;
            while let Some(row) = walk.next_pack()? {
                let weight = walk.weights;
                let Walk { tile, block, .. } = &walk;
                least_whole = tile.between(tile.whole.hi.abs(), one).min(least_whole);
                for (index, column) in columns.iter_mut().enumerate() {
                    let given = L::load_padded(isa, &block.b(index)[row..], block.b(index)[row]);
                    let b = given * L::constant(isa, column.scale);
                    let (fitted, error) = column.expansion.at(tile);
                    if column.expansion.has_faint_terms() {
                        let size = fitted.hi.abs() + b.abs();
                        let lack = column.expansion.lack_of_range(tile, size, error);
                        let lack = weight.if_equal(zeros, zeros, lack);
                        require_range(lack.total() == L::Element::ZERO)?;
                    }
                    let Dd { hi, lo } = Dd::difference(b, fitted.hi);
                    let residual = Dd::difference(hi, fitted.lo - lo);
                    let lost = b.times_plus(L::constant(isa, column.unscale), -given);
                    column.unrest = column.unrest + (residual.hi.abs() + error + lost.abs());

                    let (residual, error) = (residual.lazy_scale(weight), error * weight);
                    residual.accumulate(residual, &mut column.squares);
                    error.accumulate(error, &mut column.noise);
                    let pull = residual.lazy_scale(weight);
                    let numerator = pull.lazy_mul(tile.whole);
                    for ((sum, gap), reciprocal) in
                        between[index * nodes..].iter_mut().zip(&tile.gaps).zip(&tile.reciprocals)
                    {
                        numerator.accumulate_over(*gap, *reciprocal, sum);
                    }
                    for lane in 0..if tile.is_regular { 0 } else { L::COUNT } {
                        if let Place::Node(j) = tile.place(lane) {
                            let sum = &mut at_anchors[index * nodes + j];
                            (*sum, met_anchors) = (sum.lazy_add(pull.lane(lane)), true);
                        }
                    }
                }
            }
            for sum in &mut between {
                *sum = sum.normalised();
            }
            for column in &mut columns {
                column.squares = column.squares.normalised();
            }
            if met_anchors {
                for sum in &mut at_anchors {
                    *sum = sum.normalised();
                }
            }
        }

        // A square loses less than the least normal double. So does the numerator of a row's part of
        // g, which counts as an error of that over w·ω in the residual, for the lightest anchor's w.
        let least = Wide::from(f64::MIN_POSITIVE);
        let in_residual = least / (least_whole.smallest().widen() * scaling.lightest());
        let lost = (least + in_residual * in_residual) * (part.t.len() as f64).into();
        let unweight = Wide::ONE / (Wide::from(scaling.weights) * scaling.weights.into());
        let mut entries = memory::reserved(columns.len(), nodes + EXTRA)?;
        for (index, column) in columns.iter().enumerate() {
            let unscale = unweight * column.unscale.into();
            for (j, &weight) in basis.weights.iter().enumerate() {
                let between = between[index * nodes + j].total().widen() * weight;
                entries.push((between + at_anchors[index * nodes + j].widen()).shifted(unscale));
            }
            let is_safe = !L::Element::BOUNDED || column.unrest.total() == L::Element::ZERO;
            let lost = if is_safe { Wide::ZERO } else { lost };
            for sum in
                [column.squares.total().widen(), column.noise.total().widen().into(), lost.into()]
            {
                entries.push(sum.shifted(unscale * column.unscale.into()));
            }
        }
        require_range(entries.iter().all(|entry| entry.hi.is_finite()))?;
        Ok(Sums { shared: (), entries })
    }
}
