//! One right-hand side or several: vectors and matrices behind one signature.

use ndarray::{Array, Array2, ArrayView, ArrayView2, Axis, Dimension, Ix1, Ix2};

/// The shape of a right-hand side: `Ix1` for one, `Ix2` for one in each column.
/// Results have the same number of axes.
pub trait Columns: sealed::AsMatrix {}

impl Columns for Ix1 {}
impl Columns for Ix2 {}

mod sealed {
    use super::*;

    pub trait AsMatrix: Dimension {
        fn as_matrix(array: ArrayView<'_, f64, Self>) -> ArrayView2<'_, f64>;
        fn from_matrix<T>(matrix: Array2<T>) -> Array<T, Self>;
    }

    impl AsMatrix for Ix1 {
        fn as_matrix(vector: ArrayView<'_, f64, Self>) -> ArrayView2<'_, f64> {
            vector.insert_axis(Axis(1))
        }

        fn from_matrix<T>(matrix: Array2<T>) -> Array<T, Self> {
            matrix.remove_axis(Axis(1))
        }
    }

    impl AsMatrix for Ix2 {
        fn as_matrix(matrix: ArrayView<'_, f64, Self>) -> ArrayView2<'_, f64> {
            matrix
        }

        fn from_matrix<T>(matrix: Array2<T>) -> Array2<T> {
            matrix
        }
    }
}
