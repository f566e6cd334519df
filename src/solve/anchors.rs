//! The solver for any degree and any data. It holds the polynomial as its values at a few
//! well-spread data points, the anchors, and refines those values to the last digit.

pub(crate) mod gram_inverse;
pub(crate) mod inner_product;
pub(crate) mod orthonormal_basis;
pub(crate) mod passes;
pub(crate) mod refinement;
pub(crate) mod sorted_points;
pub(crate) mod tournament;
