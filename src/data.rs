//! What the caller gives: checks on it, and ways to walk through its points, rows and columns.

pub(crate) mod abscissae;
pub(crate) mod blocks;
pub(crate) mod check;
pub(crate) mod groups;
pub(crate) mod observations;
pub(crate) mod pass;
pub(crate) mod rhs_shape;
pub(crate) mod rows;
pub(crate) mod source;
pub(crate) mod stack;
