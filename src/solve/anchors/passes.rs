//! This solver's passes over the rows.

mod gram;
mod residual;
mod survey;
mod walk;

pub(crate) use gram::{DirectGram, Moments};
pub(crate) use residual::Residual;
pub(crate) use survey::{Scaling, Survey, Surveyed};
