//! Least squares on the anchors: passes over the rows, the inverse of the Gram matrix, refinement,
//! and exact arithmetic for what that leaves in doubt.

pub(crate) mod exact;
pub(crate) mod gram_inverse;
pub(crate) mod inner_product;
pub(crate) mod orthonormal_basis;
pub(crate) mod passes;
pub(crate) mod refinement;
pub(crate) mod sorted_points;
pub(crate) mod through;
pub(crate) mod tournament;
