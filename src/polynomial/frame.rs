//! The change of variable (origin + t)·unit, from the t that is stored to the caller's variable.
//!
//! It lets dates and large integers be held as small, exact offsets, while derivatives, integrals
//! and coefficients refer to the caller's numbers. It also gives coefficients about another origin.

use crate::data::abscissae::Point;
use crate::error::{Result, require};
use crate::number::{Dd, Precise};

/// The caller's variable, (origin + t)·unit. It lets dates and large integers be held as small,
/// exact offsets t, while calculus and conversion speak of the numbers that the caller knows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frame {
    pub(crate) origin: Precise,
    pub(crate) unit: Precise,
}

impl Frame {
    pub(crate) const PLAIN: Self = Self { origin: Precise::ZERO, unit: Precise::ONE };

    /// The variable (t − origin) / length.
    pub(crate) fn centred(origin: Point, length: Dd<f64>) -> Result<Self> {
        require!(origin.hi.is_finite(), "origin is {}; give a finite value", origin.hi);
        require!(
            length.hi.is_finite() && length.hi != 0.0,
            "unit is {}; give a finite length other than zero",
            length.hi
        );
        Ok(Self { origin: -origin.widen(), unit: Precise::ONE / length.widen() })
    }

    pub(crate) fn variable(&self, t: Precise) -> Precise {
        (self.origin + t) * self.unit
    }

    pub(crate) fn change(self) -> Change {
        let reciprocal =
            if self.unit == Precise::ONE { self.unit } else { Precise::ONE / self.unit };
        Change { origin: Dd::narrow(self.origin), reciprocal_unit: Dd::narrow(reciprocal) }
    }
}

/// A [`Frame`] in plain double-doubles, for the kernels.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub(crate) origin: Dd<f64>,
    pub(crate) reciprocal_unit: Dd<f64>,
}
