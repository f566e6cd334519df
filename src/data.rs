//! What the caller gives: a [`stack`] of series, checks on it, the rule for which [`rows`] count,
//! and a [`pass`] over those rows, in memory or on other machines.

pub(crate) mod abscissae;
pub(crate) mod blocks;
pub(crate) mod check;
pub(crate) mod collection;
pub(crate) mod groups;
pub(crate) mod mask;
pub(crate) mod observations;
pub(crate) mod pass;
pub(crate) mod rhs_shape;
pub(crate) mod rows;
pub(crate) mod side_by_side;
pub(crate) mod source;
pub(crate) mod stack;
