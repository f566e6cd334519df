//! The input of one least-squares problem: views of t, the weights and columns of b on those rows.
//!
//! Unlike a [`Stack`](super::stack::Stack), it holds only doubles, and has no masks or groups. A
//! row of weight zero is ignored. The views may have any strides, and be part of a larger problem.

use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2, s};

use super::abscissae::{Abscissae, AbscissaeView, Point};
use super::check;
use crate::error::{Result, misshapen};

/// Points, right-hand sides and weights, with equal numbers of rows.
#[derive(Clone, Copy)]
pub(crate) struct Observations<'a> {
    pub(crate) t: AbscissaeView<'a>,
    pub(crate) b: ArrayView2<'a, f64>,
    pub(crate) weights: Option<ArrayView1<'a, f64>>,
    /// Where these rows and columns begin in the whole problem.
    pub(crate) first_row: usize,
    pub(crate) first_column: usize,
}

impl<'a> Observations<'a> {
    /// Checks the shapes. The values are checked by the first pass over them.
    pub(crate) fn new<'t: 'a, 'b: 'a, 'w: 'a>(
        t: AbscissaeView<'t>,
        b: ArrayView2<'b, f64>,
        weights: Option<ArrayView1<'w, f64>>,
    ) -> Result<Self> {
        check::same_rows("b", b.nrows(), "t", t.len())?;
        weights
            .map_or(Ok(()), |weights| check::same_rows("weights", weights.len(), "t", t.len()))?;
        let weights = weights.map(ArrayView1::reborrow);
        let (t, b) = (t.reborrow(), b.reborrow());
        Ok(Self { t, b, weights, first_row: 0, first_column: 0 })
    }

    /// Points and weights with no right-hand side.
    pub(crate) fn design<'t: 'a, 'w: 'a>(
        t: AbscissaeView<'t>,
        weights: Option<ArrayView1<'w, f64>>,
    ) -> Result<Self> {
        let none = ArrayView2::from_shape((t.len(), 0), &[]).map_err(misshapen)?;
        Self::new(t, none, weights)
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// t, with a stand-in for each dropped point.
    pub(crate) fn kept_points(&self, stand_in: Point) -> Result<Abscissae<Vec<f64>>> {
        let kept = |row: usize| if self.weight(row) > 0.0 { self.t.at(row) } else { stand_in };
        Abscissae::collect((0..self.t.len()).map(kept))
    }

    /// The part in the given ranges, which may run past the end.
    pub(crate) fn part(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let rows = rows.start..rows.end.min(self.t.len());
        let columns = columns.start..columns.end.min(self.b.ncols());
        Self {
            first_row: self.first_row + rows.start,
            first_column: self.first_column + columns.start,
            t: self.t.part(rows.clone()),
            b: self.b.slice_move(s![rows.clone(), columns]),
            weights: self.weights.map(|weights| weights.slice_move(s![rows])),
        }
    }

    /// Reports the first bad value. Under a zero weight nothing is bad.
    pub(crate) fn check_values(&self) -> Result<()> {
        for i in (0..self.t.len()).filter(|&i| self.weight(i) != 0.0) {
            let row = self.first_row + i;
            check::entry("weights", self.weight(i), row, || vec![row])?;
            check::entry("t", self.t.high[i], row, || vec![row])?;
            for (j, &value) in self.b.row(i).iter().enumerate() {
                check::entry("b", value, row, || vec![row, self.first_column + j])?;
            }
        }
        Ok(())
    }
}
