//! Work on each frame of a stack. One surface is a stack of one.
//!
//! Threads take whole frames, and write straight into the result. So a call needs room for one
//! frame's work on each thread, however many frames there are.

use ndarray::{Array2, ArrayD};

use super::evaluate::Query;
use super::points::{Frame, Points};
use super::sums::{Request, Summary};
use super::{Degree, Surface};
use crate::data::abscissae::Point;
use crate::error::{Error, Result, require};
use crate::estimate::Estimate;
use crate::polynomial;
use crate::runtime::{float_mode, memory, threads};

/// What `work` makes of each item, in order. If `are_frames`, an error says which frame it is from.
pub(super) fn map<Item: Send, T: Send>(
    items: impl ExactSizeIterator<Item = Item> + Send,
    are_frames: bool,
    work: impl Fn(usize, Item) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    use Error::{Invalid, NoConvergence, Overflow, Singular};
    let _mode = float_mode::standard();
    threads::map(items.enumerate(), |(number, item)| match work(number, item) {
        // The other errors name an entry, or have nothing to do with the frame.
        Err(error @ (Invalid(_) | Singular(_) | NoConvergence(_) | Overflow(_))) if are_frames => {
            Err(Error::InFrame(number, error.into()))
        }
        outcome => outcome,
    })
}

/// Writes a frame's part of a result, given its number, and tells the worst relative error there.
type Writer<'a> = &'a (dyn Fn(usize, &mut [f64]) -> Result<f64> + Sync);

/// Has each frame write its part of a table. The worst is named however small its error is.
fn fill(
    mut table: Array2<f64>,
    frames: usize,
    are_frames: bool,
    write: Writer,
) -> Result<Estimate<Array2<f64>>> {
    let (size, mut rest) = (table.len() / frames.max(1), table.as_slice_mut().unwrap_or_default());
    let parts = (0..frames).map(|_| rest.split_off_mut(..size).unwrap_or_default());
    let errors = map(parts, are_frames, write)?;
    let relative_error = errors.iter().copied().fold(0.0, f64::max);
    let worst = errors.iter().position(|&own| own == relative_error);
    Ok(Estimate { value: table, relative_error, worst })
}

impl Points<'_> {
    pub(super) fn frame(&self, number: usize) -> Frame<'_> {
        Frame { points: self, number, weights: None }
    }

    /// A pass over points that are not a stack.
    pub(crate) fn sum(&self, request: &Request) -> Result<Summary> {
        require!(self.frame_axes == 0, "these points are a stack of frames; use fit_frames");
        self.frame(0).sum(request)
    }

    /// A result in the points' shape, of which each frame is written line after line.
    pub(super) fn filled(&self, write: Writer) -> Result<Estimate<ArrayD<f64>>> {
        let table = memory::zeros(self.stack.columns, self.stack.rows())?;
        let Estimate { value, relative_error, worst } =
            fill(table, self.frames(), self.frame_axes > 0, write)?;
        Ok(Estimate { value: self.stack.in_shape(value)?, relative_error, worst })
    }
}

/// Asks each surface about its own frame of the points.
pub(crate) fn ask(
    surfaces: &[Surface],
    points: &Points,
    query: Query,
) -> Result<Estimate<ArrayD<f64>>> {
    require!(surfaces.len() == points.frames(), "there must be a frame for each surface");
    points.filled(&|k, results| surfaces[k].tabulate(&points.frame(k), query, None, results))
}

/// A row for each surface, which holds its matrix of coefficients.
pub(crate) fn coefficients(
    surfaces: &[Surface],
    degree: Degree,
    [origin, unit]: [[Point; 2]; 2],
) -> Result<Estimate<Array2<f64>>> {
    let (_mode, [rows, columns]) = (float_mode::standard(), degree.each().map(|own| own + 1));
    (0..2).try_for_each(|axis| polynomial::Frame::centred(origin[axis], unit[axis]).map(drop))?;
    let table = memory::matrix(surfaces.len(), rows * columns, f64::NAN)?;
    fill(table, surfaces.len(), surfaces.len() > 1, &|number, matrix| {
        let Some(equations) = &surfaces[number].equations else { return Ok(0.0) };
        let found = equations.coefficients(origin, unit)?;
        matrix.fill(0.0);
        for ([i, j], coefficient) in degree.terms().into_iter().zip(found.value) {
            matrix[i * columns + j] = coefficient.to_representable("a coefficient")?;
        }
        Ok(found.relative_error)
    })
}
