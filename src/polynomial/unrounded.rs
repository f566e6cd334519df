//! Evaluates one polynomial in double-double with error bounds, for callers that go on computing.
//!
//! Residuals and differences between fits would lose digits if the values were first rounded to
//! doubles. Unlike [`evaluate`](super::evaluate), this never turns to exact arithmetic.

use super::barycentric::{NodalSum, Tile};
use super::nodal_form::NodalForm;
use crate::data::abscissae::{Abscissae, Point};
use crate::error::Result;
use crate::number::{Dd, Lanes, Precise, Scalar, Wide, in_range, normaliser, require_range};

/// One polynomial at a few thousand finite points at most, with bounds on the errors.
pub(crate) fn values(
    polynomial: &NodalForm,
    column: usize,
    t: &[Point],
) -> Result<Vec<(Precise, Wide)>> {
    let t = Abscissae::of(t)?;
    in_range!(1, sum(polynomial, column, t.as_slices()))
}

#[inline(always)]
fn sum<L: Lanes>(
    isa: L::Isa,
    polynomial: &NodalForm,
    column: usize,
    t: Abscissae<&[f64]>,
) -> Result<Vec<(Precise, Wide)>> {
    let NodalForm { basis, values, errors, sizes, .. } = polynomial;
    let scale = Wide::from(normaliser(sizes[column]));
    let mut tile = Tile::<L, Dd<L>>::new(isa, basis, t.low.is_some())?;
    let expansion = NodalSum::new(basis, values.row(column), Some(errors.row(column)), scale)?;

    let mut found = Vec::with_capacity(t.len());
    for first in (0..t.len()).step_by(L::COUNT) {
        tile.move_to(t.load(isa, first));
        let (value, error) = expansion.at(&tile);
        let lack = expansion.lack_of_range(&tile, value.hi + value.lo, error);
        require_range(lack.total() == L::Element::ZERO)?;
        for lane in 0..L::COUNT.min(t.len() - first) {
            let value = value.lane(lane).normalised().widen().shifted(Wide::ONE / scale);
            found.push((value, error.lane(lane).widen() / scale));
        }
    }
    Ok(found)
}
