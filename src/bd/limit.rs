//! Decompositions that depend on a vanishing ε, and their limits.
//!
//! Removing a row means multiplying by a singular matrix, so an intermediate result may have no
//! decomposition even though the final one does. We therefore put a small ε > 0 in place of the
//! zeros that cause this, and let it tend to zero at the end. Nothing is subtracted, so it is enough
//! to carry the leading term c·εᵏ of each number, and the limit needs no threshold.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::TnMatrix;
use super::arithmetic::Positive;
use super::elementary::prepend_lower;
use crate::error::{Error, Result};
use crate::number::Wide;
use crate::runtime::{interrupt, memory};

/// The order of an exact zero, which no other term reaches.
const ZERO_ORDER: i64 = i64::MAX / 4;

/// The leading term `coefficient · ε^order` of a function of ε > 0.
#[derive(Clone, Copy)]
pub(super) struct Term {
    coefficient: Wide,
    order: i64,
}

impl Term {
    #[inline]
    pub(super) fn new(coefficient: Wide, order: i64) -> Self {
        Self { coefficient, order: if coefficient.is_zero() { ZERO_ORDER } else { order } }
    }
}

impl Positive for Term {
    fn zero() -> Self {
        Self::new(Wide::ZERO, 0)
    }

    fn one() -> Self {
        Self::new(Wide::ONE, 0)
    }

    fn vanishes(&self) -> bool {
        self.order == ZERO_ORDER
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        match self.order - other.order {
            0 => Self { coefficient: self.coefficient + other.coefficient, order: self.order },
            ..0 => *self,
            1.. => *other,
        }
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        Self::new(self.coefficient * other.coefficient, self.order + other.order)
    }

    #[inline]
    fn over(&self, other: &Self) -> Self {
        Self::new(self.coefficient / other.coefficient, self.order - other.order)
    }

    #[inline]
    fn dwarfs(&self, term: &Self) -> bool {
        let is_small = term.coefficient <= self.coefficient * (1.0 / 16.0).into();
        term.order > self.order || term.order == self.order && is_small
    }
}

/// A decomposition that does not depend on ε.
pub(super) fn constant(bd: ArrayView2<Wide>) -> Result<Array2<Term>> {
    memory::mapped(bd, |&entry| Ok(Term::new(entry, 0)))
}

/// The limit of a matrix that has one, and is called `name` in errors. O(mN·min(m, N)).
///
/// Zero multipliers may stand anywhere in `bd`.
pub(super) fn limit(mut bd: ArrayViewMut2<Term>, name: &'static str) -> Result<TnMatrix> {
    let (rows, columns) = bd.dim();
    if let Some(index) = bd.diag().iter().position(|pivot| pivot.order != 0) {
        let order = index + 1;
        return Err(Error::Singular(if rows == columns {
            format!("{name} is not of full rank: its leading {order} × {order} block is singular")
        } else {
            format!(
                "{name} is not of full rank in its leading {order} × {order} block; a {rows} × \
                 {columns} matrix has a decomposition only if no leading block is singular"
            )
        }));
    }
    settle(bd.view_mut())?;
    settle(bd.view_mut().reversed_axes())?;
    TnMatrix::converted(bd.view(), |term| term.coefficient)?.within_range(name)
}

/// Takes the limit of the lower part, and leaves its zeros where Neville elimination would.
///
/// That part is C₀ C₁ ⋯, where C_k = L_{m−1} ⋯ L_{k+1} holds column k. Without the first factor of
/// C_k that tends to the identity, those below it commute with those above, and pass to the later
/// columns. They need not have limits themselves. The limit must have a decomposition: a submatrix
/// of a matrix that has one does, unless a leading block is singular.
fn settle(mut bd: ArrayViewMut2<Term>) -> Result<()> {
    let (rows, columns) = bd.dim();
    for k in 0..rows.min(columns) {
        interrupt::check_round(k)?;
        let Some(end) = (k + 1..rows).find(|&i| bd[[i, k]].order != 0) else { continue };
        bd[[end, k]] = Term::zero();
        for i in end + 1..rows {
            interrupt::check_round(i)?;
            let multiplier = std::mem::replace(&mut bd[[i, k]], Term::zero());
            prepend_lower(bd.view_mut(), i, k + 1, multiplier);
        }
    }
    Ok(())
}
